"""Each cell's mean and quartiles, with their Monte Carlo errors."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from hbsim.analysis.intervals import (
    OVERLAP,
    check_level,
    mean_standard_error,
    median_standard_error,
    quantiles,
)
from hbsim.analysis.scales import scale_of
from hbsim.base.arrays import Bools, Floats
from hbsim.base.errors import DataWarning, InputError
from hbsim.densities.splits import SPLIT
from hbsim.metrics.names import METRIC_NAMES
from hbsim.study.storage.reading import Stored
from hbsim.study.storage.records import MetricRecord
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import CELL_COLUMNS, METHOD_COLUMNS, with_whole_numbers

QUARTILES = ["replicates", "failures", "q1", "median", "q3", "median_se"]
FURTHER = ["mean", "mean_se", "warnings", "missing", "numerical_error"]
_OF_CELLS = [*CELL_COLUMNS, "current", "density_params", "dataset"]
_LEADING = ["density", "n", *METHOD_COLUMNS, *QUARTILES]


def summarise(rows: pd.DataFrame, metric: str | None = None) -> pd.DataFrame:
    """Sum up each cell, as `hbsim summary` does.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`.
    metric : str, optional
        Any numeric column. By default H², or else the first metric that was measured.

    Returns
    -------
    DataFrame
        One line per cell, with different definitions kept apart. `replicates` counts all its
        rows, and `failures`, `warnings` and `missing` count those that failed, that warned, and
        that lack the metric. The quartiles, the mean and their standard errors are of the rest.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=50, method="kde", replicates=3)
    >>> hbsim.summarise(rows)[["method", "replicates", "failures"]]
      method  replicates  failures
    0    kde           3         0
    """
    return summarise_stored(as_stored(rows), metric)


def current(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of definitions that have since been edited."""
    if "current" not in getattr(rows, "columns", ()):
        return rows
    return rows[~rows["current"].astype(object).isin([False])]


def as_stored(rows: pd.DataFrame) -> Stored:
    if lacking := [
        c for c in (*CELL_COLUMNS, "replicate", "error") if c not in getattr(rows, "columns", ())
    ]:
        raise InputError(
            f"rows: {lacking[0]} is not among its columns. Use `run` or `load_results`."
        )
    known = {name: MetricRecord(**m) for name, m in rows.attrs.get("metrics", {}).items()}
    rows = pd.DataFrame(rows, copy=False)
    rows.attrs = {}
    # Rows from two stores can hold one fit twice. As in one store, a success then counts.
    if rows.duplicated(["cell", "replicate"]).any():
        rows = rows.sort_values("error", key=pd.notna, kind="stable")
        rows = rows.drop_duplicates(["cell", "replicate"])
    cells = rows.drop_duplicates("cell").reindex(columns=_OF_CELLS).reset_index(drop=True)
    # In a CSV file a key or a name can look like a number.
    texts = dict.fromkeys(["density", "method", "density_key", "method_key"], str)
    cells = with_whole_numbers(cells.astype(texts))
    fits = rows.drop(columns=_OF_CELLS, errors="ignore").assign(
        position=pd.factorize(rows["cell"])[0]
    )
    return Stored(cells, fits.sort_values(["position", "replicate"]), RunLog(), known)


def _warned(fits: pd.DataFrame, other_metrics: set[str]) -> Bools:
    """The fits with a warning, but for those that speak of another metric alone."""
    if "warnings" not in fits:
        return np.zeros(len(fits), bool)
    of_others = tuple(
        opening for name in other_metrics for opening in (f"{name} is ", f"metric {name} failed")
    )
    counted = [
        text
        for text in fits["warnings"].dropna().unique()
        if not all(note.startswith(of_others) for note in text.split(" | "))
    ]
    return fits["warnings"].isin(counted).to_numpy(bool)


def statistics_of(values: Floats, overlap: bool) -> list[float]:
    """The quartiles, the median's standard error, the mean, and its standard error."""
    with np.errstate(invalid="ignore"):
        mean = values.mean() if len(values) else np.nan
    errors = median_standard_error(values, overlap), mean_standard_error(values, overlap)
    return [*quantiles(values, [0.25, 0.5, 0.75]), errors[0], mean, errors[1]]


def summarise_stored(
    stored: Stored, metric: str | None = None, dense: bool = False
) -> pd.DataFrame:
    """With `dense`, columns that no cell has a value in are kept."""
    fits, name = stored.fits, scale_of(stored.fits, metric, stored.metrics).name
    bounds = np.searchsorted(fits["position"].to_numpy(), np.arange(len(stored.cells) + 1))
    values, failed = fits[name].to_numpy(float, na_value=np.nan), fits["error"].notna().to_numpy()
    warned = _warned(
        fits,
        {m.partition(".")[0] for m in (*METRIC_NAMES, *stored.metrics)} - {name.partition(".")[0]},
    )
    errors = fits.get(f"{name}_error", pd.Series(np.nan, fits.index)).to_numpy(float)
    lines = []
    for key, part in zip(
        stored.cells["density_key"], map(slice, bounds[:-1], bounds[1:]), strict=True
    ):
        good, overlap = values[part][~failed[part] & ~np.isnan(values[part])], key.startswith(SPLIT)
        count, failures, known = len(failed[part]), int(failed[part].sum()), errors[part]
        line = [count, failures, *statistics_of(good, overlap)]
        line += [int(warned[part].sum()), count - failures - len(good)]
        lines.append([*line, np.nan if np.isnan(known).all() else np.nanmean(known)])
    table = pd.concat([stored.cells, pd.DataFrame(lines, columns=QUARTILES + FURTHER)], axis=1)
    sparse = [c for c in _OF_CELLS[-2:] if dense or table[c].notna().any()]
    table = table[[*_LEADING, *(c for c in _OF_CELLS[:-2] if c not in _LEADING), *FURTHER, *sparse]]
    return table[table["replicates"] > 0].reset_index(drop=True)


def numerical_doubt(summary: pd.DataFrame) -> str:
    """A sentence on the cells whose numerical error is not small beside their Monte Carlo error."""
    error = summary["numerical_error"]
    doubted = summary[(error > summary["mean_se"] / 2) & (error > 1e-4 * summary["mean"].abs())]
    if doubted.empty:
        return ""
    worst = doubted.loc[(doubted["numerical_error"] / doubted["mean_se"]).idxmax()]
    return (
        f"In {len(doubted)} cell(s) the estimated numerical error is more than half the Monte "
        f"Carlo error. It is {worst['numerical_error']:.2g} beside {worst['mean_se']:.2g} for "
        f"{worst['method']} on {worst['density']} at n = {worst['n']}."
    )


def warn_of_numerical_error(summary: pd.DataFrame) -> None:
    if doubt := numerical_doubt(summary):
        warnings.warn(doubt, DataWarning, stacklevel=3)


def replicates_needed(
    rows: pd.DataFrame, precision: float = 0.05, metric: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """How many replicates each cell needs for its mean to be known to a given precision.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Their spread stands for that of further replicates.
        Outdated rows are left out.
    precision : float
        Half the width of the mean's interval, as a share of the mean. For a metric without
        ratios, such as log loss, it is in the metric's own unit.
    metric : str, optional
    level : float

    Returns
    -------
    DataFrame
        Per cell, the `precision` so far and the count that is `needed`, failures allowed for.
        That is infinite where more splits of one data set cannot give the precision.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=50, method="kde", replicates=5)
    >>> bool(hbsim.replicates_needed(rows, 0.01)["needed"].item() > 5)
    True
    """
    check_level(level)
    if not precision > 0:
        raise InputError(f"precision: got {precision}. It accepts a positive number, such as 0.05.")
    scale = scale_of(rows := current(rows), metric)
    table = summarise(rows, scale.name).dropna(subset="mean")
    good = table["replicates"] - table["failures"] - table["missing"]
    floor = np.where(table["density_key"].str.startswith(SPLIT), OVERLAP, 0.0)
    unit = table["mean"].abs() if scale.has_ratios else 1.0
    share, z = table["mean_se"] / unit, ndtri((1 + level) / 2)
    table["precision"] = stdtrit(good - 1, (1 + level) / 2) * share
    room = (precision / (z * share)) ** 2 * (1 / good + floor) - floor
    # Student's interval needs about z² / 2 more successes than the normal one.
    table["needed"] = np.ceil(table["replicates"] / good * (1 / room.clip(lower=0) + z**2 / 2))
    names = ["density", "density_params", "n", *METHOD_COLUMNS, "params", "seed", "hellinger"]
    shown = [*names, "replicates", "mean", "mean_se", "precision", "needed"]
    return table[[column for column in shown if column in table]].reset_index(drop=True)
