"""Reading YAML as people really save and type it."""

import re
from pathlib import Path
from typing import Any

import yaml

from hbsim.base.errors import InputError
from hbsim.text.decoding import decode

_TAG = "tag:yaml.org,2002:"


class _YamlLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """PyYAML alone reads 1e-1 as text, 010 as 8 and 1:30 as 90, and lets a repeated key win."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        lines: dict[str, int] = {}
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            line = key.start_mark.line + 1
            if key.value in lines and key.tag != f"{_TAG}merge":
                raise yaml.YAMLError(
                    f"the key {key.value!r} is repeated, on lines {lines[key.value]} and {line}. "
                    "Keep one."
                )
            lines[key.value] = line
        return super().construct_mapping(node, deep)

    def whole_number(self, node: yaml.ScalarNode) -> Any:
        if re.fullmatch(r"[-+]?\d+", node.value):
            return int(node.value)
        return node.value if ":" in node.value else self.construct_yaml_int(node)


_YamlLoader.add_implicit_resolver(
    f"{_TAG}float", re.compile(r"^[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|\.\d+)$"), "-+0123456789."
)
_YamlLoader.add_constructor(f"{_TAG}int", _YamlLoader.whole_number)
_YamlLoader.add_constructor(f"{_TAG}timestamp", _YamlLoader.construct_scalar)


def is_yaml(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file, in any usual encoding."""
    try:
        text = _with_plain_spaces(decode(path.read_bytes(), None, []))
        documents = [found for found in yaml.load_all(text, _YamlLoader) if found is not None]
    except (OSError, InputError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split()).replace('in "<unicode string>", ', "at ")
        raise InputError(f"{path} cannot be read as YAML: {cause}") from None
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(
            f"{path} must hold one set of 'key: value' lines, with a space after each colon."
        )
    return documents[0]


def _with_plain_spaces(text: str) -> str:
    """Pasted text has no-break spaces. Tabs can indent, if no line is indented by spaces."""
    text = text.replace("\u00a0", " ")
    if re.search(r"(?m)^ +[^\s#]", text):
        return text
    return re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)
