"""Whether stored values that depend on a user's code still come out the same.

No key can see all that code depends on, such as a file that it reads. So before values are reused,
a cheap fit of each such part is made again. A part that has changed gets a new key.
"""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbsim.base.errors import DataWarning
from hbsim.base.limits import MAX_REPLICATES, TOLERANCE
from hbsim.compatibility.keys import tolerance_for
from hbsim.metrics.definitions import Metric
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task
from hbsim.study.earlier_cells import with_earlier_cells
from hbsim.study.messages import how_to_verify
from hbsim.study.progress import say
from hbsim.study.status import has_value
from hbsim.study.storage.files import Store
from hbsim.study.storage.joining import RUN, Snapshot
from hbsim.study.storage.records import Run, new_name
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import STATUS, is_about
from hbsim.study.trials import (
    DIAGNOSTICS,
    LONGEST_FIT,
    NOT_REPRODUCIBLE,
    compare_fits,
    run_trials,
    trial_job,
)
from hbsim.user_code.fingerprints import digest

_MOST_RUNS = 50
"""Each run may have seen other files, so a fit of each is checked, up to this many for a part."""
_MOST_SECONDS = 20.0
"""The time that those fits may take together."""
_MOST_SIZES = 4
"""A method may read a constant for each n, so up to this many further sizes are checked."""
_QUICK = 1.0
"""The seconds that a fit at such a further size may take."""


class Part(NamedTuple):
    kind: str
    name: str
    key: str
    column: str | None = None
    """That of its values, if it is a metric."""

    def __str__(self) -> str:
        return f"the {self.kind} {self.name}"


@dataclass
class Findings:
    """What the recheck found. `Run` keeps both fields, and says what they are."""

    outdated: dict[str, str] = field(default_factory=dict)
    confirmed: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class _Trial:
    """A stored fit that is made again."""

    stored: Row
    group: int
    metrics: dict[str, Metric]
    """By column, those of which it has a value."""
    parts: list[Part]
    compared: set[str] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)
    erratic: set[str] = field(default_factory=set)
    """The columns that differ from one repeat to the next."""

    @property
    def task(self) -> Task:
        return Task(
            self.group, self.stored["replicate"], {self.stored["position"]: (*self.metrics,)}
        )

    def run_of(self, column: str) -> str:
        """The run that computed a column, which may have been added to the row later."""
        run = self.stored.get(column + RUN)
        return run if isinstance(run, str) else self.stored["run"]

    def shows_unchanged(self, part: Part, run: str) -> bool:
        """Whether something that this run computed with the part has come out the same."""
        of_run = {column for column in self.compared if self.run_of(column) == run}
        same = of_run - self.changed - self.erratic
        if part not in self.parts:
            return False
        if part.column is not None:
            return part.column in same
        # A user's metric need not look at the estimate, so it cannot outweigh a difference.
        users = {each.column for each in self.parts}
        return bool(same) and (same == of_run or (of_run - same <= users and bool(same - users)))


