"""Drawing figures into files: on all cores, and only those that have changed."""

import io
import multiprocessing
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import PngImagePlugin, WebPImagePlugin

import hbsim
from hbsim.base.errors import StudyError
from hbsim.report.figures.palette import with_palette
from hbsim.report.figures.style import Figure, Picture, house_style
from hbsim.report.manifests import drawings_folder
from hbsim.report.published import file_of
from hbsim.report.studies import Study
from hbsim.report.views import View
from hbsim.study.execution.supervisor import CAN_FORK
from hbsim.study.storage.files import write_atomically

Forms = dict[str, bytes]
"""A figure's files, by "png", "pdf" or "webp"."""

_MOST_PROCESSES = 8
_waiting: list[tuple[Picture, Sequence[str], str]] = []
"""What forked processes draw. A picture holds its study, which is too large to send."""


def saved(
    study: Study, views: Sequence[View], pictures: Sequence[Picture], forms: Sequence[str]
) -> list[Forms]:
    with saving(study, views, pictures, forms) as finish:
        return finish()


@contextmanager
def saving(
    study: Study, views: Sequence[View], pictures: Sequence[Picture], forms: Sequence[str]
) -> Iterator[Callable[[], list[Forms]]]:
    """A function that gives each picture's files. Other work can go on until it is called.

    Those that were drawn before, from the same rows and labels, are read back.
    """
    folder = drawings_folder(study.folder, study.name)
    state = _state_of(study)
    readings = [view.reading for view in views[:1]]
    stems = [f"{state}-{_hash([readings, each.name, each.caption])}" for each in pictures]
    found: dict[str, Forms] = {}
    for stem in stems:
        with suppress(OSError):
            found[stem] = {form: (folder / f"{stem}.{form}").read_bytes() for form in forms}

    lacking = {stem: each for stem, each in zip(stems, pictures, strict=True) if stem not in found}
    with _drawing(list(lacking.values()), forms, study.made_by) as files:

        def finish() -> list[Forms]:
            drawn = dict(zip(lacking, files, strict=True))
            with suppress(OSError):  # They are then drawn again next time.
                _keep(folder, state, drawn)
            return [drawn[stem] if stem in drawn else found[stem] for stem in stems]

        yield finish


def _keep(folder: Path, state: str, drawn: dict[str, Forms]) -> None:
    """In place of those of any other state."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if not path.name.startswith((state, ".")):
            path.unlink()
    for stem, files in drawn.items():
        for form, content in files.items():
            write_atomically(folder / f"{stem}.{form}", content)


def _state_of(study: Study) -> str:
    """A hash of all that a study's figures show, and of the code that draws them."""
    results = study.results
    config = study.index.config
    published = file_of(study)
    return _hash(
        [
            _code(),
            [_content(table[name]) for table in (results.cells, results.fits) for name in table],
            [results.metrics, results.asked, results.statistic, study.labels, study.sources],
            [config.get("baseline"), config.get("proposed"), study.made_by],
            list(dict.fromkeys(name for run in study.index.runs for name in run.methods)),
            published and sha256(published.read_bytes()).hexdigest(),
        ]
    )


def _content(column: pd.Series) -> tuple[Any, str]:
    is_plain = column.dtype.kind in "biuf" and not pd.api.types.is_extension_array_dtype(column)
    content = column.to_numpy().tobytes() if is_plain else pickle.dumps(column.tolist())
    return column.name, sha256(content).hexdigest()


@cache
def _code() -> str:
    """hbsim's version says too little of a checkout that is being edited."""
    files = sorted(Path(hbsim.__file__).parent.rglob("*.py"))
    return _hash([matplotlib.__version__, [(f.stat().st_size, f.stat().st_mtime) for f in files]])


def _hash(content: object) -> str:
    return sha256(repr(content).encode(errors="replace")).hexdigest()[:20]


@contextmanager
def _drawing(
    pictures: Sequence[Picture], forms: Sequence[str], made_by: str
) -> Iterator[Iterator[Forms]]:
    can_fork = CAN_FORK and not multiprocessing.current_process().daemon
    processes = min(len(os.sched_getaffinity(0)), len(pictures), _MOST_PROCESSES) if can_fork else 1
    if processes < 2:
        yield (as_files(picture, forms, made_by) for picture in pictures)
        return
    _waiting[:] = [(picture, forms, made_by) for picture in pictures]
    # Ctrl-C is for this process, which then ends the others.
    ignoring = signal.SIGINT, signal.SIG_IGN
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(processes, context, signal.signal, ignoring)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Of idle threads in a fork.
            # Those with many panels come last, and should not keep one core busy alone.
            futures = [pool.submit(_draw_waiting, k) for k in reversed(range(len(pictures)))]
        yield (future.result() for future in reversed(futures))
    except BrokenProcessPool:
        raise StudyError("a process that drew figures was killed. Is memory short?") from None
    finally:
        pool.shutdown(cancel_futures=True)
        _waiting.clear()


def _draw_waiting(number: int) -> Forms:
    return as_files(*_waiting[number])


def as_files(picture: Picture, forms: Sequence[str], made_by: str = "") -> Forms:
    made_by = made_by or f"Made by hbsim {hbsim.__version__}."
    with house_style():
        figure = picture.draw()
        return {form: _SAVERS[form](figure, made_by) for form in forms}


def _as_pdf(figure: Figure, made_by: str) -> bytes:
    file = io.BytesIO()
    metadata = {"CreationDate": None, "Creator": made_by}
    with _without_shaping_tables():
        figure.savefig(file, format="pdf", dpi=200, metadata=metadata)
    return file.getvalue()


@contextmanager
def _without_shaping_tables() -> Iterator[None]:
    """A PDF places each glyph itself, and cutting these down is most of the time that it takes."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GPOS", "GSUB", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        del dropped[count:]


def _as_png(figure: Figure, made_by: str) -> bytes:
    info = PngImagePlugin.PngInfo()
    info.add_text("Software", made_by)
    return _bitmap(figure, 150, 128, format="png", optimize=False, pnginfo=info)


def _for_screen(figure: Figure, made_by: str) -> bytes:
    return _bitmap(
        figure, 115, 64, format=WebPImagePlugin.WebPImageFile.format, lossless=True, method=2
    )


def _bitmap(figure: Figure, dpi: int, colours: int, **saving: Any) -> bytes:
    """With a palette, which takes a third of the room."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # It is laid out now. Any engine would draw it twice.
    file = io.BytesIO()
    with_palette(np.asarray(canvas.buffer_rgba()), colours).save(file, **saving)
    return file.getvalue()


_SAVERS = {"png": _as_png, "pdf": _as_pdf, "webp": _for_screen}
