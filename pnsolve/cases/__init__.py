"""Named flows. Each takes nu, r and h, or in their place a fluid and a mesh."""

from pnsolve.cases._hunchback import hunchback
from pnsolve.cases._manufactured import manufactured

__all__ = ["hunchback", "manufactured"]
