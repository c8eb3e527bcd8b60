"""Timing calls and commands, and setting figures against their targets."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

CHECKOUT = Path(__file__).resolve().parents[1]
OUTPUT = CHECKOUT / "build/bench"
RELEASE = CHECKOUT / "build/release"
"""Where `make bench` installs the first release."""
LAST_RELEASE = CHECKOUT / "build/last-release"


class Check(NamedTuple):
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None


class Usage(NamedTuple):
    seconds: float
    mb: float
    output: str


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def run_python(
    *arguments: str, version: Path = CHECKOUT, allowed: int = 0, **variables: str
) -> Usage:
    """The wall time of a program, and the peak memory of all its processes, read twice a second.

    A page that several of them share counts once. `allowed` is an exit code that is no error.
    """
    if not (version / "hbsim").is_dir():
        sys.exit(f"{version} is missing. Run: make bench")
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "output"), "w+") as output:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            stdout=output,
            stderr=output,
            env=os.environ | variables | {"PYTHONPATH": str(version)},
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_full_info().pss for each in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        elapsed = time.perf_counter() - started
        output.seek(0)
        if process.returncode not in (0, allowed):
            raise RuntimeError(f"{' '.join(arguments)} failed: {output.read()[-2000:]}")
        return Usage(elapsed, peak / 1e6, output.read())


def run_hbsim(
    *arguments: str, version: Path = CHECKOUT, allowed: int = 0, **variables: str
) -> Usage:
    return run_python("-m", "hbsim", *arguments, version=version, allowed=allowed, **variables)


def report(checks: list[Check]) -> None:
    print("\n| what | measured | target | met |\n| --- | ---: | ---: | --- |")
    for what, value, low, high in checks:
        target = (
            f"≥ {low:,.4g}" if low is not None else f"≤ {high:,.4g}" if high is not None else ""
        )
        is_met = (low is None or value >= low) and (high is None or value <= high)
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        verdict = ("yes" if is_met else "NO") if target else ""
        print(f"| {what} | {shown} | {target} | {verdict} |", flush=True)
