"""How many replicates each cell gets under `precision`.

A cell is looked at after counts that follow from its first rows alone. So where it ends depends on
the config, and not on the workers, on interruptions, or on what else the store holds.
"""

import math
from typing import NamedTuple

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.study.design.plan import Design, Group
from hbsim.study.standard_error import half_width, mean_standard_error
from hbsim.study.storage.provenance import metric_records
from hbsim.study.storage.reading import read_store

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


def shortage(values: Floats, precision: float, has_ratios: bool) -> float:
    """The count that these values' mean needs, over the count that it has.

    It is 0 where more cannot help: a method that always fails, or whose mean is infinite.
    """
    good = values[~np.isnan(values)]
    if not len(good) or np.isinf(good).any():
        return 0.0
    if len(good) == 1:
        return np.inf
    allowed = precision * (good.mean() if has_ratios and good.min() >= 0 else 1.0)
    half = half_width(mean_standard_error(good), len(good) - 1)
    return float((half / allowed) ** 2 * (1 + _CAUTION / len(good))) if half else 0.0


def next_count(count: int, worst_shortage: float, most: int) -> int:
    if worst_shortage <= 1 or count >= most:
        return count
    # The caution in a shortage fades as the count grows, so only part of the way is gone at once.
    growth = np.clip(np.sqrt(worst_shortage), _LEAST_GROWTH, _MOST_GROWTH)
    return min(math.ceil(count * growth), most)


def look(design: Design) -> Outlook:
    """All of the design's rows must be stored."""
    precision, most = design.options.precision, design.options.max_replicates
    if precision is None:
        return Outlook([group.replicates for group in design.groups], [])
    metrics = metric_records(design)
    stored = read_store(design.options.results, design.replicates_by_cell, metrics, metrics=metrics)
    positions = {cell: position for position, cell in enumerate(stored.cells["cell"])}
    bounds = np.searchsorted(stored.fits["position"], np.arange(len(positions) + 1))
    outlook = Outlook([], [])
    for group in design.groups:
        names = group.metrics[:1] if design.config["metric"] is None else group.metrics
        names = tuple(n for n in names if n != "ise" or "ise" in np.ravel(design.config["metric"]))
        shortages = [0.0]
        for column in (
            c for c in stored.metrics if c.partition(".")[0] in names and c in stored.fits
        ):
            values = stored.fits[column].to_numpy(float, na_value=np.nan)
            has_ratios = design.metrics[column.partition(".")[0]].has_ratios
            for at in (positions[design.cells[cell]["cell"]] for cell in group.methods):
                shortages.append(
                    shortage(values[bounds[at] : bounds[at + 1]], precision, has_ratios)
                )
        outlook.counts.append(next_count(group.replicates, max(shortages), most))
        if max(shortages) > 1 and group.replicates >= most:
            outlook.at_cap.append(group)
    return outlook
