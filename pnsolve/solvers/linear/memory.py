"""Refuse a problem that is too large, before anything is built for it."""

import functools
import math

import ngsolve as ng
from netgen.meshing import NgException

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.machine import MEMORY_VARIABLE, address_space_left, memory_available, memory_stated
from pnsolve.model.flow import Flow
from pnsolve.scheme.elements.size import unknowns
from pnsolve.solvers.linear.hybrid import size

# Address space that is reserved and hardly used, which only `ulimit -v` counts.
_HEAP_PER_THREAD = 100e6  # NGSolve's, from its first assembly on
_BUFFERS = 225e6  # those of BLAS and SuperLU, as measured in a small solve
# The memory of a body of revolution over that of a plane flow, by the number of components.
_REVOLVED = {2: 1.2, 3: 2.4}


def memory_needed(dim: int, cells: int, k: int) -> float:
    """About the peak of a solve in bytes. In 2D it is a fit to benchmarks/scaling.py."""
    if dim == 2:
        return cells * 4e3 * (k + 1) ** 3 * max(cells / 5e3, 1) ** 0.08
    return size.fitted(cells, k)


def check_size(flow: Flow, k: int, method: str = "newton", errors: bool = False) -> None:
    """Raise `InputError` if the solve is past a limit, or will not fit in memory."""
    mesh, count = flow.mesh, unknowns(flow, k)
    advice = "use a larger mesh size h" + " or a lower k" * (k > 1)
    what = f"k = {k} on {mesh.ne:,} cells gives {count:,} unknowns"
    if count > limits.MAX_UNKNOWNS:
        raise InputError(f"{what}, past the limit of {limits.MAX_UNKNOWNS:,}: {advice}")
    if address_space_left() < math.inf:
        _reserve_heap()
    needed, available = memory_needed(mesh.dim, mesh.ne, k), memory_available()
    if flow.axisymmetric or flow.duct:
        needed *= _REVOLVED[flow.coordinates.components]
    if mesh.dim == 3:
        if available / 5 < needed < available * 3:  # otherwise the fit decides, and at once
            needed = size.counted(mesh, k)
        if errors:
            needed += mesh.ne * 2e4 * (k + 1)
        if method == "picard":  # it assembles the lifting and the face terms
            needed += mesh.ne * 1.5e4 * math.comb(k + 3, 3) ** 2
            advice += ', or method="newton"'
    if needed + _BUFFERS > (left := address_space_left()) and not memory_stated():
        needed, available = needed + _BUFFERS, left
        advice += f", or {_fewer_threads()}" * (ng.ngsglobals.numthreads > 1)
    if needed > available:
        raise InputError(
            f"{what} and needs about {needed / 1e9:.1f} GB of memory, "
            f"but {available / 1e9:.1f} GB is available: {advice}. "
            f"To try all the same, set {MEMORY_VARIABLE} to the gigabytes that it may take"
        )


def _fewer_threads() -> str:
    return (
        f"set NGS_NUM_THREADS=1, since `ulimit -v` counts {_HEAP_PER_THREAD / 1e9:.1f} GB for each "
        f"of NGSolve's {ng.ngsglobals.numthreads} threads"
    )


@functools.cache
def _reserve_heap() -> None:
    """Have NGSolve take its heap now, so that what is left can be measured."""
    from ngsolve.meshes import Make1DMesh

    left = address_space_left()
    u, v = ng.L2(Make1DMesh(1)).TnT()
    try:
        ng.BilinearForm(u * v * ng.dx).Assemble()
    except (NgException, MemoryError):
        threads = ng.ngsglobals.numthreads
        advice = "raise the limit of `ulimit -v`" + f", or {_fewer_threads()}" * (threads > 1)
        raise InputError(
            f"NGSolve reserves {threads * _HEAP_PER_THREAD / 1e9:.1f} GB of memory, but "
            f"{left / 1e9:.1f} GB is available: {advice}"
        ) from None
