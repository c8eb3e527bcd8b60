"""Names and limits that several layers share. Nothing here imports a library."""

import re

CRITERIA = ("normalised", "unnormalised")
RULES = ("universal", "level_dependent", "level_increasing", "jackknife", "none")
CONVENTIONS = ("exact", "grid")
METRICS = ("h2", "ise", "l1", "seconds")
DATASETS = ("old_faithful",)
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


def natural_order(text: object) -> str:
    """A sort key that puts marron_wand_10 after marron_wand_9."""
    return re.sub(r"(?<![.\d])\d+", lambda digits: digits[0].zfill(12), str(text))
