"""The finished rows of a sweep, kept in a folder."""

import functools
import json
import os
from pathlib import Path
from typing import Any, TypedDict

from pnsolve.errors import InputError
from pnsolve.sweeps.fingerprint import file_digest

FORMAT = 1


class Row(TypedDict):
    """What one run gave. It holds nothing but what JSON can."""

    values: dict[str, Any]
    status: str
    reason: str
    notes: str
    iterations: int
    time: float
    lasting: bool
    """Whether the same inputs would give the same row; a crash might not recur."""
    files: dict[str, str | None]
    """The digest of each file that the run read."""


def unfinished(status: str, reason: str, time: float = 0.0) -> Row:
    """Return the row of a run that gave no measurements."""
    return Row(
        values={},
        status=status,
        reason=reason,
        notes="",
        iterations=0,
        time=time,
        lasting=False,
        files={},
    )


class RowStore:
    """Rows by the fingerprint of their inputs, a line of JSON each in `folder`/rows.jsonl.

    Lines are only ever appended, which is safe on the shared file systems of clusters too.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "rows.jsonl"
        self._rows: dict[str, list[Row]] = {}
        self._digest = functools.cache(file_digest)
        self._append(b"")
        with self._path.open("rb") as lines:
            for line in lines:
                self._read(line)

    def _read(self, line: bytes) -> None:
        try:
            record = json.loads(line)
            if record["format"] == FORMAT and record["row"].keys() == Row.__required_keys__:
                self._rows.setdefault(record["key"], []).append(record["row"])
        except (ValueError, KeyError, TypeError, AttributeError):
            pass  # a line cut short by a crash: its run is computed again

    def find(self, key: str) -> Row | None:
        """Return the newest row of these inputs that can stand for a new run."""
        for row in reversed(self._rows.get(key, ())):
            if row["lasting"] and all(self._digest(f) == was for f, was in row["files"].items()):
                return row
        return None

    def add(self, key: str, parameters: dict[str, Any], row: Row) -> None:
        """Put a row on the disk. The parameters are there for a human reader."""
        record = {"format": FORMAT, "key": key, "parameters": parameters, "row": row}
        # The line break comes first, so that this row does not join one that was cut short.
        self._append(b"\n" + json.dumps(record, default=str, skipkeys=True).encode())

    def _append(self, data: bytes) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror or error}") from error
