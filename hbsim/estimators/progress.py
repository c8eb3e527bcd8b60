"""A line at the terminal that shows a long fit going on."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 3.0
"""Seconds before anything is shown."""
_line: ContextVar[Any] = ContextVar("line", default=None)
is_wanted = True
"""A study's workers switch this off, since the study shows its own progress."""


@contextmanager
def showing(name: str) -> Iterator[None]:
    if not (is_wanted and getattr(sys.stderr, "isatty", bool)()):
        yield
        return
    from tqdm import tqdm

    layout = "{desc}{postfix}: {n} steps, {elapsed}"
    with tqdm(desc=name, bar_format=layout, delay=_DELAY, leave=False, miniters=1) as line:
        token = _line.set(line)
        try:
            yield
        finally:
            _line.reset(token)


def step(stage: str = "") -> None:
    """Count one step of work, which may begin a new stage."""
    if (line := _line.get()) is not None:
        if stage:
            line.set_postfix_str(stage, refresh=False)
        line.update()
