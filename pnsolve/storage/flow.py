"""A flow as JSON and arrays, and back, although its Python functions cannot be stored.

A viscosity function becomes a table. A force or a boundary value that is more than plain numbers
leaves a signature: a few sums of its values, by which a checkpoint knows its own problem.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NoReturn

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import centres
from pnsolve.meshes.core.names import region
from pnsolve.model.boundaries import CONDITIONS, NoSlip, Velocity, arguments_of, kind_of
from pnsolve.model.carried import Carried
from pnsolve.model.coordinates import Cylindrical
from pnsolve.model.duct import Duct
from pnsolve.model.extra import UserForm
from pnsolve.model.fields import as_field, scalar_at
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import OPTIONS, Fluid
from pnsolve.model.laws import LAWS, CustomFluid, Law, law_name
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.fields.cells import CellField

PLAIN = (
    "t_end",
    "steps",
    "safeguard",
    "scales",
    "inertia",
    "upwinding",
    "penalty",
    "axisymmetric",
    "units",
)
# What a checkpoint must share with the flow that resumes it, beside the fluid and the boundaries.
COMPARED = {
    "force": "force",
    "duct": "duct",
    "initial": "initial velocity",
    "safeguard": "C_F",
    "extra": "extra term",
    "inertia": "inertia",
    "upwinding": "upwinding",
    "penalty": "penalty",
    "axisymmetric": "coordinate system",
    "units": "system of units",
}
_MOST_COMPONENTS = 100  # of a stored field, so that a damaged file cannot fill the memory
TABLE_RATES = np.geomspace(1e-10, 1e6, 6001)  # times the flow's own shear scale


@dataclasses.dataclass(frozen=True, repr=False)
class NotStored:
    """Stands where a loaded flow had a function, and refuses to be solved with."""

    what: str
    record: dict[str, Any]

    def __call__(self, *_: object) -> NoReturn:
        raise InputError(
            f"{self.what} was a function, which a stored result does not hold. Build the flow "
            "again to solve it; checkpoint= continues from the stored result"
        )

    def __repr__(self) -> str:
        return "<not stored>"


@dataclasses.dataclass(frozen=True, repr=False)
class StoredScalar(Carried):
    """Stands where a loaded flow had a carried field. It can be read, and not solved for."""

    record: dict[str, Any]

    @property
    def components(self) -> int:
        return checks.whole("components", self.record["components"], 1, _MOST_COMPONENTS)

    def field(self, name: str, flow: Flow, spaces: Spaces) -> CellField:
        return _StoredField(name, spaces, self.components)

    def __repr__(self) -> str:
        return "<not stored>"


def _missing_term(_: object, field: CellField) -> NoReturn:
    NotStored(f"the equation of {field.name!r}", {})()


class _StoredField(CellField):
    terms = (_missing_term,)


class ViscosityTable:
    """μ(γ̇) interpolated in log-log axes, and constant beyond the ends."""

    def __init__(self, table: np.ndarray) -> None:
        from scipy.interpolate import PchipInterpolator

        self.table = table
        self._curve = PchipInterpolator(*np.log(table.T))

    def __call__(self, shear_rate: Any) -> Any:
        rate = np.clip(np.asarray(shear_rate, dtype=float), *self.table[[0, -1], 0])
        return np.exp(self._curve(np.log(rate)))

    def __repr__(self) -> str:
        return "<table of viscosities>"


def describe_flow(flow: Flow, times: list[float]) -> dict[str, Any]:
    """Return all of a flow but its mesh and its viscosity table; functions count at `times`."""
    law = law_name(flow.fluid)
    fluid = {
        field.name: getattr(flow.fluid, field.name) for field in dataclasses.fields(flow.fluid)
    }
    if law is None:
        fluid = {name: fluid[name] for name in OPTIONS}
        density = getattr(flow.fluid, "density", None)  # a user's law may mean anything by it
        fluid["density"] = density if flow.units or isinstance(flow.fluid, Law) else None
    boundaries = {}
    for name, condition in flow.boundaries.items():
        kind = kind_of(condition)
        boundaries[name] = {"kind": kind}
        for key in (field.name for field in arguments_of(CONDITIONS[kind])):
            value = getattr(condition, key)
            dim = flow.mesh.dim if kind == "velocity" else 1
            boundaries[name][key] = _record(value, flow.mesh, name, times, dim)
    return {
        "name": str(flow.name),
        "fluid": {"law": law or "table", **fluid},
        "boundaries": boundaries,
        "force": _record(flow.force, flow.mesh, None, times, flow.mesh.dim),
        "initial": _record(flow.initial, flow.mesh, None, [0.0], flow.mesh.dim),
        "extra": _record_extra(flow),
        "scalars": {name: _record_scalar(flow, name, times) for name in flow.scalars},
        "duct": flow.duct
        and {n: _record(v, flow.mesh, None, times, 1) for n, v in vars(flow.duct).items()},
        "components": flow.coordinates.components,
        **{n: _record(getattr(flow, n), None, None, [], 1) for n in PLAIN},
    }


def _record(value: Any, mesh: ng.Mesh, boundary: str | None, times: list[float], dim: int) -> Any:
    """Return plain data as it is, or else a signature on a boundary or in the whole domain."""
    if isinstance(value, NotStored):
        return value.record
    if isinstance(value, Snapshot):
        return _record_snapshot(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, list | tuple) and all(isinstance(part, Real) for part in value):
        return [float(part) for part in value]
    if isinstance(value, ng.CoefficientFunction):  # a tuple of them is signed at every time
        times = times[:1]
    if dim == 1:
        values = [scalar_at("a boundary value", value, t) for t in times]
        if all(isinstance(number, float) for number in values):
            return {"signature": values}
    where = ng.VOL if boundary is None else region(mesh, boundary, inner=dim > 1)
    return _signature((as_field("a field", value, t) for t in times), mesh, where)


def _record_snapshot(start: Snapshot) -> dict[str, Any]:
    """Return the signature of the result that a flow starts from."""
    sums = {}
    for name, array in start.fields.items():
        values = array.ravel()
        waves = np.cos(np.outer(range(4), range(len(values)))) @ values
        sums[name] = [float(total) for total in (np.abs(values).sum(), *waves)]
    return {"signature": sums}


def _record_scalar(flow: Flow, name: str, times: list[float]) -> dict[str, Any]:
    """Return the kind of a carried field, its number of components, and the record of its data."""
    scalar = flow.scalars[name]
    if isinstance(scalar, StoredScalar):
        return scalar.record

    def record(value: Any) -> Any:
        if dataclasses.is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, Mapping):
            return {str(key): record(part) for key, part in value.items()}
        return _record(value, flow.mesh, None, times, 1)

    return {"kind": type(scalar).__name__, "components": scalar.components, "data": record(scalar)}


def _record_extra(flow: Flow) -> Any:
    """Return the signature of the extra term: its integrands, for slow and fast velocities."""
    if flow.extra is None or isinstance(flow.extra, NotStored):
        return _record(flow.extra, None, None, [], 1)
    d = flow.coordinates.dim
    form = UserForm(flow.extra, flow.mesh, d)
    u, v = np.sqrt(np.arange(2, 2 + d + d * d)), np.cos(np.arange(d + d * d))
    return _sums(own / size for size in (0.01, 1.0) for own in form.at_constants(size * u, v))


def _signature(fields: Iterable[ng.CoefficientFunction], mesh: ng.Mesh, where: Any) -> Any:
    """Return sums over the elements' centres."""
    points = centres(mesh, where)
    return _sums(np.nan_to_num(field.Compile()(points), posinf=0, neginf=0) for field in fields)


