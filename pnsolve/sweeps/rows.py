"""The finished rows of a sweep, kept in a folder."""

import functools
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from pnsolve.storage.files import WriteError, write_error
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
    units: NotRequired[dict[str, str]]
    """Of a flow in SI: the unit of each value that has one."""
    solver: NotRequired[str]
    """On its way from a worker: the digest of the pnsolve that computed it."""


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
        self._position = 0  # up to which the file has been read
        self._waiting: list[bytes] = []
        self.failure: WriteError | None = None
        """Why the last write failed, if it did."""
        self.flush()
        if self.failure and self.failure.bad_place:
            raise self.failure
        self.refresh()

    @property
    def unwritten(self) -> int:
        """The number of rows that are not on the disk yet."""
        return len(self._waiting)

    def refresh(self) -> None:
        """Read the rows that were added since the last time, by another sweep too."""
        with suppress(OSError), self._path.open("rb") as lines:
            lines.seek(self._position)
            for line in lines:
                if self._read(line) or line.endswith(b"\n"):  # else it may still be on its way
                    self._position += len(line)

    def _read(self, line: bytes) -> bool:
        try:
            record = json.loads(line)
            if record["format"] == FORMAT and record["row"].keys() >= Row.__required_keys__:
                self._rows.setdefault(record["key"], []).append(record["row"])
        except (ValueError, KeyError, TypeError, AttributeError):
            return False  # a line cut short by a crash: its run is computed again
        return True

    def find(self, key: str) -> Row | None:
        """Return the newest row of these inputs that can stand for a new run."""
        for row in reversed(self._rows.get(key, ())):
            if row["lasting"] and all(self._digest(f) == was for f, was in row["files"].items()):
                return row
        return None

    def add(self, key: str, parameters: dict[str, Any], row: Row) -> None:
        """Put a row on the disk, now or with a later one. The parameters are for a human reader."""
        record = {"format": FORMAT, "key": key, "parameters": parameters, "row": row}
        # The line break comes first, so that this row does not join one that was cut short.
        self._waiting.append(b"\n" + json.dumps(record, default=str, skipkeys=True).encode())
        self.flush()

    def flush(self) -> None:
        """Try to write the rows that are waiting."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                while self._waiting:
                    file.write(self._waiting[0])
                    file.flush()
                    os.fsync(file.fileno())
                    del self._waiting[0]
            self.failure = None
        except OSError as error:
            self.failure = write_error(self._path, error)
