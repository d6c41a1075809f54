"""A field that pushes the fluid which carries it: convection in a cavity with a hot side."""

import dataclasses

import ngsolve as ng
import numpy as np
import pytest
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve.scheme.evaluation.derived import DerivedTerm
from tests.scheme.test_new_field import Dye, DyeField, Transport

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
PRANDTL, RAYLEIGH = 0.71, 1e4


class Buoyancy(DerivedTerm):
    def in_cells(self, at):
        yield at["velocity"].tested(-PRANDTL * RAYLEIGH * at["T"].value * np.array([0.0, 1.0]))


class WarmthField(DyeField):
    terms = (Transport, Buoyancy)

    def boundary_values(self, t):
        return {"left": ng.CF(0.5), "right": ng.CF(-0.5)}


@dataclasses.dataclass(frozen=True)
class Warmth(Dye):
    def field(self, name, flow, spaces):
        return WarmthField(name, spaces, self)


def test_the_fluid_starts_from_rest_and_finds_the_published_flow():
    mesh = MakeStructured2DMesh(quads=False, nx=8, ny=8)
    walls = dict.fromkeys(mesh.GetBoundaries(), pn.NoSlip())
    scalars = {"T": Warmth(1.0, 0.0, lambda t: ng.CF(0.0))}
    result = pn.solve_steady(pn.Flow(mesh, pn.Newtonian(PRANDTL), walls, scalars=scalars), 3)
    # Le Quéré's mean Nusselt number is 2.244.
    T = result.field("T")
    assert 1 + ng.Integrate(result.velocity[0] * T, mesh, order=8) == pytest.approx(2.244, rel=2e-3)
