"""Users' names in Hydra's override grammar, which takes only some ASCII without quotes."""

import re
from collections.abc import Mapping
from typing import Any, cast

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import OmegaConf

_FUNCTION = re.compile(r"\s*(choice|range|glob|interval|sort|shuffle|tag|int|float|str|bool)\(.*\)")
_ITEM = re.compile(r"""'[^']*'|"[^"]*"|\w+\s*:(?![/\\])|[^\s,\[\]{}'"][^,\[\]{}]*""")
"""Text in quotes, the key of a dictionary, or else one value."""
_FOREIGN = re.compile(r"[^\x00-\x7f]|[()&#!;=]")
_ENCODED = "_hex_"


def quoted(text: object) -> str:
    """Text as one value."""
    return str(
        QuotedString(re.sub(r"(\\*)\$\{", r"\1\1\\${", str(text)), Quote.single).with_quotes()
    )


def with_quotes(value: str, of_experiments: bool = False) -> str:
    """A typed value, with quotes around those of its items that Hydra would refuse.

    The name of an experiment always gets them, so that 2024 is not read as a number.
    """
    if _FUNCTION.fullmatch(value) or "${" in value:
        return value

    def as_needed(match: re.Match[str]) -> str:
        item = match[0].rstrip()
        if item[0] in "'\"" or item.endswith(":"):
            return match[0]
        return quoted(item) if of_experiments or _FOREIGN.search(item) else match[0]

    return _ITEM.sub(as_needed, value)


def encoded(key: str) -> str:
    """A dotted key in ASCII. A key cannot be quoted."""
    steps = key.split(".")
    return ".".join(step if step.isascii() else _ENCODED + step.encode().hex() for step in steps)


def decoded(tree: Mapping[str, Any]) -> dict[str, Any]:
    """With what stands under each `encoded` name merged into what stands under the name itself."""
    found: dict[str, Any] = {}
    for key, value in sorted(tree.items(), key=lambda item: str(item[0]).startswith(_ENCODED)):
        name = key
        if str(key).startswith(_ENCODED):
            name = bytes.fromhex(key.removeprefix(_ENCODED)).decode()
        branch = decoded(value) if isinstance(value, Mapping) else value
        if isinstance(found.get(name), dict) and isinstance(branch, dict):
            branch = cast(Any, OmegaConf.to_container(OmegaConf.merge(found[name], branch)))
        found[name] = branch
    return found
