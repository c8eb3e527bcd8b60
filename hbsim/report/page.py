"""The report: one HTML file that needs no network."""

import base64
import gzip
import json
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import hbsim
from hbsim.base.errors import DataWarning
from hbsim.base.plugins import hooks
from hbsim.report.description.ademp import describe, software_of
from hbsim.report.description.overview import question, what_methods_are, what_was_run
from hbsim.report.explorer import explorer_of
from hbsim.report.figures import pictures_of
from hbsim.report.figures.saving import saving
from hbsim.report.figures.style import Picture
from hbsim.report.file_names import FileNames
from hbsim.report.outputs import as_csv, spreadsheets, tables_of
from hbsim.report.problems import problems_of
from hbsim.report.published import agreement_of, verdict
from hbsim.report.selection import chosen, without_page
from hbsim.report.sentences import findings
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.study.storage.files import write_atomically
from hbsim.text.numbers import counted

ASSETS = Path(__file__).parent / "assets"
_PAGES_OF_A_KIND = 3
_LARGE_STUDY = 20
"""In cells times methods. A short report abridges a study with more."""
_SHORT_TABLE = 40
"""In rows."""
_TABLES_WHEN_ABRIDGED = 8


def templates(*folders: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([ASSETS, *folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "packed": _packed, "csv": as_csv, "json": json.dumps}
    environment.filters["fits"] = lambda count: counted(count, "fit")
    return environment


def write_report(studies: dict[Study, list[View]], path: Path, is_short: bool = False) -> Path:
    script = resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    leading = [name for make in hooks("first_studies") for name in make()]
    places = {name: place for place, name in enumerate(leading)}
    order = sorted(studies, key=lambda study: places.get(study.name, len(places)))
    pages = _PAGES_OF_A_KIND if len(studies) <= 2 else 1
    names = FileNames()
    with ThreadPoolExecutor(1) as other_core:
        plotly = other_core.submit(_packed, script)
        sections = [_section(study, studies[study], pages, names, is_short) for study in order]
    page = templates().get_template("report.html.j2")
    text = page.render(
        sections=sections,
        additions=[addition for make in hooks("sections") for addition in make(order)],
        plotly=plotly.result() if any(each["explorer"]["metrics"] for each in sections) else "",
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
        gzip.compress(content.encode() if isinstance(content, str) else content, 6, mtime=0)
    )


def _section(
    study: Study, views: list[View], pages: int, names: FileNames, is_short: bool
) -> dict[str, Any]:
    is_abridged = is_short and len(study.summary) > _LARGE_STUDY
    pictures = _first_pages(study, views, pages)[: 1 if is_abridged else None]
    with saving(study, views, pictures, ["webp"]) as finish:
        section = _without_figures(study, views, names)
        figures = [
            {"caption": picture.caption, "name": picture.name, "image": forms["webp"]}
            for picture, forms in zip(pictures, finish(), strict=True)
        ]
    if is_abridged:
        short = [table for table in section["tables"] if len(table.rows) <= _SHORT_TABLE]
        section |= {"tables": short[:_TABLES_WHEN_ABRIDGED], "spreadsheets": []}
    return section | {"figures": figures, "is_abridged": is_abridged}


def _without_figures(study: Study, views: list[View], names: FileNames) -> dict[str, Any]:
    tables, problems = tables_of(study, views, names)
    for problem in problems.values():
        warnings.warn(problem, DataWarning, stacklevel=2)
    found = [findings(view) for view in views]
    # A plugin may know a better answer to one of its own studies.
    answers = [sentence for make in hooks("answers") for sentence in make(study)]
    summary = [*answers, *(sentences[0] for sentences in found[:1])]
    notes = [note for run in study.index.runs for note in run.left_out]
    return {
        "study": study,
        "findings": found or [[answer] for answer in answers],
        "summary": " ".join(summary) or what_was_run(study),
        "question": question(study),
        "agreement": verdict(agreement) if (agreement := agreement_of(study)) else "",
        "opening": what_was_run(study),
        "notes": list(dict.fromkeys(notes)),
        "about": what_methods_are(study),
        "proposed": [study.labels.of_method(m) for view in views[:1] for m in view.wanted_proposed],
        "explorer": explorer_of(study, views),
        "tables": tables,
        "spreadsheets": [
            (names.claim(name, ".csv"), lines) for name, lines in spreadsheets(study, views)
        ],
        "problems": {
            "Failures": problems_of(study, "error"),
            "Warnings": problems_of(study, "warnings"),
        },
        "description": describe(study, views),
    }


def _first_pages(study: Study, views: list[View], most: int) -> list[Picture]:
    """So many pages of each figure. Those that the study asks for come first."""
    pictures = pictures_of(study, views)
    asked, _ = chosen("figures", study.presentation.figures or (), pictures, study, views)
    counts = Counter(without_page(picture.name) for picture in pictures)
    seen = Counter[str]()
    kept = []
    for picture in {each.name: each for each in (*asked, *pictures)}.values():
        kind = without_page(picture.name)
        seen[kind] += 1
        if seen[kind] == most < counts[kind]:
            more = f"{picture.caption} `hbsim figures --all` writes the other pages."
            kept.append(replace(picture, caption=more))
        elif seen[kind] <= most:
            kept.append(picture)
    return kept


def _provenance(study: Study) -> list[dict[str, Any]]:
    """One line for each state of the code and machine that computed some of the study's rows."""
    rows = study.results.fits
    runs = {run.name: run for run in study.runs_behind}
    where = rows["machine"].fillna("") if "machine" in rows else np.full(len(rows), "")
    used = software_of(study)
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    for (name, worker), count in rows.groupby([rows["run"], where]).size().items():
        if (run := runs.get(name)) is None:
            continue
        machine = run.machine
        versions = [f"{name} {version}" for name, version in run.versions.items()]
        line = {
            "study": study.name,
            "commit": run.commit or "not in git",
            "machine": worker
            or f"{machine['processor']}, {machine['cores']} cores, {machine['system']}",
            "versions": ", ".join(each for each in versions if each in used),
        }
        lines.setdefault(tuple(line.values()), line | {"fits": 0})["fits"] += count
    return list(lines.values())
