"""The files of a results folder: immutable, written atomically, and named by their content."""

import hashlib
import json
import os
import time
import uuid
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock

from hbsim.errors import DataWarning, InputError
from hbsim.study.schema import FORMAT_KEY, FORMAT_VERSION, ROW_SCHEMA

_ABANDONED_AFTER = 3600


class Store:
    def __init__(self, results: str | os.PathLike[str]) -> None:
        self.results = Path(results)
        self.folder = self.results / "store"
        self.rows, self.runs = self.folder / "rows", self.folder / "runs"
        self._marker = self.folder / "format.json"
        # Every file of rows states its format too, so a damaged marker loses nothing.
        with suppress(OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            _check_format(json.loads(self._marker.read_bytes())["format"], self._marker)

    def prepare(self) -> None:
        """Make the folders, and prove that they can be written."""
        try:
            for folder in (self.rows, self.runs):
                folder.mkdir(parents=True, exist_ok=True)
                probe = folder / f".{uuid.uuid4().hex}.tmp"
                probe.touch()
                probe.unlink()
                for leftover in folder.glob(".*.tmp"):
                    with suppress(FileNotFoundError):
                        if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                            leftover.unlink()
            write_atomically(self._marker, json.dumps({"format": FORMAT_VERSION}).encode())
        except OSError as error:
            raise InputError(
                f"results: cannot write to {self.results}: {error.strerror}."
            ) from None

    def lock(self) -> BaseFileLock:
        """Held while a run looks at what is stored and adds to it."""
        return FileLock(self.folder / "lock")

    def row_files(self) -> list[str]:
        try:
            return sorted(name for name in os.listdir(self.rows) if _is_row_file(name))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def write_rows(self, table: pa.Table) -> str:
        sink = pa.BufferOutputStream()
        pq.write_table(table.cast(ROW_SCHEMA), sink, compression="zstd")
        content = sink.getvalue().to_pybytes()
        write_atomically(self.rows / _name_for(content), content)
        return _name_for(content)

    def read_rows(self, name: str, columns: Sequence[str], repair: bool = False) -> pa.Table | None:
        """A file's columns, or None if it is damaged. With `repair`, it is then moved aside."""
        path = self.rows / name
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
        if version and name == _name_for(content):
            return file.read(list(columns), use_threads=False)

        outcome = "Its rows are left out. Run the study again to redo them."
        if repair:
            (aside := self.folder / "damaged").mkdir(exist_ok=True)
            with suppress(FileNotFoundError):
                path.replace(aside / name)
            outcome = f"It was moved to {aside}, and its fits count as missing."
        warnings.warn(f"{path} is damaged. {outcome}", DataWarning, stacklevel=2)
        return None

    def write_run(self, record: dict[str, Any]) -> None:
        content = json.dumps(record, indent=1, ensure_ascii=False)
        write_atomically(self.runs / f"{record['run']}.json", content.encode())

    def read_runs(self) -> list[dict[str, Any]]:
        """The records of all runs, oldest first."""
        records = []
        for path in sorted(self.runs.glob("*.json")):
            try:
                record = json.loads(path.read_bytes())
                records.append({key: record[key] for key in _RECORD_KEYS} | record)
            except (ValueError, KeyError, TypeError):
                warnings.warn(f"{path} is damaged, and is left out.", DataWarning, stacklevel=2)
        return records


_RECORD_KEYS = ("run", "config", "cells", "densities", "methods", "versions", "machine", "commit")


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


def _is_row_file(name: str) -> bool:
    return name.endswith(".parquet") and not name.startswith(".")


def _name_for(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.parquet"


def _check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"results: {path} has format {version}, which is newer than the format "
            f"{FORMAT_VERSION} that this hbsim reads. Upgrade hbsim. Nothing was changed."
        )
