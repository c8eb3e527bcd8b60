"""The report: one HTML file that needs no network."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from hbsim.report.claims import check_claims
from hbsim.report.outputs import agreement_of, all_tables, rendered_figures
from hbsim.report.studies import Study
from hbsim.report.table import number
from hbsim.study.store import write_atomically


def write_report(studies: list[Study], path: Path) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    cells = pd.concat([study.summary.assign(study=study.name) for study in studies])
    page = environment.get_template("report.html.j2").render(
        sections=[_section(study) for study in studies],
        agreements=[found for study in studies if (found := agreement_of(study))],
        claims=check_claims(studies),
        cells=cells.to_dict("records"),
        filters={
            "study": list(cells["study"].unique()),
            "density": list(cells["density"].unique()),
            "n": sorted(cells["n"].unique()),
            "method": sorted(cells["method"].unique()),
        },
        provenance=[line for study in studies for line in _provenance(study)],
    )
    write_atomically(path, page.encode())
    return path


def _section(study: Study) -> dict[str, Any]:
    figures = [
        {"caption": caption, "name": name, "png": base64.b64encode(png).decode()}
        for name, caption, png, _ in rendered_figures(study, with_pdf=False)
    ]
    failed = study.rows.dropna(subset="error")
    errors = failed.groupby(["method", "error"]).size().nlargest(20)
    return {
        "study": study,
        "tables": all_tables(study),
        "figures": figures,
        "errors": list(errors.items()),
    }


def _provenance(study: Study) -> list[dict[str, Any]]:
    """One line for each state of the code and machine that computed some of the study's rows."""
    counts = study.rows["run"].value_counts()
    lines: dict[tuple[Any, ...], dict[str, Any]] = {}
    for run in study.runs:
        machine = run["machine"]
        line = {
            "study": study.name,
            "seed": study.seed,
            "commit": run["commit"] or "not in git",
            "machine": f"{machine['processor']}, {machine['cores']} cores, {machine['system']}",
            "versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
        }
        lines.setdefault(tuple(line.values()), line | {"fits": 0})["fits"] += counts[run["run"]]
    return list(lines.values())
