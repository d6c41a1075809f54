"""The state of a result, as the start of another flow."""

from collections.abc import Mapping
from dataclasses import dataclass

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import place, points_of
from pnsolve.model.carried import VELOCITY

# Of a domain's extent. Two meshes of one curved domain may differ this much in their vertices'.
_SAME_EXTENT = 0.15
ANOTHER_DOMAIN = "the result given as `initial` is of another domain"


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A snapshot holds the fields of a result by name, and nothing of the run behind them.

    Each is the array that a stored result has for it, and so is per unit density. `density` is the
    fluid's if the result was in SI.
    """

    mesh: ng.Mesh
    axisymmetric: bool
    fields: Mapping[str, np.ndarray]
    density: float | None

    @property
    def swirls(self) -> bool:
        return self.fields[VELOCITY].shape[2] > self.mesh.dim

    def check_fits(self, mesh: ng.Mesh, axisymmetric: bool, duct: bool) -> None:
        """Raise unless a flow on this mesh can start from the snapshot."""
        there, here = (
            _kind(self.mesh, self.axisymmetric, self.swirls),
            _kind(mesh, axisymmetric, duct),
        )
        if there != here:
            raise InputError(f"{ANOTHER_DOMAIN}: it is {there}, and this flow is {here}")
        old, new = _box(self.mesh), _box(mesh)
        if (np.abs(new - old) > _SAME_EXTENT * np.ptp(new, axis=0)).any():
            raise InputError(
                f"{ANOTHER_DOMAIN}: it reaches from {place(old[0])} to {place(old[1])}, and this "
                f"mesh from {place(new[0])} to {place(new[1])}"
            )

    def __repr__(self) -> str:
        return f"<the state of a result on {self.mesh.ne:,} cells>"


class Computed:
    """This is the base of results, by which a `Flow` knows one that is given as its `initial`."""

    def _snapshot(self) -> Snapshot:
        raise NotImplementedError


def as_initial(value: object) -> object:
    """Return the snapshot of a result, and any other value as it is."""
    return value._snapshot() if isinstance(value, Computed) else value


def _kind(mesh: ng.Mesh, axisymmetric: bool, has_third_component: bool) -> str:
    if axisymmetric:
        return "a body of revolution"
    return "3D" if mesh.dim == 3 else "a duct" if has_third_component else "plane"


def _box(mesh: ng.Mesh) -> np.ndarray:
    points = points_of(mesh)
    return np.array([points.min(axis=0), points.max(axis=0)])
