"""A user's integrals over faces, as fluxes at the faces' quadrature points, and their derivatives.

As in the cells, a flux is the integrand at a unit test function, and its derivatives are central
differences. The integrand reads u and its jump, and so the neighbour is the difference of the two.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.model.extra import Integral, UserForm
from pnsolve.model.face_symbols import Symbol, substituted
from pnsolve.model.measures import Over, on_face
from pnsolve.model.stand_ins import Side, Sides
from pnsolve.scheme.elements.points import flat, jacobians
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.operands import (
    GRADIENT_JUMP,
    JUMP,
    TRACE,
    TRACE_GRADIENT,
    Operand,
    Samples,
)
from pnsolve.scheme.evaluation.user_flux import check_finite_at_rest, difference_step

_JUMP_OF = {TRACE: JUMP, TRACE_GRADIENT: GRADIENT_JUMP}
# A jump steps as if it were at least this share of its operand, whose round-off it has.
_LEAST_JUMP = 1e-3
# Derivatives are kept while they give a new difference to this share, as those of a linear term do.
_STILL_TRUE = 1e-7


class Patch(NamedTuple):
    """The `sides` [face, cell] of an integral on which u has a neighbour, or those without one."""

    integral: Integral
    sides: np.ndarray
    joined: bool


def patches(integral: Integral, spaces: Spaces) -> list[Patch]:
    """Return where an integral acts. A wall inside the domain is a boundary of both its cells."""
    topology = spaces.topology
    sides, interior = integral.where & ~spaces.tables.faces.on_axis, topology.kind == Face.INTERIOR
    if integral.over is Over.SKELETON:
        found = [Patch(integral, sides & interior, True)]
    elif integral.over is Over.EVERY_SIDE:
        found = [Patch(integral, sides & interior, True), Patch(integral, sides & ~interior, False)]
    else:
        behind_walls = sides.ravel()[topology.behind] & topology.inner_wall
        found = [Patch(integral, sides | behind_walls, False)]
    if not any(patch.sides.any() for patch in found):
        raise InputError(
            "an integral of extra covers no face that it could act on: the axis has no area, and "
            "dx(skeleton=True) leaves out walls"
        )
    return [patch for patch in found if patch.sides.any()]


class _AtFacePoints:
    """Evaluates expressions at some face points, where arrays can stand for parts of them.

    NGSolve has no function that takes any values at any points. So an array is held as a constant
    in each cell, and the cells' first points are evaluated together, then their second, and so on.
    """

    def __init__(self, spaces: Spaces, points: np.ndarray) -> None:
        self._spaces, self._points, faces = spaces, points, spaces.tables.faces
        place, self._cells = np.divmod(points, spaces.mesh.ne)
        face = place // len(faces.rule.weights)
        self._where = on_face(faces.points[place, self._cells], face, spaces.dim)
        self._passes = [np.flatnonzero(place == number) for number in np.unique(place)]
        self._held: list[tuple[ng.GridFunction, np.ndarray]] = []
        self._others: list[tuple[np.ndarray, _AtFacePoints, CF]] = []
        self._geometry: CF | None = None
        self._across: _AtFacePoints | None = None

    def held(self, values: np.ndarray) -> CF:
        """Return an expression for an array [component, point], which may change in place later."""
        field = ng.GridFunction(ng.L2(self._spaces.mesh, order=0, dim=len(values)))
        self._held.append((field, values))
        return field

    def prepared(self, expression: CF) -> CF:
        """Return the expression with arrays in place of its `face_symbols`."""
        return substituted(expression, self._substitute).Compile()

    def __call__(self, expression: CF) -> np.ndarray:
        """Return [component, point] of a prepared expression."""
        for values, across, coefficient in self._others:
            values[:] = across(coefficient)
        result = np.empty((expression.dim, len(self._points)))
        for own in self._passes:
            for field, values in self._held:
                constants = field.vec.FV().NumPy().reshape(-1, len(values))
                constants[self._cells[own]] = values[:, own].T
            result[:, own] = expression(self._where[own]).T
        return result

    def _substitute(self, symbol: Symbol, part: CF) -> CF:
        spaces, faces, points = self._spaces, self._spaces.tables.faces, self._points
        if symbol is Symbol.OTHER:
            self._across = self._across or _AtFacePoints(spaces, faces.across.ravel()[points])
            values = np.empty((part.dim, len(points)))
            self._others.append((values, self._across, self._across.prepared(part)))
            return self.held(values).Reshape(tuple(part.dims)) if part.dims else self.held(values)
        if self._geometry is None:
            # NGSolve's mesh size on a face is the cell's height over it.
            volume = np.abs(np.linalg.det(jacobians(spaces.mesh, self._where)))
            weights = np.tile(faces.rule.weights, spaces.dim + 1)[:, None]
            size = volume / (faces.mesh_ds / weights).ravel()[points]
            self._geometry = self.held(np.vstack([size, flat(faces.normal)[: spaces.dim, points]]))
        return self._geometry[0] if symbol is Symbol.SIZE else self._geometry[1:]


class _PatchFlux:
    """The fluxes of one patch. Its inputs and its outputs are each the rows of one array."""

    def __init__(self, form: UserForm, patch: Patch, spaces: Spaces) -> None:
        tables, d, integral = spaces.tables, spaces.coordinates.dim, patch.integral
        self._tables, self._joined = tables, patch.joined
        self._points = points = np.flatnonzero(tables.faces.per_point(patch.sides))
        self._trials = [TRACE, TRACE_GRADIENT][: 1 + integral.takes_gradient]
        self._tests = [TRACE, TRACE_GRADIENT][: 1 + integral.takes_test_gradient]
        self._reads = self._trials + [_JUMP_OF[trial] for trial in self._trials] * patch.joined
        # The test function is here, and then across the face.
        self._targets = [points, tables.faces.across.ravel()[points]][: 1 + patch.joined]

        self._at = _AtFacePoints(spaces, points)
        self._inputs = np.zeros((sum(read.size(tables) for read in self._reads), len(points)))
        held = self._at.held(self._inputs)
        read = dict(zip(self._reads, (held[rows] for rows in self._rows(self._reads)), strict=True))
        none = ng.CF((0.0,) * d * d)
        gradient, its_jump = (
            read.get(operand, none).Reshape((d, d)) for operand in (TRACE_GRADIENT, GRADIENT_JUMP)
        )
        there = Side(read[TRACE] - read[JUMP], gradient - its_jump) if patch.joined else None
        u = Sides(Side(read[TRACE], gradient), there)
        count, zero = self._rows(self._tests)[-1].stop, Side.of_numbers(np.zeros(d + d * d), d)
        units = [Side.of_numbers(unit, d) for unit in np.eye(d + d * d)[:count]]
        tests = [Sides(unit, zero if patch.joined else None) for unit in units]
        tests += [Sides(zero, unit) for unit in units] * patch.joined
        parts = tuple(form.face_integrand(integral, u, v) for v in tests)
        self._evaluate = partial(self._at, self._at.prepared(ng.CF(parts)))
        self._slopes: np.ndarray | None = None  # [output, input, point]
        self._direction = np.random.default_rng(0).uniform(0.5, 1, self._inputs.shape)

    def fluxes(self, sampled: Samples) -> Iterator[tuple[Operand, np.ndarray, np.ndarray]]:
        """Yield an operand of v, some face points, and what multiplies it there."""
        self._set(sampled)
        outputs = np.split(self._evaluate(), len(self._targets))
        for points, values in zip(self._targets, outputs, strict=True):
            for test, rows in zip(self._tests, self._rows(self._tests), strict=True):
                yield test, points, values[rows]

    def derivatives(
        self, sampled: Samples
    ) -> Iterator[tuple[Operand, Operand, np.ndarray, np.ndarray]]:
        """Yield those fluxes' derivatives by the operands of u at the same points."""
        self._set(sampled)
        outputs = np.split(self._differentiated(), len(self._targets))
        columns = dict(zip(self._reads, self._rows(self._reads), strict=True))
        for points, slopes in zip(self._targets, outputs, strict=True):
            for test, rows in zip(self._tests, self._rows(self._tests), strict=True):
                for trial in self._trials:
                    by_value = slopes[rows, columns[trial]]
                    yield test, trial, points, by_value
                    if self._joined:
                        by_jump = slopes[rows, columns[_JUMP_OF[trial]]]
                        if points is not self._points:  # u here is u − [u] there, and [u] turns
                            by_jump = -by_value - by_jump
                        yield test, _JUMP_OF[trial], points, by_jump

    def _rows(self, operands: list[Operand]) -> list[slice]:
        ends = np.cumsum([operand.size(self._tables) for operand in operands]).tolist()
        return list(map(slice, [0, *ends], ends))

    def _set(self, sampled: Samples) -> None:
        self._inputs[:] = np.vstack([flat(sampled[read])[:, self._points] for read in self._reads])

    def _differentiated(self) -> np.ndarray:
        steps = self._steps()
        if self._slopes is not None:
            change = steps * self._direction
            parts = self._slopes * change
            miss = np.abs(parts.sum(axis=1) - self._difference(change)).max(axis=0)
            if (miss <= _STILL_TRUE * np.abs(parts).sum(axis=1).max(axis=0)).all():
                return self._slopes
        units = np.eye(len(steps))[..., None]
        columns = [self._difference(unit * steps) for unit in units]
        self._slopes = np.nan_to_num(np.stack(columns, axis=1) / steps, posinf=0, neginf=0)
        return self._slopes

    def _steps(self) -> np.ndarray:
        """Return [input, point]: the step of each central difference."""
        rows = dict(zip(self._reads, self._rows(self._reads), strict=True))
        steps = np.empty(self._inputs.shape)
        for own in rows.values():
            steps[own] = difference_step(np.abs(self._inputs[own]).max(axis=0))
        for trial in self._trials if self._joined else ():
            jump = rows[_JUMP_OF[trial]]
            least = _LEAST_JUMP * steps[rows[trial]]
            steps[jump] = np.maximum(steps[jump] * self._inputs[jump].any(), least)
        return steps

    def _difference(self, change: np.ndarray) -> np.ndarray:
        before = self._inputs.copy()
        self._inputs[:] = before + change
        ahead = self._evaluate()
        self._inputs[:] = before - change
        behind = self._evaluate()
        self._inputs[:] = before
        return (ahead - behind) / 2


