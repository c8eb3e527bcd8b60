"""What a person is shown when a run ends."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from hbsim.report.best_rival import best_rival_sentences
from hbsim.report.sentences import who_wins
from hbsim.report.studies import load_study
from hbsim.report.tables import by_statistic, ranks
from hbsim.report.views import View, views_of
from hbsim.study.storage.files import Store
from hbsim.study.storage.records import MetricRecord
from hbsim.text.numbers import counted

_MOST_ROWS, _MOST_ENTRIES = 30, 150
"""Beyond either, a table of means is no help on a screen."""


def outcome_of(
    results: Path, cells: dict[str, int], metrics: dict[str, MetricRecord]
) -> list[tuple[Any, ...]]:
    """Tables of the run's own cells, each with the sentences that follow it."""
    log = Store(results).read_log()
    holding = [study for study in log.studies if study.cells.keys() & cells.keys()]
    index = replace(holding[-1], cells=cells, metrics=metrics)
    study = load_study(results, index.name, index)
    views = views_of(study) if study else []
    if not views:
        return []
    # Real data have a metric of their own, and so a second table.
    first = views[0]
    others = [view for view in views if not view.lines["cell"].isin(first.lines["cell"]).all()]
    found = [_table_and_verdict(view) for view in (first, *others[:1])]
    flags = ""
    if results != Path("results"):
        flags += f" --results {shlex.quote(str(results))}"
    if len({study.name for study in log.studies}) > 1:
        flags += f" --study {index.name}"
    return [*found[:-1], (*found[-1], _next_step(first, flags))]


def _next_step(view: View, flags: str) -> str:
    report = f"hbsim report{flags}"
    if _is_large(view):
        return f"For every cell: hbsim summary{flags}. For a page with all the tables: {report}"
    if needs := view.lines["needs"].max():
        return f"Next: the same hbsim run with replicates={max(needs, 10)}, and then {report}"
    return f"Next: {report}"


def _is_large(view: View) -> bool:
    return len(view.labels) > 1 and (
        len(view.comparisons) > _MOST_ROWS or len(view.lines) > _MOST_ENTRIES
    )


def _table_and_verdict(view: View) -> tuple[Any, ...]:
    table = ranks(view) if _is_large(view) else by_statistic(view, "mean")
    counts = view.lines.groupby("label", sort=False)["warnings"].sum()
    warned = counts[counts > 0].to_dict()
    if warned:
        named = ", ".join(f"{label} {count:,}" for label, count in list(warned.items())[:6])
        table.caption += f" {counted(sum(warned.values()), 'fit')} gave warnings ({named})."
    return table, f"{who_wins(view)} {best_rival_sentences(view)}".strip()
