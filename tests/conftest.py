import gc
import importlib.util
import io
import os
import shutil
import subprocess
import sys
import textwrap
import warnings
from typing import NamedTuple

import pandas as pd
import pytest
import yaml
from hypothesis import settings
from threadpoolctl import threadpool_limits

import hbsim
from hbsim.base.errors import DataWarning
from hbsim.cli.main import main

settings.register_profile("hbsim", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("hbsim")


def pytest_addoption(parser):
    parser.addoption("--renew-pictures", action="store_true", help="rewrite docs/pictures/")
    parser.addoption("--renew-golden", action="store_true", help="rewrite tests/golden/expected/")
    parser.addoption("--sequences", type=int, default=8, help="how many test_sequences.py tries")
    parser.addoption("--sequences-seed", type=int, default=1)


def pytest_collection_finish():
    """The tests run in two processes on as many cores, and most objects live to the end."""
    threadpool_limits(1)
    gc.freeze()
    gc.set_threshold(50_000)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out), float_precision="round_trip")


@pytest.fixture
def project(tmp_path, monkeypatch):
    """An empty working folder, and a function that writes a file in it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text))

    return write


@pytest.fixture
def cli(project, capsys):
    """Run a command line in this process. A study gets one worker unless it says otherwise."""

    def run(line, *more):
        arguments = [*line.split(), *map(str, more)]
        if arguments[0] == "run" and "jobs=" not in line:
            arguments.append("jobs=1")
        return Outcome(main(arguments), *capsys.readouterr())

    return run


@pytest.fixture
def law(project):
    """A function that makes a truth from the keys of its file."""

    def define(**keys):
        project("densities/law.yaml", yaml.dump(keys))
        return hbsim.get_density("law")

    return define


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


@pytest.fixture
def program():
    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")

    return find


@pytest.fixture
def library():
    """The same for a Python package that `make test` does not install."""

    def find(name):
        if importlib.util.find_spec(name) is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")

    return find


@pytest.fixture
def open_page(program):
    """Open a file offline. A request, or an error in the console, fails the test."""
    from playwright.sync_api import sync_playwright

    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))

        def visit(path, width=1280):
            size = {"width": width, "height": 800}
            page, local = (
                browser.new_context(offline=True, viewport=size).new_page(),
                ("file:", "data:", "blob:"),
            )
            page.on("pageerror", lambda error: problems.append(error))
            page.on("console", lambda line: line.type == "error" and problems.append(line.text))
            page.on("request", lambda r: r.url.startswith(local) or problems.append(r.url))
            page.goto(path.resolve().as_uri())
            return page

        yield visit
        browser.close()
    assert problems == []


@pytest.fixture
def compile_latex(program):
    def run(path):
        command = [
            program("pdflatex"),
            "-interaction=nonstopmode",
            "-halt-on-error",
            f"./{path.name}",
        ]
        log = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace").stdout
        assert "Output written" in log and "Overfull" not in log and "too large" not in log, log

    return run
