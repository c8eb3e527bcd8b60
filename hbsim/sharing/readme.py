"""The page that a referee reads first."""

import math
import platform
import shlex
from pathlib import Path

import jinja2

from hbsim.report.description.ademp import software_of
from hbsim.report.description.overview import what_was_run
from hbsim.report.studies import Study
from hbsim.sharing.recipes import Recipe
from hbsim.sharing.rehearsal import Times
from hbsim.text.escaping import code, markdown
from hbsim.text.numbers import counted, in_words, significant

_USUAL_SHARE = 0.05
_FEWEST_VERIFIED = 20


def readme(study: Study, recipes: list[Recipe], files: list[str], times: Times, wheel: str) -> str:
    fits = len(study.results.fits)
    share = min(1.0, max(_USUAL_SHARE, math.ceil(100 * _FEWEST_VERIFIED / fits) / 100))
    seconds, is_whole = _seconds_to_run(study)
    in_r = list(dict.fromkeys(line for each in recipes for line in each.design.bundle.noted.in_r))
    cores = sorted({run.machine["cores"] for run in study.runs_behind if "cores" in run.machine})
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"text": markdown, "code": code, "time": _duration}
    environment.filters["in_words"] = lambda items: in_words(list(map(str, items)))
    template = environment.from_string(Path(__file__).with_name("README.md.j2").read_text("utf-8"))
    return template.render(
        title=study.title,
        what_was_run=what_was_run(study),
        python=f"Python {platform.python_version()} on {platform.system()}",
        software=software_of(study),
        in_r=in_r,
        r_packages=[f'"{line.split()[0]}"' for line in in_r if not line.startswith("R ")],
        cores=cores,
        times=times,
        share=share,
        seconds=seconds,
        about="about" if is_whole else "at least",
        runs=[shlex.join(["hbsim", "run", *each.overrides, "results=again"]) for each in recipes],
        has_failures=study.results.method_has_failed().any(),
        wheel=wheel,
        files=files,
    )


def _seconds_to_run(study: Study) -> tuple[float, bool]:
    """And whether every run was timed as a whole. Otherwise only its fitting is known."""
    fits = study.results.fits
    rates = {run.name: run.seconds_per_fit for run in study.runs_behind}
    timed = fits["run"].map(rates).astype(float)
    return float(timed.fillna(fits["seconds"]).sum()), bool(timed.notna().all())


def _duration(seconds: float) -> str:
    if seconds < 100:
        return counted(math.ceil(seconds), "second")
    if seconds < 6000:
        return counted(round(seconds / 60), "minute")
    return f"{significant(seconds / 3600)} hours"
