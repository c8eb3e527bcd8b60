"""What is made of each study, and the files that it is written to."""

import io
import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pandas as pd

from hbsim.analysis.summary import FURTHER, OF_ORDER, QUARTILES
from hbsim.base.plugins import hooks
from hbsim.compatibility.outputs import comparison_files
from hbsim.report.best_rival import best_rival_tables
from hbsim.report.explanations import bias_tables, oracle_tables
from hbsim.report.published import agreement_of, agreement_table, file_of
from hbsim.report.studies import Study
from hbsim.report.tables import general_tables
from hbsim.report.typesetting import Table
from hbsim.report.views import View
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.study.storage.files import write_atomically
from hbsim.text.escaping import file_name, write_csv

_CELL = ["density", "n", *METHOD_COLUMNS]
_ALSO_AS_CSV = ("_agreement", "_decomposition", "_pointwise", "_best_rival", "_best_rival_cells")
"""The numbers of the other tables are in the spreadsheets."""
_SETTING = ["params", "seed", "hellinger"]


def tables_of(study: Study, views: list[View]) -> list[Table]:
    makers = best_rival_tables, general_tables, oracle_tables
    found = [table for view in views for make in makers for table in make(view)]
    if (agreement := agreement_of(study)) and len(agreement.lines):
        found.append(agreement_table(study, agreement))
    found += [*bias_tables(study), *(table for make in hooks("tables") for table in make(study))]
    return [replace(table, made_by=study.made_by) for table in found]


def spreadsheets(study: Study, views: list[View]) -> Iterator[tuple[str, str]]:
    """By name: the quartiles of every cell, and for each metric all its statistics."""
    sparse = [name for name in ("density_params",) if study.summary[name].notna().any()]
    plain = next((view for view in views if view.name == study.name), None)
    if plain is not None or not views:
        cells = study.summary.set_index("cell")
        if plain is not None and plain.scale.name != "h2":
            other = study.results.summary(plain.scale.name).set_index("cell")
            cells = cells.assign(**other[OF_ORDER])
        yield f"{study.name}.csv", as_csv(cells[[*_CELL, *QUARTILES, *_SETTING, *sparse]])
    for view in views:
        shown = [*_CELL, *QUARTILES, *FURTHER, "rank", "is_best", *_SETTING, *sparse]
        lines = view.lines.assign(is_best=view.lines["best_mean"])
        yield f"{view.name}_statistics.csv", as_csv(lines[shown])


def as_csv(table: pd.DataFrame) -> str:
    # Six digits keep the last bits, which vary between processors, out of tracked files.
    write_csv(table, file := io.StringIO(), float_format="%.6g")
    return file.getvalue()


def table_files(study: Study, views: list[View]) -> Iterator[tuple[str, str | bytes]]:
    yield from spreadsheets(study, views)
    for table in tables_of(study, views):
        yield f"{table.name}.tex", table.to_latex()
        yield f"{table.name}.md", (markdown := table.to_markdown())
        if table.name.endswith(_ALSO_AS_CSV):
            yield f"{table.name}.csv", as_csv(table.to_frame())
        if table.name == f"{study.name}_agreement" and (agreement := agreement_of(study)):
            former = comparison_files(file_of(study), agreement.lines, markdown, as_csv)
            yield from ((study.name + ending, content) for ending, content in former.items())


def figure_files(study: Study, views: list[View]) -> Iterator[tuple[str, str | bytes]]:
    from hbsim.report.figures import pictures_of

    for picture in pictures_of(study, views):
        yield f"{picture.name}.png", picture.as_png(study.made_by)
        yield f"{picture.name}.pdf", picture.as_pdf(study.made_by)


def write_files(
    results: Path, kind: str, study: str, files: Iterable[tuple[str, str | bytes]], is_all: bool
) -> list[Path]:
    """Write a study's "tables" or "figures". If that `is_all` of them, its former ones go."""
    (folder := results / kind).mkdir(exist_ok=True)
    names = []
    for name, content in files:
        write_atomically(folder / name, content.encode() if isinstance(content, str) else content)
        names.append(name)
    manifest = _manifest(results, kind, study)
    listed = _listed(manifest)
    if is_all:
        for name in {name for name, was_usual in listed.items() if was_usual} - {*names}:
            (folder / name).unlink(missing_ok=True)
            del listed[name]
    listed |= {name: is_all or listed.get(name, False) for name in names}
    try:
        manifest.parent.mkdir(exist_ok=True)
        write_atomically(manifest, json.dumps(listed).encode())
    except OSError as error:
        warnings.warn(f"{manifest} cannot be written: {error.strerror}.", stacklevel=2)
    return [folder / name for name in names]


def older_files(results: Path, kind: str, study: Study) -> list[str]:
    """Those from before the study's last run, as when they were written with other options."""
    run = study.index.runs[-1]
    if run.started is None:
        return []
    started = datetime.fromisoformat(run.started).timestamp()
    paths = (results / kind / name for name in _listed(_manifest(results, kind, study.name)))
    return [path.name for path in paths if path.exists() and path.stat().st_mtime < started]


def remove_files(results: Path, study: str) -> list[Path]:
    """Those that were written for a study, and no others."""
    removed = []
    for kind in ("tables", "figures"):
        for name in _listed(manifest := _manifest(results, kind, study)):
            with suppress(FileNotFoundError):
                (results / kind / name).unlink()
                removed.append(results / kind / name)
        manifest.unlink(missing_ok=True)
    return removed


def _manifest(results: Path, kind: str, study: str) -> Path:
    return results / "store" / "outputs" / f"{file_name(study)}.{kind}.json"


def _listed(manifest: Path) -> dict[str, bool]:
    """Each file's name, and whether it is written when no metric or baseline is named."""
    try:
        return {k: v for k, v in json.loads(manifest.read_bytes()).items() if k == Path(k).name}
    except (OSError, ValueError, AttributeError):
        return {}
