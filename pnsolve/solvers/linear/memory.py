"""Refuse a problem that is too large, before anything is built for it."""

import math

import ngsolve as ng

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.machine import memory_available
from pnsolve.scheme.size import unknowns
from pnsolve.solvers.linear.hybrid import size


def memory_needed(dim: int, cells: int, k: int) -> float:
    """About the peak of a solve in bytes. In 2D it is a fit to benchmarks/scaling.py."""
    if dim == 2:
        return cells * 4e3 * (k + 1) ** 3 * max(cells / 5e3, 1) ** 0.08
    return size.fitted(cells, k)


def check_size(mesh: ng.Mesh, k: int, method: str = "newton", errors: bool = False) -> None:
    """Raise `InputError` if the solve is past a limit, or will not fit in memory."""
    count, advice = unknowns(mesh, k), "use a larger mesh size h" + " or a lower k" * (k > 1)
    what = f"k = {k} on {mesh.ne:,} cells gives {count:,} unknowns"
    if count > limits.MAX_UNKNOWNS:
        raise InputError(f"{what}, past the limit of {limits.MAX_UNKNOWNS:,}: {advice}")
    needed, available = memory_needed(mesh.dim, mesh.ne, k), memory_available()
    if mesh.dim == 3:
        if available / 5 < needed < available * 3:  # otherwise the fit decides, and at once
            needed = size.counted(mesh, k)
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
