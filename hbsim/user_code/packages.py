"""The packages whose versions are recorded with a run, and are in no key."""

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
