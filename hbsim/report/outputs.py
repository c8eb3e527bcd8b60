"""What is made of each study, and the files that it is written to."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hbsim.escaping import write_csv
from hbsim.report.agreement import Agreement
from hbsim.report.scoreboard import scoreboard
from hbsim.report.studies import Study
from hbsim.report.table import Table, to_latex, to_markdown
from hbsim.report.tables import tables_of
from hbsim.study.store import write_atomically

_REPEATS_THE_PAPER = "thresholding_full"
"""Its comparison and its gallery would be those of `thresholding` over again."""


def all_tables(study: Study) -> list[Table]:
    return [*scoreboard(study), *tables_of(study)]


def agreement_of(study: Study) -> Agreement | None:
    return None if study.name == _REPEATS_THE_PAPER else Agreement.of(study)


def rendered_figures(study: Study, with_pdf: bool) -> Iterator[tuple[str, str, bytes, bytes]]:
    """Each figure's name, caption, PNG and PDF."""
    from hbsim.report import paper_figures
    from hbsim.report.error_figures import error_figures
    from hbsim.report.style import house_style

    makers = [paper_figures.resolution_figures, paper_figures.real_data_figures]
    if study.name not in (_REPEATS_THE_PAPER, "beyond"):
        makers.insert(0, paper_figures.gallery)
    if len(study.simulated) and study.rows["oracle_level"].isna().any():
        makers.append(error_figures)
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for picture in (picture for make in makers for picture in make(study)):
            yield (
                picture.name,
                picture.caption,
                picture.as_png(),
                picture.as_pdf() if with_pdf else b"",
            )


def write_tables(studies: list[Study], folder: Path) -> Iterator[Path]:
    for study in studies:
        cells = study.summary.drop(
            columns=["cell", "density_key", "method_key", "current", "label"]
        )
        yield _write(folder / f"{study.name}.csv", _as_csv(cells))
        for table in all_tables(study):
            yield _write(folder / f"{table.name}.tex", to_latex(table))
            yield _write(folder / f"{table.name}.md", to_markdown(table))
        if agreement := agreement_of(study):
            text = "\n".join(
                ["# Comparison with the paper\n", *map(to_markdown, agreement.tables())]
            )
            yield _write(folder / f"{study.name}_comparison.md", text)
            yield _write(folder / f"{study.name}_comparison.csv", _as_csv(agreement.cells))


def write_figures(studies: list[Study], folder: Path) -> Iterator[Path]:
    for study in studies:
        for name, _, png, pdf in rendered_figures(study, with_pdf=True):
            yield _write(folder / f"{name}.png", png)
            yield _write(folder / f"{name}.pdf", pdf)


def _as_csv(table: pd.DataFrame) -> str:
    # Six digits keep the last bits, which vary between processors, out of tracked files.
    write_csv(table, file := io.StringIO(), float_format="%.6g")
    return file.getvalue()


def _write(path: Path, content: str | bytes) -> Path:
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, content.encode() if isinstance(content, str) else content)
    return path
