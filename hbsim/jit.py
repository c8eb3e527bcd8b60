"""Compilation of kernels with numba, cached on disk once per installation."""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import BaseFileLock, FileLock

from hbsim import simd

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_sources_behind: dict[str, set[str]] = {}
paused_for: Callable[[str], AbstractContextManager[object]] = nullcontext
"""A worker stops its clock here, so that no method is charged for compiling or loading kernels."""


@cache
def _cache_root() -> Path | None:
    """The first folder that can hold compiled code."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    shared = Path(tempfile.gettempdir(), f"hbsim-kernels-{owner}")
    folders = [Path(__file__).parent / "__pycache__", Path(user_cache, "hbsim"), shared]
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
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            sources |= _sources_behind.get(value.py_func.__module__, set())
    return frozenset(sources)


@contextmanager
def _settings(**changes: object) -> Iterator[None]:
    """Vectors exist only in compiled code, so NUMBA_DISABLE_JIT is for the user's own functions."""
    settings, changes = vars(numba.config), changes | {"DISABLE_JIT": 0}
    previous = {name: settings[name] for name in changes}
    settings.update(changes)
    try:
        yield
    finally:
        settings.update(previous)


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its callers, because a call per point would cost too much."""
    return kernel(function, inline="always")


def inner(function: Function) -> Function:
    """A kernel that only kernels may call, and that allocates nothing.

    It needs neither a wrapper for Python nor reference counts, which are slow to compile.
    """
    _sources(function)
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    with _settings():
        return cast(Function, cast(Any, numba.njit)(**_OPTIONS, **options)(function))


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile `function` on first use.

    numba notices edits only to a kernel's own file, and would run a stale copy of a kernel that
    it calls from another. So the cache folder is named after all the files behind it.
    """
    root = _cache_root()
    folder = {"CACHE_DIR": str(root / "kernels" / _digest(_sources(function)))} if root else {}
    options = {"cache": root is not None, "nogil": True, "inline": inline}
    with _settings(**folder):
        compiled = cast(Any, numba.njit)(**_OPTIONS, **options)(function)
    compiled._compiler.compile = partial(_afresh, compiled._compiler.compile)
    if root is not None:
        lock = root / f"{function.__module__}.{function.__name__}.lock"
        compiled.compile = partial(_in_turn, lock, compiled.compile)
        # A cache that cannot be written costs time, and must never cost a fit.
        compiled._cache.save_overload = _ignoring_os_errors(compiled._cache.save_overload)
    return cast(Function, compiled)


def _ignoring_os_errors(call: Callable[..., None]) -> Callable[..., None]:
    def guarded(*arguments: Any) -> None:
        with suppress(OSError):
            call(*arguments)

    return guarded


def _afresh(compile_for: Callable[..., Any], *types: Any) -> Any:
    """numba gets here only for what its cache lacks."""
    with paused_for("compiling"), _settings():
        return compile_for(*types)


def _in_turn(lock: Path, compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Workers take turns at a kernel, so the second loads what the first has compiled."""
    with paused_for("loading"), ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(_lock(lock, os.getpid()))
        return compile_for(signature)


@cache
def _lock(path: Path, process: int) -> BaseFileLock:
    """One re-entrant lock per process: a forked child may not use its parent's."""
    return FileLock(path)