def recheck(
    design: Design, log: RunLog, earlier: Sequence[Run], successors: Mapping[str, str]
) -> Findings:
    """Check the user's parts behind the design's stored fits, and say what was found.

    `earlier` are the runs that stay in the design's study.
    """
    design = design.with_stored_metrics(log.metrics).with_keys(successors)
    checked = users_parts(design)
    design = with_earlier_cells(design, [part.key for part in checked], earlier, successors)
    parts = _parts_behind(design)
    fits = _stored_successes(design, parts)
    if fits.empty:
        return Findings()

    # 1. Choose the fits, and make them again.
    trials: dict[int, _Trial] = {}
    runs_to_check: dict[Part, set[str]] = {}
    for part in checked:
        of_part = fits[fits["position"].isin([cell for cell in parts if part in parts[cell]])]
        candidates = _candidates(design, part, of_part)
        runs_to_check[part] = _runs_to_check(part, of_part, candidates, log)
        for index in _cheapest(part, candidates, runs_to_check[part]):
            trials[index] = _trial_of(design, parts, fits.loc[index].to_dict())
    _make_again(list(trials.values()), design, log)

    # 2. Find the parts that are to blame for what differs.
    done = list(trials.values())
    erratic = {part for trial in done for part in _causes(trial, trial.erratic, done)}
    changed = {part for trial in done for part in _causes(trial, trial.changed, done)}

    # 3. Say what was found. A run of which nothing was compared has not passed.
    findings = Findings()
    for part, runs in runs_to_check.items():
        passed = {run for run in runs if any(trial.shows_unchanged(part, run) for trial in done)}
        if part in erratic:
            _warn(f"Stored rows of {part} are reused unchecked, because it {NOT_REPRODUCIBLE}")
        elif part in changed:
            findings.outdated[part.key] = digest(part.key, new_name())
            _warn(
                f"The stored rows of {part} are outdated: one of them no longer comes out the "
                "same, as when a file that the code reads has changed. They are computed again."
            )
        elif runs:
            findings.confirmed[part.key] = sorted(passed)
            is_redone = any(changed & {*trial.parts} for trial in done if part in trial.parts)
            if passed < runs and not is_redone:
                say(
                    f"Stored rows of {part} are reused without a recheck, which needs a value that "
                    f"can be computed again here, of a fit that takes under {LONGEST_FIT:g} s. "
                    f"{how_to_verify(design)}"
                )
    return findings


def users_parts(design: Design) -> list[Part]:
    return list(dict.fromkeys(part for parts in _parts_behind(design).values() for part in parts))


def _parts_behind(design: Design) -> dict[int, list[Part]]:
    """The user's parts behind each cell's values."""
    found = {}
    for group in design.groups:
        source = group.source
        metrics = [design.metrics[name] for name in group.metrics]
        for cell, method in group.methods.items():
            parts = [Part("density", source.name, source.key)] if source.has_users_code else []
            if method.is_users:
                parts.append(Part("method", method.name, method.family))
            parts += [Part("metric", m.name, m.key, m.column) for m in metrics if m.is_users]
            found[cell] = parts
    return found


def _stored_successes(design: Design, parts: dict[int, list[Part]]) -> pd.DataFrame:
    """The stored fits of the design's cells, with the best to try first."""
    columns = [metric.column for metric in design.metrics.values()]

    @cache
    def is_wanted(column: str, is_list: bool) -> bool:
        return column in ("seconds", *DIAGNOSTICS) or any(is_about(column, c) for c in columns)

    snapshot = Snapshot(Store(design.options.results), is_wanted)
    fits = snapshot.fits(dict.fromkeys(design.replicates_by_cell, MAX_REPLICATES), columns, True)
    fits = fits[fits["error"].isna()]
    if fits.empty:
        return fits
    # A fit with no other part of the user's behind it shows best whose fault a change is.
    fits = fits.assign(
        n=fits["position"].map(lambda cell: design.cells[cell]["n"]),
        is_slow=fits["seconds"] > LONGEST_FIT,
        parts=fits["position"].map(lambda cell: len(parts[cell])),
    )
    return fits.sort_values(["is_slow", "parts", "seconds"], ignore_index=True)


def _candidates(design: Design, part: Part, fits: pd.DataFrame) -> pd.DataFrame:
    """A line for each of the fits and each `run` that computed something to compare of it."""
    found = []
    for column in [part.column] if part.column else [m.column for m in design.metrics.values()]:
        with_value = fits[has_value(fits[column + STATUS].to_numpy())]
        found.append(with_value.assign(run=with_value[column + RUN].fillna(with_value["run"])))
    whole = [cell for g in design.groups if not g.problem.is_repeated for cell in g.methods]
    found.append(fits[fits["position"].isin(whole)])  # These have diagnostics alone.
    return pd.concat(each[["run", "n", "seconds", "is_slow"]] for each in found).sort_index()