class UserFaceFlux:
    """It keeps the state that it evaluates, so it serves one solve at a time."""

    def __init__(self, form: UserForm, spaces: Spaces) -> None:
        self.form, self._tables, self._size = form, spaces.tables, spaces.element.size
        self.patches = [patch for own in form.on_faces for patch in patches(own, spaces)]
        self._parts = [_PatchFlux(form, patch, spaces) for patch in self.patches]
        check_finite_at_rest(self.at_rest())

    def fluxes(self, sampled: Samples) -> dict[Operand, np.ndarray]:
        """Return what multiplies each operand of v, as [component, face point, cell]."""
        result: dict[Operand, np.ndarray] = defaultdict(float)  # type: ignore[arg-type]
        for part in self._parts:
            for test, points, values in part.fluxes(sampled):
                result[test] += self._tables.faces.scatter(points, values)
        return dict(result)

    def by_patch(self, sampled: Samples) -> list[np.ndarray]:
        """Return all fluxes of each patch, as one array."""
        return [np.vstack([own for *_, own in part.fluxes(sampled)]) for part in self._parts]

    def at_rest(self) -> dict[Operand, np.ndarray]:
        return self.fluxes(Samples(self._tables, np.zeros(self._size)))

    def derivatives(self, sampled: Samples) -> dict[tuple[Operand, Operand], np.ndarray]:
        """Return [test component, trial component, face point, cell] for each (test, trial)."""
        result: dict[tuple[Operand, Operand], np.ndarray] = defaultdict(float)  # type: ignore[arg-type]
        for part in self._parts:
            for test, trial, points, entries in part.derivatives(sampled):
                result[test, trial] += self._tables.faces.scatter(points, entries)
        return dict(result)