def _sums(samples: Iterable[np.ndarray]) -> Any:
    """Return sums of arrays [place, component], with weights that tell the places apart."""
    sums = []
    for values in samples:
        weights = np.cos(np.outer(np.arange(4), np.arange(len(values))))
        sums += [np.abs(values).sum(), *(weights @ values).ravel()]
    return {"signature": [float(total) for total in sums]}


def viscosity_table(fluid: Fluid, shear_scale: float) -> dict[str, np.ndarray]:
    """Return the rows (γ̇, μ) of a law that has no name, as the array "viscosity"."""
    if law_name(fluid):
        return {}
    if isinstance(table := getattr(fluid, "function", None), ViscosityTable):
        return {"viscosity": table.table}
    rates = (shear_scale or 1.0) * TABLE_RATES
    viscosities = _viscosities(fluid, rates)
    usable = np.isfinite(viscosities) & (viscosities > 0)
    return {"viscosity": np.column_stack([rates, viscosities])[usable]}


def _viscosities(fluid: Fluid, rates: np.ndarray) -> np.ndarray:
    """Return μ, with NaN where the user's function refuses a rate that no flow has met."""
    with np.errstate(all="ignore"):
        try:
            return fluid.viscosity(rates) + 0 * rates
        except (ArithmeticError, ValueError):
            if len(rates) == 1:
                return np.array([np.nan])
            return np.concatenate([_viscosities(fluid, half) for half in np.array_split(rates, 2)])


