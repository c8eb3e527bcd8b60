"""Quartiles per cell, with the Monte Carlo standard error of the median."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import betainc

from hbsim.arrays import Floats
from hbsim.choices import METRICS
from hbsim.errors import check_choice
from hbsim.study.results import Stored
from hbsim.study.schema import CELL_COLUMNS, WAVELET_FACTORS

_STATISTICS = ["replicates", "failures", "q1", "median", "q3", "median_se"]
_LEADING = ["density", "n", "method", *WAVELET_FACTORS, *_STATISTICS]


def median_standard_error(values: Floats) -> float:
    """Maritz and Jarrett's (1978) estimate: the median's exact bootstrap standard deviation."""
    if len(values) < 2:
        return np.nan
    ordered, weights = np.sort(values), _median_weights(len(values))
    return float(np.sqrt(np.sum(weights * (ordered - np.sum(weights * ordered)) ** 2)))


@lru_cache(maxsize=64)
def _median_weights(count: int) -> Floats:
    middle = (count + 1) / 2
    return np.diff(betainc(middle, middle, np.arange(count + 1) / count))


def summarise(rows: pd.DataFrame, metric: str = "h2") -> pd.DataFrame:
    """One line per cell of the rows from `load_results` or `run`, as `hbsim summary` prints them.

    `replicates` counts all of a cell's rows. The quartiles are of those that did not fail.
    """
    check_choice("metric", metric, METRICS)
    cells = rows.drop_duplicates("cell")[[*CELL_COLUMNS, "current"]].reset_index(drop=True)
    fits = rows[[metric]].assign(
        position=pd.factorize(rows["cell"])[0], failed=rows["error"].notna()
    )
    return summarise_stored(Stored(cells, fits.sort_values("position"), []), metric)


def summarise_stored(stored: Stored, metric: str = "h2") -> pd.DataFrame:
    bounds = np.searchsorted(stored.fits["position"].to_numpy(), np.arange(len(stored.cells) + 1))
    values, failed = stored.fits[metric].to_numpy(float), stored.fits["failed"].to_numpy()
    lines = []
    for part in map(slice, bounds[:-1], bounds[1:]):
        good = values[part][~failed[part] & ~np.isnan(values[part])]
        quartiles = np.quantile(good, [0.25, 0.5, 0.75]) if len(good) else [np.nan] * 3
        counts = [len(failed[part]), int(failed[part].sum())]
        lines.append([*counts, *quartiles, median_standard_error(good)])
    table = pd.concat([stored.cells, pd.DataFrame(lines, columns=_STATISTICS)], axis=1)
    table = table[[*_LEADING, *(column for column in table if column not in _LEADING)]]
    return table[table["replicates"] > 0].reset_index(drop=True)
