"""Whether stored rows that depend on a user's code still come out the same.

No key can see all that code depends on, such as a file that it reads. So before rows are reused,
the cheapest of each such part is computed again. A part that has changed gets a new key.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from hbsim.base.errors import DataWarning, InputError
from hbsim.base.limits import MAX_REPLICATES, TOLERANCE
from hbsim.compatibility.keys import tolerance_for
from hbsim.study.design.plan import Design
from hbsim.study.design.tasks import Row, Task
from hbsim.study.progress import say
from hbsim.study.storage.flat_rows import flat
from hbsim.study.storage.provenance import metric_records
from hbsim.study.storage.reading import read_store
from hbsim.study.storage.records import new_name
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import BETTER, RATIOS, STATUS_ENDING
from hbsim.study.trials import LONGEST_FIT, differences, run_trials, trial_job, under_public_names
from hbsim.user_code.fingerprints import digest

_MOST_RUNS = 4
"""Rows of different runs may have seen different files. This many runs of a part are checked."""
_MOST_SIZES, _QUICK = 4, 1.0
"""A method may read a constant for each n. So many further sizes are tried, if within seconds."""


class Part(NamedTuple):
    kind: str
    name: str
    key: str

    def __str__(self) -> str:
        return f"the {self.kind} {self.name}"


@dataclass
class Findings:
    """They go into the run's record."""

    outdated: dict[str, str] = field(default_factory=dict)
    """The key that takes the place of each one whose rows have changed."""
    confirmed: dict[str, list[str]] = field(default_factory=dict)
    """By the key of a part, the runs whose rows came out the same."""


def recheck(design: Design, log: RunLog) -> Findings:
    # 1. Choose the rows, and compute them again.
    parts = {
        cell: _parts_behind(design, g, cell)
        for g, group in enumerate(design.groups)
        for cell in group.methods
    }
    chosen = _rows_to_try(design, parts, log)
    if not chosen:
        return Findings()
    stored = list(
        {(row["index"], row["replicate"]): row for rows in chosen.values() for row in rows}.values()
    )
    tasks = [_task(design, row) for row in stored]
    first = run_trials(trial_job(design, 4 * LONGEST_FIT, repeats=False), tasks, design)

    def differing(row: Any, then: Any, now: Row) -> set[str]:
        method = design.groups[row["group"]].methods[row["index"]]
        allowed = tolerance_for(method.prototype, log.releases.get(row["run"]))
        now = under_public_names(now, design)
        return {*differences(dict(then), now, list(design.metrics), max(allowed, TOLERANCE))}

    # 2. A row that differs is computed twice more, to tell a change from chance.
    done = [(row, now) for row, now in zip(stored, first, strict=True) if "given_up" not in now]
    doubted = [(row, now) for row, now in done if differing(row, row, now)]
    job = trial_job(design, 4 * LONGEST_FIT, repeats=True)
    again = run_trials(job, [_task(design, row) for row, _ in doubted], design)
    changed, erratic = dict[Part, None](), dict[Part, None]()
    cleared = {
        p for row, now in done for p in _cleared(parts[row["index"]], row, differing(row, row, now))
    }
    for (row, now), second in zip(doubted, again, strict=True):
        then = under_public_names(now, design)
        unstable = differing(row, then, second) | differing(row, then, second.get("again", second))
        erratic |= dict.fromkeys(_causes(parts[row["index"]], unstable, cleared))
        changed |= dict.fromkeys(
            _causes(parts[row["index"]], differing(row, row, now) - unstable, cleared)
        )

    # 3. Say what was found.
    findings, checked = Findings(), [row for row, _ in done]
    for part, rows in chosen.items():
        if part in erratic:
            _warn(
                f"Stored rows of {part} are reused unchecked, because it is not reproducible: it "
                "gives other numbers for the same seed. Draw from numpy's global generator, or "
                "from an argument `random_state`."
            )
        elif part in changed:
            findings.outdated[part.key] = digest(part.key, new_name())
            _warn(
                f"The stored rows of {part} are outdated: one of them no longer comes out the "
                "same, as when a file that the code reads has changed. They are computed again."
            )
        elif runs := [
            row["run"] for row in rows if any(row.name == other.name for other in checked)
        ]:
            findings.confirmed[part.key] = runs
        else:
            _say_skipped(part)
    return findings


