"""About the peak memory of a 3D solve in bytes, from fits to benchmarks/three_d.py."""

import math

import ngsolve as ng
import numpy as np

from pnsolve.solvers.linear.hybrid.dissection import Dissection


def fitted(cells: int, k: int) -> float:
    """For a compact domain that is not periodic."""
    return _bytes(cells, k, entries=200 * cells * (cells / 1e4) ** 0.31, widest=cells ** (2 / 3))


def counted(mesh: ng.Mesh, k: int) -> float:
    """For this very mesh: a slender one needs less, and a periodic one more."""
    fluxes = ng.Periodic(ng.HDiv(mesh, order=0))
    dissection = Dissection(np.array([cell.dofs for cell in fluxes.Elements()]).T)
    return _bytes(mesh.ne, k, dissection.entries, dissection.widest)


def _bytes(cells: int, k: int, entries: float, widest: float) -> float:
    """`entries` and `widest` are a `Dissection`'s counts."""
    width = 3 * math.comb(k + 2, 2)
    tables_and_iterates = cells * (2e4 + 5e4 * k**2)
    factors, fronts_in_hand = 4 * entries * width**2, 12 * (widest * width) ** 2
    return tables_and_iterates + factors + fronts_in_hand
