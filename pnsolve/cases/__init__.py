"""Named flows. Each takes nu, r and h, or in their place a fluid and a mesh."""

from pnsolve.cases._annulus import annulus
from pnsolve.cases._cavity import cavity
from pnsolve.cases._channel import channel
from pnsolve.cases._cylinder import cylinder
from pnsolve.cases._cylinder3d import cylinder3d
from pnsolve.cases._die import die
from pnsolve.cases._fda_nozzle import fda_nozzle
from pnsolve.cases._hunchback import hunchback
from pnsolve.cases._hunchback3d import hunchback3d
from pnsolve.cases._manufactured import manufactured
from pnsolve.cases._manufactured3d import manufactured3d
from pnsolve.cases._pipe import pipe
from pnsolve.cases._round_pipe import round_pipe
from pnsolve.cases._round_stenosis import round_stenosis
from pnsolve.cases._shear_layer import shear_layer
from pnsolve.cases._sphere import sphere
from pnsolve.cases._stenosis import stenosis
from pnsolve.cases._step import step
from pnsolve.cases._taylor_couette import taylor_couette
from pnsolve.cases._vortex_breakdown import vortex_breakdown

__all__ = [
    "annulus",
    "cavity",
    "channel",
    "cylinder",
    "cylinder3d",
    "die",
    "fda_nozzle",
    "hunchback",
    "hunchback3d",
    "manufactured",
    "manufactured3d",
    "pipe",
    "round_pipe",
    "round_stenosis",
    "shear_layer",
    "sphere",
    "stenosis",
    "step",
    "taylor_couette",
    "vortex_breakdown",
]