def _parts_behind(design: Design, number: int, cell: int) -> list[Part]:
    """The user's parts behind a cell's rows."""
    group = design.groups[number]
    source, method = group.source, group.methods[cell]
    parts = [Part("density", source.name, source.key)] if source.has_users_code else []
    parts += [Part("method", method.name, method.family)] if method.is_users else []
    metrics = (design.metrics[name] for name in group.metrics)
    return parts + [Part("metric", m.name, m.key) for m in metrics if m.is_users]


def _rows_to_try(
    design: Design, parts: dict[int, list[Part]], log: RunLog
) -> dict[Part, list[Any]]:
    rows, chosen = _successes(design, parts), {}
    for part in dict.fromkeys(p for behind in parts.values() for p in behind) if len(rows) else ():
        usable = rows[rows["index"].isin([index for index in parts if part in parts[index]])]
        if part.kind == "metric":
            columns = [c for c in usable if c.partition(".")[0] == part.name]
            columns = [c for c in columns if not c.endswith((BETTER, RATIOS, STATUS_ENDING))]
            usable = usable.dropna(subset=columns, how="all")
        if cheapest := _cheapest(part, usable, log):
            chosen[part] = cheapest
        elif len(usable):
            _say_skipped(part)
    return chosen


def _successes(design: Design, parts: dict[int, list[Part]]) -> pd.DataFrame:
    """The stored rows with a user's part behind them, with the best to try first."""
    indices = {design.cells[index]["cell"]: index for index in parts if parts[index]}
    if not indices:
        return pd.DataFrame()
    try:
        wanted, metrics = dict.fromkeys(indices, MAX_REPLICATES), metric_records(design)
        rows = flat(read_store(design.options.results, wanted, metrics=metrics))
    except InputError:  # Nothing is stored yet.
        return pd.DataFrame()
    rows.attrs = {}
    rows = rows[rows["error"].isna()].assign(index=lambda rows: rows["cell"].map(indices))
    groups = {cell: number for number, group in enumerate(design.groups) for cell in group.methods}
    # A row with no other part of the user's behind it shows best whose fault a change is.
    return rows.assign(
        group=rows["index"].map(groups),
        is_slow=rows["seconds"] > LONGEST_FIT,
        others=rows["index"].map(lambda index: len(parts[index])),
    ).sort_values(["is_slow", "others", "seconds"])


def _cheapest(part: Part, rows: pd.DataFrame, log: RunLog) -> list[Any]:
    """A row of each run that no later one has vouched for, and a few at other sample sizes."""
    firsts = rows.drop_duplicates("run").sort_values("run")
    behind = [run for run in log.runs if run.name in {*firsts["run"]}]
    vouched = {name for run in behind for name in run.confirmed.get(part.key, ())}
    if (quick := firsts[~firsts["run"].isin(vouched) & ~firsts["is_slow"]]).empty:
        return []
    oldest_and_newest = pd.concat([quick[: _MOST_RUNS - 1], quick[_MOST_RUNS - 1 :][-1:]])
    sizes = rows[~rows["n"].isin(oldest_and_newest["n"]) & (rows["seconds"] < _QUICK)]
    sizes = sizes.drop_duplicates("n")[: _MOST_SIZES if part.kind == "method" else 0]
    return [row for _, row in pd.concat([oldest_and_newest, sizes]).iterrows()]


def _task(design: Design, row: Any) -> Task:
    columns = tuple(design.metrics[name].column for name in design.groups[row["group"]].metrics)
    return Task(row["group"], row["replicate"], {row["index"]: columns})


def _cleared(parts: list[Part], row: Any, differing: set[str]) -> list[Part]:
    """The parts that a row shows to be unchanged."""
    if not differing:
        return parts
    names = {column.partition(".")[0] for column in differing}
    only_metrics = names <= {part.name for part in parts if part.kind == "metric"}
    return (
        [p for p in parts if p.kind != "metric"] if only_metrics and pd.notna(row["mass"]) else []
    )


def _causes(parts: list[Part], differing: set[str], cleared: set[Part]) -> list[Part]:
    """The parts that can explain these columns. Where that is open, all of them are blamed."""
    names = {column.partition(".")[0] for column in differing}
    if "sample" in names:
        return [part for part in parts if part.kind == "density"]
    metrics = [part for part in parts if part.kind == "metric" and part.name in names]
    others = [part for part in parts if part.kind != "metric"]
    suspects = metrics + others if names <= {part.name for part in metrics} else others
    return ([part for part in suspects if part not in cleared] or suspects) if names else []


def _say_skipped(part: Part) -> None:
    say(
        f"Stored rows of {part} are reused without a recheck, which is skipped where a fit takes "
        f"over {LONGEST_FIT:g} s. `hbsim verify` checks them."
    )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
