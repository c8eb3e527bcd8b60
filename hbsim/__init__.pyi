from .analysis.comparison import compare as compare
from .analysis.comparison import convergence_slopes as convergence_slopes
from .analysis.oracles import oracle as oracle
from .analysis.ranking import best_methods as best_methods
from .analysis.ranking import rank as rank
from .analysis.summary import replicates_needed as replicates_needed
from .analysis.summary import summarise as summarise
from .api.running import run as run
from .api.running import verify as verify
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
from .report.results import open_study as open_study
from .study.storage.reading import load_results as load_results

__version__: str
