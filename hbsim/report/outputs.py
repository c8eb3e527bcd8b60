"""What is made of each study: its tables, spreadsheets and figures, as files."""

import io
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from hbsim.analysis.summary import FURTHER, QUARTILES
from hbsim.base.plugins import hooks
from hbsim.compatibility.outputs import as_comparison, is_the_papers
from hbsim.report.best_rival import best_rival_tables
from hbsim.report.explanations import bias_tables, oracle_tables
from hbsim.report.file_names import FileNames
from hbsim.report.manifests import Files
from hbsim.report.published import agreement_of, agreement_table, file_of
from hbsim.report.studies import Study
from hbsim.report.tables import general_tables
from hbsim.report.typesetting import Table
from hbsim.report.views import View
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.text.escaping import write_csv

_CELL = ["density", "n", *METHOD_COLUMNS]
_SETTING = ["params", "seed", "hellinger"]


def tables_of(study: Study, views: list[View], names: FileNames | None = None) -> list[Table]:
    makers = best_rival_tables, general_tables, oracle_tables
    tables = [table for view in views for make in makers for table in make(view)]
    if agreement := _agreement_table(study):
        tables.append(agreement)
    tables += bias_tables(study)
    tables += [table for make in hooks("tables") for table in make(study)]

    names = names or FileNames()
    named = []
    for table in tables:
        endings = [".tex", ".md", ".csv"] if table.has_csv else [".tex", ".md"]
        named.append(replace(table, name=names.claim(table.name, *endings), made_by=study.made_by))
    return named


def _agreement_table(study: Study) -> Table | None:
    agreement = agreement_of(study)
    if agreement is None or agreement.lines.empty:
        return None
    return agreement_table(study, agreement)


def spreadsheets(study: Study, views: list[View]) -> Iterator[tuple[str, pd.DataFrame]]:
    """By name: the quartiles of every cell, and for each metric all its statistics."""
    sparse = ["density_params"] if study.summary["density_params"].notna().any() else []
    plain = next((view for view in views if view.name == study.name), None)
    if plain is not None or not views:
        metric = plain.scale.name if plain else "h2"
        of_metric = study.results.summary(metric).set_index("cell")
        cells = study.summary.set_index("cell").assign(**of_metric[QUARTILES])
        cells = cells[[*_CELL, *QUARTILES, *_SETTING, *sparse]]
        yield study.name, cells.assign(metric=metric, failures_convention="omit")
    for view in views:
        shown = [*_CELL, *QUARTILES, *FURTHER, "rank", "is_best", *_SETTING, *sparse]
        shown += ["unresolved", "unverified"]
        lines = view.lines.assign(is_best=view.lines["best_mean"])[shown]
        lines = lines.assign(metric=view.scale.name, failures_convention=view.failures)
        yield f"{view.name}_statistics", lines


def as_csv(table: pd.DataFrame) -> str:
    # Six digits keep the last bits, which vary between processors, out of tracked files.
    write_csv(table, file := io.StringIO(), float_format="%.6g")
    return file.getvalue()


def table_files(study: Study, views: list[View], names: FileNames) -> Files:
    for name, lines in spreadsheets(study, views):
        yield f"{names.claim(name, '.csv')}.csv", as_csv(lines)
    for table in tables_of(study, views, names):
        yield f"{table.name}.tex", table.to_latex()
        yield f"{table.name}.md", table.to_markdown()
        if table.has_csv:
            yield f"{table.name}.csv", as_csv(table.to_frame())
    if is_the_papers(file_of(study)) and (agreement := _agreement_table(study)):
        name = names.claim(f"{study.name}_comparison", ".md", ".csv")
        yield f"{name}.md", replace(agreement, made_by=study.made_by).to_markdown()
        yield f"{name}.csv", as_csv(as_comparison(agreement.to_frame()))


def figure_files(study: Study, views: list[View], names: FileNames) -> Files:
    from hbsim.report.figures import pictures_of

    for picture in pictures_of(study, views, names=names):
        yield f"{picture.name}.png", picture.as_png(study.made_by)
        yield f"{picture.name}.pdf", picture.as_pdf(study.made_by)
