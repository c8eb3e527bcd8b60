"""The R processes of this process. serve.R is the other end, and describes the messages."""

import atexit
import os
import shutil
import subprocess
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hbsim.base.errors import InputError

_NUMBERS, _TEXTS, _FLAGS, _ARRAY, _FUNCTION = range(5)
_CALLBACK = -1


class RError(RuntimeError):
    """R stopped with an error, or its process ended."""

    def __init__(self, message: str, calls: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.calls = list(calls)
        """Those that led to it, the outermost first, each with its script and line."""

    @property
    def call(self) -> str:
        """The innermost one that a script makes itself."""
        return next((call for call in reversed(self.calls) if call.endswith("]")), "")


class RWarning(UserWarning):
    """A warning of R's."""


class Session:
    def __init__(self) -> None:
        if not (program := shutil.which("Rscript")):
            raise InputError(
                "it needs R, and there is no Rscript on the PATH. On Debian or Ubuntu, run: "
                "sudo apt-get install r-base-core. Elsewhere, see https://cran.r-project.org"
            )
        # Replies have a pipe of their own, so a script may print what it likes.
        reading, writing = os.pipe()
        server = Path(__file__).with_name("serve.R")
        self._process = subprocess.Popen(
            [program, "--no-save", "--no-restore", str(server), f"/dev/fd/{writing}"],
            stdin=subprocess.PIPE,
            stdout=2,
            pass_fds=[writing],
        )
        os.close(writing)
        self._replies, self._lock, self._owner = (
            os.fdopen(reading, "rb"),
            threading.Lock(),
            os.getpid(),
        )
        self.finished_with: list[int] = []
        """The fits that R may forget."""
        self._functions: list[Any] = []
        atexit.register(self.close)

    @property
    def is_open(self) -> bool:
        return self._owner == os.getpid() and self._process.poll() is None

    def call(self, function: str, *arguments: Any) -> list[Any]:
        """The vectors that a function of serve.R returns."""
        with self._lock:
            finished, self.finished_with = self.finished_with, []
            request = [function, os.getcwd(), finished, *arguments]
            message = _pack(len(request)) + b"".join(map(self._encode, request))
            try:
                self._send(message)
                while (count := self._integers(1)[0]) == _CALLBACK:
                    self._call_back()
                errors, notes, *values = [self._vector() for _ in range(count)]
            except (EOFError, BrokenPipeError):
                self.close()
                raise RError(f"the R process ended, with status {self._process.poll()}") from None
            except BaseException:
                self.close()  # R may be anywhere in its reply.
                raise
        for note in notes:
            warnings.warn(note, RWarning, stacklevel=3)
        if errors:
            raise RError(errors[0], errors[1:])
        return values

    def close(self) -> None:
        if self._owner == os.getpid():
            with suppress(OSError, subprocess.TimeoutExpired):
                self._process.communicate(timeout=1)  # R removes its temporary folder as it ends.
            self._process.kill()
            self._process.wait()
            self._replies.close()
            atexit.unregister(self.close)

    def _send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(message)
        self._process.stdin.flush()

    def _call_back(self) -> None:
        """R asks for the values of a function that it was given. Text in reply is an error."""
        (number, columns), points = self._vector().astype(int), self._vector()
        try:
            reply: Any = np.ravel(self._functions[number](points.reshape(-1, columns)))
        except ValueError as error:
            reply = str(error)
        self._send(self._encode(reply))

    def _encode(self, value: Any) -> bytes:
        if callable(value):
            self._functions += [] if value in self._functions else [value]
            return _pack(_FUNCTION, self._functions.index(value))
        if (array := np.asarray(value)).ndim > 1:
            return _pack(_ARRAY, array.ndim, *array.shape) + self._encode(array.ravel("F"))
        if (vector := array.ravel()).dtype.kind == "U":
            texts = [text.encode() for text in vector]
            return _pack(_TEXTS, len(texts)) + b"".join(_pack(len(text)) + text for text in texts)
        kind = _FLAGS if vector.dtype.kind == "b" else _NUMBERS
        return _pack(kind, len(vector)) + vector.astype(float).tobytes()

    def _read(self, size: int) -> bytes:
        if len(content := self._replies.read(size)) < size:
            raise EOFError
        return content

    def _integers(self, count: int) -> list[int]:
        return np.frombuffer(self._read(4 * count), np.int32).tolist()

    def _vector(self) -> Any:
        kind, count = self._integers(2)
        if kind == _ARRAY:
            shape = self._integers(count)
            return np.reshape(self._vector(), shape, order="F")
        if kind == _FLAGS:
            return np.frombuffer(self._read(8 * count)) != 0
        if kind == _NUMBERS:
            return np.frombuffer(self._read(8 * count)).copy()
        return [self._read(self._integers(1)[0]).decode(errors="replace") for _ in range(count)]


def _pack(*integers: int) -> bytes:
    return np.array(integers, np.int32).tobytes()


_sessions: dict[str, Session] = {}


def session(purpose: Literal["methods", "judging"] = "methods") -> Session:
    """The running one, or a new one.

    Truths and metrics have a process of their own. So no method can reach them, or move their
    random stream, and an oracle can call a truth in the middle of its fit.
    """
    if purpose not in _sessions or not _sessions[purpose].is_open:
        _sessions[purpose] = Session()
    return _sessions[purpose]


def close_session() -> None:
    while _sessions:
        _sessions.popitem()[1].close()


def check_settings(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        try:
            is_plain = callable(value) or np.asarray(value).dtype.kind in "biufU"
        except ValueError:  # Its rows differ in length.
            is_plain = False
        if not is_plain:
            raise InputError(f"{name}: got {value!r}. R takes numbers, text and flags.")
