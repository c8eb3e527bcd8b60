"""Compilation of kernels with numba, cached on disk once per installation.

Only speed rests on what numba does not document: a few options, and that it calls `compile`.
"""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from filelock import BaseFileLock, FileLock
from numba.core import event
from numba.extending import register_jitable

from hbsim.compiling import simd

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy"}
_kernels: set[Callable[..., Any]] = set()
_sources_behind: dict[str, set[str]] = {}
paused_for: Callable[[str], AbstractContextManager[object]] = nullcontext
"""A worker stops its clock here, so that no method is charged for compiling or loading kernels."""


@cache
def _cache_root() -> Path | None:
    """The first folder that can hold compiled code."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    shared = Path(tempfile.gettempdir(), f"hbsim-kernels-{owner}")
    folders = [Path(__file__).parents[1] / "__pycache__", Path(user_cache, "hbsim"), shared]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.insert(0, Path(chosen))
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700 if folder == shared else 0o777)
            if folder == shared and isinstance(owner, int) and folder.stat().st_uid != owner:
                continue  # Never load code that another user put there.
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _digest(sources: frozenset[str]) -> str:
    content = b"".join(Path(source).read_bytes() for source in sorted(sources))
    return hashlib.sha256(content).hexdigest()[:12]


def _sources(function: Callable[..., Any]) -> frozenset[str]:
    """The function's file, and the files of all the kernels that its module imports."""
    sources = _sources_behind.setdefault(function.__module__, {__file__, simd.__file__})
    sources.add(function.__code__.co_filename)
    for value in function.__globals__.values():
        if callable(value):
            sources |= _sources_behind.get(getattr(value, "__module__", ""), set())
    return frozenset(sources)


@contextmanager
def _settings(**changes: object) -> Iterator[None]:
    """Vectors exist only in compiled code, so NUMBA_DISABLE_JIT is for the user's own functions."""
    settings, changes = vars(numba.config), changes | {"DISABLE_JIT": 0}
    previous = {name: settings.get(name) for name in changes}
    settings.update(changes)
    try:
        yield
    finally:
        settings.update(previous)


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of some undocumented options that this numba has."""
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its callers, because a call per point would cost too much."""
    return kernel(function, inline="always")


def inner(function: Function) -> Function:
    """A kernel that only kernels may call, and that allocates nothing.

    It needs neither a wrapper for Python nor reference counts, which are slow to compile.
    """
    _sources(function)
    options = _if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    compiler: Any = numba.njit if len(options) == 2 else register_jitable
    options |= _if_known(_nrt=False, forceinline=True)
    with _settings():
        return cast(Function, compiler(**_OPTIONS, **options)(function))


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile `function` on first use.

    numba notices edits only to a kernel's own file, and would run a stale copy of a kernel that
    it calls from another. So the cache folder is named after all the files behind it.
    """
    root = _cache_root()
    folder = {"CACHE_DIR": str(root / "kernels" / _digest(_sources(function)))} if root else {}
    options = {"cache": root is not None, "nogil": True, "inline": inline}
    options |= _if_known(no_cfunc_wrapper=True)
    with _settings(**folder):
        compiled = cast(Any, numba.njit)(**_OPTIONS, **options)(function)
    _kernels.add(function)
    if root is not None and hasattr(compiled, "compile"):
        lock = root / f"{function.__module__}.{function.__name__}.lock"
        compiled.compile = partial(_in_turn, lock, compiled.compile)
    return cast(Function, compiled)


class _Compiling(event.Listener):
    """numba sends this event only for what its cache lacks, and from one thread at a time."""

    entered: ClassVar[list[ExitStack]] = []

    def on_start(self, news: Any) -> None:
        self.entered.append(stack := ExitStack())
        if getattr(news.data.get("dispatcher"), "py_func", None) in _kernels:
            stack.enter_context(paused_for("compiling"))
            stack.enter_context(_settings())

    def on_end(self, news: Any) -> None:
        self.entered.pop().close()


event.register("numba:compile", _Compiling())


def _in_turn(lock: Path, compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Workers take turns at a kernel, so the second loads what the first has compiled."""
    with paused_for("loading"), ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(_lock(lock, os.getpid()))
        with suppress(OSError):
            return compile_for(signature)
        return compile_for(signature)  # The cache could not be written, but the code is in memory.


@cache
def _lock(path: Path, process: int) -> BaseFileLock:
    """One re-entrant lock per process: a forked child may not use its parent's."""
    return FileLock(path, fallback_to_soft=False)
