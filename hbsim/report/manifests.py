"""Writing a study's "tables" or "figures", and keeping the list of which files are whose."""

import json
import shutil
import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from hbsim.report.file_names import FileNames, ignores_case
from hbsim.report.studies import Study
from hbsim.study.storage.files import write_atomically
from hbsim.text.escaping import file_name

Files = Mapping[str, str | bytes]
"""Each file's content, by its name."""


def names_left_for(results: Path, kind: str, study: str) -> FileNames:
    """A file stays with the study that wrote it first, because a paper may include it by name."""
    own = _manifest(results, kind, study)
    others = [path for path in own.parent.glob(f"*.{kind}.json") if path != own]
    return FileNames((name for path in others for name in _listed(path)), ignores_case(results))


def write_files(results: Path, kind: str, study: str, files: Files, is_usual: bool) -> list[Path]:
    """If these are the files that a study gets without options, its former ones are removed."""
    folder = results / kind
    folder.mkdir(exist_ok=True)
    names = list(files)
    for name, content in files.items():
        _write_if_changed(folder / name, content.encode() if isinstance(content, str) else content)
    manifest = _manifest(results, kind, study)
    listed = _listed(manifest)
    if is_usual:
        for name in {name for name, was_usual in listed.items() if was_usual} - {*names}:
            (folder / name).unlink(missing_ok=True)
            del listed[name]
    listed |= {name: is_usual or listed.get(name, False) for name in names}
    try:
        manifest.parent.mkdir(exist_ok=True)
        write_atomically(manifest, json.dumps(listed).encode())
    except OSError as error:
        warnings.warn(f"{manifest} cannot be written: {error.strerror}.", stacklevel=2)
    return [folder / name for name in names]


def _write_if_changed(path: Path, content: bytes) -> None:
    with suppress(OSError):
        if path.read_bytes() == content:
            path.touch()  # Its time says that it is up to date.
            return
    write_atomically(path, content)


def drawings_folder(results: Path, study: str) -> Path:
    """Where a study's figures are kept as they were last drawn."""
    return results / "store" / "outputs" / f"{file_name(study)}.drawings"


def older_files(results: Path, kind: str, study: Study) -> list[str]:
    """Those from before the study's last run, as when they were written with other options."""
    run = study.index.runs[-1]
    if run.started is None:
        return []
    started = datetime.fromisoformat(run.started).timestamp()
    paths = (results / kind / name for name in _listed(_manifest(results, kind, study.name)))
    return [path.name for path in paths if path.exists() and path.stat().st_mtime < started]


def remove_files(results: Path, study: str) -> list[Path]:
    """Those that were written for a study, and no others."""
    removed = []
    for kind in ("tables", "figures"):
        manifest = _manifest(results, kind, study)
        for name in _listed(manifest):
            with suppress(FileNotFoundError):
                (results / kind / name).unlink()
                removed.append(results / kind / name)
        manifest.unlink(missing_ok=True)
    shutil.rmtree(drawings_folder(results, study), ignore_errors=True)
    return removed


def _manifest(results: Path, kind: str, study: str) -> Path:
    return results / "store" / "outputs" / f"{file_name(study)}.{kind}.json"


def _listed(manifest: Path) -> dict[str, bool]:
    """Each file's name, and whether it is written when no option is given."""
    try:
        return {k: v for k, v in json.loads(manifest.read_bytes()).items() if k == Path(k).name}
    except (OSError, ValueError, AttributeError):
        return {}
