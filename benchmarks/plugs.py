"""Laminar flows of yield-stress fluids through straight pipes and channels, with exact answers."""

from typing import NamedTuple

import numpy as np
from netgen import occ

import pnsolve as pn

WALL_STRESS = 10.0  # in Pa
DENSITY = 1200.0


class PlugFlow(NamedTuple):
    """A developed flow of a Herschel–Bulkley fluid."""

    round: bool  # a pipe, or else a channel
    reynolds: float  # Metzner and Reed's, 8 ρ U² over the stress on the wall
    plug: float  # its share of the radius, which is the yield stress over that on the wall
    n: float
    length: float  # in radii
    cells: int  # across the radius
    k: int = 2
    pumped: bool = False  # at a given flow rate, or else by a given pressure
    layers: int = 0
    radius: float = 0.1

    @property
    def speed(self) -> float:
        """The mean speed U."""
        return (self.reynolds * WALL_STRESS / (8 * DENSITY)) ** 0.5

    @property
    def flow_rate(self) -> float:
        return self.speed * (np.pi * self.radius**2 if self.round else 2 * self.radius)

    @property
    def pressure_drop(self) -> float:
        return WALL_STRESS * self.length * (2 if self.round else 1)

    def fluid(self) -> pn.Fluid:
        """The fluid whose consistency K makes that flow rate and that pressure drop go together."""
        m, plug, sheared = 1 / self.n, self.plug, 1 - self.plug
        # U is R times the shear rate at the wall times this integral of the profile.
        if self.round:
            shape = sheared**2 / (m + 3) + 2 * plug * sheared / (m + 2) + plug**2 / (m + 1)
        else:
            shape = sheared / (m + 2) + plug / (m + 1)
        wall_rate = self.speed / (self.radius * sheared * shape)
        return pn.HerschelBulkley.from_datasheet(
            K=sheared * WALL_STRESS / wall_rate**self.n,
            n=self.n,
            yield_stress=plug * WALL_STRESS,
            density=DENSITY,
        )

    def flow(self) -> pn.Flow:
        radius = self.radius
        face = occ.WorkPlane().Rectangle(self.length * radius, radius * (2 - self.round)).Face()
        face.edges.name = "wall"
        face.edges.Min(occ.X).name, face.edges.Max(occ.X).name = "inlet", "outlet"
        ends = {"wall": pn.NoSlip(), "inlet": pn.Pressure(self.pressure_drop)}
        ends["outlet"] = pn.Pressure(0)
        if self.pumped:
            ends["inlet"] = pn.Inflow(flow_rate=self.flow_rate, profile="developed")
            ends["outlet"] = pn.Outflow()
        if self.round:
            face.edges.Min(occ.Y).name, ends["axis"] = "axis", pn.Axis()
        mesh = pn.read_mesh(face, h=radius / self.cells, layers={"wall": self.layers})
        return pn.Flow(mesh, self.fluid(), ends, axisymmetric=self.round, units="SI")

    def error(self, result: pn.Result) -> float:
        """The relative error of what was not given: the pressure drop, or the flow rate."""
        if self.pumped:
            return result.pressure_drop("inlet", "outlet") / self.pressure_drop - 1
        return result.flow_rate("outlet") / self.flow_rate - 1

    def run(self) -> tuple[pn.Result, float]:
        result = pn.solve_steady(self.flow(), self.k, progress=False)
        return result, self.error(result)


def sample(count: int, seed: int, layers: int = 0) -> list[PlugFlow]:
    rng = np.random.default_rng([seed, 3])
    return [
        PlugFlow(
            round=bool(rng.random() < 0.6),
            reynolds=round(300 * 4 ** rng.random()),
            plug=round(rng.uniform(0.4, 0.9), 2),
            n=float(rng.choice([0.4, 0.6, 0.8, 1.0])),
            length=float(rng.choice([6, 10])),
            cells=int(rng.choice([3, 4, 4, 4, 6])),
            k=int(rng.choice([2, 2, 2, 3])),
            pumped=bool(rng.random() < 0.4),
            layers=layers,
            radius=float(rng.choice([0.02, 0.1, 0.5])),
        )
        for _ in range(count)
    ]
