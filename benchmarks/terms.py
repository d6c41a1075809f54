"""What the hand-written tangents gain over the same terms written once, as a `DerivedTerm`.

    python -m benchmarks.terms

Each row is the work of one Newton step for one term: its residual, its tangent, and a few products
with that. The reinforced upwinding and the backflow term have no row. Their coefficients belong to
a whole face or a whole boundary, so they cannot be written at a point.
"""

import dataclasses
import statistics
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import pnsolve as pn
from pnsolve.runs.state import Settings
from pnsolve.scheme import terms
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.derived import AtPoints, DerivedTerm, PointFlux
from pnsolve.scheme.evaluation.equation import Equation, Term
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.steady import solved

PRODUCTS = 3  # with the Jacobian, about as many as a Newton step takes
TURNS = 15


class Plain(DerivedTerm):
    def stress(self, rate: Any, weight: float = 1.0) -> Any:
        equation = self.at.equation
        size = np.sqrt(weight * (rate * rate).sum() + equation.floor**2)
        return equation.fluid.viscosity(size) * rate


class TimeDerivative(Plain):
    def in_cells(self, at: AtPoints) -> Iterator[PointFlux]:
        yield at["velocity"].tested(self.at.equation.mass * at["velocity"].value)


class ViscousStress(Plain):
    def in_cells(self, at: AtPoints) -> Iterator[PointFlux]:
        G, strain = at["velocity"].lifted, self.at.equation.fluid.stress == "strain"
        yield at["velocity"].gradient_tested(
            self.stress(G + G.T, 0.5) if strain else self.stress(G)
        )


class JumpPenalty(Plain):
    def on_faces(self, at: AtPoints) -> Iterator[PointFlux]:
        yield at["velocity"].tested(self.stress(at["velocity"].jump / at.h))


class WallFriction(Plain):
    def on_faces(self, at: AtPoints) -> Iterator[PointFlux]:
        if length := self.at.equation.slip_lengths.get(str(at.boundary)):
            yield at["velocity"].tested(self.stress(at["velocity"].value / length))


class Convection(Plain):
    def in_cells(self, at: AtPoints) -> Iterator[PointFlux]:
        u = at["velocity"]
        yield u.tested(u.gradient @ u.value)

    def on_faces(self, at: AtPoints) -> Iterator[PointFlux]:
        if at.kind == Face.INTERIOR:
            u = at["velocity"]
            yield u.tested(-(u.value @ at.normal) / 2 * u.jump)


class Entry(Plain):
    def on_faces(self, at: AtPoints) -> Iterator[PointFlux]:
        if at.kind in terms.Entry.faces:
            u = at["velocity"]
            yield u.tested(np.maximum(-(u.value @ at.normal), 0) * u.jump)


class StandardUpwinding(Plain):
    def on_faces(self, at: AtPoints) -> Iterator[PointFlux]:
        if at.kind == Face.INTERIOR:
            u = at["velocity"]
            yield u.tested(np.abs(u.value @ at.normal) / 2 * u.jump)


def newton_step(equation: Equation, term: type[Term], x: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the CPU seconds of that work, and the residual."""
    start = time.process_time()
    at = Linearisation(dataclasses.replace(equation, terms=(term,)), x)
    for _ in range(PRODUCTS):
        at.apply(x)
    return time.process_time() - start, at.residual


def ratios(flow: pn.Flow, k: int, slip: str) -> Iterator[float]:
    """Yield, for each term, the derived one's time over the hand-written one's."""
    boundaries = {**flow.boundaries, slip: pn.Slip(0.01)}
    flow = flow.replace(boundaries=boundaries, upwinding="standard")
    at = solved(Problem(flow, Settings(k, tol=1e-3), None)).at
    equation = dataclasses.replace(at.equation, mass=1.0, load=0 * at.x)
    for derived in Plain.__subclasses__():
        pair = getattr(terms, derived.__name__), derived
        turns = [[newton_step(equation, term, at.x) for term in pair] for _ in range(TURNS)]
        (_, tuned), (_, plain) = turns[0]
        assert np.abs(plain - tuned).max() <= 1e-9 * np.abs(tuned).max(), derived.__name__
        yield statistics.median(plain[0] / tuned[0] for tuned, plain in turns)


def main() -> None:
    plane = ratios(pn.cases.cylinder(r=1.5, h=0.05), 2, "cylinder")
    space = ratios(pn.cases.pipe(r=1.5, h=0.3), 1, "wall")
    print("| term | 2D, k = 2 | 3D, k = 1 |\n|---|---|---|")
    for term, *row in zip(Plain.__subclasses__(), plane, space, strict=True):
        print(f"| `{term.__name__}` | {row[0]:.1f} | {row[1]:.1f} |")


if __name__ == "__main__":
    main()
