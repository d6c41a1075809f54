"""The profile of a long duct whose flow rate Q(t) changes: Womersley's, for any cross section.

It is Q times the steady profile, plus modes φ that carry no flow. A mode decays at its rate λ and
is stirred by dQ/dt, so its size is c (Q̄ − Q), where Q̄(t) = ∫₀^∞ λ e^(−λτ) Q(t − τ) dτ.
"""

import bisect
from collections.abc import Callable

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import eigh, null_space, orth

from pnsolve.scheme.boundaries.section import InletSection
from pnsolve.scheme.elements.sparse import factorise

# The duct's answers to this many rates, from its slowest to its fastest, span all that it can do.
_RATES = 20
_ACCURACY = 1e-7  # of Q̄
_MEMORY = 20  # decay times of the slowest mode, beyond which Q is forgotten
_MOST_PIECES = 400  # of an integral; a measured Q is rough at that accuracy


class Womersley:
    """Before t = 0 a flow rate with a `period` repeats, and any other stays as it is at t = 0."""

    def __init__(
        self,
        duct: InletSection,
        viscosity: float,
        size: Callable[[float], float],
        period: float | None,
    ) -> None:
        self._size = size
        mass, stiffness = duct.mass(), duct.stiffness()
        flow, steady = duct.integrals[duct.free], duct.parabola[duct.free]
        slowest = steady @ (stiffness @ steady) / (steady @ (mass @ steady))
        fastest = (stiffness.diagonal() / mass.diagonal()).max()
        shifts = (0.0, *np.geomspace(slowest, fastest, _RATES))
        answers = np.array([factorise(stiffness + s * mass).solve(flow) for s in shifts]).T
        span = orth(answers / np.linalg.norm(answers, axis=0), rcond=1e-10)
        span = span @ null_space((flow @ span)[None])
        rates, mixes = eigh(span.T @ (stiffness @ span), span.T @ (mass @ span))
        self._rates, self._modes = viscosity * rates, np.zeros((len(duct.free), len(rates)))
        self._modes[duct.free] = span @ mixes
        self._overlaps = self._modes[duct.free].T @ mass  # with a profile's free unknowns
        self._free = duct.free

        start = np.full(len(rates), size(0.0))
        if period:
            start = self._advanced(0 * start, 0.0, period) / -np.expm1(-self._rates * period)
        self._known = [(0.0, start)]

    def profile(self, steady: np.ndarray, t: float) -> np.ndarray:
        """The unknowns at time t, if `steady` is the profile of a size of 1."""
        place = bisect.bisect_right(self._known, t, key=lambda entry: entry[0])
        before, lagging = self._known[max(place - 1, 0)]
        if t > before:
            lagging = self._advanced(lagging, before, t)
            self._known.insert(place, (t, lagging))
        now = self._size(t)
        return now * steady + self._modes @ (self._overlaps @ steady[self._free] * (lagging - now))

    def _advanced(self, lagging: np.ndarray, start: float, end: float) -> np.ndarray:
        """Q̄ at the time `end`, from its value at `start`."""
        rates, now = self._rates, self._size(end)
        if not len(rates):
            return lagging
        reach = min(end - start, _MEMORY / rates[0])

        def change(age: float) -> np.ndarray:
            return rates * np.exp(-rates * age) * (self._size(end - age) - now)

        tolerance = _ACCURACY * max(abs(now), np.abs(lagging).max(), 1e-200)
        breaks = reach * np.geomspace(1e-3, 0.2, 3)  # or the fast modes would be missed
        recent = quad_vec(change, 0, reach, tolerance, _ACCURACY, limit=_MOST_PIECES, points=breaks)
        return now + np.exp(-rates * (end - start)) * (lagging - now) + recent[0]
