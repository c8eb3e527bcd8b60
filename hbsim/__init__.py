"""Reproducible simulation studies of density estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without numba or scikit-learn.
_HOMES = {
    "AdaptiveKDE": "estimators.kernel.adaptive",
    "AveragedWaveletDensity": "estimators.averaged.estimator",
    "CrossValidatedKDE": "estimators.kernel.fixed",
    "DataWarning": "errors",
    "InputError": "errors",
    "WaveletDensity": "estimators.wavelet.estimator",
    "compare": "study.comparison",
    "convergence_slopes": "study.comparison",
    "get_density": "densities.registry",
    "load_old_faithful": "datasets",
    "load_results": "study.results",
    "run": "study.api",
    "squared_hellinger": "densities.distances",
    "summarise": "study.summary",
}
__all__ = [
    "AdaptiveKDE",
    "AveragedWaveletDensity",
    "CrossValidatedKDE",
    "DataWarning",
    "InputError",
    "WaveletDensity",
    "compare",
    "convergence_slopes",
    "get_density",
    "load_old_faithful",
    "load_results",
    "run",
    "squared_hellinger",
    "summarise",
]

if TYPE_CHECKING:
    from hbsim.datasets import load_old_faithful
    from hbsim.densities.distances import squared_hellinger
    from hbsim.densities.registry import get_density
    from hbsim.errors import DataWarning, InputError
    from hbsim.estimators.averaged.estimator import AveragedWaveletDensity
    from hbsim.estimators.kernel.adaptive import AdaptiveKDE
    from hbsim.estimators.kernel.fixed import CrossValidatedKDE
    from hbsim.estimators.wavelet.estimator import WaveletDensity
    from hbsim.study.api import run
    from hbsim.study.comparison import compare, convergence_slopes
    from hbsim.study.results import load_results
    from hbsim.study.summary import summarise


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hbsim' has no attribute {name!r}")
    return getattr(import_module(f"hbsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
