"""Refuse a problem that is too large, before anything is built for it."""

import math
from pathlib import Path

import ngsolve as ng
import numpy as np
import psutil

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.scheme.size import unknowns


def memory_needed(dim: int, cells: int, k: int) -> float:
    """About the peak of a solve in bytes, from fits to benchmarks/scaling.py and three_d.py.

    In 3D the fit is for a compact domain that is not periodic.
    """
    if dim == 2:
        return cells * 1e3 * (k + 1) ** 3 * 4 * max(cells / 5e3, 1) ** 0.08
    return _in_3d(cells, k, 200 * cells * (cells / 1e4) ** 0.31, cells ** (2 / 3))


def _in_3d(cells: int, k: int, entries: float, widest: float) -> float:
    """Tables and iterates, the factors, and the fronts in hand, from a `Dissection`'s counts."""
    width = 3 * math.comb(k + 2, 2)
    return cells * (2e4 + 5e4 * k**2) + width**2 * (4 * entries + 12 * widest**2)


def _counted(mesh: ng.Mesh, k: int) -> float:
    """The same for this very mesh: a slender one needs less, and a periodic one more."""
    from pnsolve.solvers.dissection import Dissection

    fluxes = ng.Periodic(ng.HDiv(mesh, order=0))
    dissection = Dissection(np.array([cell.dofs for cell in fluxes.Elements()]).T)
    return _in_3d(mesh.ne, k, dissection.entries, dissection.widest)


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


def check_size(mesh: ng.Mesh, k: int, method: str = "newton", errors: bool = False) -> None:
    """Raise `InputError` if the solve is past a limit, or will not fit in memory."""
    count, advice = unknowns(mesh, k), "use a larger mesh size h" + " or a lower k" * (k > 1)
    what = f"k = {k} on {mesh.ne:,} cells gives {count:,} unknowns"
    if count > limits.MAX_UNKNOWNS:
        raise InputError(f"{what}, past the limit of {limits.MAX_UNKNOWNS:,}: {advice}")
    needed, available = memory_needed(mesh.dim, mesh.ne, k), memory_available()
    if mesh.dim == 3:
        if available / 5 < needed < available * 3:  # otherwise the fit decides, and at once
            needed = _counted(mesh, k)
        if errors:
            needed += mesh.ne * 2e4 * (k + 1)
        if method == "picard":  # it assembles the lifting and the face terms
            needed += mesh.ne * 1.5e4 * math.comb(k + 3, 3) ** 2
            advice += ', or method="newton"'
    if needed > available:
        raise InputError(
            f"{what} and needs about {needed / 1e9:.1f} GB of memory, "
            f"but {available / 1e9:.1f} GB is available: {advice}"
        )
