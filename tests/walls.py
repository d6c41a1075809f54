"""A flow whose wall shear reverses, and which the scheme reproduces exactly."""

from functools import cache

import ngsolve as ng
import numpy as np

import pnsolve as pn
from tests.shapes import channel, slab

MU, DENSITY = 2.0, 800.0
TIMES = np.arange(5.0)
SPEEDS = 2.5 - TIMES  # of the wall at y = 1


@cache
def sheared(dim):
    """Return u = ((2.5 − t) y, 0) and p = ρ (x − ½) in a unit box, averaged from t = 1 to 4."""
    mesh = channel(1.0, 0.5) if dim == 2 else slab()
    moving = pn.Velocity(lambda t: ((2.5 - t) * ng.y, 0, 0)[:dim])
    flow = pn.Flow(
        mesh,
        pn.Newtonian.from_datasheet(MU, DENSITY),
        dict.fromkeys(mesh.GetBoundaries(), moving),
        force=(DENSITY * (1 - ng.y), 0, 0)[:dim],
        initial=(2.5 * ng.y, 0, 0)[:dim],
        units="SI",
    )
    return pn.solve(flow, 2, 4, 4, average_from=1, tol=1e-11)
