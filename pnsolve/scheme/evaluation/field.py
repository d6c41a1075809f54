"""What a named field provides, and the set of them that makes up the unknown of a flow."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.meshes.finer.bisection import Finer
from pnsolve.model.carried import VELOCITY
from pnsolve.model.flow import Flow
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.elements.transfer import Transfer
from pnsolve.scheme.evaluation.operands import Operand
from pnsolve.scheme.evaluation.places import Place

Values = Mapping[str, np.ndarray]  # the unknowns of each field, by its name
Sampler = Callable[[Operand, Place], np.ndarray]  # an operand of one field, as [component, point]
Solve = Callable[[np.ndarray, bool], np.ndarray]  # with a matrix, or with its transpose


class FieldFlux(NamedTuple):
    """∫ values · (the operand `test` of the field's test function), over a place."""

    field: str
    test: Operand
    place: Place
    values: np.ndarray


class Layout(NamedTuple):
    """An operand is an array of this `shape`. Only its `entries` are solved for, in this order."""

    shape: tuple[int, ...]
    entries: list[int]


class Field:
    """One named part of the unknown. It knows nothing of Newton's method, time schemes or files.

    A new field subclasses `CellField` or `NumberField`, which provide nearly all of this.
    """

    terms: ClassVar[tuple[Callable[..., Any], ...]] = ()  # each is built from an iterate and this
    # Whether it is a few numbers for the whole flow. A preconditioner then takes its coupling with
    # the velocity exactly, and no picture shows it.
    lumped: ClassVar[bool] = False
    # Whether it only enforces a constraint, as the pressure does. It then has no block of its own.
    multiplier: ClassVar[bool] = False

    mass: sp.csr_array  # what multiplies its rate of change in its equation
    weights: np.ndarray  # with which Σ weights·x² is about its mean square
    carrier: ng.FESpace  # in which NGSolve sees it

    def __init__(self, name: str, spaces: Spaces) -> None:
        self.name, self.spaces = name, spaces

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def quantity(self) -> str:
        """What a notice calls it. Fields of one quantity share a scale for the steps' errors."""
        return repr(self.name)

    def norm(self, x: np.ndarray) -> float:
        """Return about its root mean square."""
        return float(np.sqrt(x @ (self.weights * x)))

    def typical(self, speed: float, rate: float) -> float:
        """Return the least norm that a change is measured against, as it passes through zero.

        The flow has this speed, and changes at this rate.
        """
        return 0.0

    # Its data.

    def initial(self, flow: Flow) -> np.ndarray:
        """Return its unknowns at t = 0, unless the flow starts from a result that has them."""
        return np.zeros(self.size)

    def boundary_values(self, t: float) -> Mapping[str, CF]:
        """Return its value on each boundary that prescribes it. Its jump there is the excess."""
        return {}

    def load(self, t: float) -> np.ndarray:
        """Return the right-hand side of its equation."""
        return np.zeros(self.size)

    def imposed_speed(self, t: float) -> float:
        """Return a speed that its equation forces on the fluid."""
        return 0.0

    # At quadrature points.

    def layout(self, operand: Operand) -> Layout:
        raise NotImplementedError

    def sampler(self, x: np.ndarray, t: float | None = None) -> Sampler:
        """Return its operands with the boundary values of the time t, or with zero ones."""
        raise NotImplementedError

    def test(self, fluxes: Iterable[FieldFlux]) -> np.ndarray:
        """Return the integral of the fluxes against each of its shape functions."""
        raise NotImplementedError

    def block_solver(self, links: Iterable[Any]) -> Solve:
        """Return a solver for its own block of the Jacobian, which has these `Link`s."""
        raise NotImplementedError

    # In NGSolve, where f is a trial, test or grid function of the carrier.

    def carried(self, x: np.ndarray) -> np.ndarray:
        """Return the carrier's unknowns for its own."""
        return x

    def from_carried(self, carried: np.ndarray) -> np.ndarray:
        """Undo `carried`, in Cartesian coordinates."""
        return carried

    def mass_form(self, w: CF, q: CF) -> CF:
        """Return the integrand over the cells whose matrix is `mass`, for two values."""
        return ng.InnerProduct(w, q)

    def tested(self, vector: np.ndarray) -> np.ndarray:
        """Turn integrals against the carrier's shape functions into those against its own."""
        return vector

    def value(self, f: Any) -> CF:
        return f

    def gradient(self, f: Any) -> CF:
        raise NotImplementedError

    def jump(self, f: Any, kind: Face, boundary: str | None) -> CF:
        """Return its jump on these faces, for zero boundary values."""
        raise NotImplementedError

    def function(self, x: np.ndarray) -> CF:
        """Return it as an expression to draw, integrate or evaluate."""
        raise NotImplementedError

    # In files, and on other meshes.

    def stored(self, x: np.ndarray) -> np.ndarray:
        """Return an array that means the same whatever basis and numbering the unknowns have."""
        raise NotImplementedError

    def from_stored(self, values: np.ndarray) -> np.ndarray:
        """Undo `stored`. If the values do not fit, a ValueError says what they are not."""
        raise NotImplementedError

    def from_snapshot(self, start: Snapshot) -> np.ndarray:
        """Return its unknowns for the state of a result, which may be on another mesh."""
        raise NotImplementedError

    def transferred(self, x: np.ndarray, old: "Field", transfer: Transfer) -> np.ndarray:
        """Return its unknowns for those of the same field in other spaces."""
        raise NotImplementedError

    def implied_by(self, u: np.ndarray) -> np.ndarray:
        """Return its steady state for a velocity, if a file lacks it and that is possible."""
        raise ValueError(f"it lacks the field {self.name!r}")

    def by_cell(self, x: np.ndarray) -> np.ndarray:
        """Return each cell's integral of its square. Refinement cuts where that of an error is."""
        return np.zeros(self.spaces.mesh.ne)


class Fields(Mapping[str, Field]):
    """The unknown x of a flow: the velocity's unknowns, and then those of each other field.

    The pressure is none of them. It only keeps the velocity divergence-free, and follows from x.
    """

    def __init__(self, velocity: Field, others: Iterable[Field] = ()) -> None:
        self.spaces, self.others = velocity.spaces, tuple(others)
        self._fields = {field.name: field for field in (velocity, *self.others)}
        ends = np.cumsum([field.size for field in self._fields.values()]).tolist()
        self.part = dict(zip(self, map(slice, [0, *ends], ends), strict=False))
        self.size = ends[-1]

    def __getitem__(self, name: str) -> Field:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def join(self, values: Values) -> np.ndarray:
        """Return x for the unknowns of each field. A field that has none is zero."""
        if not self.others:
            return values[VELOCITY]
        x = np.zeros(self.size)
        for name in self.part.keys() & values.keys():
            x[self.part[name]] = values[name]
        return x

    def split(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Return a view of each field's part of x."""
        return {name: x[part] for name, part in self.part.items()}

    def velocity(self, x: np.ndarray) -> np.ndarray:
        """Return a view of the velocity's part of x."""
        return x[self.part[VELOCITY]]

    def velocity_norm(self, x: np.ndarray) -> float:
        return self[VELOCITY].norm(self.velocity(x))

    def with_velocity(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return x with another velocity."""
        return self.join(self.split(x) | {VELOCITY: u})

    @cached_property
    def mass(self) -> sp.csr_array:
        masses = [field.mass for field in self.values()]
        return sp.block_diag(masses, format="csr") if self.others else masses[0]

    def initial(self, flow: Flow) -> dict[str, np.ndarray]:
        """Return each field at t = 0."""
        start = flow.initial
        return {
            name: field.from_snapshot(start)
            if isinstance(start, Snapshot) and name in start.fields
            else field.initial(flow)
            for name, field in self.items()
        }

    def transferred(self, values: Values, old: "Fields", finer: Finer | None = None) -> Values:
        """Return those of the `old` fields' values that these have too, in these spaces.

        `finer` says how this mesh was cut from the old one, if it was.
        """
        transfer = Transfer(old.spaces.mesh, self.spaces, finer)
        return {
            name: field.transferred(values[name], old[name], transfer)
            for name, field in self.items()
            if name in values
        }
