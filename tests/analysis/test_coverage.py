"""Every interval and test that hbsim prints, simulated. docs/statistics.md has the same table.

An interval may miss in 7% of studies, and a test may raise a false alarm at twice its level. To
give no interval is no miss, but on skewed errors there must be one.
"""

import re
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import comparisons_of, rows_of

from hbsim.analysis import agreement, oracles
from hbsim.analysis.best_rival import against_best, pooled
from hbsim.analysis.best_set import best_set
from hbsim.analysis.comparison import _slope
from hbsim.analysis.decomposition import bias_and_variance
from hbsim.analysis.intervals import (
    mean_interval,
    median_interval,
    median_standard_error,
    share_interval,
)
from hbsim.paper.layouts import mean_gap_interval
from hbsim.study.precision import next_count, shortage
from hbsim.study.standard_error import mean_standard_error

pytestmark = pytest.mark.slow

COUNTS = (10, 30, 100)
KINDS = ("skewed", "binary", "constant", "shared")
MANUAL = Path(__file__).parents[2] / "docs" / "statistics.md"


def errors(kind, rng, cells, count):
    """Of four methods with a mean of one, by cell, method and replicate.

    The first is the most skewed, at 2.3. A binary error is rare one time in eleven.
    """
    if kind == "shared":  # A sweep: its truths have the same random numbers.
        powers, means = sweep(cells)
        return errors("skewed", rng, 1, count) ** powers / means
    if kind == "binary":
        return (1 + 4 * (rng.random((cells, 4, count)) < 1 / 11)) * 11 / 15
    found = rng.gamma(8, 1 / 8, (cells, 4, count))
    found[:, 0] = 1.0 if kind == "constant" else rng.lognormal(-0.18, 0.6, (cells, count))
    if kind == "constant":
        found[:, 1] = rng.lognormal(-0.18, 0.6, (cells, count))
    return found


@cache
def many(kind):
    """So many replicates of one cell that their figures are the true ones."""
    return errors(kind, np.random.default_rng(0), 1, 1_000_000)[0]


@cache
def sweep(cells):
    powers = np.linspace(0.9, 1.1, cells)[:, None, None]
    return powers, (many("skewed") ** powers).mean(axis=2, keepdims=True)


@cache
def empty_comparison(count, methods, key="k"):
    return comparisons_of(rows_of(np.ones((1, methods, count)), key))[0]


def comparison(values, key="k", has_ratios=True, stream=0):
    """It is made as `Results.paired` would, but far sooner."""
    empty = empty_comparison(values.shape[1], len(values), key)
    fits = replace(empty, values=values, scale=replace(empty.scale, has_ratios=has_ratios))
    known = {"overlaps", "competes", "fails_more_often_than_not"}
    fits.__dict__.update({name: getattr(empty, name) for name in known}, _stream=stream)
    return fits


@dataclass
class Study:
    kind: str
    count: int
    rng: np.random.Generator

    def draw(self, cells=1):
        return errors(self.kind, self.rng, cells, self.count)

    def one(self):
        """The errors of a single method, which are the constant ones if there are such."""
        return self.draw()[0, 0]

    def cells(self, count, factors, **traits):
        drawn = self.draw(6)[:count, : len(factors)] * np.array(factors)[:, None]
        streams = [0] * count if self.kind == "shared" else range(count)
        return [comparison(x, stream=s, **traits) for x, s in zip(drawn, streams, strict=True)]


def difference(study):
    return comparison(study.draw()[0, :2] * [[1], [0.5]]).difference(0, 1, "mean"), 0.5


def difference_on_splits(study):
    """The loss of a held-out row is a function of the row alone."""
    rows = errors(study.kind, study.rng, 1, 200)[0, :2]
    held_out = study.rng.random((study.count, 200)).argsort(axis=1)[:, :40]
    return comparison(rows[:, held_out].mean(axis=2), "split-k").difference(0, 1, "mean"), 0.0


@cache
def true_medians(kind):
    return np.median(many(kind), axis=1)


def ratio_of_medians(study):
    first, second = true_medians(study.kind)[:2]
    return comparison(study.draw()[0, :2]).ratio(0, 1, "median"), first / second


def ratio_of_means(study):
    return comparison(study.draw()[0, :2] * [[1], [0.5]]).ratio(0, 1, "mean"), 2.0


def difference_of_medians(study):
    first, second = true_medians(study.kind)[:2]
    return comparison(study.draw()[0, :2]).difference(0, 1, "median"), first - second


@cache
def true_ratio_of_medians(kind, cells, factors):
    drawn = errors(kind, np.random.default_rng(0), 6, 200_000)[:cells]
    medians = np.median(drawn, axis=2) * factors
    return np.exp(np.log(medians[:, 0] / medians[:, 1:].min(axis=1)).mean())


