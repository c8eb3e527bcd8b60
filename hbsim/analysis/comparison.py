"""Paired comparisons of two methods, and rates of convergence, with Monte Carlo intervals."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hbsim.analysis.intervals import check_level
from hbsim.analysis.labels import MARKS, Selector, method_labels, select, told_of_truth
from hbsim.analysis.pairing import paired_fits
from hbsim.analysis.scales import scale_of
from hbsim.analysis.summary import as_stored, current
from hbsim.base.errors import InputError

_WHERE = ["density", "n", "seed", "hellinger"]


def with_definitions(table: pd.DataFrame) -> pd.DataFrame:
    """Keep `density_params` and `density_key` only where they tell lines apart."""
    namesakes = table.groupby(["density", "density_params"], dropna=False)["density_key"].nunique()
    idle = {
        "density_params": table["density_params"].isna().all(),
        "density_key": namesakes.max() < 2,
    }
    return table.drop(columns=[name for name, is_idle in idle.items() if is_idle])


def compare(
    rows: pd.DataFrame,
    first: Selector,
    second: Selector,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
) -> pd.DataFrame:
    """Compare two methods on the same samples.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`. Outdated rows are left out.
    first, second : str or mapping
        A method's name, or a mapping such as {"method": "wavelet", "rule": "jackknife"}. If that
        matches several settings or definitions, each gets its own lines.
    metric : str, optional
    level : float
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.

    Returns
    -------
    DataFrame
        A line per density and n. `difference` is the mean of first − second, and `ratio` is the
        ratio of their medians, where ratios mean something. Each has an interval.
        `first_wins` is a share of the `pairs`. No mean can hold a failure, so the difference is
        over the successes: `left_out` counts the rest, and they leave its interval open on their
        side.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=100, method=["wavelet", "kde"], replicates=5)
    >>> hbsim.compare(rows, "wavelet", "kde")["pairs"].item()
    5

    References
    ----------
    C. Nadeau and Y. Bengio (2003), Inference for the generalization error, Machine Learning 52,
    239-281. Their correction widens the intervals on a data set, whose splits overlap.
    """
    check_level(level)
    scale, lines = scale_of(rows := current(rows), metric, better=better), []
    cells = as_stored(rows).cells
    sides = [select(cells, selector)["cell"] for selector in (first, second)]
    # Under `common`, only these two methods' failures cost samples.
    both = rows[rows["cell"].isin(pd.concat(sides))]
    marked = method_labels(cells) + told_of_truth(cells).map(MARKS)
    labels = dict(zip(cells["cell"], marked, strict=True))
    for fits in paired_fits(both, scale, failures):
        where, turned = fits.lines.iloc[0], fits.turned()
        for a, b in product(*(np.flatnonzero(fits.lines["cell"].isin(s)).tolist() for s in sides)):
            if a == b or not (shared := fits.shared(a)[b]).any():
                continue
            names = [labels[cell] for cell in fits.lines["cell"].iloc[[a, b]]]
            intervals = [*fits.difference(a, b, level), *fits.ratio(a, b, level)]
            wins = np.mean(turned[a, shared] < turned[b, shared])
            left_out = fits.lines["replicates"].iloc[[a, b]].min() - len(fits.successes(a, b)[0])
            rest = [wins, left_out, *where[["density_params", "density_key"]]]
            lines.append([*where[_WHERE], *names, shared.sum(), *intervals, *rest])
    if not lines:
        raise InputError(f"{first} and {second} have no samples in common to be compared on.")
    statistics = [name + end for name in ("difference", "ratio") for end in ("", "_low", "_high")]
    columns = [*_WHERE, "first", "second", "pairs", *statistics, "first_wins", "left_out"]
    return with_definitions(
        pd.DataFrame(lines, columns=[*columns, "density_params", "density_key"])
    )


def convergence_slopes(
    rows: pd.DataFrame,
    metric: str | None = None,
    level: float = 0.95,
    failures: str = "worst",
    better: str | None = None,
) -> pd.DataFrame:
    """The least-squares slope of log median error on log n.

    Parameters
    ----------
    rows : DataFrame
        From `run` or `load_results`.
    metric : str, optional
    level : float
    failures : {"worst", "common", "omit"}
        A failed fit loses to every other; or only the samples that all methods fitted count; or
        each method's own successes do. A fit on which the metric failed is a failed fit.
    better : {"lower", "higher", "zero"}, optional
        Which way the metric points, for rows that do not say.

    Returns
    -------
    DataFrame
        A line per density and method. The interval is the Monte Carlo error of the medians. It
        does not say that the line is straight.

    Examples
    --------
    >>> import hbsim
    >>> rows = hbsim.run(n=[50, 400], method="kde", replicates=5)
    >>> bool(hbsim.convergence_slopes(rows)["slope"].item() < 0)
    True
    """
    check_level(level)
    scale = scale_of(rows := current(rows), metric, better=better)
    if not (found := [fits.lines for fits in paired_fits(rows, scale, failures, False)]):
        raise InputError(f"metric: no fit has a value of {scale.name}.")
    cells = pd.concat(found, ignore_index=True)
    cells["method"] = cells["label"] + cells["told"].map(MARKS)
    keys, lines = ["density", "method", "seed", "hellinger", "density_params", "density_key"], []
    # A method whose median is a failure at some n has no slope that could be set beside others.
    has_failed = (np.isinf(cells["median"]) & (cells["lost"] > 0)).groupby(
        [cells[k] for k in keys], dropna=False
    )
    usable = cells[
        (cells["median"] > 0) & np.isfinite(cells["median"]) & ~has_failed.transform("any")
    ]
    for key, series in usable.groupby(keys, sort=False, dropna=False):
        if len(series) > 1:
            centred = np.log(series["n"]) - np.log(series["n"]).mean()
            weights = centred / np.sum(centred**2)
            slope = float(np.sum(weights * np.log(series["median"])))
            error = float(np.linalg.norm(weights * series["median_se"] / series["median"]))
            half = ndtri((1 + level) / 2) * error
            lines.append(
                [*key[:4], len(series), slope, error, slope - half, slope + half, *key[4:]]
            )
    if not lines:
        raise InputError(
            "a slope needs one method with positive errors at two sample sizes or more."
        )
    names = ["sizes", "slope", "slope_se", "slope_low", "slope_high"]
    return with_definitions(pd.DataFrame(lines, columns=[*keys[:4], *names, *keys[4:]]))
