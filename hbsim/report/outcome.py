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
    if (study := load_study(results, index.name, index)) is None or not (views := views_of(study)):
        return []
    # Real data have a metric of their own.
    shown = set(views[0].lines["cell"])
    views = [views[0], *[view for view in views if not shown >= set(view.lines["cell"])][:1]]
    found = [_told(view) for view in views]
    flags = "" if results == Path("results") else f" --results {shlex.quote(str(results))}"
    flags += f" --study {index.name}" if len({study.name for study in log.studies}) > 1 else ""
    if _is_large(views[0]):
        step = (
            f"For every cell: hbsim summary{flags}. For a page with all the tables: hbsim "
            f"report{flags}"
        )
    elif (needs := views[0].lines["needs"].max()) > 0:
        step = (
            f"Next: the same hbsim run with replicates={max(needs, 10)}, and then hbsim "
            f"report{flags}"
        )
    else:
        step = f"Next: hbsim report{flags}"
    return [*found[:-1], (*found[-1], step)]


def _is_large(view: View) -> bool:
    return len(view.labels) > 1 and (
        len(view.comparisons) > _MOST_ROWS or len(view.lines) > _MOST_ENTRIES
    )


def _told(view: View) -> tuple[Any, ...]:
    table = ranks(view) if _is_large(view) else by_statistic(view, "mean")
    if (
        warned := view.lines.groupby("label", sort=False)["warnings"]
        .sum()
        .loc[lambda counts: counts > 0]
        .to_dict()
    ):
        named = ", ".join(f"{label} {count:,}" for label, count in list(warned.items())[:6])
        table.caption += f" {counted(sum(warned.values()), 'fit')} gave warnings ({named})."
    return table, f"{who_wins(view)} {best_rival_sentences(view)}".strip()
