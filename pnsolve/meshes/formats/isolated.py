"""Other people's file readers, in a process of their own: a damaged file can crash or hang them."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from pnsolve.errors import InputError, Notice

# Processor time that reading may take. A reader asks for more before it meshes.
BASE_SECONDS = 15.0
_SECONDS_PER_BYTE = 2e-6
_BASE_MEMORY = 1.5 * 2**30
_MEMORY_PER_SECOND = 10 * 2**20
_UNWRITTEN = 74  # the exit code of a reader that could not write its answer
_Read = TypeVar("_Read")


class ReaderCrashed(InputError):
    """A reader's process has ended with no answer."""


def run(
    reader: Callable[..., _Read],
    name: str,
    data: bytes,
    *options: Any,
    beside: Mapping[str, bytes] | None = None,
) -> _Read:
    """Return `reader(name, *options)`, called in a new process whose file `name` holds `data`.

    `beside` has further files for its folder, by name.
    """
    files = {name: data, **(beside or {})}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        try:
            for own, content in files.items():
                (folder / own).write_bytes(content)
            (folder / "task").write_bytes(pickle.dumps((reader, (name, *options))))
        except OSError as error:
            raise _no_room(folder) from error
        search = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        with subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as module; module._serve()"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as child:
            try:
                _watch(
                    child, folder, BASE_SECONDS + _SECONDS_PER_BYTE * sum(map(len, files.values()))
                )
            finally:
                _end(child)
        if child.returncode == _UNWRITTEN:
            raise _no_room(folder)
        if child.returncode != 0:
            raise ReaderCrashed("the reader crashed on it, so the file is probably damaged")
        outcome, notices = pickle.loads((folder / "answer").read_bytes())
    if isinstance(outcome, InputError):
        raise outcome
    for notice in notices:
        warnings.warn(notice, Notice, 2)
    return outcome


def _no_room(folder: Path) -> InputError:
    return InputError(
        f"reading it needs temporary files in {folder.parent}, which cannot be written. "
        "Make room, or name another folder in TMPDIR"
    )


def allow(seconds: float) -> None:
    """In a reader: ask for this much more processor time."""
    Path(f"allow-{seconds:.0f}").touch()
    _end_within(BASE_SECONDS + seconds)


def _end_within(seconds: float) -> None:
    """Have the system end this process, well after `_watch` would, should the parent be killed."""
    with suppress(ImportError, ValueError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
        resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time() + 2 * seconds), hard))


def _family(child: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """In a Windows venv, Python is a launcher, and the process that works is its child."""
    process = psutil.Process(child.pid)
    return [process, *process.children(recursive=True)]


def _end(child: subprocess.Popen[bytes]) -> None:
    with suppress(psutil.Error):
        for process in _family(child)[1:] if child.poll() is None else ():
            process.kill()
    child.kill()


def _watch(child: subprocess.Popen[bytes], folder: Path, base: float) -> None:
    """Wait for `child`, unless it takes more time or memory than its task can need."""
    while child.poll() is None:
        seconds = base + sum(int(mark.name[6:]) for mark in folder.glob("allow-*"))
        with suppress(psutil.Error, subprocess.TimeoutExpired):
            family = _family(child)
            spent = sum(process.cpu_times().user for process in family)
            held = sum(process.memory_info().rss for process in family)
            if spent > seconds or held > _BASE_MEMORY + _MEMORY_PER_SECOND * seconds:
                raise InputError(
                    "the reader does not come to an end in the time and memory that it should "
                    "need: the file is damaged or unpacks to far more than its size, or its "
                    "boundaries cross or have very small details"
                )
            child.wait(0.05)


def _serve() -> None:
    reader, arguments = pickle.loads(Path("task").read_bytes())
    _end_within(
        BASE_SECONDS + _SECONDS_PER_BYTE * sum(file.stat().st_size for file in Path().iterdir())
    )
    with warnings.catch_warnings(record=True) as caught:
        try:
            outcome = reader(*arguments)
        except InputError as error:
            outcome = error
        except Exception as error:  # Netgen and OpenCascade raise many kinds
            outcome = InputError(f"Netgen cannot read it: {' '.join(str(error).split())[:200]}")
    notices = [str(warning.message) for warning in caught if warning.category is Notice]
    try:
        Path("answer").write_bytes(pickle.dumps((outcome, notices)))
    except OSError:
        sys.exit(_UNWRITTEN)
