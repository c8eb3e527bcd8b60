"""The import paths of earlier releases, for the modules with public names that have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "hbsim.errors": "hbsim.base.errors",
    "hbsim.plugins": "hbsim.base.plugins",
    "hbsim.protocol": "hbsim.base.protocol",
    "hbsim.report.results": "hbsim.api.opening",
}


class MovedModules:
    """A finder and loader that gives the module's new self for its former path."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
