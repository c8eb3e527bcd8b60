"""Packages that add to what every study gets. docs/architecture.md lists their hooks."""

from functools import cache
from importlib import import_module
from typing import Any

PLUGINS: list[str] = [
    "hbsim.paper",
]


@cache
def hooks(name: str) -> list[Any]:
    modules = map(import_module, PLUGINS)
    return [getattr(module, name) for module in modules if name in dir(module)]
