"""The .pvd file of a time series: ParaView's list of times and their files."""

import os
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from pnsolve.errors import InputError
from pnsolve.storage.files import replacing, write_error

_HEAD = b"""<?xml version='1.0' encoding='utf-8'?>
<VTKFile type="Collection" version="0.1">
  <Collection>
"""
_TAIL = b"  </Collection>\n</VTKFile>\n"


class Collection:
    """A later frame is added to the end of the file, at a cost that does not grow with it."""

    def __init__(self, path: Path, until: float | None = None) -> None:
        """Start anew, or from the frames up to the time `until` that the file has."""
        self._path = path
        self._frames = {} if until is None else _frames_until(path, until)
        self._latest = max(self._frames, default=-float("inf"))
        self._size: int | None = None  # of the file as we left it; None if it must be rewritten
        self._waiting = b""  # the entries that the file lacks

    def add(self, t: float, file: str) -> None:
        """List a frame. If that fails, it is listed with the next one."""
        self._frames[t] = file
        self._waiting += _entry(t, file)
        if t <= self._latest:
            self._size = None
        self._latest = max(t, self._latest)
        try:
            if self._path.is_file() and self._path.stat().st_size == self._size:
                self._append()
            else:
                self._rewrite()
        except OSError as error:
            raise write_error(self._path, error) from error
        self._waiting = b""

    def _rewrite(self) -> None:
        text = _HEAD + b"".join(_entry(*frame) for frame in sorted(self._frames.items())) + _TAIL
        with replacing(self._path) as temporary:
            temporary.write_bytes(text)
        self._size = len(text)

    def _append(self) -> None:
        with self._path.open("rb+", buffering=0) as file:
            end = file.seek(-len(_TAIL), os.SEEK_END)
            try:
                data = self._waiting + _TAIL
                while data:  # one write, unless the disk fills up
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except BaseException:
                with suppress(OSError):  # the old end fits, since it was there
                    file.seek(end)
                    file.write(_TAIL)
                    file.truncate()
                raise
            self._size = file.tell()


def _entry(t: float, file: str) -> bytes:
    line = f'    <DataSet timestep="{t!r}" file={quoteattr(file)} />\n'
    return line.encode(errors="xmlcharrefreplace")


def _frames_until(path: Path, t: float) -> dict[float, str]:
    if not path.is_file():
        return {}
    try:
        entries = ElementTree.parse(path).iter("DataSet")
        frames = {float(e.attrib["timestep"]): e.attrib["file"] for e in entries}
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"cannot continue {path}: it is no time series") from error
    except OSError as error:
        raise InputError(f"cannot continue {path}: {error.strerror or error}") from error
    return {time: file for time, file in frames.items() if time <= t}
