"""Refuse a problem that is too large, before anything is built for it."""

from pathlib import Path

import ngsolve as ng
import psutil

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.scheme.size import unknowns


def memory_needed(dim: int, cells: int, k: int) -> float:
    """About the peak of a solve in bytes, from fits to the runs of benchmarks/scaling.py."""
    if dim == 2:
        return cells * 1e3 * (k + 1) ** 3 * 3 * max(cells / 5e3, 1) ** 0.08
    return cells * 1e5 * k**2.5 * max(cells / 1e4, 1) ** 0.3


def memory_available() -> float:
    """The least that the machine, a container's limit and `ulimit -v` leave, in bytes."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available + used.rss]
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - used.vms)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        room.append(int(text))
    return float(min(room))


def check_size(mesh: ng.Mesh, k: int) -> None:
    count, advice = unknowns(mesh, k), "use a larger mesh size h" + " or a lower k" * (k > 1)
    what = f"k = {k} on {mesh.ne:,} cells gives {count:,} unknowns"
    if count > limits.MAX_UNKNOWNS:
        raise InputError(f"{what}, past the limit of {limits.MAX_UNKNOWNS:,}: {advice}")
    needed, available = memory_needed(mesh.dim, mesh.ne, k), memory_available()
    if needed > available:
        raise InputError(
            f"{what} and needs about {needed / 1e9:.1f} GB of memory, "
            f"but {available / 1e9:.1f} GB is available: {advice}"
        )
