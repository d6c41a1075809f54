"""Which of the user's files a worker process reads: case files, meshes, data and modules."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pnsolve.sweeps.fingerprint import file_digest, is_installed

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib", "/usr/share/")


class FileWatch:
    """Notes each file that this process opens, with the digest that it had at that moment.

    An audit hook cannot be removed, so this is for worker processes only.
    """

    def __init__(self) -> None:
        self._read: dict[str, str | None] = {}
        self._written: set[str] = set()
        self._named: set[str] = set()
        self._busy = False
        self._start = os.getcwd()
        sys.addaudithook(self._hook)

    def _hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or self._busy or isinstance(arguments[0], int):
            return
        self._busy = True
        try:
            self._note(os.fsdecode(arguments[0]), arguments[2])
        finally:
            self._busy = False

    def _note(self, name: str, flags: int) -> None:
        path = Path(name)
        if path.parent.name == "__pycache__":
            name = str(path.parent.parent / f"{path.name.partition('.')[0]}.py")
        full = os.path.abspath(name)
        if full.startswith(_SYSTEM_FOLDERS) or is_installed(full):
            return
        if os.path.isdir(full) or name in sys.path:  # Python tries its search path as ZIP files
            return
        if flags & (os.O_WRONLY | os.O_RDWR):
            if path.parent.name != "__pycache__":
                self._written.add(full)
        elif full not in self._read:
            self._read[full] = file_digest(full)

    def inputs(self, parameters: Iterable[object]) -> dict[str, str | None]:
        """Return the digests of the files that the run just ended may depend on.

        Those of earlier runs count, since a cache may have kept them, unless they were there as
        another run's parameter. What the process wrote itself is no input.
        """
        own = {os.path.abspath(p) for p in parameters if isinstance(p, str | os.PathLike)}
        self._named |= own
        return {
            self._portable(name): digest
            for name, digest in self._read.items()
            if name not in self._written
            and (name in own or name not in self._named)
            and (digest is None or os.path.exists(name))
        }

    def _portable(self, name: str) -> str:
        """Name a file relative to the working folder, so that a copied project checks its own."""
        path = Path(name)
        return str(path.relative_to(self._start)) if path.is_relative_to(self._start) else name