def rebuild_flow(
    record: Mapping[str, Any], arrays: Mapping[str, np.ndarray], mesh: ng.Mesh
) -> Flow:
    """Return the flow that `describe_flow` described."""
    parameters = dict(record["fluid"])
    law = parameters.pop("law")
    if law == "table":
        parameters["function"] = ViscosityTable(arrays["viscosity"])
    fluid = {**LAWS, "table": CustomFluid}[law](**parameters)
    boundaries = {
        name: CONDITIONS[entry["kind"]](
            **{k: _value(v, f"the {k} on {name!r}") for k, v in entry.items() if k != "kind"}
        )
        for name, entry in record["boundaries"].items()
    }
    # Flow evaluates each field to check it, so the fields go in afterwards.
    walls = {n: NoSlip() if isinstance(c, Velocity) else c for n, c in boundaries.items()}
    options = {name: _value(record[name], name) for name in ("name", *PLAIN)}
    duct = record["duct"] and Duct(**{n: _value(v, f"the {n}") for n, v in record["duct"].items()})
    scalars = {name: StoredScalar(own) for name, own in record["scalars"].items()}
    flow = Flow(mesh, fluid, walls, scalars=scalars, duct=duct, **options)
    object.__setattr__(flow, "boundaries", boundaries)
    object.__setattr__(flow, "force", _value(record["force"], "the force"))
    object.__setattr__(flow, "initial", _value(record["initial"], "the initial velocity"))
    object.__setattr__(flow, "extra", _value(record["extra"], "the extra term"))
    if flow.axisymmetric:
        object.__setattr__(flow, "coordinates", Cylindrical(swirl=record["components"] == 3))
    return flow


def _value(stored: Any, what: str) -> Any:
    if isinstance(stored, dict):
        return NotStored(what, stored)
    return tuple(stored) if isinstance(stored, list) else stored


def differences(
    stored: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    now: Mapping[str, Any],
    fluid: Fluid,
) -> Iterator[str]:
    """Yield, in words, each way in which the flow described `now` is not the stored one."""
    old, new = stored["fluid"], now["fluid"]
    if old["law"] != new["law"]:
        yield f"the fluid's law is {old['law']!r} there and {new['law']!r} here"
    else:
        # Neither of these changes an answer that is per unit density.
        idle = ("measured_rates",) if now["units"] else ("measured_rates", "density")
        changed = (name for name in old if name not in idle and old[name] != new[name])
        yield from (f"{name} is {old[name]} there and {new[name]} here" for name in changed)
        if old["law"] == "table":
            rates, viscosities = arrays["viscosity"].T
            if not np.allclose(_viscosities(fluid, rates), viscosities, rtol=1e-9, atol=0):
                yield "the viscosity function differs"
    for name in {**stored["boundaries"], **now["boundaries"]}:
        if not _same(stored["boundaries"].get(name), now["boundaries"].get(name)):
            yield f"the condition on {name!r} differs"
    for name in {**stored["scalars"], **now["scalars"]}:
        if not _same(stored["scalars"].get(name), now["scalars"].get(name)):
            yield f"the scalar {name!r} differs"
    for key, words in COMPARED.items():
        if not _same(stored[key], now[key]):
            yield f"the {words} differs"


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return np.allclose(old, new, rtol=0, atol=1e-11 * np.abs(old).max())
    return bool(old == new)
