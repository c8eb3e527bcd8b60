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
from hbsim.compatibility.columns import UNNAMED
from hbsim.study.cells import DEFINITION, PLACE, Selector, select, with_definitions

_SHARE_OF_FREEDOM = 0.5
"""A median's standard error rests on the middle values, and that of a mean of skewed errors on the
largest. So each has fewer degrees of freedom than a normal sample would give it."""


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
    labels = dict(zip(results.cells["cell"], results.labels.of_methods(results.cells), strict=True))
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
                statistics = _of_pair(
                    replace(fits, scale=own_scale), a, b, results.statistic, level
                )
                lines.append({**where[PLACE], **names, **statistics, **where[DEFINITION]})
    if not lines:
        named = [some_of(side.map(labels).unique().tolist(), 3) for side in (firsts, seconds)]
        raise InputError(
            f"{named[0]} and {named[1]} have no samples in common on which both have a value of "
            f"{scale.name}. The column {scale.name}_status of the rows says why."
        )
    return with_definitions(pd.DataFrame(lines))


def _of_pair(
    fits: PairedFits, first: int, second: int, statistic: str | None, level: float
) -> dict[str, Any]:
    shared = fits.shared(first)[second]
    losses = fits.turned(statistic or UNNAMED["rank"])[:, shared]
    replicates = fits.lines["replicates"].iloc[[first, second]].min()
    difference = fits.difference(first, second, statistic or UNNAMED["difference"], level)
    return {
        "pairs": shared.sum(),
        **difference.named("difference"),
        **fits.ratio(first, second, statistic or UNNAMED["ratio"], level).named("ratio"),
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
    statistic = results.statistic or UNNAMED["slope"]
    is_out = np.concatenate([fits.ruled_out(statistic) for fits in comparisons])
    cells["has_failed"] = is_out & (cells["failures"] > 0) & (failures == "worst")
    naming = ["density", "method", "seed", "hellinger"]
    lines = []
    for _, series in cells.groupby([*naming, *DEFINITION], sort=False, dropna=False):
        # A method whose error is a failure at some n has no slope that could be set beside others.
        usable = series[(series[statistic] > 0) & np.isfinite(series[statistic])]
        if len(usable) > 1 and not series["has_failed"].any():
            where = series.iloc[0]
            slope = _slope(usable, statistic, level)
            lines.append({**where[naming], **slope, **where[DEFINITION]})
    if not lines:
        raise InputError(
            "a slope needs one method with positive errors at two sample sizes or more."
        )
    return with_definitions(pd.DataFrame(lines))


def _slope(series: pd.DataFrame, statistic: str, level: float) -> dict[str, float]:
    """The least-squares slope of the log statistic on log n, with the delta method's error."""
    centred = np.log(series["n"]) - np.log(series["n"]).mean()
    weights = centred / np.sum(centred**2)
    slope = float(np.sum(weights * np.log(series[statistic])))
    variances = (weights * series[f"{statistic}_se"] / series[statistic]).to_numpy() ** 2
    error = float(np.sqrt(variances.sum()))
    spread = Spread(np.nan, np.nan)
    if error > ROUNDING:
        freedom = _SHARE_OF_FREEDOM * (series["used"].to_numpy() - 1)
        spread = Spread(error, error**4 / np.sum(variances**2 / freedom))
    _, low, high = spread.interval(slope, level)
    return {
        "sizes": len(series),
        "slope": slope,
        "slope_se": error,
        "slope_low": low,
        "slope_high": high,
    }
