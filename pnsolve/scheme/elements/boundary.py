"""The boundary of the fluid, at its quadrature points."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pnsolve.meshes.core.arrays import coordinates
from pnsolve.scheme.elements.points import evaluate, flat
from pnsolve.scheme.elements.sparse import factorise
from pnsolve.scheme.elements.tabulation import Tabulation
from pnsolve.scheme.elements.topology import SEALED, Face

_THIN = 0.35  # a cell is thin if its height over a face is below this share of the face's diameter


class Boundary:
    """The points of the outer boundary and of both sides of inner walls, and u·n there."""

    def __init__(self, tables: Tabulation) -> None:
        self._dim = tables.dim
        self.index = np.flatnonzero(tables.faces.kind != Face.INTERIOR)  # into [face point, cell]
        self.kind = tables.faces.kind.ravel()[self.index]
        self.points = tables.faces.points[np.unravel_index(self.index, tables.faces.kind.shape)]
        self.normal = flat(tables.faces.normal)[:, self.index]
        self.ds = tables.faces.ds.ravel()[self.index]
        owner = tables.faces.per_point(tables.topology.boundary).ravel()[self.index]
        self.named = {name: owner == i for i, name in enumerate(tables.topology.names)}

        point, cell = np.divmod(self.index, tables.topology.size)
        side = point // len(tables.faces.rule.weights)
        self._face = np.unique(cell * (tables.dim + 1) + side, return_inverse=True)[1]
        self._thin = tables.faces.heights[side, cell] < _THIN * tables.faces.diameter[side, cell]
        chamber, behind = tables.topology.chamber, tables.faces.behind.ravel()[self.index]
        self.chamber = chamber[cell]
        # That on the other side of an inner wall, or -1 for the outside.
        self.chamber_behind = np.where(behind == self.index, -1, chamber[behind % len(chamber)])

        # The flux density at each point, first of the coefficients [i, function, cell].
        values = flat(tables.faces.area)[:, None, self.index] * tables.faces.phi[point].T
        columns = (
            np.arange(tables.dim * tables.cells.basis.size)[:, None] * tables.topology.size + cell
        )
        rows = np.broadcast_to(np.arange(len(cell)), columns.shape)
        shape = (len(cell), tables.bdm_expansion.shape[0])
        local = sp.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape)
        density = (
            local @ tables.bdm_expansion
        )  # [point, unknown], of the flux on the reference face
        density.data[np.abs(density.data) < 1e-9] = 0  # entries have no unit
        density.eliminate_zeros()

        self._unknowns = density.shape[1]
        self._weights = np.tile(tables.faces.rule.weights, tables.dim + 1)[point]
        self.sealed = np.isin(self.kind, SEALED)
        self.fixed = np.unique(density[self.sealed].indices)
        self._density = density[:, self.fixed]
        gram = self._density.T @ sp.diags_array(self._weights) @ self._density
        self._gram = factorise(gram).solve if self.fixed.size else np.asarray

    @cached_property
    def positions(self) -> np.ndarray:
        """[axis, point]"""
        return evaluate(coordinates(self._dim), self.points)

    def area(self, name: str) -> float:
        return float(self.ds[self.named[name]].sum())

    def shear(self, traction: np.ndarray) -> np.ndarray:
        """Its tangential part."""
        return traction - (traction * self.normal).sum(axis=0) * self.normal

    def about_thin_means(self, values: np.ndarray) -> np.ndarray:
        """How far values [i, point] lie from their face's mean. It is zero but on thin cells."""
        areas = np.maximum(np.bincount(self._face, self.ds), 1e-300)  # the axis has none
        means = np.array([np.bincount(self._face, row * self.ds) for row in values]) / areas
        return self._thin * (values - means[:, self._face])

    def moments(self, normal_velocity: np.ndarray) -> np.ndarray:
        """The fixed unknowns of the velocity whose u·n is the projection of these values."""
        return self._gram((normal_velocity * self.ds) @ self._density)

    def reaction(self, residual: np.ndarray) -> np.ndarray:
        """The normal stress at each point that balances a residual in the fixed unknowns.

        The two sides of an inner wall get equal shares of the force between them.
        """
        return self._density @ self._gram(residual[self.fixed])

    def behind_reaction(self, weights: np.ndarray) -> np.ndarray:
        """The velocity w for which w·r is weights·reaction(r)."""
        w = np.zeros(self._unknowns)
        w[self.fixed] = self._gram(weights @ self._density)
        return w
