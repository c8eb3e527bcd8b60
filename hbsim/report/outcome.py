"""What a person is shown when a run ends."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hbsim.report.sentences import verdict
from hbsim.report.studies import Study, load_study
from hbsim.report.tables import of_statistic, ranks
from hbsim.report.typesetting import Table
from hbsim.report.views import View, views_of
from hbsim.study.storage.records import Run
from hbsim.study.storage.run_log import RunLog
from hbsim.study.suggestions import command
from hbsim.text.numbers import counted

_MOST_ROWS, _MOST_ENTRIES = 30, 150
"""Beyond either, a table of means is no help on a screen."""


class Outcome(NamedTuple):
    table: Table
    verdict: str


def study_of(results: Path, log: RunLog, runs: Sequence[Run]) -> Study | None:
    """That of some runs' own cells."""
    index = log.study_of(*runs)
    return load_study(results, index.name, index)


def outcomes_of(study: Study) -> list[Outcome]:
    """Real data have a metric of their own, and so a second table."""
    views = views_of(study)
    others = [view for view in views if not view.lines["cell"].isin(views[0].lines["cell"]).all()]
    return [_outcome(view) for view in (*views[:1], *others[:1])]


def next_step(study: Study) -> str:
    view = views_of(study)[0]
    has_others = len({each.name for each in study.results.log.studies}) > 1
    flags = ["--study", study.name] if has_others else []
    report = command("report", study.folder, *flags)
    if _is_large(view):
        summary = command("summary", study.folder, *flags)
        return f"For every cell: `{summary}`. For a page with all the tables: `{report}`."
    if needs := view.lines["needs"].max():
        return f"Next: the same run with replicates={max(needs, 10)}, and then `{report}`."
    return f"Next: {report}"


def _is_large(view: View) -> bool:
    return len(view.labels) > 1 and (
        len(view.comparisons) > _MOST_ROWS or len(view.lines) > _MOST_ENTRIES
    )


def _outcome(view: View) -> Outcome:
    # A single n goes into the caption, which leaves more room on a screen.
    table = ranks(view) if _is_large(view) else of_statistic(view, rows=("density",))
    counts = view.lines.groupby("label", sort=False)["warnings"].sum()
    warned = counts[counts > 0].to_dict()
    if warned:
        named = ", ".join(f"{label} {count:,}" for label, count in list(warned.items())[:6])
        table.caption += f" {counted(sum(warned.values()), 'fit')} gave warnings ({named})."
    return Outcome(table, " ".join(verdict(view)))