def _runs_to_check(
    part: Part, fits: pd.DataFrame, candidates: pd.DataFrame, log: RunLog
) -> set[str]:
    """The runs behind a part's values, but for those that one of the others has confirmed."""
    runs = set(candidates["run"])
    confirming = [run for run in log.runs if run.name in runs]
    if part.column is None:
        runs |= set(fits["run"])
    return runs - {name for run in confirming for name in run.confirmed.get(part.key, ())}


def _cheapest(part: Part, candidates: pd.DataFrame, runs: Collection[str]) -> list[int]:
    """A fit of each of the runs, as far as the time allows, and a few at other sample sizes."""
    quick = candidates[~candidates["is_slow"]]
    firsts = quick[quick["run"].isin(runs)].drop_duplicates("run").sort_values("run")
    if firsts.empty:
        return []
    firsts = firsts.iloc[np.roll(np.arange(len(firsts)), 1)]  # The newest, and then the oldest.
    firsts = firsts[firsts["seconds"].cumsum() <= _MOST_SECONDS][:_MOST_RUNS]
    if part.kind != "method":
        return firsts.index.tolist()
    sizes = quick[~quick["n"].isin(firsts["n"]) & (quick["seconds"] < _QUICK)]
    return [*firsts.index, *sizes.drop_duplicates("n").index[:_MOST_SIZES]]


def _trial_of(design: Design, parts: dict[int, list[Part]], stored: dict[Any, Any]) -> _Trial:
    cell = stored["position"]
    number = next(i for i, group in enumerate(design.groups) if cell in group.methods)
    metrics = [design.metrics[name] for name in design.groups[number].metrics]
    with_value = {m.column: m for m in metrics if has_value(stored[m.column + STATUS])}
    return _Trial(stored, number, with_value, parts[cell])


def _make_again(trials: list[_Trial], design: Design, log: RunLog) -> None:
    """Fill in what each trial shows. One that differs is made twice more, to rule out chance."""

    def compare(trial: _Trial, then: Row, now: Row) -> tuple[set[str], set[str]]:
        group = design.groups[trial.group]
        prototype = group.methods[trial.stored["position"]].prototype
        tolerance = max(tolerance_for(prototype, log.releases.get(trial.stored["run"])), TOLERANCE)
        compared, differing = compare_fits(then, now, trial.metrics, group.source.truth, tolerance)
        return compared, {column.partition(".")[0] for column in differing}

    job = trial_job(design, 4 * LONGEST_FIT, repeats=False)
    doubted = []
    for trial, now in zip(trials, run_trials(job, [t.task for t in trials], design), strict=True):
        if "given_up" not in now:
            trial.compared, trial.changed = compare(trial, trial.stored, now)
        if trial.changed:
            doubted.append((trial, now))
    job = trial_job(design, 4 * LONGEST_FIT, repeats=True)
    repeats = run_trials(job, [trial.task for trial, _ in doubted], design)
    for (trial, now), second in zip(doubted, repeats, strict=True):
        for repeat in (second, second.get("again", second)):
            trial.erratic |= compare(trial, now, repeat)[1]
        trial.changed -= trial.erratic


def _causes(trial: _Trial, columns: set[str], trials: list[_Trial]) -> list[Part]:
    """The parts that can explain differences in some columns. Where that is open, all of them."""
    causes = []
    for column in columns:
        suspects = [part for part in trial.parts if part.column in (None, column)]
        if column == "sample":
            suspects = [part for part in suspects if part.kind == "density"]
        elif column in trial.erratic:  # The sample was the same, and a density has been checked.
            suspects = [part for part in suspects if part.kind != "density"] or suspects
        run = trial.run_of(column)
        cleared = {p for p in suspects if any(other.shows_unchanged(p, run) for other in trials)}
        causes += [part for part in suspects if part not in cleared] or suspects
    return causes


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
