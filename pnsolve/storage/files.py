"""Writing a file so that a crash leaves either the old one or the new one."""

import errno
import hashlib
import os
import re
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from pnsolve.errors import InputError

PathLike = str | os.PathLike[str]

# Seconds between tries to replace a locked file. A virus scanner lets go within them; Excel never.
LOCK_PAUSES = (0.02, 0.05, 0.1, 0.3, 0.5, 1.0)
_ABANDONED_SECONDS = 24 * 3600  # after which a temporary file is no longer being written
_LARGE_FOLDER = 1000  # files, from which listing them at every write would be felt
_HOST = hashlib.sha256(socket.gethostname().encode(errors="replace")).hexdigest()[:8]
_TEMPORARY = re.compile(r"\.(?:(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-)?[0-9a-f]{16}\.part")
_BAD_PLACE = {errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT, errno.EEXIST, errno.ENOTDIR}
_BAD_PLACE |= {errno.EISDIR, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL}

_large_folders: set[Path] = set()
_locked: set[Path] = set()  # at the last try, so that a run does not wait for them at every step


class WriteError(InputError):
    """A file was not written.

    `bad_place` tells a path that will never do from a full disk or a lock, which may pass.
    `kept` is the file that holds the content instead, if there is one.
    """

    bad_place = False
    kept: Path | None = None


def write_error(path: Path, cause: OSError) -> WriteError:
    """Return the error that says why `path` was not written."""
    error = WriteError(f"cannot write {path}: {cause.strerror or cause}")
    error.bad_place = cause.errno in _BAD_PLACE
    return error


def as_path(path: object) -> Path:
    """Return `path` as a Path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the name of a file or folder, not {path!r}")
    return Path(path).expanduser()


def temporary_name(folder: Path) -> Path:
    """Return an unused name that tells which process it belongs to.

    The module `tempfile` would not do: on Windows it tries for ever in a protected folder.
    """
    return folder / f".{_HOST}-{os.getpid()}-{secrets.token_hex(8)}.part"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`; what is written there then becomes `path`."""
    target = Path(os.path.realpath(path))
    temporary = temporary_name(target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():  # Windows reports this as it reports a lock
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        _remove_abandoned(target.parent)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if not _replace_patiently(temporary, target):
            raise _set_aside(temporary, target, path)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(text: str, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_figure(figure: Any, path: Path, dpi: int = 150) -> None:
    """Write a Matplotlib figure, in the format that the suffix names."""
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix.lower()[1:], dpi=dpi)


def _replace_patiently(temporary: Path, target: Path) -> bool:
    """Windows refuses to replace a file while another program has either of the two open."""
    for pause in (0, *(() if target in _locked else LOCK_PAUSES)):
        time.sleep(pause)
        with suppress(PermissionError):
            os.replace(temporary, target)
            _locked.discard(target)
            return True
    _locked.add(target)
    return False


def _set_aside(temporary: Path, target: Path, path: Path) -> WriteError:
    """Keep the finished file beside its locked target, and return the error that says so."""
    message = f"cannot write {path}: it is open in another program, or protected"
    spare = target.with_name(f"{target.stem}.rescued{target.suffix}")
    try:
        os.replace(temporary, spare)
    except OSError:
        return WriteError(message)
    error = WriteError(f"{message}. Its new content is in {spare}")
    error.kept = spare
    return error


def _remove_abandoned(folder: Path) -> None:
    """Remove the temporary files of processes that were killed while they wrote."""
    if folder in _large_folders:
        return
    with suppress(OSError):
        names = os.listdir(folder)
        if len(names) > _LARGE_FOLDER:
            _large_folders.add(folder)
        for match in filter(None, map(_TEMPORARY.fullmatch, names)):
            with suppress(OSError):
                file = folder / match[0]
                dead = match["host"] == _HOST and not psutil.pid_exists(int(match["pid"]))
                if dead or time.time() - file.stat().st_mtime > _ABANDONED_SECONDS:
                    file.unlink()
