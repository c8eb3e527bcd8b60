"""The best setting of a swept method, and what other methods lose against it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hbsim.analysis.best_rival import contrast_to_chosen
from hbsim.analysis.intervals import Interval, pooled_interval
from hbsim.analysis.pairing import PairedFits
from hbsim.analysis.results import Results
from hbsim.analysis.scales import Scale
from hbsim.base.arrays import Floats, Ints
from hbsim.base.errors import DataWarning, InputError, check_choice, some_of
from hbsim.study.cells import (
    DEFINITION,
    PLACE,
    Selector,
    parsed,
    plain_name,
    select,
    settings_of,
    with_definitions,
)
from hbsim.study.standard_error import mean_standard_error


@dataclass
class Sweep:
    """The settings of one method in one cell."""

    fits: PairedFits
    members: Ints
    dropped: Sequence[str] = ()
    """The settings that are no members, because failures are left out and they mostly fail."""

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        """Of each member, those that vary."""
        lines = self.fits.lines
        found = settings_of(lines.iloc[self.members])
        tried = found + settings_of(lines[lines["label"].isin(self.dropped)])
        used = dict.fromkeys(key for line in tried for key in line)
        keys = [key for key in used if len({repr(line.get(key)) for line in tried}) > 1]
        return [{key: line.get(key) for key in keys} for line in found]

    @cached_property
    def losses(self) -> Floats:
        """On the samples that every setting was tried on. A failure is never the best."""
        scores = self.fits.scores[self.members]
        tried = np.all(~np.isnan(scores), axis=0)
        return np.where(tried, self.fits.scale.loss(scores), np.nan)

    @cached_property
    def best(self) -> int | None:
        """The member with the best mean. None if each has a failure that counts."""
        scores = self.fits.scores[self.members][:, ~np.isnan(self.losses[0])]
        if not scores.size:
            return None
        with np.errstate(invalid="ignore"):
            losses = np.nan_to_num(
                self.fits.scale.loss(scores.mean(axis=1)), nan=np.inf, posinf=np.inf
            )
        return int(np.argmin(losses)) if np.min(losses) < np.inf else None

    @cached_property
    def best_by_sample(self) -> Ints:
        return np.argmin(np.nan_to_num(self.losses, nan=np.inf, posinf=np.inf), axis=0)

    @cached_property
    def errors(self) -> dict[str, Floats]:
        """Those of the two oracles, on each sample."""
        values = np.where(np.isnan(self.losses), np.nan, self.fits.values[self.members])
        of_sample = np.take_along_axis(values, self.best_by_sample[None], axis=0)[0]
        of_cell = np.full(len(of_sample), np.nan) if self.best is None else values[self.best]
        return {"cell": of_cell, "sample": of_sample}

    def name(self, member: int | None) -> Any:
        """The value itself, where one setting is swept."""
        if member is None:
            return None
        if len(chosen := self.settings[member]) == 1:
            return next(iter(chosen.values()))
        return ", ".join(f"{key}={value}" for key, value in chosen.items())

    def is_at_end(self, member: int) -> bool:
        for key, value in self.settings[member].items():
            values = [line[key] for line in self.settings]
            is_ordered = all(isinstance(v, Real) and not isinstance(v, bool) for v in values)
            if is_ordered and value in (min(values), max(values)):
                return True
        return False


def sweeps_of(comparisons: Sequence[PairedFits], cells: pd.Series) -> list[Sweep]:
    """`cells` are the keys of the swept method's cells."""
    found = []
    for fits in comparisons:
        is_swept = fits.lines["cell"].isin(cells).to_numpy()
        if is_swept.sum() > 1 and Sweep(fits, np.flatnonzero(is_swept)).settings[0]:
            is_dropped = is_swept & ~fits.works
            if not (is_swept & fits.works).any():
                is_dropped[:] = False
            dropped = fits.lines["label"][is_dropped].tolist()
            found.append(Sweep(fits, np.flatnonzero(is_swept & ~is_dropped), dropped))
    return found


def dropped_settings(sweeps: Sequence[Sweep]) -> str:
    """A sentence on the settings that the oracles do not choose from, if there are such."""
    if not (labels := list(dict.fromkeys(label for sweep in sweeps for label in sweep.dropped))):
        return ""
    return f"The oracles leave out what fails on most samples of a cell: {some_of(labels, 4)}."


