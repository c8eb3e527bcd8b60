"""Storing finished rows every few seconds from a thread, however long the next fit takes."""

import threading
from types import TracebackType
from typing import Self

from hbsim.base.errors import StudyError
from hbsim.study.design.tasks import Row
from hbsim.study.storage.completion import Completion

FLUSH_SECONDS = 2.0


class Recorder:
    def __init__(self, completion: Completion, run: str) -> None:
        self._completion = completion
        self._run = run
        self._rows: list[Row] = []
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def add(self, rows: list[Row]) -> None:
        self._raise_if_broken()
        self._rows.extend(rows)

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self._closing.set()
        self._thread.join()
        if kind is None:
            self._raise_if_broken()

    def _keep_flushing(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(FLUSH_SECONDS)
            if rows := self._rows[:]:
                try:
                    self._completion.add(rows, self._run)
                except Exception as error:
                    self._error = error
                    return
                del self._rows[: len(rows)]

    def _raise_if_broken(self) -> None:
        if isinstance(self._error, OSError):
            raise StudyError(
                f"cannot write to {self._completion.store.results}: {self._error.strerror}. "
                "The rows stored so far are safe. Fix that, and run the same command to go on."
            )
        if self._error is not None:
            raise self._error
