"""Users' code and settings in words, as the Markdown of a study's description."""

import ast
import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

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
    header = (line.lstrip("#' -=") for line in takewhile(lambda line: line[:1] == "#", lines))
    # Neither a shebang nor a field such as "Author:" says what it is, and roxygen's tags end that.
    prose = (line for line in header if not re.match(r"!|\w+:", line))
    comment = takewhile(lambda line: not line.startswith("@"), prose)
    return f"the R script {code(path.name)}{quotation(' '.join(comment))}"


def quotation(text: str) -> str:
    return f" (“{markdown(text).rstrip('.')}”)" if text.strip() else ""


class Formula(NamedTuple):
    expression: str = ""
    constants: Sequence[str] = ()
    """The numbers that it names, each as "name = value"."""


def formula_of(function: Any) -> Formula:
    """The expression that a function returns, if it does nothing else."""
    with suppress(OSError, TypeError, SyntaxError, AttributeError, IndexError):
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        first, *others = definition.body[1:] if ast.get_docstring(definition) else definition.body
        if isinstance(first, ast.Return) and first.value and not others:
            return Formula(ast.unparse(first.value), _constants_in(first.value, function))
    return Formula()


def _constants_in(expression: ast.expr, function: Any) -> list[str]:
    """Those of its module, and of the object that it is a method of."""
    known = dict(inspect.getclosurevars(function).globals)
    attributes = [node.attr for node in ast.walk(expression) if isinstance(node, ast.Attribute)]
    owner = getattr(function, "__self__", None)
    known |= {f"self.{name}": inspect.getattr_static(owner, name, None) for name in attributes}
    text = ast.unparse(expression)
    numbers = {name: value for name, value in known.items() if isinstance(value, int | float)}
    return [f"{name} = {value}" for name, value in numbers.items() if name in text]


def with_formula(text: str, function: str, formula: Formula) -> str:
    if not 0 < len(formula.expression) <= LONGEST_FORMULA:
        return text
    text += f", whose {code(function)} returns {code(formula.expression)}"
    return f"{text} for {in_words([*map(code, formula.constants)])}" if formula.constants else text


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
