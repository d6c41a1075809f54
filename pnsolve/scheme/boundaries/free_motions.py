"""Rigid motions that cost the fluid nothing, as in a periodic box or between slip walls.

They leave the steady equation singular: its solutions differ by such a motion, or there is none.
"""

import ngsolve as ng
import numpy as np

from pnsolve.meshes.core.arrays import coordinates as position
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.elements.points import evaluate, flat
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.operands import Samples
from pnsolve.scheme.fields.stored_pressure import windkessels

# Of a motion's size: how much of it may cross a wall, since curved elements only approach a circle.
_FREE = 2e-3
# A discrete motion is not quite rigid. Its jumps may cause this multiple of their share of the
# force that a rough velocity causes, and the least share is that of round-off.
_SLACK, _ROUND_OFF = 30, 1e-12


def free_motions(data: Data) -> list[np.ndarray]:
    """The unknowns of each such motion. They are orthogonal, and their mean square is 1."""
    spaces, tables = data.spaces, data.spaces.tables
    if tables.dirichlet.size:
        return []
    rigid = _rigid_motions(data)
    resisted = []
    for motion in rigid:
        trace = evaluate(motion, tables.faces.points)[: tables.components].copy()
        slip = tables.faces.on(Face.SLIP)
        crossing = (flat(trace)[:, slip] * flat(tables.faces.normal)[:, slip]).sum(axis=0)
        # Navier's walls hold back what slides on them, and Windkessels what passes them.
        boundary, on_boundary = spaces.boundary, flat(trace)[:, spaces.boundary.index]
        held = [on_boundary[:, boundary.named[name]] for name in data.slip_lengths]
        passing = (on_boundary * boundary.normal).sum(axis=0)
        held += [passing[boundary.named[o.boundary]] for o in windkessels(data.fields) if o.resists]
        resisted.append(np.concatenate([tables.jump(trace), crossing, *held], axis=None))
    points = max(len(spaces.boundary.index), 1)
    squares, mixes = np.linalg.eigh(np.inner(resisted, resisted) / points)

    free: list[np.ndarray] = []
    for mix in mixes.T[squares < _FREE**2].tolist():
        field = sum(
            (share * motion for share, motion in zip(mix, rigid, strict=True)), 0 * rigid[0]
        )
        u = spaces.element.interpolant(field)
        u = data.admissible(u, np.zeros(len(spaces.boundary.fixed)))
        if not (_meets_extra(data, u) or _meets_extra_on_faces(data, u)):
            u -= sum(other * (other @ (spaces.mass @ u)) for other in free) / spaces.volume
            free.append(u / spaces.norm(u))
    return free


def _rigid_motions(data: Data) -> list[ng.CoefficientFunction]:
    """Each about 1 in size. The gradient law takes a rotation for shear, and resists it."""
    coordinates, corners = data.spaces.coordinates, flat(data.spaces.tables.cells.corners)
    motions = [ng.CF(tuple(shift)) for shift in coordinates.shifts]
    if data.flow.fluid.stress == "gradient" or coordinates.components < coordinates.dim:
        return motions
    centre = coordinates.resultant(corners.mean(axis=1))
    x = coordinates.whole(position(len(corners))) - ng.CF(tuple(centre))
    for spin in coordinates.spins:
        size = np.abs(spin @ (coordinates.padded(corners) - centre[:, None])).max()
        motions.append(ng.CF(tuple(spin.ravel() / size), dims=spin.shape) * x)
    return motions


def _meets_extra(data: Data, u: np.ndarray) -> bool:
    if data.extra is None:
        return False
    fluxes = data.extra.fluxes(u, Samples(data.spaces.tables, u))
    at_rest = data.extra.at_rest()
    return any((values != at_rest[test]).any() for test, values in fluxes.items())


def _meets_extra_on_faces(data: Data, u: np.ndarray) -> bool:
    """Tell whether any integral holds the motion back. A penalty on jumps does not."""
    if data.extra_on_faces is None:
        return False
    spaces = data.spaces
    noise = np.random.default_rng(0).normal(size=len(u)) * spaces.free
    noise /= np.sqrt(np.where(spaces.free, spaces.mass_diagonal, 1))
    noise *= spaces.norm(u) / spaces.norm(noise)
    samples = [Samples(spaces.tables, own) for own in (u, noise, 0 * u)]
    share = max(np.abs(samples[0].jump).max() / spaces.norm(u), _ROUND_OFF)
    return any(
        np.abs(moved - rest).max() > _SLACK * share * np.abs(rough - rest).max()
        for moved, rough, rest in zip(*map(data.extra_on_faces.by_patch, samples), strict=True)
    )
