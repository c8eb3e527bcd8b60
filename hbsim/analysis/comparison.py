"""Paired comparisons of two methods, and rates of convergence, with Monte Carlo intervals."""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.intervals import Spread, check_level
from hbsim.analysis.pairing import PairedFits
from hbsim.analysis.results import Results
from hbsim.analysis.scales import Scale
from hbsim.base.errors import InputError, some_of
from hbsim.base.limits import ROUNDING
from hbsim.study.cells import DEFINITION, PLACE, Selector, labels_of, select, with_definitions

_FREEDOM_OF_MEDIANS = 0.5
"""A median's standard error rests on the middle values, so it has fewer degrees of freedom."""


def compare(
    results: Results,
    first: Selector,
    second: Selector,
    scale: Scale,
    failures: str = "worst",
    level: float = 0.95,
) -> pd.DataFrame:
    """The table of `hbsim.compare`."""
    check_level(level)
    firsts = select(results.cells, first)["cell"]
    seconds = select(results.cells, second)["cell"]
    labels = dict(zip(results.cells["cell"], labels_of(results.cells), strict=True))
    # Under `common`, only these two methods' failures cost samples.
    both = results.where(results.cells["cell"].isin([*firsts, *seconds]))

    @cache
    def scale_of(pair: tuple[str, str]) -> Scale:
        """No other method's values decide whether these two have a ratio."""
        two = both.where(both.cells["cell"].map(labels).isin(pair))
        return two.scale(scale.name, scale.better, against=np.ones(len(two.cells), bool))

    lines = []
    for fits in both.paired(scale, failures):
        cells = fits.lines["cell"]
        where = fits.lines.iloc[0]
        sides = [np.flatnonzero(cells.isin(side)).tolist() for side in (firsts, seconds)]
        for a, b in product(*sides):
            if a != b and fits.shared(a)[b].any():
                names = {"first": labels[cells[a]], "second": labels[cells[b]]}
                own_scale = scale_of((names["first"], names["second"]))
                statistics = _of_pair(replace(fits, scale=own_scale), a, b, level)
                lines.append({**where[PLACE], **names, **statistics, **where[DEFINITION]})
    if not lines:
        named = [some_of(side.map(labels).unique().tolist(), 3) for side in (firsts, seconds)]
        raise InputError(
            f"{named[0]} and {named[1]} have no samples in common on which both have a value of "
            f"{scale.name}. `hbsim export` shows each value's status."
        )
    return with_definitions(pd.DataFrame(lines))


def _of_pair(fits: PairedFits, first: int, second: int, level: float) -> dict[str, Any]:
    shared = fits.shared(first)[second]
    losses = fits.turned()[:, shared]
    replicates = fits.lines["replicates"].iloc[[first, second]].min()
    return {
        "pairs": shared.sum(),
        **fits.difference(first, second, level).named("difference"),
        **fits.ratio(first, second, level).named("ratio"),
        "first_wins": np.mean(losses[first] < losses[second]),
        "left_out": replicates - len(fits.successes(first, second)[0]),
    }


def slopes(
    results: Results, scale: Scale, failures: str = "worst", level: float = 0.95
) -> pd.DataFrame:
    """The table of `hbsim.convergence_slopes`."""
    check_level(level)
    comparisons = results.with_values(scale).paired(scale, failures, across_densities=False)
    cells = pd.concat([fits.lines for fits in comparisons], ignore_index=True)
    cells["method"] = cells["label"]
    naming = ["density", "method", "seed", "hellinger"]
    lines = []
    for _, series in cells.groupby([*naming, *DEFINITION], sort=False, dropna=False):
        # A method whose median is a failure at some n has no slope that could be set beside others.
        has_failed = np.isinf(series["median"]) & (series["failures"] > 0)
        usable = series[(series["median"] > 0) & np.isfinite(series["median"])]
        if len(usable) > 1 and not has_failed.any():
            where = series.iloc[0]
            lines.append({**where[naming], **_slope(usable, level), **where[DEFINITION]})
    if not lines:
        raise InputError(
            "a slope needs one method with positive errors at two sample sizes or more."
        )
    return with_definitions(pd.DataFrame(lines))


def _slope(series: pd.DataFrame, level: float) -> dict[str, float]:
    """The least-squares slope of log median on log n, with the delta method's error."""
    centred = np.log(series["n"]) - np.log(series["n"]).mean()
    weights = centred / np.sum(centred**2)
    slope = float(np.sum(weights * np.log(series["median"])))
    variances = (weights * series["median_se"] / series["median"]).to_numpy() ** 2
    error = float(np.sqrt(variances.sum()))
    spread = Spread(np.nan, np.nan)
    if error > ROUNDING:
        freedom = _FREEDOM_OF_MEDIANS * (series["used"].to_numpy() - 1)
        spread = Spread(error, error**4 / np.sum(variances**2 / freedom))
    _, low, high = spread.interval(slope, level)
    return {
        "sizes": len(series),
        "slope": slope,
        "slope_se": error,
        "slope_low": low,
        "slope_high": high,
    }
