"""Sweeps that run on one folder at the same time share their runs.

Each keeps a file there that lists the runs it has taken, and holds a lock on it. The system lifts
that lock when the process ends, so the runs of a killed sweep are free at once.
"""

import errno
import hashlib
import os
import secrets
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

TABLE = "table.csv"
_TURN_PAUSE = 0.02  # seconds between tries for the turn, which another holds only briefly
_LOCKED_BYTE = 2**30  # past a file's end, since on Windows nobody else can read a locked byte


class Share:
    """One sweep's presence in a folder. Where files cannot be locked, it takes every run.

    `table` names the file for its table: not table.csv if a sweep of other runs was there first.
    """

    def __init__(self, folder: Path, keys: Sequence[str]) -> None:
        self.table = TABLE
        self._folder = folder / ".sweeps"
        self._path = self._folder / f"{secrets.token_hex(8)}.runs"
        self._identity = hashlib.sha256("".join(keys).encode()).hexdigest()
        self._file: BinaryIO | None = None
        try:
            self._folder.mkdir(exist_ok=True)
            with self._turn():
                if any(words[:1] != [self._identity] for words in self._others()):
                    self.table = f"table-{self._identity[:8]}.csv"
                self._file = self._path.open("wb", buffering=0)
                _lock(self._file)
                self._list([])
        except OSError:
            self.close()

    def take(self, keys: Sequence[str]) -> set[str]:
        """Give up the runs taken before, and take those of `keys` that no other sweep has."""
        if self._file:
            try:
                with self._turn():
                    free = set(keys).difference(*self._others())
                    self._list(sorted(free))
                    return free
            except OSError:
                self.close()
        return set(keys)

    def close(self) -> None:
        """Leave the folder."""
        with suppress(OSError):
            if file := self._file:
                self._file = None
                file.close()
                self._path.unlink()

    def _list(self, keys: list[str]) -> None:
        assert self._file
        self._file.seek(0)
        self._file.write("\n".join([self._identity, *keys]).encode())
        self._file.truncate()

    def _others(self) -> Iterator[list[str]]:
        """Yield the identity and the runs of each other live sweep, and clear away the dead."""
        for path in set(self._folder.glob("*.runs")) - {self._path}:
            with suppress(OSError):
                with path.open("rb+", buffering=0) as file:
                    words = None if _lock(file) else _words(file)
                if words is None:
                    path.unlink()
                else:
                    yield words

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with (self._folder / "turn").open("ab", buffering=0) as file:
            while not _lock(file):
                time.sleep(_TURN_PAUSE)
            yield


def _words(file: BinaryIO) -> list[str]:
    file.seek(0)
    return file.read().decode(errors="replace").split()


def _lock(file: BinaryIO) -> bool:
    """Lock a file until it is closed. Return False if another holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file.fileno(), _LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return True
