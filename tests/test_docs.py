"""Every example in the manual, the docstrings and the first release's manual runs."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import hbsim
from hbsim.estimators.base import DensityEstimator

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = sorted((ROOT / "tests/reference/manual_7886a2f").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
METHODS = ["fit", "pdf", "score_samples", "score", "pdf_on_grid", "sample", "marginal", "cdf"]
METHODS += ["ppf", "hdr_levels", "mode", "plot"]


def run_command(cli, line, more=""):
    """What it prints."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
        return ""
    if program == "pip":  # Installing is what `make wheel-check` tries.
        return ""
    assert program == "hbsim"
    if "experiment=thresholding" in arguments:
        arguments += ["replicates=1", "n=250"]
    # These need a cluster, or are slow to start. test_processes.py runs them for real.
    if re.search("launcher=|backend=dask|experiment=arena", line):
        arguments.append("--dry-run")
    if "--help" in arguments:
        subprocess.run([program, *arguments], check=True, capture_output=True)
        return ""
    outcome = cli(" ".join([*arguments, more]))
    assert outcome.status == 0, f"{line}\n{outcome.err}"
    return outcome.out


def shown_outputs(text):
    """By the place of an example, the block of text right below it, which is what it prints."""
    return {
        example.start(): output[3]
        for example, output in pairwise(BLOCK.finditer(text))
        if (output[1], output[2]) == ("text", None)
        and not text[example.end() : output.start()].strip()
    }


def lines_of(text):
    return [line.rstrip() for line in text.strip("\n").splitlines()]


def test_the_manual_shows_the_output_of_some_examples():
    assert sum(len(shown_outputs(page.read_text())) for page in PAGES) >= 2


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES + RELEASED if "```" in page.read_text()],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
@pytest.mark.slow
def test_examples_run_and_give_what_is_shown(page, cli, project, program, request, monkeypatch):
    text = page.read_text()
    if "```r " in text or any("r_logspline" in each for each in shown_outputs(text).values()):
        program("Rscript")
    monkeypatch.setenv("COLUMNS", "80")
    shown = shown_outputs(text)
    for block in BLOCK.finditer(text):
        language, file, code = block.groups()
        expected = shown.get(block.start())
        printed = ""
        if file:
            project(file, code)
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        elif language == "sh":
            as_at_a_terminal = "--format table" if expected and "hbsim run" in code else ""
            printed = "".join(run_command(cli, x, as_at_a_terminal) for x in code.splitlines())
        else:
            assert language in ("text", "sql")  # test_runs.py runs the SQL.
        if expected:
            assert lines_of(printed) == lines_of(expected)
    for name in re.findall(r"\]\(pictures/(\S+)\)", text):
        (made,) = Path().rglob(name)
        if request.config.getoption("renew_pictures"):
            shutil.copy(made, ROOT / "docs/pictures" / name)


@pytest.mark.parametrize("name", [*hbsim.__all__, *METHODS])
@pytest.mark.slow
def test_a_public_docstring_is_whole_and_its_examples_run(name, project, quiet):
    target = getattr(DensityEstimator if name in METHODS else hbsim, name)
    text = inspect.getdoc(target)
    assert name in (ROOT / "docs/api.md").read_text()
    if inspect.isclass(target) and issubclass(target, Exception):
        return
    arguments = [key for key in inspect.signature(target).parameters if key != "self"]
    described = text.partition("Parameters\n")[2]
    assert [key for key in arguments if not re.search(rf"\b{key}\b", described)] == []
    assert "Examples\n" in text and ("Returns\n" in text or inspect.isclass(target))
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(examples).failed == 0


def test_each_formula_is_where_the_method_page_says():
    places = re.findall(r"`(\S+\.py)`: `(\w+)`", (ROOT / "docs/method.md").read_text())
    assert len(places) > 10
    for file, function in places:
        (path,) = (ROOT / "hbsim").glob(f"**/wavelet*/{file}")
        assert f"def {function}(" in path.read_text()


def test_each_table_and_figure_of_the_paper_is_published():
    rows = re.findall(r"\| (Table|Figure) 4\.\d+ \| `(\S+)`", (ROOT / "docs/paper.md").read_text())
    assert len(rows) == 18
    for kind, name in rows:
        folder, form = {"Table": ("tables", "tex"), "Figure": ("figures", "pdf")}[kind]
        assert (ROOT / "results/published" / folder / f"{name}.{form}").exists()