def best_settings(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    lines = []
    for sweep in sweeps:
        line = _where(sweep) | {
            "setting": ", ".join(sweep.settings[0]),
            "best_setting": sweep.name(sweep.best),
        }
        for kind, errors in sweep.errors.items():
            known = errors[~np.isnan(errors)]
            line[f"{kind}_oracle"] = known.mean() if len(known) else np.nan
            line[f"{kind}_oracle_se"] = mean_standard_error(known, sweep.fits.overlaps)
        chosen = sweep.best_by_sample[~np.isnan(sweep.errors["sample"])]
        is_at_end = np.array([sweep.is_at_end(member) for member in range(len(sweep.members))])
        line["at_end"] = sweep.best is not None and bool(is_at_end[sweep.best])
        line["samples_at_end"] = is_at_end[chosen].mean() if len(chosen) else np.nan
        line["replicates"] = len(chosen)
        line["failures"] = sweep.fits.lines["failures"].iloc[sweep.members].sum()
        lines.append(line)
    return _table(lines)


def doubt_of_ends(table: pd.DataFrame) -> str:
    """A sentence on the lines of `best_settings` whose list of settings was too short."""
    if (short := table[table["at_end"] | (table["samples_at_end"] > 0.5)]).empty:
        return ""
    places = []
    for line in short.to_dict("records"):
        truth = plain_name(line["density"], parsed(line.get("density_params")))
        places.append(f"{truth} at n = {line['n']}")
    named = some_of(places, 4)
    return (
        f"The best setting lies at the end of the list on {named}. A better one may lie beyond, so "
        "widen the list."
    )


def settings_by_sample(sweeps: Sequence[Sweep]) -> pd.DataFrame:
    lines = [
        _where(sweep)
        | {"replicate": number, "best_setting": sweep.name(member), "sample_oracle": error}
        for sweep in sweeps
        for number, member, error in zip(
            sweep.fits.replicates,
            sweep.best_by_sample.tolist(),
            sweep.errors["sample"],
            strict=True,
        )
        if not np.isnan(error)
    ]
    return _table(lines)


def efficiencies(sweeps: Sequence[Sweep], level: float = 0.95) -> pd.DataFrame:
    """Every other method against both oracles. It is empty if there is no other."""
    lines = []
    for sweep in sweeps:
        for method in sorted({*range(len(sweep.fits.lines))} - {*sweep.members}):
            if sweep.fits.labels[method] in sweep.dropped:
                continue
            line = _where(sweep) | {"method": sweep.fits.labels[method]}
            for kind in sweep.errors:
                found = _efficiency(sweep, method, kind, level)
                line |= found.named(f"{kind}_{sweep.fits.scale.words.efficiency}")
            lines.append(line | {"failures": sweep.fits.lines["failures"].iloc[method]})
    return _table(lines) if lines else pd.DataFrame()


def _efficiency(sweep: Sweep, method: int, kind: str, level: float) -> Interval:
    """Against the oracle of one kind, with an interval that allows for unresolved values."""
    found = _contrast(sweep, method, kind, level)
    if not sweep.fits.doubts.any():
        return found
    for upwards in (False, True):
        moved = replace(sweep, fits=sweep.fits.leaning(method, upwards))
        extreme = _contrast(moved, method, kind, level)
        found = found.widened(extreme, extreme)
    return found


def _contrast(sweep: Sweep, method: int, kind: str, level: float) -> Interval:
    """An efficiency is below one where the method is worse. With a failure it has no mean."""
    fits = sweep.fits
    shared = fits.shared(method)[sweep.members[0]] & ~np.isnan(sweep.errors[kind])
    ours = fits.values[method, shared]
    if not shared.any() or fits.failed[method].any():
        return Interval(np.nan, np.nan, np.nan)

    theirs = sweep.errors[kind][shared]
    found = pooled_interval([fits.estimate("mean", ours, theirs, shared)], level)
    values = fits.values[sweep.members][:, shared]
    values = values[np.isfinite(values).all(axis=1)]
    # As with a best rival, the cell's best setting is partly the luckiest.
    if kind == "cell" and len(values):
        split = pooled_interval([contrast_to_chosen(ours, values, fits, shared, "mean")], level)
        found = found.widened(split, split)
    if not fits.scale.has_ratios:
        return found
    if fits.scale.direction == "higher":
        return Interval(*np.exp(found))
    return Interval(*np.exp([-found.estimate, -found.high, -found.low]))


def _where(sweep: Sweep) -> dict[str, Any]:
    return dict(sweep.fits.lines.iloc[0][[*PLACE, *DEFINITION]])


def _table(lines: list[dict[str, Any]]) -> pd.DataFrame:
    return with_definitions(pd.DataFrame(lines))


def oracle(
    results: Results, method: Selector, scale: Scale, show: str = "cells", failures: str = "worst"
) -> pd.DataFrame:
    """The table of `hbsim.oracle`."""
    check_choice("show", show, ("cells", "samples", "efficiency"))
    chosen = select(results.cells, method)
    scale = results.scale(scale.name, scale.better, results.cells["cell"].isin(chosen["cell"]))
    sweeps = sweeps_of(results.paired(scale, failures, marked=False), chosen["cell"])
    if not sweeps:
        name = chosen["method"].iloc[0]
        raise InputError(
            f"{name} is not swept: an oracle needs several settings of it on the same samples. "
            f"Give one a list, as in methods.{name}.SETTING=[1,2,3]."
        )
    best = best_settings(sweeps)
    for doubt in filter(None, [dropped_settings(sweeps), doubt_of_ends(best)]):
        warnings.warn(doubt, DataWarning, stacklevel=3)
    if show == "cells":
        return best
    if show == "samples":
        return settings_by_sample(sweeps)
    table = efficiencies(sweeps)
    if table.empty:
        raise InputError("no other method ran on these samples, so there is no efficiency.")
    return table
