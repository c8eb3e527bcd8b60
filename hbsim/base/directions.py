"""The von Mises-Fisher law, which is both a truth and a kernel."""

import numpy as np
from scipy.special import i0e


def log_peak(kappa: float, columns: int) -> float:
    """Its log density at its mean: on the circle in two columns, or on the sphere in three."""
    if columns == 2:
        return float(-np.log(2 * np.pi * i0e(kappa)))
    return float(np.log(kappa / (-2 * np.pi * np.expm1(-2 * kappa)) if kappa else 1 / (4 * np.pi)))
