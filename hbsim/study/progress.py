"""Progress and messages, on standard error: a bar for a terminal, and a few lines for a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 15


def say(message: str) -> None:
    with suppress(BrokenPipeError):
        tqdm.write(message, file=sys.stderr)


class _Lines:
    """Progress for a log, where a bar that redraws itself would be litter."""

    def __init__(self, total: int) -> None:
        self.total, self.done = total, 0
        self.started = self.last = time.monotonic()

    def update(self, count: int) -> None:
        self.done += count
        if (now := time.monotonic()) - self.last >= _SECONDS_BETWEEN_LINES:
            left = tqdm.format_interval((now - self.started) * (self.total / self.done - 1))
            say(f"{self.done:,} of {self.total:,} fits ({self.done / self.total:.0%}), {left} left")
            self.last = now


@contextmanager
def progress(total: int) -> Iterator[Any]:
    """Something to call `update(fits)` on."""
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        layout = "{percentage:3.0f}% {bar} {n:,}/{total:,} fits, {remaining} left"
        with tqdm(total=total, bar_format=layout, smoothing=0.01, dynamic_ncols=True) as bar:
            yield bar
    else:
        yield _Lines(total)
