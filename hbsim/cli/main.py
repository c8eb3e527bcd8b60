"""The entry point: runs a command, and turns what goes wrong into a message and an exit status."""

import atexit
import errno
import gc
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from hbsim.base.errors import DataWarning, InputError, StudyError, printable
from hbsim.cli.arguments import parse_arguments

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: Sequence[str] | None = None) -> int:
    """0 for success, 1 if a fit failed or the study could not go on, and 2 for bad input."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as on Ctrl-C.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            is_data = stream is sys.stdout and not stream.isatty()  # CSV is UTF-8 everywhere.
            stream.reconfigure(encoding="utf-8" if is_data else None, errors="backslashreplace")
    if arguments is None:  # The process is ours.
        # Most objects are the libraries', and live to the end. Looking through them again and
        # again, and once more on the way out, would take a quarter of a short command's time.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    status = 0
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("default", DataWarning)
            options = parse_arguments(words := sys.argv[1:] if arguments is None else arguments)
            options.command = shlex.join(["hbsim", *words])
            is_run = options.handler == "run.run" and not options.multirun and not options.dry_run
            if is_run or options.handler == "trial.trial":
                # The workers' libraries load while this process imports its own.
                import_module("hbsim.study.execution.supervisor").prepare()
            module, _, function = options.handler.rpartition(".")
            # Imported late, so that --help does not wait for pandas.
            status = getattr(import_module(f"hbsim.cli.{module}"), function)(options) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return status
    except InputError as error:
        return _fail(str(error), 2)
    except StudyError as error:
        return _fail(str(error), 1)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(cause, 1 if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else 2)
    except MemoryError:
        return _fail("there is not enough memory for this request.", 1)
    except KeyboardInterrupt:
        print("hbsim: stopped.", file=sys.stderr)
        return 130


def _fail(message: str, status: int) -> int:
    print(f"hbsim: error: {printable(message)}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"hbsim: {printable(str(message))}", file=sys.stderr)
