"""The report: one HTML file that needs no network."""

import base64
import gzip
import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import hbsim
from hbsim.analysis.failures import FAILURES
from hbsim.analysis.intervals import quantiles
from hbsim.base.plugins import hooks
from hbsim.report.description import methods_paragraph, question, what_was_run
from hbsim.report.figures import pictures_of
from hbsim.report.figures.style import COLOURS
from hbsim.report.file_names import FileNames
from hbsim.report.outputs import as_csv, spreadsheets, tables_of
from hbsim.report.published import agreement_of, verdict
from hbsim.report.sentences import findings
from hbsim.report.studies import Study
from hbsim.report.views import Reading, View, views_of
from hbsim.study.storage.files import write_atomically

ASSETS = Path(__file__).parent / "assets"
_PAGES_OF_A_KIND = 3


def templates(*folders: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([ASSETS, *folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "packed": _packed, "csv": as_csv, "json": json.dumps}
    return environment


def write_report(studies: dict[Study, list[View]], path: Path) -> Path:
    plotly = resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    leading = [name for make in hooks("first_studies") for name in make()]
    places = {name: place for place, name in enumerate(leading)}
    order = sorted(studies, key=lambda study: places.get(study.name, len(places)))
    pages = _PAGES_OF_A_KIND if len(studies) <= 2 else 1
    names = FileNames()
    sections = [_section(study, studies[study], pages, names) for study in order]
    page = templates().get_template("report.html.j2")
    text = page.render(
        sections=sections,
        additions=[addition for make in hooks("sections") for addition in make(order)],
        plotly=plotly if any(section["explorer"]["metrics"] for section in sections) else b"",
        provenance=[line for study in order for line in _provenance(study)],
        version=hbsim.__version__,
    )
    write_atomically(path, text.encode())
    return path


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(content: str | bytes) -> str:
    """Compressed, for the page's script to unpack."""
    return _base64(
        gzip.compress(content.encode() if isinstance(content, str) else content, mtime=0)
    )


def _section(study: Study, views: list[View], pages: int, names: FileNames) -> dict[str, Any]:
    figures = [
        {"caption": picture.caption, "name": picture.name, "image": picture.for_screen()}
        for picture in pictures_of(study, views, pages)
    ]
    fits = study.results.fits
    methods = study.results.cells["method"].take(fits["position"]).set_axis(fits.index)
    problems = {
        kind: list(fits.groupby([methods, kind]).size().nlargest(12).items())
        for kind in ("error", "warnings")
    }
    notes = [note for run in study.index.runs for note in run.left_out]
    return {
        "study": study,
        "findings": [findings(view) for view in views],
        "question": question(study),
        "agreement": verdict(found) if (found := agreement_of(study)) else "",
        "opening": what_was_run(study),
        "notes": list(dict.fromkeys(notes)),
        "figures": figures,
        "explorer": _explorer(study, views),
        "tables": tables_of(study, views, names),
        "spreadsheets": [
            (names.claim(name, ".csv"), lines) for name, lines in spreadsheets(study, views)
        ],
        "problems": problems,
        "methods": methods_paragraph(study, views),
    }


def _explorer(study: Study, views: list[View]) -> dict[str, Any]:
    """What the page's script draws its charts from."""
    if not views:
        return {"metrics": []}
    failures = views[0].failures
    by_metric = {view.scale.name: view for view in views}
    ranked = [name for name in study.results.measured if study.results.metrics[name].better]
    for name in [*ranked, "seconds"]:
        if name not in by_metric:
            for view in views_of(study, Reading(name, failures=failures)):
                by_metric[name] = view
    truths = study.simulated["truth"].unique().tolist()
    labels = list(dict.fromkeys(label for view in by_metric.values() for label in view.labels))
    metrics = [
        {
            "name": name,
            "axis": view.scale.axis,
            "log": view.scale.has_ratios,
            "lines": list(_chart_lines(view, truths, labels)),
        }
        for name, view in by_metric.items()
    ]
    return {
        "truths": truths,
        "methods": labels,
        "shown": [labels.index(label) for label in views[0].shown],
        "metrics": metrics,
        "colours": COLOURS,
        "failures": FAILURES[failures],
    }


def _chart_lines(view: View, truths: list[str], labels: list[str]) -> Iterator[list[Any]]:
    """For each cell: its truth's number, n, its method's number, its failures, five quantiles."""
    for fits in view.comparisons:
        for line, values in zip(fits.lines.itertuples(), fits.scores, strict=True):
            found = quantiles(values[~np.isnan(values)], [0, 0.25, 0.5, 0.75, 1])
            shown = [float(f"{x:.4g}") if np.isfinite(x) else None for x in found]
            place = [truths.index(line.truth), int(line.n), labels.index(line.label)]
            yield [*place, int(line.failures), *shown]


def _provenance(study: Study) -> list[dict[str, Any]]:
    """One line for each state of the code and machine that computed some of the study's rows."""
    rows = study.results.fits
    runs = {run.name: run for run in study.runs_behind}
    where = rows["machine"].fillna("") if "machine" in rows else np.full(len(rows), "")
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    for (name, worker), count in rows.groupby([rows["run"], where]).size().items():
        if (run := runs.get(name)) is None:
            continue
        machine = run.machine
        line = {
            "study": study.name,
            "commit": run.commit or "not in git",
            "machine": worker
            or f"{machine['processor']}, {machine['cores']} cores, {machine['system']}",
            "versions": ", ".join(f"{name} {version}" for name, version in run.versions.items()),
        }
        lines.setdefault(tuple(line.values()), line | {"fits": 0})["fits"] += count
    return list(lines.values())