def best_rival_by_medians(study, cells, factors=(0.7, 1, 1.1, 1.5)):
    found = study.cells(cells, factors)
    contrasts = [against_best(fits, 0, np.arange(1, len(factors)), "median") for fits in found]
    return pooled(contrasts, found[0].scale)[0], true_ratio_of_medians(study.kind, cells, factors)


def best_rival(study, cells, has_ratios, factors=(0.7, 1, 1.1, 1.5)):
    found = study.cells(cells, factors, has_ratios=has_ratios)
    contrasts = [against_best(fits, 0, np.arange(1, len(factors)), "mean") for fits in found]
    return pooled(contrasts, found[0].scale)[0], 0.7 if has_ratios else -0.3


@cache
def true_sample_oracle(kind):
    return (many(kind)[1:] * [[1], [1], [1.1]]).min(axis=0).mean()


def efficiency(study, kind):
    fits = comparison(study.draw()[0] * [[1.3], [1], [1], [1.1]])
    found = oracles._efficiency(oracles.Sweep(fits, np.arange(1, 4)), 0, kind, 0.95)
    return found, (1 if kind == "cell" else true_sample_oracle(study.kind)) / 1.3


def slope(study, statistic):
    sizes = np.array([100, 1000])
    drawn = study.draw(2)[:, 0] * sizes[:, None] ** -0.8
    lines = {"n": sizes, statistic: getattr(np, statistic)(drawn, axis=1), "used": study.count}
    error = median_standard_error if statistic == "median" else mean_standard_error
    lines[f"{statistic}_se"] = list(map(error, drawn))
    found = _slope(pd.DataFrame(lines), statistic, 0.95)
    return [found[name] for name in ("slope", "slope_low", "slope_high")], -0.8


def after_stopping(study, precision):
    values, count = errors(study.kind, study.rng, 1, 1000)[0, 0], study.count
    while (more := next_count(count, shortage(values[:count], precision, True), 1000)) > count:
        count = more
    return mean_interval(values[:count]), 1.0


@cache
def true_share(kind):
    return np.mean(many(kind)[0] > 1)


def share(study):
    return interval_of_count(np.sum(study.one() > 1), study.count), true_share(study.kind)


@cache
def interval_of_count(hits, count):
    return share_interval(np.arange(count) < hits)


def median(study):
    return median_interval(study.one()), true_medians(study.kind)[0]


@cache
def true_level_gap(kind):
    return np.floor(many(kind)[0] / 2).mean()


def level_gap(study):
    return mean_gap_interval(np.floor(study.one() / 2)), true_level_gap(study.kind)


def is_left_out_of_the_best(study, statistic):
    """Two methods are equal by the statistic, or by the sign of their difference."""
    values = study.draw()[0, :2]
    if statistic == "median":
        values[1] += true_median_difference(study.kind)
    fits = comparison(values)
    fits.lines = fits.lines.assign(mean=values.mean(axis=1), median=np.median(values, axis=1))
    return ~best_set(fits, statistic)


@cache
def true_median_difference(kind):
    return np.median(many(kind)[0] - many(kind)[1])


def disagrees(study, statistic, their_count=None, with_error=False):
    """Their figure is the true one, or that of another run. It has two significant digits."""
    ours = agreement._statistics_of(study.one(), overlap=False)[statistic]
    theirs = errors(study.kind, study.rng, 1, their_count or 1)[0, 0]
    value = getattr(np, statistic)(theirs)
    if their_count is None:
        value = 1.0 if statistic == "mean" else true_medians(study.kind)[0]
    error = theirs.std(ddof=1) / their_count**0.5 if with_error else np.nan
    published = agreement._Theirs(round(value, 2), 0.005, error, their_count or np.nan)
    test = agreement._p_of_mean if statistic == "mean" else agreement._p_of_median
    return [test(ours, published) < agreement.SIGNIFICANCE]


def parts_disagree(study):
    """The errors of an estimate at six nodes, with a squared bias of 0.25 and a variance of one."""
    at_nodes = 0.5 + study.rng.normal(size=(study.count, 6)) * np.sqrt(study.one()[:, None])
    parts = bias_and_variance(at_nodes, np.full(6, 1 / 6))
    ise = (at_nodes**2).mean(axis=1)
    return [
        agreement._p_of_mean(
            agreement._Ours(parts[name], parts[f"{name}_se"], ise),
            agreement._Theirs(exact, 0.0, np.nan, np.nan),
        )
        < agreement.SIGNIFICANCE
        for name, exact in (("isb", 0.25), ("iv", 1.0))
    ]


