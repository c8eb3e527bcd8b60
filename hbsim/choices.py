"""Names and limits that several layers share. Nothing here imports a library."""

import re

CRITERIA = ("normalised", "unnormalised")
RULES = ("universal", "level_dependent", "level_increasing", "jackknife", "none")
BACKENDS = ("loky", "dask")
CONVENTIONS = ("exact", "grid")
METRIC_NAMES = ("h2", "ise", "l1", "kl", "log_loss", "sup", "ks", "wasserstein", "modes")
USUAL_METRICS = METRIC_NAMES[:3]
BETTER = ("lower", "higher", "zero")
FAILURES = {
    "worst": "a failed fit loses to every successful one",
    "common": "only the samples that all methods fitted count",
    "omit": "a method is judged on its own successes, but paired only on samples that both fitted",
}
FORMATS = ("table", "csv", "json", "markdown")
TRUE_SUPPORT, TRUE_PDF = "truth.support", "truth.pdf"
"""As a setting of a method, each stands for that part of the cell's truth."""
HELD_OUT = 0.2
"""The share of a data set's rows that each replicate scores on."""
SPLIT = "split-"
"""How the key of a data set starts. Its replicates overlap, which their statistics allow for."""
WARM_SECONDS = "seconds@warm"
TOLERANCE = 1e-6
"""Of `verify`, and relative. Processors differ in the last bits, and optimisers magnify that."""
NUMERICAL_PACKAGES = {
    "numpy": "numpy",
    "scipy": "scipy",
    "numba": "numba",
    "pywt": "PyWavelets",
    "sklearn": "scikit-learn",
    "statsmodels": "statsmodels",
    "pandas": "pandas",
}
"""By the name that is imported, the name that is installed."""
ESTIMATORS = {
    "averaged": "AveragedWaveletDensity",
    "wavelet": "WaveletDensity",
    "kde": "CrossValidatedKDE",
    "adaptive_kde": "AdaptiveKDE",
    "stacked": "StackedDensity",
}

MAX_ROWS = 10_000_000
SEARCH_TOLERANCE = 1e-3
"""The relative error that is allowed in the kernel sums by which bandwidths are chosen."""
MAX_KERNEL_ROWS = 1_000_000
MAX_DIMENSION = 10
MAX_LEVEL = 40
MAX_DELTA_J = 8
MAX_REPLICATES = 1_000_000
MAX_FITS = 100_000_000


def natural_order(text: object) -> str:
    """A sort key that puts marron_wand_10 after marron_wand_9."""
    return re.sub(r"(?<![.\d])\d+", lambda digits: digits[0].zfill(12), str(text))
