"""The files of a results folder: immutable, written atomically, and named by their content."""

import hashlib
import json
import os
import time
import uuid
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from hbsim.base.errors import DataWarning, InputError
from hbsim.compatibility.records import RecordUpgrader
from hbsim.study.storage.records import Forgetting, Run
from hbsim.study.storage.run_log import RunLog
from hbsim.study.storage.schema import FORMAT_KEY, FORMAT_VERSION

_ABANDONED_AFTER = 3600


class Store:
    def __init__(self, results: str | os.PathLike[str], has_lock: bool = True) -> None:
        """The lock only keeps two runs from storing one fit twice. Shards and merges need none."""
        self.results = Path(results)
        self._has_lock = has_lock
        self.folder = self.results / "store"
        self._marker = self.folder / "format.json"
        # Every file of rows states its format too, so a damaged marker loses nothing.
        with suppress(OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            _check_format(json.loads(self._marker.read_bytes())["format"], self._marker)

    def prepare(self) -> None:
        """Make the folders, and prove that they can be written and locked."""
        try:
            for folder in (self.folder / name for name in ("rows", "values", "runs")):
                folder.mkdir(parents=True, exist_ok=True)
                write_atomically(probe := folder / f".{uuid.uuid4().hex}.tmp", bytes(4096))
                probe.unlink()
                for leftover in folder.glob(".*.tmp"):
                    with suppress(FileNotFoundError):
                        if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                            leftover.unlink()
        except OSError as error:
            raise InputError(
                f"results: cannot write to {self.results}: {error.strerror}."
            ) from None
        try:
            with self.lock():
                marker = json.dumps({"format": FORMAT_VERSION}).encode()
                if not self._marker.is_file() or self._marker.read_bytes() != marker:
                    write_atomically(self._marker, marker)
        except (OSError, NotImplementedError) as error:
            raise InputError(
                f"results: files in {self.results} cannot be locked ({error}). Choose a folder on "
                "a file system with working locks, or give shard=1/1, which needs none."
            ) from None

    def lock(self) -> AbstractContextManager[object]:
        """Held while a run looks at what is stored and adds to it."""
        if not self._has_lock:
            return nullcontext()
        # A soft lock would outlive a killed run, and the next would wait for ever.
        return FileLock(self.folder / "lock", fallback_to_soft=False)

    def files(self, kind: str) -> list[Path]:
        """Those of "rows" or of "values"."""
        try:
            names = sorted(os.listdir(self.folder / kind))
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [self.folder / kind / n for n in names if n.endswith(".parquet") and n[0] != "."]

    def write(self, kind: str, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        stamped = (table.schema.metadata or {}) | {FORMAT_KEY: str(FORMAT_VERSION)}
        pq.write_table(table.replace_schema_metadata(stamped), sink, compression="zstd")
        content = sink.getvalue().to_pybytes()
        write_atomically(self.folder / kind / _name_for(content), content)

    def read(
        self, path: Path, is_wanted: Callable[[pa.Field], bool], repair: bool = False
    ) -> pa.Table | None:
        """A file's columns, or None if it is damaged. With `repair`, it is then moved aside."""
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return None  # Another run has moved it aside.
        except OSError as error:
            raise InputError(f"results: cannot read {path}: {error.strerror}.") from None
        try:
            file = pq.ParquetFile(pa.BufferReader(content))
            version = int((file.metadata.metadata or {})[FORMAT_KEY])
        except (pa.ArrowException, OSError, KeyError, ValueError):
            version = 0
        _check_format(version, path)
        if version and path.name == _name_for(content):
            return file.read([f.name for f in file.schema_arrow if is_wanted(f)], use_threads=False)

        held = "fits" if path.parent.name == "rows" else "values"
        outcome = f"Its {held} are missing. Run the study again to redo them."
        if repair:
            (aside := self.folder / "damaged").mkdir(exist_ok=True)
            with suppress(FileNotFoundError):
                path.replace(aside / path.name)
            outcome = f"It was moved to {aside}, and its {held} count as missing."
        warnings.warn(f"{path} is damaged. {outcome}", DataWarning, stacklevel=2)
        return None

    def take_in(self, path: Path) -> bool:
        """Copy a sound file of another store's rows/ or values/. False if it is here already."""
        own = self.folder / path.parent.name / path.name
        if own.is_file() and own.name == _name_for(own.read_bytes()):
            return False
        write_atomically(own, path.read_bytes())
        return True

    def write_record(self, record: Run | Forgetting) -> None:
        content = json.dumps(record.to_json(), indent=1, ensure_ascii=False)
        path = self.folder / "runs" / f"{record.name}.json"
        write_atomically(path, content.encode(errors="replace"))

    def read_log(self) -> RunLog:
        records: list[Run | Forgetting] = []
        upgrader = RecordUpgrader()
        for path in sorted((self.folder / "runs").glob("[!.]*.json")):
            try:
                content = upgrader.upgraded(json.loads(path.read_bytes()))
                if "forget" in content:
                    records.append(Forgetting.from_json(content))
                else:
                    records.append(Run.from_json(content))
            except (ValueError, KeyError, TypeError, AttributeError):
                warnings.warn(f"{path} is damaged, and is left out.", DataWarning, stacklevel=2)
        return RunLog(records)


def write_atomically(path: Path, content: bytes) -> None:
    """After a crash or on a full disk, the file is there whole or not at all."""
    partial = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _name_for(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.parquet"


def _check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"results: {path} has format {version}, which is newer than the format "
            f"{FORMAT_VERSION} that this hbsim reads. Upgrade hbsim. Nothing was changed."
        )
