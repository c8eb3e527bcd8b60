from .api.opening import open_study as open_study
from .api.running import run as run
from .api.running import verify as verify
from .api.statistics import best_methods as best_methods
from .api.statistics import compare as compare
from .api.statistics import convergence_slopes as convergence_slopes
from .api.statistics import load_results as load_results
from .api.statistics import oracle as oracle
from .api.statistics import rank as rank
from .api.statistics import replicates_needed as replicates_needed
from .api.statistics import summarise as summarise
from .base.errors import DataWarning as DataWarning
from .base.errors import InputError as InputError
from .base.errors import StudyError as StudyError
from .densities.datasets import load_old_faithful as load_old_faithful
from .densities.registry import get_density as get_density
from .estimators.adapters.function import FunctionEstimator as FunctionEstimator
from .estimators.adapters.r.estimator import REstimator as REstimator
from .estimators.averaged.estimator import AveragedWaveletDensity as AveragedWaveletDensity
from .estimators.classical import ClassicalWaveletDensity as ClassicalWaveletDensity
from .estimators.kernel.adaptive import AdaptiveKDE as AdaptiveKDE
from .estimators.kernel.fixed import CrossValidatedKDE as CrossValidatedKDE
from .estimators.stacked.estimator import StackedDensity as StackedDensity
from .estimators.wavelet.estimator import WaveletDensity as WaveletDensity
from .metrics.definitions import squared_hellinger as squared_hellinger

__version__: str
