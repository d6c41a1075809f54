"""Named flows. Each takes nu, r and h, or in their place a fluid and a mesh."""

from pnsolve.cases._cylinder3d import cylinder3d
from pnsolve.cases._hunchback import hunchback
from pnsolve.cases._hunchback3d import hunchback3d
from pnsolve.cases._manufactured import manufactured
from pnsolve.cases._manufactured3d import manufactured3d
from pnsolve.cases._pipe import pipe

__all__ = ["cylinder3d", "hunchback3d", "manufactured3d", "pipe", "hunchback", "manufactured"]
