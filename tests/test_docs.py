"""Every example in the README and the manual runs, and what they point at exists."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import hbsim

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_command(cli, line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
        return
    if program == "pip":  # Installing is what `make wheel-check` tries.
        return
    assert program == "hbsim"
    if "experiment=thresholding" in arguments:
        arguments += ["replicates=1", "n=250"]
    # These need a cluster, or are slow to start. test_processes.py runs them for real.
    if re.search("launcher=|backend=dask", line):
        arguments.append("--dry-run")
    if "--help" in arguments:
        subprocess.run([program, *arguments], check=True, capture_output=True)
        return
    outcome = cli(" ".join(arguments))
    assert outcome.status == 0, f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text()], ids=lambda p: p.name)
def test_examples_run(page, cli, project):
    for language, file, code in BLOCK.findall(page.read_text()):
        if file:
            project(file, code)
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        elif language == "sh":
            for line in code.splitlines():
                run_command(cli, line)
        else:
            assert language in ("text", "sql")  # test_study.py runs the SQL.


def test_the_tutorial_is_short():
    tutorial = (ROOT / "docs/extending.md").read_text().split("\n## ")[1]
    lines = "".join(code for _, file, code in BLOCK.findall(tutorial) if file).splitlines()
    assert 0 < sum(map(bool, lines)) < 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_each_formula_is_where_the_method_page_says():
    places = re.findall(r"`(\S+\.py)`: `(\w+)`", (ROOT / "docs/method.md").read_text())
    assert len(places) > 10
    for file, function in places:
        assert f"def {function}(" in (ROOT / "hbsim" / file).read_text()


def test_each_table_and_figure_of_the_paper_is_published():
    rows = re.findall(r"\| (Table|Figure) 4\.\d+ \| `(\S+)`", (ROOT / "docs/paper.md").read_text())
    assert len(rows) == 18
    for kind, name in rows:
        folder, form = {"Table": ("tables", "tex"), "Figure": ("figures", "pdf")}[kind]
        assert (ROOT / "results" / folder / f"{name}.{form}").exists()


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in hbsim.__all__ if name not in text or not getattr(hbsim, name)] == []
