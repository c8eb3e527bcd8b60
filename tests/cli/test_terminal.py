"""What a person sees, through a real pseudo-terminal."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from rich.cells import cell_len

import hbsim

MANUAL = Path(__file__).parents[2] / "docs/reading.md"
ODD = "[red]a[/red] \x1b[31m 密"


def at_terminal(line, columns=80, **environment):
    """Standard output, which alone is the terminal."""
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, columns))
    inherited = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES", "NO_COLOR")}
    command = [sys.executable, "-m", "hbsim", *line.split()]
    variables = inherited | {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"} | environment
    with subprocess.Popen(command, stdout=theirs, stderr=subprocess.DEVNULL, env=variables):
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as screen:
            try:
                while part := screen.read(4096):
                    shown += part
            except OSError:  # The terminal has closed.
                pass
    return shown.decode().replace("\r\n", "\n")


def assert_readable(text):
    assert max(map(cell_len, text.splitlines())) <= 80
    assert not re.search(r"[0-9a-f]{16}|\d{9}|nan|<NA>", text)


def test_the_manual_shows_what_a_run_prints(project):
    line, expected = re.search(
        r"(?s)\nhbsim (run .*?)\n.*?```text\n(.*?)```", MANUAL.read_text()
    ).groups()
    shown = at_terminal(line, NO_COLOR="1")
    assert "\x1b" not in shown
    assert [row.rstrip() for row in shown.splitlines()] == expected.splitlines()


@pytest.mark.slow
def test_names_stay_text_with_colour_and_without_unicode(cli, project):
    project(
        "densities/odd.yaml",
        f"label: {json.dumps(ODD, ensure_ascii=False)}\nkind: scipy\nlaw: norm",
    )
    cli(line := "run density=odd n=30 method=[scipy_kde,histogram] replicates=6")
    coloured, plain = at_terminal(line), at_terminal(line, PYTHONIOENCODING="ascii", NO_COLOR="1")
    assert "\x1b[1;32m*" in coloured and "\x1b[31m" not in coloured
    assert r"[red]a[/red] \x1b[31m" in coloured and "密" in coloured
    assert plain.isascii() and "x 10^3" in plain and "mean H^2" in plain.replace("\n", "")


@pytest.fixture
def wide(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.slow
def test_a_wide_table_turns_round_and_a_long_one_becomes_a_ranking(cli, wide):
    line = (
        "run density=marron_wand_1 method=histogram replicates=2 "
        "methods.histogram.bins=[2,3,4,5,6,7,8,9] --format table"
    )
    shown = cli(f"{line} n=30").out
    assert_readable(shown)
    assert len(re.findall(r"(?m)^histogram \(bins = \d\) +\d", shown)) == 8
    assert "*" not in shown and "replicates=10" in shown.replace("\n", "")
    shown = cli(f"{line} n=[{','.join(map(str, range(30, 55)))}]").out
    assert_readable(shown)
    assert "Methods ranked" in shown and "hbsim summary" in shown and len(shown.splitlines()) < 30


@pytest.mark.slow
def test_every_command_that_prints_rows_has_every_format(cli, wide):
    keys = (
        "density=marron_wand_2 n=[30,60] method=[scipy_kde,histogram] "
        "methods.histogram.bins=[2,6,40] curves=true at=[0]"
    )
    cli(f"run {keys} replicates=7")
    commands = [
        "summary",
        "export",
        "rank",
        "rank --cells",
        "compare scipy_kde histogram",
        "slopes",
    ]
    commands += [
        "replicates",
        "decompose",
        "pointwise",
        "oracle histogram",
        "oracle histogram --efficiency",
    ]
    for command in (*commands, f"run {keys} --dry-run"):
        piped = cli(command).table
        assert_readable(cli(f"{command} --format table").out)
        as_json = pd.DataFrame(json.loads(cli(f"{command} --format json").out))
        assert (list(as_json), len(as_json)) == (list(piped), len(piped))
        assert cli(f"{command} --format markdown").out.count("\n| ") >= len(piped) + 1
    assert at_terminal("rank --format csv") == cli("rank").out
    assert cli("summary --format xml").status == 2


def test_piped_output_has_the_released_columns(cli):
    summary = (
        "density,n,method,wavelet,criterion,delta_j,rule,replicates,failures,q1,median,q3,"
        "median_se,cell,params,seed,hellinger,density_key,method_key,current,mean,mean_se,"
        "warnings,missing,numerical_error"
    )
    assert cli("run density=marron_wand_1 n=30 method=[scipy_kde,histogram]").out.startswith(
        f"{summary}\n"
    )
    assert cli("summary").out.startswith(f"{summary}\n")
    ranks = "method,mean_rank,cells,firsts,among_best,ratio_to_best,worst_ratio,failures"
    assert cli("rank").out.startswith(f"{ranks}\n")
    assert issubclass(hbsim.StudyError, RuntimeError)
