"""Names and limits that several layers share. Nothing here imports a library."""

CRITERIA = ("normalised", "unnormalised")
RULES = ("universal", "level_dependent", "level_increasing", "jackknife", "none")
CONVENTIONS = ("exact", "grid")
ESTIMATORS = {
    "averaged": "AveragedWaveletDensity",
    "wavelet": "WaveletDensity",
    "kde": "CrossValidatedKDE",
    "adaptive_kde": "AdaptiveKDE",
}

MAX_ROWS = 10_000_000
MAX_KERNEL_ROWS = 1_000_000
MAX_DIMENSION = 10
MAX_STUDY_DIMENSION = 4
MAX_LEVEL = 40
MAX_DELTA_J = 8
MAX_REPLICATES = 1_000_000
MAX_FITS = 100_000_000
