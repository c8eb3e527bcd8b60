"""Timing calls and commands, and setting figures against their targets."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

OUTPUT = Path("build/bench")


class Check(NamedTuple):
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None


class Usage(NamedTuple):
    seconds: float
    parent_mb: float
    total_mb: float


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def run_hbsim(*arguments: str) -> Usage:
    """The wall time of a command, and the peaks of resident memory, read ten times a second."""
    started, parent, total = time.perf_counter(), 0, 0
    command = [sys.executable, "-m", "hbsim", *arguments]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            own = process.memory_info().rss
            children = sum(child.memory_info().rss for child in process.children())
            parent, total = max(parent, own), max(total, own + children)
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.1):
                raise RuntimeError(f"hbsim {' '.join(arguments)} failed")
            return Usage(time.perf_counter() - started, parent / 1e6, total / 1e6)


def report(checks: list[Check]) -> None:
    print("\n| what | measured | target | met |\n| --- | ---: | ---: | --- |")
    for what, value, low, high in checks:
        target = f"≥ {low:,}" if low is not None else f"≤ {high:,}" if high is not None else ""
        is_met = (low is None or value >= low) and (high is None or value <= high)
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        print(f"| {what} | {shown} | {target} | {('yes' if is_met else 'NO') if target else ''} |")
