"""Reproducible simulation studies of density estimators."""

import sys

import lazy_loader

from hbsim.compatibility.modules import MovedModules

__version__ = "0.5.0"

# The names in __init__.pyi load on first use, so that the command line starts without numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.append(MovedModules())
