"""A stored study, with its tables, figures and report."""

import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hbsim.base.errors import InputError, check_choice
from hbsim.compatibility.columns import LIST_COLUMNS
from hbsim.report import outputs
from hbsim.report.description.ademp import described
from hbsim.report.description.overview import what_was_run
from hbsim.report.selection import Output, chosen, short_name
from hbsim.report.sentences import findings
from hbsim.report.studies import Study, load_studies
from hbsim.report.typesetting import Table
from hbsim.report.views import Reading, View, read_studies
from hbsim.study.cells import Selector
from hbsim.study.storage.schema import AT, CURVE, PLOT_VALUES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OpenStudy:
    """What `open_study` returns.

    `table`, `figure`, their lists and `report` take the options of the commands: `metric`,
    `baseline`, `proposed`, `statistic`, `failures` and `better`. Names are those of the files,
    without the study's own.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.name = study.name
        self.title = study.title

    @property
    def rows(self) -> pd.DataFrame:
        """One row per fit, under the study's latest definitions."""
        rows = self._study.results.as_rows()
        lists = [c for c in rows if c.startswith((PLOT_VALUES, CURVE, AT)) or c in LIST_COLUMNS]
        return rows.drop(columns=lists)

    def tables(self, **options: Any) -> list[str]:
        """The names that `table` takes."""
        views = self._views(**options)
        tables = outputs.tables_of(self._study, views).tables
        return [short_name(table.name, self._study, views) for table in tables]

    def table(
        self, name: str, metric: str | None = None, baseline: Selector | None = None, **options: Any
    ) -> Table:
        """It has `to_latex`, `to_markdown` and `to_frame`, and shows itself in a notebook."""
        views = self._views(metric, baseline, **options)
        is_own = (self._study.presentation.tables or {}).get(name) is not None
        for needed in (views[:1], views):  # It is mostly the first metric's.
            tables, problems = outputs.tables_of(self._study, needed, is_all=not is_own)
            if name in [short_name(each.name, self._study, views) for each in tables]:
                break
        if name in problems:
            raise InputError(problems[name])
        return self._pick("table", name, tables, views)

    def figures(self, **options: Any) -> list[str]:
        """The names that `figure` takes."""
        from hbsim.report.figures import pictures_of

        views = self._views(**options)
        return [short_name(p.name, self._study, views) for p in pictures_of(self._study, views)]

    def figure(
        self, name: str, metric: str | None = None, baseline: Selector | None = None, **options: Any
    ) -> "Figure":
        """A new matplotlib figure, to restyle and save. Its `caption` says what it shows."""
        from hbsim.report.figures import pictures_of, style

        views = self._views(metric, baseline, **options)
        picture = self._pick("figure", name, pictures_of(self._study, views), views)
        with style.house_style():
            figure = picture.draw()
            figure.draw_without_rendering()  # Its ticks are made now, in hbsim's style.
        figure.caption = picture.caption
        return figure

    def report(self, path: str | os.PathLike[str] = "report.html", **options: Any) -> Path:
        """Write one page that works offline."""
        from hbsim.report.page import write_report

        if not (path := Path(path).expanduser()).parent.is_dir() or path.is_dir():
            raise InputError(f"report: {path} must be a file in a folder that exists.")
        return write_report({self._study: self._views(**options)}, path)

    def describe(self, format: str = "markdown", **options: Any) -> str:
        """Its design, for a paper: as "markdown" or "latex", or its references as "bibtex"."""
        return described({self._study: self._views(**options)}, format)

    def archive(
        self, path: str | os.PathLike[str], include: Sequence[str] = (), keep_paths: bool = False
    ) -> list[str]:
        """Write one zip for a journal, as `hbsim archive` does. It returns what was packed."""
        from hbsim.sharing.archive import write_archive

        return write_archive(self._study, Path(path).expanduser(), None, include, keep_paths)

    def __repr__(self) -> str:
        answers = [" ".join(findings(view)) for view in self._views()[:1]]
        return "\n".join([self.title, what_was_run(self._study), *answers])

    def _views(
        self, metric: str | None = None, baseline: Selector | None = None, **options: Any
    ) -> list[View]:
        for key in options:
            check_choice("option", key, [each.name for each in fields(Reading)])
        return read_studies([self._study], Reading(metric, baseline, **options))[self._study]

    def _pick(self, kind: str, name: str, made: Sequence[Output], views: list[View]) -> Output:
        """Of a figure with several pages, the plain name gives the first."""
        names = [short_name(each.name, self._study, views) for each in made]
        if name in names:
            return made[names.index(name)]
        found, _ = chosen(f"{kind}s", [name], made, self._study, views)
        if not found:
            check_choice(kind, name, names)
        return found[0]


def open_study(name: str | None = None, results: str | os.PathLike[str] = "results") -> OpenStudy:
    """A stored study, with every table and figure of the command line.

    Parameters
    ----------
    name : str, optional
        It can be left out if there is one study.
    results : path
        The results folder.

    Returns
    -------
    OpenStudy
        It has `rows`, `tables()`, `table(name)`, `figures()`, `figure(name)`, `report(path)`,
        `describe()` and `archive(path)`.

    Examples
    --------
    >>> import hbsim
    >>> _ = hbsim.run(name="first", n=50, method=["scipy_kde", "histogram"])
    >>> study = hbsim.open_study("first")
    >>> study.tables()
    ['ranks', 'means', 'errors']
    >>> study.table("means").to_frame()["method"].tolist()
    ['histogram', 'scipy_kde']
    >>> study.figure("heat_map").savefig("heat_map.pdf")
    """
    studies = {
        study.name: study
        for study in load_studies(Path(results).expanduser(), [name] if name else ())
    }
    if name is None and len(studies) > 1:
        raise InputError(f"name: {results} holds several studies. Name one: {', '.join(studies)}.")
    return OpenStudy(studies[name] if name in studies else next(iter(studies.values())))
