"""Where a yield-stress fluid stands still, where it shears, and where it moves as a plug.

What stands still only creeps, since the law is regularised. It shears at about ε, so its speed is
about ε times its distance from a wall. A plug is faster, however slowly it moves.
"""

import ngsolve as ng
import numpy as np
from scipy.spatial import KDTree

from pnsolve.meshes.core.arrays import coordinates, pieces
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.points import evaluate, flat
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.elements.topology import Face

STILL, SHEARED, IN_A_PLUG = range(3)  # the values of the field "zones"
_CREEP = 5  # times ε: the shear rate at 98% of the yield stress
_RIM = 0.2  # of the largest speed: the rim of a still zone is slower, and a plug beside it faster


def of_plugs(result: Solution, yielded: ng.CoefficientFunction) -> ng.CoefficientFunction:
    """Return the field "zones". A slow plug that joins cells which creep stands still."""
    spaces, speed = result.spaces, ng.Norm(result.velocity)
    speeds = np.linalg.norm(spaces.tables.sample(result.state.velocity).value, axis=0)
    # The jumps creep too, so a whole cell is as fast as its farthest point.
    creep = _CREEP * result.rate_floor * _wall_distances(result).max(axis=0)
    dead = (speeds < creep).mean(axis=0) > 0.5
    rigid = (evaluate(yielded, spaces.tables.cells.points)[0] == 0).any(axis=0)
    beside = _joined(spaces, dead, rigid & (speeds.min(axis=0) < _RIM * speeds.max()))
    # The speeds below which a point stands still, if it has not yielded and if it seems to have.
    if_rigid, if_not = (
        function(ng.L2(spaces.mesh, order=0), limit)
        for limit in (beside * _RIM * speeds.max(), dead * creep)
    )
    return ng.IfPos(
        yielded,
        ng.IfPos(if_not - speed, STILL, SHEARED),
        ng.IfPos(if_rigid - speed, STILL, IN_A_PLUG),
    )


def _joined(spaces: Spaces, start: np.ndarray, through: np.ndarray) -> np.ndarray:
    """Return which cells can be reached from those of `start`, by way of the cells `through`."""
    neighbour, passable = spaces.topology.neighbour, start | through
    cells = np.broadcast_to(np.arange(len(start)), neighbour.shape)
    open_faces = passable[cells] & passable[neighbour]
    piece = pieces(len(start), cells[open_faces], neighbour[open_faces])
    return np.isin(piece, piece[start])


def _wall_distances(result: Solution) -> np.ndarray:
    """Return [point, cell]. With no wall to stick to, it is the flow's own length."""
    spaces, cells = result.spaces, result.spaces.tables.cells
    walls = spaces.boundary.positions[:, spaces.boundary.kind == Face.DIRICHLET]
    if not walls.size:
        return np.full(cells.dx.shape, spaces.length)
    inside = flat(evaluate(coordinates(spaces.dim), cells.points))
    return KDTree(walls.T).query(inside.T)[0].reshape(cells.dx.shape)
