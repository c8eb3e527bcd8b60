"""What is made of each study: its tables, spreadsheets and figures, as files."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from hbsim.analysis.ranking import ranks_in
from hbsim.analysis.summary import FURTHER, QUARTILES
from hbsim.base.errors import InputError, suggestion
from hbsim.base.plugins import hooks
from hbsim.compatibility.columns import UNNAMED
from hbsim.compatibility.outputs import as_comparison, is_the_papers
from hbsim.metrics.names import STATISTICS
from hbsim.report.best_rival import best_rival_tables
from hbsim.report.explanations import bias_tables, oracle_tables
from hbsim.report.factors import MAIN
from hbsim.report.file_names import FileNames
from hbsim.report.manifests import Files
from hbsim.report.own_tables import own_table
from hbsim.report.published import agreement_of, agreement_table, file_of, verdict
from hbsim.report.selection import chosen
from hbsim.report.studies import Study
from hbsim.report.tables import general_tables, of_statistic
from hbsim.report.typesetting import Table
from hbsim.report.views import View
from hbsim.study.cells import METHOD_COLUMNS, parsed, settings_of
from hbsim.text.escaping import write_csv

_CELL = ["density", "n", *METHOD_COLUMNS]
_SETTING = ["params", "seed", "hellinger"]


class Outputs(NamedTuple):
    files: Files
    problems: list[str]
    """Why some that the study asks for could not be made."""


class Made(NamedTuple):
    tables: list[Table]
    problems: dict[str, str]
    """By its name, why a table that the study asks for could not be made."""


def tables_of(
    study: Study, views: list[View], names: FileNames | None = None, is_all: bool = True
) -> Made:
    """Those that the study asks for come first. With `is_all`, the others follow."""
    asked = study.presentation.tables or {}
    tables = []
    problems = {}
    for name, layout in asked.items():
        try:
            tables += [own_table(name, layout, views[0])] if layout and views else []
        except InputError as error:
            problems[name] = str(error)

    wanted = [name for name, layout in asked.items() if layout is None]
    if wanted or is_all:
        taken = {table.name for table in tables} | {f"{study.name}_{name}" for name in problems}
        shipped = [table for table in _shipped(study, views) if table.name not in taken]
        found, lacking = chosen("tables", wanted, shipped, study, views)
        problems |= {sentence: sentence for sentence in lacking}
        if "agreement" in wanted and (agreement := agreement_of(study)) and agreement.lines.empty:
            problems["agreement"] = verdict(agreement)
        rest = [table for table in shipped if all(table is not each for each in found)]
        tables += found + rest if is_all else found

    names = names or FileNames()
    return Made([_finished(table, study, names) for table in tables], problems)


def _shipped(study: Study, views: list[View]) -> list[Table]:
    makers = best_rival_tables, general_tables, oracle_tables
    tables = []
    for view in views:
        if view.scale.better is None:  # A diagnostic, by which nothing is ranked.
            tables += [of_statistic(view.by(statistic)) for statistic in STATISTICS]
        else:
            tables += [table for make in makers for table in make(view)]
    if agreement := _agreement_table(study):
        tables.append(agreement)
    tables += bias_tables(study)
    return tables + [table for make in hooks("tables") for table in make(study)]


def _finished(table: Table, study: Study, names: FileNames) -> Table:
    endings = [".tex", ".md", ".csv"] if table.has_csv else [".tex", ".md"]
    return replace(
        table,
        name=names.claim(table.name, *endings),
        made_by=study.made_by,
        latex_forms={**study.latex_forms, **table.latex_forms},
    )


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
        lines = view.lines[shown].assign(metric=view.scale.name, failures_convention=view.failures)
        if view.named_statistic:
            lines["statistic"] = view.statistic
        elif view.scale.better is not None:
            lines["rank"] = ranks_in(view.comparisons, UNNAMED["rank"])
        yield f"{view.name}_statistics", lines


def as_csv(table: pd.DataFrame) -> str:
    # Six digits keep the last bits, which vary between processors, out of tracked files.
    write_csv(table, file := io.StringIO(), float_format="%.6g")
    return file.getvalue()


def table_files(study: Study, views: list[View], names: FileNames, is_all: bool) -> Outputs:
    files: dict[str, str | bytes] = {}
    for name, lines in spreadsheets(study, views) if is_all else ():
        files[f"{names.claim(name, '.csv')}.csv"] = as_csv(lines)
    tables, problems = tables_of(study, views, names, is_all)
    for table in tables:
        files[f"{table.name}.tex"] = table.to_latex()
        files[f"{table.name}.md"] = table.to_markdown()
        if table.has_csv:
            files[f"{table.name}.csv"] = as_csv(table.to_frame())
    if is_all and is_the_papers(file_of(study)) and (agreement := _agreement_table(study)):
        name = names.claim(f"{study.name}_comparison", ".md", ".csv")
        files[f"{name}.md"] = replace(agreement, made_by=study.made_by).to_markdown()
        files[f"{name}.csv"] = as_csv(as_comparison(agreement.to_frame()))
    return Outputs(files, list(problems.values()))


def figure_files(study: Study, views: list[View], names: FileNames, is_all: bool) -> Outputs:
    from hbsim.report.figures import pictures_of
    from hbsim.report.figures.saving import saved

    pictures = pictures_of(study, views)
    asked, problems = chosen("figures", study.presentation.figures or (), pictures, study, views)
    pictures = pictures if is_all else asked
    files: dict[str, str | bytes] = {}
    for picture, forms in zip(pictures, saved(study, views, pictures, ("png", "pdf")), strict=True):
        name = names.claim(picture.name, ".png", ".pdf")
        files |= {f"{name}.{form}": content for form, content in forms.items()}
    return Outputs(files, problems)


def unused_labels(study: Study) -> list[str]:
    """A sentence on each key of `labels` that names nothing in the study, as a typo would."""
    cells = study.summary
    settings = [*settings_of(cells), *map(parsed, cells["density_params"])]
    pairs = {(key, str(value)) for line in settings for key, value in line.items()}
    known = {*cells["method"], *cells["density"], *study.results.metrics, "seconds", *MAIN}
    known |= {str(source.get("suite", "")) for source in study.sources.values()}
    known |= {text for key, value in pairs for text in (key, value, f"{key}={value}")}
    unused = [name for name in study.labels.given if name not in known]
    others = known - study.labels.given.keys()
    return [f"labels: {study.name} has no {name!r}.{suggestion(name, others)}" for name in unused]
