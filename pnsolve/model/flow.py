"""The statement of a problem."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import ngsolve as ng

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core import naming
from pnsolve.meshes.core.names import boundary_names, face_names
from pnsolve.meshes.core.periodic import identify
from pnsolve.model import revolution
from pnsolve.model.attributes import documented
from pnsolve.model.boundaries import Condition, Periodic, Rotating, Velocity, Wall, values_in
from pnsolve.model.carried import Carried, checked_scalars
from pnsolve.model.coordinates import Coordinates, Cylindrical, Extruded
from pnsolve.model.duct import Drive, Duct, check_section, drive_of
from pnsolve.model.extra import UserForm
from pnsolve.model.fields import period_of
from pnsolve.model.fluids import Fluid
from pnsolve.model.known import Known
from pnsolve.model.snapshot import Snapshot, as_initial
from pnsolve.model.units import Units

UPWINDINGS = ("reinforced", "standard", "none")
_OF_SOLVE = ("k", "times", "scheme", "adaptive", "method", "tol", "until_steady", "until_periodic")
_MOST_MULTIPLES = 8  # of the longest period of the data, in one that they have in common


@documented(
    mesh="The NGSolve mesh of the domain.",
    fluid="The fluid, which gives the viscosity at each shear rate.",
    boundaries="The condition on each boundary, by its name.",
    force="The body force: a vector, a field, a function of t that gives one, or None.",
    initial="The state at t = 0: a velocity given as a force is, a result, or None for rest.",
    exact="A known solution to measure errors against, or None.",
    name="A label for plots and files.",
    t_end="The time at which `solve` stops if it is given none.",
    steps="The number of steps that `solve` takes if it is given none.",
    safeguard="C_F, the least upwind weight of a face. None means 1e-4 times the flow's speed.",
    scales="The (speed, length) that the Reynolds number is quoted with, or None.",
    extra="A function of (u, v) whose NGSolve form is added to the left-hand side, or None.",
    inertia="Whether the equations have the term (u·∇)u.",
    upwinding='The upwinding: the paper\'s "reinforced", "standard" or "none".',
    axisymmetric="Whether the mesh is the half plane of a body of revolution round the x axis.",
    units='"SI" for pascals and newtons, or None for values per unit density.',
    scalars="The fields that the flow carries, by name.",
    penalty="A factor on the paper's penalty on jumps.",
    duct="The `Duct` whose cross section the mesh is, or None.",
)
@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """∂u/∂t − ∇·σ + (u·∇)u + ∇p = force and ∇·u = 0, with u = initial at t = 0.

    `boundaries` gives a condition for each boundary, by its literal name. A wall's
    condition holds on both sides of any faces of that name inside the domain.

    `initial` may be a result on any mesh of the same domain. The flow then starts with its velocity
    and with each other field that both have, such as the stored pressure of a Windkessel.

    `exact` is a known solution to measure errors against. `t_end` and `steps` are what `solve`
    uses when it is given none. `safeguard` is C_F, the least upwind weight of a face; by default
    it is 1e-4 times the flow's own speed. `scales` is the (speed, length) that the Reynolds number
    is quoted with.

    `extra(u, v)` returns an NGSolve form over cells, faces and boundaries, which is added to the
    left-hand side and may be nonlinear in u; see docs/extending.md. `inertia=False` leaves out
    (u·∇)u. `upwinding` is the paper's "reinforced", "standard" or "none". `penalty` is a factor on
    the paper's penalty on jumps.

    `scalars` names the fields that the flow carries; docs/architecture.md says how to write one.

    With `axisymmetric=True`, the mesh is the half plane of a body of revolution: x is the axis and
    y the radius. A third component of a velocity or a force acts round the axis.

    With a `duct`, the mesh is the cross section of a long duct. A third component of a velocity or
    a force acts along it, and forces and energies are those of a unit of its length.

    Pressures, stresses and forces are per unit density, going in and coming out. With `units="SI"`
    they are in Pa and N, a `force` is in N/m³, and the fluid needs its density. What multiplies v
    in an `extra` is then in N/m³ in cells, and in Pa on faces.
    """

    mesh: ng.Mesh
    fluid: Fluid
    boundaries: Mapping[str, Condition]
    force: Any = None
    initial: Any = None
    _: KW_ONLY
    exact: Known | None = None
    name: str = "flow"
    t_end: float | None = None
    steps: int | None = None
    safeguard: float | None = None
    scales: tuple[float, float] | None = None
    extra: Callable[[Any, Any], Any] | None = None
    inertia: bool = True
    upwinding: str = "reinforced"
    axisymmetric: bool = False
    units: str | None = None
    scalars: Mapping[str, Carried] = dataclasses.field(default_factory=dict)
    duct: Duct | None = None
    penalty: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.fluid, Fluid):
            raise InputError(f"fluid must be a fluid such as PowerLaw(nu, r), not {self.fluid!r}")
        if not isinstance(self.boundaries, Mapping):
            raise InputError("boundaries must be a dict from boundary names to conditions")
        if not isinstance(self.exact, Known | None):
            raise InputError(f"exact must be Exact(velocity, pressure), not {self.exact!r}")
        mesh = as_mesh(self.mesh)
        # Gmsh's numeric tags are names like any other, and users write them as numbers.
        boundaries = {str(name): condition for name, condition in self.boundaries.items()}
        pairs = _check_boundaries(boundaries, mesh)
        object.__setattr__(self, "axisymmetric", checks.flag("axisymmetric", self.axisymmetric))
        if self.duct is not None:
            if self.axisymmetric:
                raise InputError(
                    "a flow is either a duct or a body of revolution. For a long round pipe, give "
                    "a Duct its disc, or make the ends of the half plane Periodic with a flow_rate"
                )
            check_section(self.duct, mesh, boundaries)
        _check_rotating(boundaries, mesh.dim == 2 and not self.axisymmetric)
        if self.axisymmetric:
            revolution.check_half_plane(mesh, boundaries)
        else:
            revolution.check_no_axis(boundaries)
        object.__setattr__(self, "mesh", identify(mesh, pairs))
        object.__setattr__(self, "boundaries", boundaries)
        object.__setattr__(self, "scalars", checked_scalars(self.scalars))
        object.__setattr__(self, "initial", as_initial(self.initial))
        if isinstance(self.initial, Snapshot):
            self.initial.check_fits(self.mesh, self.axisymmetric, self.duct is not None)

        coordinates = self.coordinates
        Units.of(self.units, self.fluid, coordinates)
        drive_of(self.duct, boundaries, self.mesh, coordinates.dim)
        for name, value in self._vector_fields().items():
            coordinates.vector(name, value, 0.0)
        for name in ("t_end", "safeguard"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), above=0)
        if self.scales is not None:
            if not isinstance(self.scales, tuple | list) or len(self.scales) != 2:
                raise InputError(f"scales must be (speed, length), not {self.scales!r}")
            for scale in self.scales:
                checks.number("each of scales", scale, least=0)
        if self.steps is not None:
            checks.whole("steps", self.steps, 1, limits.MAX_STEPS)
        object.__setattr__(self, "inertia", checks.flag("inertia", self.inertia))
        checks.choice("upwinding", self.upwinding, UPWINDINGS)
        object.__setattr__(self, "penalty", checks.number("penalty", self.penalty, above=0))
        if self.extra is not None:
            UserForm(self.extra, self.mesh, coordinates.dim)

    def _vector_fields(self) -> dict[str, Any]:
        fields = {
            f"the velocity on {name!r}": condition.value
            for name, condition in self.boundaries.items()
            if isinstance(condition, Velocity)
        }
        initial = None if isinstance(self.initial, Snapshot) else self.initial
        optional = {"the force": self.force, "the initial velocity": initial}
        return fields | {name: value for name, value in optional.items() if value is not None}

    @cached_property
    def coordinates(self) -> Coordinates:
        """Internal. Swirl is solved for only if something may cause it, as any `extra` may."""
        if self.duct is not None:
            return Extruded()
        if not self.axisymmetric:
            return Coordinates(self.mesh.dim)
        swirl = self.extra is not None or revolution.swirls(self._vector_fields().items())
        inherited = isinstance(self.initial, Snapshot) and self.initial.swirls
        return Cylindrical(swirl=swirl or inherited)

    @property
    def unit_system(self) -> Units:
        """Internal."""
        return Units.of(self.units, self.fluid, self.coordinates)

    @property
    def drive(self) -> Drive | None:
        """Internal. The pressure gradient along a duct, or along a periodic direction."""
        return drive_of(self.duct, self.boundaries, self.mesh, self.coordinates.dim)

    def replace(self, **changes: Any) -> "Flow":
        """Return this flow with some of its arguments changed."""
        names = [field.name for field in dataclasses.fields(self)]
        of_fluid = [field.name for field in dataclasses.fields(self.fluid)]
        elsewhere = dict.fromkeys(_OF_SOLVE, "Give it to pn.solve")
        elsewhere |= dict.fromkeys(of_fluid, "It belongs to the fluid: give another `fluid`")
        for name in changes:
            checks.choice("argument of Flow", name, names, elsewhere)
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        cells = "triangles" if self.mesh.dim == 2 else "tetrahedra"
        revolved = ", axisymmetric" * self.axisymmetric + ", a duct" * (self.duct is not None)
        return f"<Flow {self.name!r}: {self.fluid} on {self.mesh.ne:,} {cells}{revolved}>"


def data_of(flow: Flow) -> list[Any]:
    """Return all that may drive a flow: numbers, fields and functions of t among it."""
    of_duct = vars(flow.duct).values() if flow.duct else ()
    return [flow.force, *values_in(flow.boundaries), *of_duct]


def periods_of(flow: Flow) -> list[float]:
    """Those of the force and the boundary data that repeat."""
    return [period for period in map(period_of, data_of(flow)) if period]


def common_period(periods: Sequence[float]) -> float | None:
    """Return the shortest time that holds a whole number of each of these, if one is near."""
    for multiple in range(1, _MOST_MULTIPLES + 1) if periods else ():
        counts = [multiple * max(periods) / period for period in periods]
        if all(math.isclose(count, round(count), rel_tol=1e-5) for count in counts):
            return multiple * max(periods)
    return None


def check_flow(flow: object) -> None:
    if not isinstance(flow, Flow):
        raise InputError(f"expected a Flow, such as cases.hunchback(), not {flow!r}")


def _check_rotating(boundaries: Mapping[str, Condition], is_plane: bool) -> None:
    for name, condition in boundaries.items():
        if isinstance(condition, Rotating) and not is_plane:
            raise InputError(
                f"{name!r} is Rotating(), which turns in the plane of a 2D mesh. To turn about the "
                "x axis, use Velocity((0, 0, rate * y)) on a body of revolution, and "
                "Velocity((0, -rate * z, rate * y)) in 3D"
            )


def _check_boundaries(boundaries: dict[str, Condition], mesh: ng.Mesh) -> list[tuple[str, str]]:
    """Check that each boundary has exactly one condition. Return the periodic pairs."""
    pairs: list[tuple[str, str]] = []
    names = boundary_names(mesh)
    for name, condition in boundaries.items():
        if name not in names:
            checks.choice("boundary", name, face_names(mesh))
        if not isinstance(condition, Condition):
            raise InputError(
                f"boundary {name!r} needs a condition such as NoSlip(), not {condition!r}"
            )
        if name not in names and not isinstance(condition, Wall):
            raise InputError(
                f"{name!r} lies inside the domain, with fluid on both sides, so it cannot be "
                f"{type(condition).__name__}(): give it NoSlip(), Slip() or Velocity(), or no "
                "condition. To end the domain there, pick one side with read_mesh(regions=...)"
            )
        if isinstance(condition, Periodic):
            partner = checks.choice("boundary", str(condition.partner), names)
            other = boundaries.get(partner, Periodic(name))
            if partner == name or not isinstance(other, Periodic) or str(other.partner) != name:
                raise InputError(
                    f"{name!r} is periodic with {partner!r}, which has another condition"
                )
            if (partner, name) not in pairs:
                pairs.append((name, partner))
    covered = set(boundaries).union(*pairs)
    missing = [name for name in names if name not in covered]
    if missing:
        hint = f". {naming.HOW_TO_NAME}" if set(missing) & set(naming.NAMELESS) else ""
        listed = ", ".join(map(repr, missing))
        raise InputError(f"no condition is given for boundary {listed}{hint}")
    return pairs
