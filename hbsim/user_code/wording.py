"""Users' code and settings in words, as the Markdown of a study's description."""

import ast
import inspect
import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from hbsim.text.escaping import code, markdown
from hbsim.text.numbers import in_words

LONGEST_FORMULA = 200
"""Characters. Longer code is named, and not quoted."""


def code_in_words(given: Any) -> str:
    """Such as "the function `mine.f`", with the start of its docstring."""
    while isinstance(given, partial):
        given = given.func
    owner = given if inspect.isclass(given) or inspect.isroutine(given) else type(given)
    module = re.sub(r"\._\w+", "", str(owner.__module__))  # A library's private modules.
    name = f"{module}.{owner.__name__}".removeprefix("__main__.")
    noun = "class" if inspect.isclass(owner) else "function"
    summary = inspect.cleandoc(str(owner.__doc__ or "")).partition("\n\n")[0]
    return f"the {noun} {code(name)}{quotation(summary)}"


def script_in_words(path: Path) -> str:
    """Such as "the R script `mine.R`", with the comment at its top."""
    lines = path.read_text("utf-8", "replace").splitlines()
    comment = [line.lstrip("#' ") for line in takewhile(lambda line: line[:1] == "#", lines)]
    return f"the R script {code(path.name)}{quotation(' '.join(comment))}"


def quotation(text: str) -> str:
    return f" (“{markdown(text).rstrip('.')}”)" if text.strip() else ""


def formula_of(function: Any) -> str:
    """The expression that a function returns, if it does nothing else."""
    with suppress(OSError, TypeError, SyntaxError, AttributeError, IndexError):
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        first, *others = definition.body[1:] if ast.get_docstring(definition) else definition.body
        if isinstance(first, ast.Return) and first.value and not others:
            return ast.unparse(first.value)
    return ""


def with_formula(text: str, function: str, formula: str) -> str:
    if not 0 < len(formula) <= LONGEST_FORMULA:
        return text
    return f"{text}, whose {code(function)} returns {code(formula)}"


def with_settings(text: str, settings: Mapping[str, Any]) -> str:
    named = [code(f"{key} = {value}") for key, value in settings.items()]
    return f"{text}, with {in_words(named)}" if named else text


def defaults_of(function: Any) -> dict[str, str]:
    """Those of its arguments that have a plain value unless they are given one."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    plain = bool | int | float | str | tuple | list
    return {each.name: str(each.default) for each in parameters if isinstance(each.default, plain)}
