"""The Python functions that run, open and analyse a study. They take and give flat tables."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"running": ["run", "verify"]}
)
