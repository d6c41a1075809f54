"""A temporary folder whose path Netgen can open."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pnsolve.errors import InputError

_LONGEST_PATH = 32_768  # on Windows


@contextmanager
def ascii_folder() -> Iterator[Path]:
    """Yield a new folder with an ASCII path, if there is a place for one.

    On Windows, Netgen reads a path's UTF-8 bytes in the ANSI code page, and the usual temporary
    folder has the user's name in its path.
    """
    folder = _made()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _made() -> Path:
    for place in sorted(_places(), key=lambda place: not place.isascii()):
        if place.isascii() or sys.platform != "win32":
            # Not `mkdtemp`, which on Windows tries for ever in a protected folder.
            with suppress(OSError):
                folder = Path(place, f"pnsolve-{secrets.token_hex(8)}")
                folder.mkdir(mode=0o700)
                return folder
    raise InputError(
        "Netgen needs a temporary folder that can be written and whose path is plain ASCII; "
        "name one in the environment variable TMPDIR"
    )


def _places() -> Iterator[str]:
    with suppress(OSError):
        yield _short(tempfile.gettempdir())
    yield from filter(None, map(os.environ.get, ("PUBLIC", "ProgramData")))
    if os.name == "posix":
        yield "/tmp"


def _short(path: str) -> str:
    """Return the path in DOS's short names, which are ASCII, if the disk keeps them."""
    import ctypes

    if not path.isascii() and (windows := getattr(ctypes, "windll", None)):
        buffer = ctypes.create_unicode_buffer(_LONGEST_PATH)
        if windows.kernel32.GetShortPathNameW(path, buffer, _LONGEST_PATH):
            return buffer.value
    return path
