"""Progress and messages, on standard error: a bar for a terminal or a notebook, lines for a log."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm import tqdm

from hbsim.base.errors import printable

_SECONDS_BETWEEN_LINES = 15
_LAYOUT = "{percentage:3.0f}% {bar} {n:,}/{total:,} fits, {remaining} left{postfix}"


def say(message: str) -> None:
    with suppress(BrokenPipeError):
        tqdm.write(printable(message), file=sys.stderr)


class _Lines:
    """Progress for a log, where a bar that redraws itself would be litter."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.remark = ""
        self.started = self.last = time.monotonic()

    def update(self, count: int) -> None:
        self.done += count
        if (now := time.monotonic()) - self.last >= _SECONDS_BETWEEN_LINES and self.done:
            left = tqdm.format_interval((now - self.started) * (self.total / self.done - 1))
            share = self.done / self.total
            say(f"{self.done:,} of {self.total:,} fits ({share:.0%}), {left} left{self.remark}")
            self.last = now

    def set_postfix_str(self, remark: str, refresh: bool = True) -> None:
        self.remark = f", {remark}" if remark else ""


def has_bar() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextmanager
def progress(total: int) -> Iterator[Any]:
    """Something with tqdm's `total`, `update` and `set_postfix_str`."""
    if not has_bar():
        yield _Lines(total)
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets it warns, and draws a bar of text.
        from tqdm.auto import tqdm as make_bar
    with make_bar(total=total, bar_format=_LAYOUT, smoothing=0.01, dynamic_ncols=True) as bar:
        yield bar
