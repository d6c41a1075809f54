"""What this computer has to give, within the limits of a container or a batch job."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from pnsolve.errors import InputError

MEMORY_VARIABLE = "PNSOLVE_MEMORY_GB"
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_available() -> float:
    """The bytes that this process may use: the least of `memory_shared` and `ulimit -v`."""
    return memory_stated() or min(memory_shared(), address_space_left())


def memory_shared() -> float:
    """The bytes that the machine and the control groups leave to this process and its children."""
    if stated := memory_stated():
        return stated
    room = [psutil.virtual_memory().available + _process(os.getpid()).memory_info().rss]
    for folder in _groups("memory"):
        room += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return float(min(room))


def address_space_left() -> float:
    """The bytes that `ulimit -v` leaves, which memory uses up once it is merely reserved."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = _process(os.getpid())
    cap = process.rlimit(psutil.RLIMIT_AS)[0]
    return float(cap - process.memory_info().vms) if cap > 0 else math.inf


def cores() -> int:
    """The number of cores that this process may keep busy."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for folder in _groups("cpu"):
        old = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for quota in (_numbers(folder / "cpu.max"), old):
            if len(quota) == 2:  # with no quota, there is only the period
                counts.append(math.ceil(quota[0] / quota[1]))
    return min(filter(None, counts), default=1)


def memory_stated() -> float | None:
    """The bytes that the user allows in place of all limits, if any."""
    if not (text := os.environ.get(MEMORY_VARIABLE, "").strip()):
        return None
    with suppress(ValueError):
        if float(text) > 0:
            return 1e9 * float(text)
    raise InputError(f"{MEMORY_VARIABLE} must be a number of gigabytes above 0, not {text!r}")


@cache
def _process(pid: int) -> psutil.Process:
    return psutil.Process(pid)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control groups, of either version, and all above them."""
    yield GROUPS
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text(encoding="utf-8").splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):
                own = PurePosixPath(path.lstrip("/"))
                for mount in {names, names and controller}:
                    yield from (GROUPS / mount / group for group in (own, *own.parents))


def _numbers(file: Path) -> list[int]:
    """The positive numbers in a file, if it is there. "max" and -1 stand for no limit."""
    try:
        return [int(word) for word in file.read_bytes().split() if word.isdigit() and int(word)]
    except OSError:
        return []
