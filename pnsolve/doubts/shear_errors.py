"""About how wrong the time steps make TAWSS and OSI.

A straight pipe stands in for the flow, with its hydraulic radius, its typical viscosity and its
pulse. Womersley's solution gives that pipe's wall shear stress for each harmonic of the pulse, both
exactly and as the time scheme would find it.
"""

import math
from typing import NamedTuple

import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.measurements.wall_tables import closed_walls
from pnsolve.model.boundaries import open_ends
from pnsolve.runs.schemes import SCHEMES, Scheme
from pnsolve.scheme.boundaries.pulse import Pulse
from pnsolve.scheme.boundaries.signals import Signal
from pnsolve.scheme.fields.stored_pressure import impedance, windkessels

# This many samples of a period stand for the exact pulse.
_SAMPLES = 1024
# A period with more steps than this is not judged, since the samples would be no finer.
_MOST_STEPS = 640
# The error of a smaller OSI is measured against this one, since an OSI may well be zero.
_LEAST_OSI = 0.02
# The advice is for this error. It tries ever more steps, by this factor and in round tens.
_ENOUGH = 0.02
_MORE_STEPS = 1.25


class ShearErrors(NamedTuple):
    """The relative errors of the averages, and the number of steps that would mend them."""

    tawss: float
    osi: float
    enough: int  # steps in a period


def shear_errors(evidence: Evidence, pulse: Pulse) -> ShearErrors | None:
    """Return the relative errors of the signal that has the largest, or None if none is known."""
    result = evidence.result
    times = np.array([row["t"] for row in result.rows[: result.step + 1]])
    start = max(result.t - pulse.period, 0.0)
    if (times > start).sum() > _MOST_STEPS or not evidence.mean_speed:
        return None
    if not (walls := sum(map(result.spaces.boundary.area, closed_walls(result)))):
        return None
    radius = 2 * result.spaces.volume / walls  # the hydraulic one
    fine = start + pulse.period * np.arange(_SAMPLES) / _SAMPLES
    # Where an inflow sets the flow rate, a pressure only sets the level.
    inflows = [signal for signal in pulse.signals if signal.kind == "inflow"]
    found = []
    for signal in inflows or pulse.signals:
        if (values := signal.sampled(fine)) is None or not np.ptp(values, axis=0).any():
            continue
        course = _as_numbers(values) - _back_pressure(evidence, signal)
        # Unequal steps count where the pulse changes.
        lengths = np.diff(times)[np.searchsorted(times, fine, "right").clip(1, result.step) - 1]
        dt = np.average(lengths, weights=np.abs(course - np.roll(course, 1)))
        pipe = _Pipe(evidence, radius, signal.kind, pulse.period, course)
        steps = enough = max(round(pulse.period / dt), 1)
        while max(pipe.errors(enough)) > _ENOUGH and enough < _MOST_STEPS:
            enough = 10 * math.ceil(enough * _MORE_STEPS / 10)
        found.append(ShearErrors(*pipe.errors(steps), enough))
    return max(found, key=lambda errors: max(errors[:2]), default=None)


def _as_numbers(values: np.ndarray) -> np.ndarray:
    """Return the course in time of the value that changes most."""
    return values[:, np.ptp(values, axis=0).argmax()]


def _back_pressure(evidence: Evidence, signal: Signal) -> float:
    """Return the mean pressure that is given on the other open ends."""
    if signal.kind != "pressure":
        return 0.0
    named, ends = evidence.data.spaces.boundary.named, evidence.result.flow.boundaries
    others = [name for name in open_ends(ends) if name != signal.boundary]
    given = [evidence.given.pressure[named[name]].mean() for name in others]
    return evidence.data.density * float(np.mean(given or 0.0))


class _Pipe:
    """The straight pipe that stands in for a flow, driven by one `course` of this `kind`."""

    def __init__(
        self, evidence: Evidence, radius: float, kind: str, period: float, course: np.ndarray
    ) -> None:
        result, spaces = evidence.result, evidence.data.spaces
        self._scheme, self._period, self._course = SCHEMES[result.settings.scheme], period, course
        self._kind, self._outlets = kind, windkessels(evidence.data.fields)
        ends = result.flow.boundaries
        openings = [spaces.boundary.area(name) for name in open_ends(ends)]
        self._radius = radius
        rate = np.array([4 * evidence.mean_speed / self._radius])
        self._viscosity = float(result.flow.fluid.viscosity(rate)[0])
        # A pressure drives the flow through Windkessels if there is no other way out.
        outlets = len(self._outlets)
        self._loaded = kind == "pressure" and outlets > 0 and len(openings) <= outlets + 1
        self._inertance = spaces.volume / np.mean(openings) ** 2 if self._loaded else 1.0
        harmonics = np.arange(_SAMPLES // 2 + 1)
        self._exact = self._averages(course, 2j * np.pi * harmonics / period, 1.0)

    def errors(self, steps: int) -> tuple[float, float]:
        """Return the relative errors in TAWSS and OSI with this many steps in a period."""
        phases = np.arange(_SAMPLES) / _SAMPLES
        seen = np.interp(np.arange(steps) / steps, phases, self._course, period=1)
        shift = np.exp(-2j * np.pi * np.arange(steps // 2 + 1) / steps)  # back by one step
        derivative, filtered = _symbols(self._scheme, shift)
        tawss, osi = self._averages(seen, derivative * steps / self._period, filtered)
        true_tawss, true_osi = self._exact
        return abs(tawss / true_tawss - 1), abs(osi - true_osi) / max(true_osi, _LEAST_OSI)

    def _averages(
        self, course: np.ndarray, derivative: np.ndarray, filtered: np.ndarray | float
    ) -> tuple[float, float]:
        """Return TAWSS and OSI, if d/dt multiplies each harmonic by its `derivative`."""
        from scipy.special import ive

        friction = np.full(len(derivative), 4, dtype=complex)  # τ R / (ν V), as in a steady pipe
        z = self._radius * np.sqrt(derivative[1:] / self._viscosity)
        friction[1:] = z * ive(1, z) / ive(2, z)
        gain = friction
        if self._kind in ("pressure", "force", "pressure gradient"):
            own = derivative + 2 * self._viscosity * friction / self._radius**2
            beyond = impedance(self._outlets, derivative) if self._loaded else 0.0
            gain = friction / (self._inertance * own + beyond)
        shear = np.fft.irfft(np.fft.rfft(course) * gain * filtered, len(course))
        size = np.abs(shear).mean()
        return float(size), float((1 - abs(shear.mean()) / size) / 2) if size else 0.0


def _symbols(scheme: Scheme, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
    """Return what a scheme's Δt d/dt multiplies a harmonic by, and what its traction does."""
    if scheme.share < 1:  # the traction is extrapolated from the middles of two steps
        mean = (1 + shift) / 2 + 1e-6
        return (1 - shift) / mean, mean * (3 - shift) / 2
    return sum((1 - shift) ** n / n for n in range(1, scheme.depth + 1)) + 0 * shift, 1.0
