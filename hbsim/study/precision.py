"""How many replicates each cell gets under `precision`.

A cell is looked at after counts that follow from its first rows alone. So where it ends depends on
the config, and not on the workers, on interruptions, or on what else the store holds.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.study.design.plan import Design, Group
from hbsim.study.standard_error import (
    half_width,
    has_spread,
    is_relative,
    mean_standard_error,
    unseen_share,
)
from hbsim.study.storage.provenance import metric_records
from hbsim.study.storage.reading import Stored, read_store

_CAUTION = 100
"""The variance of R values is taken 1 + this / R times. Skewed errors show a small spread just when
their mean is too low, and stopping on that would narrow the intervals. docs/statistics.md has the
coverage that this value gives."""
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 2.0
"""Of the count, from one look to the next."""


class Outlook(NamedTuple):
    counts: list[int]
    """For each group, the replicates to have at the next look."""
    at_cap: list[Group]
    """Those that stop without being precise."""
    without_mean: list[Group]
    """Those in which a method has no finite mean, which no count of replicates makes precise."""
    stopped_by: dict[str, list[str]]
    """The metrics that were held to a "relative" or an "absolute" precision."""


def shortage(values: Floats, precision: float, has_ratios: bool) -> float:
    """The count that these values' mean needs, over the count that it has.

    It is NaN where more cannot help: a method that always fails, or whose mean is infinite.
    """
    good = values[~np.isnan(values)]
    if not len(good) or np.isinf(good).any():
        return np.nan
    if not has_spread(good):  # A rare other value may be yet to come.
        return float(unseen_share(len(good)) / precision) ** 2
    allowed = precision
    if is_relative(good, has_ratios):
        allowed *= good.mean()
    half = half_width(mean_standard_error(good), len(good) - 1)
    return float((half / allowed) ** 2 * (1 + _CAUTION / len(good)))


def next_count(count: int, worst_shortage: float, most: int) -> int:
    if worst_shortage <= 1 or count >= most:
        return count
    # The caution in a shortage fades as the count grows, so only part of the way is gone at once.
    growth = np.clip(np.sqrt(worst_shortage), _LEAST_GROWTH, _MOST_GROWTH)
    return min(math.ceil(count * growth), most)


def look(design: Design) -> Outlook:
    """All of the design's rows must be stored."""
    precision = design.options.precision
    most = design.options.max_replicates
    if precision is None:
        return Outlook([group.replicates for group in design.groups], [], [], {})
    metrics = metric_records(design)
    stored = read_store(design.options.results, design.replicates_by_cell, metrics, metrics=metrics)
    outlook = Outlook([], [], [], {})
    for group, watched in zip(design.groups, _watched_values(design, stored), strict=True):
        shortages = [0.0]
        for name, values in watched:
            has_ratios = stored.metrics[name].has_ratios
            shortages.append(shortage(values, precision, has_ratios))
            kind = "relative" if is_relative(values, has_ratios) else "absolute"
            if name not in outlook.stopped_by.setdefault(kind, []):
                outlook.stopped_by[kind].append(name)
        worst = np.nanmax(shortages)
        outlook.counts.append(next_count(group.replicates, worst, most))
        if worst > 1 and group.replicates >= most:
            outlook.at_cap.append(group)
        elif np.isnan(shortages).any():
            outlook.without_mean.append(group)
    return outlook


def _watched_values(design: Design, stored: Stored) -> Iterator[list[tuple[str, Floats]]]:
    """For each group, each method's values of each metric that the rule applies to."""
    positions = {cell: position for position, cell in enumerate(stored.cells["cell"])}
    ends = np.searchsorted(stored.fits["position"], np.arange(1, len(positions)))
    by_cell = {
        name: np.split(stored.fits[name].to_numpy(float, na_value=np.nan), ends)
        for name in stored.metrics
    }
    named = design.config["metric"]
    for group in design.groups:
        if named is None:
            watched = group.metrics[:1]
        else:  # An ISE that only came along with the curves does not count.
            watched = tuple(m for m in group.metrics if m != "ise" or "ise" in np.ravel(named))
        names = [name for name in by_cell if name.partition(".")[0] in watched]
        cells = [positions[design.cells[cell]["cell"]] for cell in group.methods]
        yield [(name, by_cell[name][cell]) for name in names for cell in cells]
