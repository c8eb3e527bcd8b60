"""The packages behind a study's parts, and their versions."""

import ast
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata

import hbsim
from hbsim.user_code.imports import imported_in, users_file

NUMERICAL_PACKAGES = {
    "numpy": "numpy",
    "scipy": "scipy",
    "numba": "numba",
    "pywt": "PyWavelets",
    "sklearn": "scikit-learn",
    "statsmodels": "statsmodels",
    "pandas": "pandas",
}
"""Those whose versions are in no key: by the name that is imported, the name that is installed."""

_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef


def versions_of(packages: Iterable[str]) -> dict[str, str]:
    """By the names that they are installed under. Those that are not installed are left out."""
    found = {}
    for package in sorted({*packages} - {"hbsim", "__main__", *sys.stdlib_module_names}):
        for name in distributions_of(package):
            with suppress(metadata.PackageNotFoundError):
                found[name] = metadata.version(name)
    return found


def distributions_of(package: str) -> list[str]:
    if package in NUMERICAL_PACKAGES:
        return [NUMERICAL_PACKAGES[package]]
    return list(dict.fromkeys(_distributions(tuple(sys.path)).get(package, [])))


@cache
def _distributions(path: tuple[str, ...]) -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def packages_behind(target: str) -> set[str]:
    """Those that the code of a dotted name can reach, and not all that its module imports."""
    found: set[str] = set()
    waiting = [target]
    seen = set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        steps = name.split(".")
        counts = [n for n in range(1, len(steps) + 1) if users_file(".".join(steps[:n]))]
        if counts:
            member = next(iter(steps[counts[-1] :]), "*")
            waiting += _names_reached(".".join(steps[: counts[-1]]), member)
        elif steps[0] == "hbsim" and steps[-1] in dir(hbsim):
            found.update(packages_of(getattr(hbsim, steps[-1])))
        else:
            found.add(steps[0])
    return found


def packages_of(estimator: object) -> tuple[str, ...]:
    """Those that one of hbsim's estimators or classes computes with, beside numpy and scipy."""
    kind = estimator if isinstance(estimator, type) else type(estimator)
    own = (base for base in kind.__mro__ if base.__module__.startswith("hbsim."))
    return getattr(next(own, None), "_packages", ())


def _names_reached(module: str, member: str) -> list[str]:
    """The imported names that a member of a user's module uses. "*" stands for all members."""
    file = users_file(module)
    assert file is not None
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    body = ast.parse(file.read_bytes()).body
    defined = {node.name: node for node in body if isinstance(node, _DEFINITIONS)}
    imports = [node for node in body if isinstance(node, ast.Import | ast.ImportFrom)]
    bound = [
        ((alias.asname or alias.name).partition(".")[0], name)
        for node in imports
        for alias, name in zip(node.names, imported_in(node, package), strict=False)
    ]

    # What the module runs as it is imported may feed any member.
    waiting = [node for node in body if _runs_on_import(node) and node not in imports]
    waiting += [node for name, node in defined.items() if member in (name, "*")]
    reached = [name for alias, name in bound if alias in (member, "*") or member == "*"]
    while waiting:
        node = waiting.pop()
        reached += imported_in(node, package)
        words = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        reached += [name for alias, name in bound if alias in words]
        if "hbsim" in words:
            attributes = (each.attr for each in ast.walk(node) if isinstance(each, ast.Attribute))
            reached += [f"hbsim.{attribute}" for attribute in attributes]
        waiting += [defined.pop(word) for word in words & defined.keys()]
    return [name for name in reached if name]


def _runs_on_import(node: ast.stmt) -> bool:
    is_main = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
    return not is_main and not isinstance(node, _DEFINITIONS)
