"""Named flows. Each takes nu, r and h, or in their place a fluid and a mesh."""

from pnsolve.cases._cavity import cavity
from pnsolve.cases._channel import channel
from pnsolve.cases._cylinder import cylinder
from pnsolve.cases._cylinder3d import cylinder3d
from pnsolve.cases._hunchback import hunchback
from pnsolve.cases._hunchback3d import hunchback3d
from pnsolve.cases._manufactured import manufactured
from pnsolve.cases._manufactured3d import manufactured3d
from pnsolve.cases._pipe import pipe
from pnsolve.cases._shear_layer import shear_layer
from pnsolve.cases._stenosis import stenosis
from pnsolve.cases._step import step

__all__ = [
    "cavity",
    "channel",
    "cylinder",
    "cylinder3d",
    "hunchback",
    "hunchback3d",
    "manufactured",
    "manufactured3d",
    "pipe",
    "shear_layer",
    "stenosis",
    "step",
]
