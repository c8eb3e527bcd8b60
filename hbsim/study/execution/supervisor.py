"""Starting workers. A supervisor process imports the libraries once, and forks each on request.

It never imports a user's code, so no worker can hold a stale copy. Each worker has a monitor, which
reports how it ended, and ends it, with whatever it started, as soon as its owner lets go or dies.
"""

import atexit
import gc
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "BLIS", "NUMEXPR")
CAN_FORK = sys.platform == "linux"
_GRACE_SECONDS = 0.5
"""For a worker that is idle to tidy up."""


def thread_variables(threads: int) -> dict[str, str]:
    """Libraries read these as they are imported."""
    names = [*(f"{name}_NUM_THREADS" for name in _LIBRARIES), "VECLIB_MAXIMUM_THREADS"]
    return dict.fromkeys(names, str(threads))


class Worker(NamedTuple):
    connection: Connection
    end: Callable[[], int | None]
    """Ends it if it still runs, and returns its exit status, negative for a signal."""


_lock = threading.Lock()
_supervisors: dict[tuple[int, int], tuple[subprocess.Popen[bytes], socket.socket]] = {}
"""By the process that owns each, and its workers' count of threads."""


def prepare() -> None:
    """Start the supervisor ahead of need."""
    if CAN_FORK:
        with _lock, suppress(OSError):
            _supervisor(1)


def _supervisor(threads: int) -> socket.socket:
    """The channel to this process's supervisor, which starts importing if it is new."""
    key = os.getpid(), threads
    running = _supervisors.get(key)
    if running is None or running[0].poll() is not None:
        if running is not None:
            running[1].close()
        ours, theirs = socket.socketpair()
        root = str(Path(__file__).resolve().parents[3])
        code = f"import sys; sys.path.insert(0, {root!r}); import {__name__} as supervisor; "
        code += f"sys.path.pop(0); supervisor.supervise({theirs.fileno()})"
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | thread_variables(threads),
                start_new_session=True,
            )
        running = _supervisors[key] = process, ours
    return running[1]


@atexit.register
def _end_supervisors() -> None:
    """They hold nothing, and each monitor ends its worker when this process's pipes close."""
    for key in [key for key in _supervisors if key[0] == os.getpid()]:
        process, channel = _supervisors.pop(key)
        channel.close()
        process.kill()
        process.wait()


def start_worker(threads: int) -> Worker:
    if not CAN_FORK:
        return _spawned(threads)
    (ours, theirs) = socket.socketpair()
    (our_end, monitors_end) = socket.socketpair()
    with _lock, theirs, monitors_end:
        socket.send_fds(_supervisor(threads), [b"w"], [theirs.fileno(), monitors_end.fileno(), 2])
    connection = Connection(ours.detach())

    def end() -> int | None:
        with our_end, suppress(OSError, ValueError):
            our_end.shutdown(socket.SHUT_WR)
            return int(our_end.recv(16))
        return None

    return Worker(connection, end)


def _spawned(threads: int) -> Worker:
    """Where forking is not safe, each worker is a new interpreter."""
    from joblib.externals.loky.backend import get_context

    context = get_context("loky")
    serve = import_module("hbsim.study.execution.worker").serve
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(theirs,), env=thread_variables(threads))
    process.start()
    theirs.close()

    def end() -> int | None:
        process.join(_GRACE_SECONDS)
        process.terminate()
        process.join()
        return process.exitcode

    return Worker(ours, end)


def supervise(channel: int) -> None:
    serve = import_module("hbsim.study.execution.worker").serve
    import_module("hbsim.estimators.base")
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()  # Or each worker's collections would go through, and so copy, all the libraries.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for number in (signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    requests = socket.socket(fileno=channel)
    while descriptors := socket.recv_fds(requests, 1, 3)[1]:
        if not os.fork():
            try:
                requests.close()
                _monitor(serve, *descriptors)
            finally:
                os._exit(0)
        for descriptor in descriptors:
            os.close(descriptor)
    os._exit(0)


def _monitor(
    serve: Callable[[Connection], None], channel: int, monitors_end: int, errors: int
) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (worker := os.fork()):
        os.setpgid(0, 0)
        os.close(monitors_end)
        os.dup2(errors, 2)
        os.set_inheritable(channel, False)
        try:
            serve(Connection(channel))
        except BaseException:
            sys.excepthook(*sys.exc_info())
        os._exit(0)
    os.close(channel)
    os.close(errors)

    def kill() -> None:
        with suppress(ProcessLookupError):
            os.killpg(worker, signal.SIGKILL)

    def watch() -> None:
        with suppress(OSError):
            os.read(monitors_end, 1)
        threading.Timer(_GRACE_SECONDS, kill).start()

    threading.Thread(target=watch, daemon=True).start()
    os.waitid(os.P_PID, worker, os.WEXITED | os.WNOWAIT)  # Its id stays taken until it is reaped.
    kill()
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    with suppress(OSError):
        os.write(monitors_end, str(status).encode())
