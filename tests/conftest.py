import io
import os
import shutil
import sys
import textwrap
import warnings
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import settings

from hbsim.cli.main import main
from hbsim.errors import DataWarning

settings.register_profile("hbsim", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("hbsim")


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
