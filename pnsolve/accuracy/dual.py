"""The dual solution: by how much a goal changes for a small force at each place.

A goal changes by ū·δu + p̄·δp + t̄·δt with the velocity, the pressure and the traction on the
boundary. The last two follow from the residual, so their part is the change of the residual,
tested with a function that they give.
"""

from collections.abc import Iterable
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.accuracy.tracing import Call
from pnsolve.measurements.locate import locate
from pnsolve.measurements.surfaces import surface
from pnsolve.measurements.walls import along_the_drive, is_name, levers, pressure_is_traction
from pnsolve.meshes.core.arrays import barycentric_of
from pnsolve.model.carried import PRESSURE_GRADIENT, VELOCITY
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.evaluation.operands import LIFTED, TRACE, VALUE, Flux, Samples, integrate
from pnsolve.scheme.terms.viscosity import ViscousStress
from pnsolve.solvers.steady import Solved

_REDUCTION = 1e-4  # of the linear solve's residual: it is the dual's own error that is wanted


class Sensitivity:
    """ū, p̄ and t̄. A method that has a measurement's name adds its derivative, times `slope`."""

    def __init__(self, solution: Solved, calls: Iterable[Call] = ()) -> None:
        self._solution, self._spaces = solution, solution.problem.spaces
        self.velocity = np.zeros(len(solution.at.u))
        self.pressure = np.zeros(self._spaces.pressure.ndof)
        self.traction = np.zeros(self._spaces.boundary.normal.shape)
        self.gradient = np.zeros(1)  # by the pressure gradient that holds a flow rate
        # The equation is per unit density, and all measurements but a velocity's are not.
        self._density = solution.problem.data.density
        for call in calls:
            scale = 1.0 if call.kind in ("flow_rate", "duct_flow_rate", "probe") else self._density
            getattr(self, call.kind)(scale * call.numbers, *call.arguments)

    def energy(self, slope: np.ndarray) -> None:
        self.velocity += slope * (self._spaces.mass @ self._solution.at.u)

    def dissipation(self, slope: np.ndarray) -> None:
        stress = self._solution.at[ViscousStress].stress
        change = Flux(LIFTED, slope * (2 + stress.slope) * stress.value)
        self.velocity += integrate(self._spaces.tables, [change]).vector

    def force(self, slope: np.ndarray, name: str) -> None:
        along = self._spaces.coordinates.resultant(slope)[: len(self.traction)]
        self._on_boundary(name, along[:, None])

    def torque(self, slope: np.ndarray, name: str, about: Any) -> None:
        self._on_boundary(name, np.tensordot(slope, levers(self._spaces, about), axes=1))

    def flow_rate(self, slope: np.ndarray, name: str) -> None:
        tables, points = self._spaces.tables, surface(self._spaces, name).crossed
        crossing = Flux(TRACE, slope * flat(tables.faces.normal)[:, points], points)
        self.velocity += integrate(tables, [crossing]).vector

    def duct_flow_rate(self, slope: np.ndarray) -> None:
        self.velocity += slope * self._solution.problem.data.flow_rate

    def duct_pressure_gradient(self, slope: np.ndarray) -> None:
        self.gradient += slope

    def pressure_drop(self, slope: np.ndarray, upstream: Any, downstream: Any) -> None:
        self.gradient += slope * along_the_drive(self._solution.result, upstream, downstream)
        spaces, tables = self._spaces, self._spaces.tables
        for place, weight in ((upstream, slope[0]), (downstream, -slope[0])):
            if not is_name(place):
                self.probe(
                    np.append(np.zeros(spaces.coordinates.dim), weight / self._density), place
                )
                continue
            points = np.unravel_index(surface(spaces, place).points, tables.faces.ds.shape)
            weight /= tables.faces.ds[points].sum()
            if pressure_is_traction(self._solution.result, place):
                self._on_boundary(place, weight * spaces.boundary.normal)
            else:
                self._of_pressure(tables.faces.points[points], weight * tables.faces.ds[points])

    def probe(self, slope: np.ndarray, point: Any) -> None:
        spaces, tables = self._spaces, self._spaces.tables
        where = locate(spaces, np.array([point], dtype=float)).where
        slope = slope / len(where)
        self._of_pressure(where, np.full(len(where), self._density * slope[-1]))
        # That of the velocity's projection on polynomials.
        shapes = tables.cells.basis.values(barycentric_of(where, spaces.dim))
        local = np.zeros((tables.components, tables.cells.basis.size, spaces.mesh.ne))
        local[..., where["nr"]] = slope[: tables.components, None, None] * shapes.T
        self.velocity += integrate(
            tables, [Flux(VALUE, tables.cells.phi @ tables.cells.solve_mass(local))]
        ).vector

    def _on_boundary(self, name: object, direction: np.ndarray) -> None:
        boundary = self._spaces.boundary
        self.traction += direction * boundary.ds * boundary.named[str(name)]

    def _of_pressure(self, points: np.ndarray, weights: np.ndarray) -> None:
        space, by_cell = self._spaces.pressure, self.pressure.reshape(self._spaces.mesh.ne, -1)
        for point, weight in zip(points, weights, strict=True):
            element = space.GetFE(ng.ElementId(ng.VOL, int(point["nr"])))
            shapes = element.CalcShape(*(point[axis] for axis in "xyz"))
            by_cell[point["nr"]] += weight * np.array(shapes)

    def dual(self) -> np.ndarray:
        """The velocity z with which a change δR in the residual changes the goal by z·δR."""
        spaces, (_, problem, at) = self._spaces, self._solution
        boundary = spaces.boundary
        # The steps by which `Problem.solve` finds the pressure and the traction, backwards.
        direct = -boundary.behind_reaction((self.traction * boundary.normal).sum(axis=0))
        direct += spaces.behind_pressure(self.pressure + spaces.divergence @ direct)
        test = Samples(spaces.tables, direct)
        test.add_to_trace(boundary.index, self.traction / boundary.ds)
        fields = problem.fields
        load = fields.join({VELOCITY: self.velocity, PRESSURE_GRADIENT: self.gradient})
        load = load + at.apply_transposed(fields.join({VELOCITY: direct}), test)
        return direct - fields.velocity(problem.linear.solve(at, load, _REDUCTION, transposed=True))
