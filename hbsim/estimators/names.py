"""The names that users choose estimators and their settings by. It loads no library."""

ESTIMATORS = {
    "averaged": "AveragedWaveletDensity",
    "wavelet": "WaveletDensity",
    "kde": "CrossValidatedKDE",
    "adaptive_kde": "AdaptiveKDE",
    "stacked": "StackedDensity",
}
CRITERIA = ("normalised", "unnormalised")
RULES = ("universal", "level_dependent", "level_increasing", "jackknife", "none")
