"""Each cell's mean and quartiles, with their Monte Carlo errors."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hbsim.analysis.intervals import check_level, median_standard_error, quantiles
from hbsim.base.arrays import Bools, Floats, Ints
from hbsim.base.errors import DataWarning, InputError
from hbsim.base.limits import ROUNDING
from hbsim.study.cells import METHOD_COLUMNS, NAMING, overlaps, without_unused_params
from hbsim.study.standard_error import (
    half_width,
    mean_standard_error,
    unseen_share,
    variance_factor,
)
from hbsim.study.status import Statuses, has_value
from hbsim.study.storage.reading import SPARSE

OF_ORDER = ["q1", "median", "q3", "median_se"]
OF_MEANS = ["mean", "mean_se"]
QUARTILES = ["replicates", "failures", *OF_ORDER]
FURTHER = [*OF_MEANS, "warnings", "missing", "numerical_error"]
_LEADING = ["density", "n", *METHOD_COLUMNS, *QUARTILES]


@dataclass(frozen=True)
class Column:
    """One metric or diagnostic of all fits, in the order of their cells and replicates."""

    bounds: Ints
    """The fits of cell i are those from bounds[i] up to bounds[i + 1]."""
    values: Floats
    """NaN where the status says that there is none."""
    statuses: Statuses
    numerical_errors: Floats
    has_warned: Bools
    method_has_failed: Bools
    """Also on a sample of which this column was never asked."""
    has_unverified_mass: Bools

    def by_cell(self) -> list[Floats]:
        return np.split(self.values, self.bounds[1:-1])

    def count(self, flags: Bools) -> Ints:
        """For each cell, how many of its fits are flagged."""
        return np.diff(np.r_[0, np.cumsum(flags)][self.bounds])


def statistics_of(values: Floats, overlap: bool) -> list[float]:
    """The columns OF_ORDER and OF_MEANS, of those values that are not NaN."""
    values = values[~np.isnan(values)]
    with np.errstate(invalid="ignore"):
        mean = values.mean() if len(values) else np.nan
    quartiles = quantiles(values, [0.25, 0.5, 0.75])
    median_error = median_standard_error(values, overlap)
    return [*quartiles, median_error, mean, mean_standard_error(values, overlap)]


def summary_of(cells: pd.DataFrame, column: Column) -> pd.DataFrame:
    """A line for each cell. Its statistics are of the fits that have a value."""
    parts = list(map(slice, column.bounds[:-1], column.bounds[1:]))
    statistics = [
        statistics_of(column.values[part], overlap)
        for part, overlap in zip(parts, overlaps(cells), strict=True)
    ]
    table = pd.DataFrame(statistics, cells.index, [*OF_ORDER, *OF_MEANS], float)
    table["replicates"] = np.diff(column.bounds)
    table["failures"] = column.count(column.method_has_failed)
    table["warnings"] = column.count(column.has_warned)
    with_value = column.count(has_value(column.statuses))
    table["missing"] = table["replicates"] - table["failures"] - with_value
    table["numerical_error"] = [_mean_of_known(column.numerical_errors[part]) for part in parts]
    rest = [name for name in cells if name not in (*_LEADING, *SPARSE)]
    return pd.concat([cells, table], axis=1)[[*_LEADING, *rest, *FURTHER, *SPARSE]]


def _mean_of_known(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return known.mean() if len(known) else np.nan


def numerical_doubt(summary: pd.DataFrame) -> str:
    """A sentence on the cells whose numerical error is not small beside their Monte Carlo error."""
    error = summary["numerical_error"]
    doubted = summary[(error > summary["mean_se"] / 2) & (error > 1e-4 * summary["mean"].abs())]
    if doubted.empty:
        return ""
    worst = doubted.loc[(doubted["numerical_error"] / doubted["mean_se"]).idxmax()]
    size = f"{worst['numerical_error']:.2g}" if worst["numerical_error"] < np.inf else "unknown"
    return (
        f"In {len(doubted)} cell(s) the estimated numerical error is more than half the Monte "
        f"Carlo error. It is {size}, beside {worst['mean_se']:.2g}, for "
        f"{worst['method']} on {worst['density']} at n = {worst['n']}."
    )


def warn_of_numerical_error(summary: pd.DataFrame) -> None:
    if doubt := numerical_doubt(summary):
        warnings.warn(doubt, DataWarning, stacklevel=3)


def needed_replicates(summary: pd.DataFrame, precision: float, level: float) -> pd.DataFrame:
    """For each cell, `summary` also has its `successes`, and whether its precision `is_relative`.

    Its `replicates` are those in which the metric was tried.
    """
    check_level(level)
    if not precision > 0:
        raise InputError(f"precision: got {precision}. It accepts a positive number, such as 0.05.")
    unit = summary["mean"].where(summary["is_relative"], 1.0)
    table = without_unused_params(summary).assign(unit=unit)
    table = table.dropna(subset="mean").reset_index(drop=True)
    successes = table["successes"]
    error = table["mean_se"] / table["unit"]
    is_constant = table["mean_se"] <= ROUNDING * table["mean"].abs()
    table["precision"] = half_width(error, successes - 1, level)
    table["precision"] = table["precision"].mask(is_constant, unseen_share(successes, level))

    # Solve for the count at which the normal interval has the width that is asked for.
    z = ndtri((1 + level) / 2)
    allowed = (precision / (z * error)) ** 2 * variance_factor(successes, overlaps(table))
    room = allowed - variance_factor(np.inf, overlaps(table))
    # Student's interval needs about z² / 2 more successes than the normal one.
    needed_successes = 1 / room.clip(lower=0) + z**2 / 2
    needed_successes = needed_successes.mask(is_constant, unseen_share(precision, level))
    table["needed"] = np.ceil(table["replicates"] / successes * needed_successes)
    shown = [*NAMING, "replicates", "mean", "mean_se", "precision", "needed"]
    return table[[name for name in shown if name in table]]