ONE_CELL = KINDS[:3]
INTERVALS = {
    "mean difference": (difference, ONE_CELL),
    "mean difference on splits of real data": (difference_on_splits, ONE_CELL),
    "ratio of medians": (ratio_of_medians, ONE_CELL),
    "ratio of means": (ratio_of_means, ONE_CELL),
    "difference of medians": (difference_of_medians, ONE_CELL),
    "ratio to the only rival, six cells": (
        partial(best_rival, cells=6, has_ratios=True, factors=(0.7, 1)),
        KINDS,
    ),
    "ratio to the best rival's median": (partial(best_rival_by_medians, cells=1), ONE_CELL),
    "ratio to the best rival's median, six cells": (partial(best_rival_by_medians, cells=6), KINDS),
    "ratio to the only rival": (
        partial(best_rival, cells=1, has_ratios=True, factors=(0.7, 1)),
        ONE_CELL,
    ),
    "ratio to the best rival": (partial(best_rival, cells=1, has_ratios=True), ONE_CELL),
    "ratio to the best rival, six cells": (partial(best_rival, cells=6, has_ratios=True), KINDS),
    "difference to the best rival, six cells": (
        partial(best_rival, cells=6, has_ratios=False),
        KINDS,
    ),
    "efficiency against the cell's oracle": (partial(efficiency, kind="cell"), ONE_CELL),
    "efficiency against the sample's oracle": (partial(efficiency, kind="sample"), ONE_CELL),
    "slope of medians": (partial(slope, statistic="median"), ONE_CELL),
    "slope of means": (partial(slope, statistic="mean"), ONE_CELL),
    "mean after stopping at precision 0.3": (partial(after_stopping, precision=0.3), ONE_CELL),
    "mean after stopping at precision 0.1": (partial(after_stopping, precision=0.1), ONE_CELL),
    "the paper's claims: a share": (share, ONE_CELL),
    "the paper's claims: a median": (median, ONE_CELL),
    "the paper's claims: a mean gap in level": (level_gap, ONE_CELL),
}
TESTS = {
    "set of the best means, at 5%": (partial(is_left_out_of_the_best, statistic="mean"), 0.05),
    "set of the best medians, at 5%": (partial(is_left_out_of_the_best, statistic="median"), 0.05),
    "agreement with an exact mean, at 1%": (partial(disagrees, statistic="mean"), 0.01),
    "with a mean of 20": (partial(disagrees, statistic="mean", their_count=20), 0.01),
    "with a mean of 20 and its standard error": (
        partial(disagrees, statistic="mean", their_count=20, with_error=True),
        0.01,
    ),
    "with an exact median": (partial(disagrees, statistic="median"), 0.01),
    "with a median of 20": (partial(disagrees, statistic="median", their_count=20), 0.01),
    "with an exact squared bias or variance": (parts_disagree, 0.01),
}


def check_manual(name, found, slack):
    """A line of its table has, for each kind of error, a percentage for each count."""
    line = " | ".join(
        " / ".join(f"{100 * share:.1f}" for share in found.get(kind, [])) or "–" for kind in KINDS
    )
    print(f"\n| {name} | {line} |")
    (stated,) = re.findall(rf"^\| {re.escape(name)} \|(.*)", MANUAL.read_text("utf-8"), re.M)
    measured = [100 * share for shares in found.values() for share in shares]
    assert list(map(float, re.findall(r"[\d.]+", stated))) == pytest.approx(measured, abs=slack)


@pytest.mark.parametrize("name", INTERVALS)
def test_an_interval_holds_its_level(name):
    simulate, kinds = INTERVALS[name]
    found = {kind: [] for kind in kinds}
    for kind in kinds:
        for count in COUNTS:
            study = Study(kind, count, np.random.default_rng(count))
            outcomes = [simulate(study) for _ in range(1000 if "six" in name else 2000)]
            _, low, high, true = np.array([[*interval, true] for interval, true in outcomes]).T
            found[kind].append(1 - np.mean((true < low - 1e-9) | (true > high + 1e-9)))
            assert kind != "skewed" or np.mean(np.isfinite(high - low)) > 0.99
    check_manual(name, found, slack=1.5)
    assert min(map(min, found.values())) >= 0.93, found


@pytest.mark.parametrize("name", TESTS)
def test_a_test_holds_its_level(name):
    simulate, level = TESTS[name]
    # The errors of a curve are not binary.
    found = {kind: [] for kind in ONE_CELL if (simulate, kind) != (parts_disagree, "binary")}
    for kind in found:
        for count in COUNTS:
            study = Study(kind, count, np.random.default_rng(count))
            alarms = [simulate(study) for _ in range(1000 if level > 0.01 else 3000)]
            found[kind].append(np.mean(alarms, axis=0).max())
    check_manual(name, found, slack=30 * level)
    assert max(map(max, found.values())) <= 2 * level, found
