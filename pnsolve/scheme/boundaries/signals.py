"""The data of a flow that change with time, and the period with which they repeat."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pnsolve.meshes.core.arrays import centres
from pnsolve.model.boundaries import Inflow, Velocity, pressure_of, size_of
from pnsolve.model.fields import as_field, varies
from pnsolve.model.flow import Flow
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import Spaces

# A field is sampled at about this many points, which stand for all of it.
_FEW_POINTS = 8
_GOLDEN = (5**0.5 - 1) / 2
# Two stretches of time are compared at these shares. They are uneven, so no period hides in them.
_PROBES = np.sort(np.arange(1, 25) * _GOLDEN % 1)
# A span is searched for a period at a prime number of times. A field is dearer to sample.
_NUMBER_SAMPLES = 509
_FIELD_SAMPLES = 101
# A period may take up this share of that span, and then leaves enough of it to compare.
_LONGEST = 0.6
# A shift is worth a closer look if its mean squared difference is below this share of the variance.
_CANDIDATE = 0.1
_SEEN = 0.5  # of the range of the data: the least that a stretch which repeats must cover
_MOST_CANDIDATES = 3
# So many golden sections narrow a period down to a millionth of the time between two samples.
_SECTIONS = 30
# A period that is found is rounded to at most this many digits.
_DIGITS = 6
# Two periods count as equal if they differ by less than this share of the range of the data.
_REPEATS = 2e-3


class Signal(NamedTuple):
    """A signal is a function of time among a flow's data."""

    kind: str  # "force", "pressure", "velocity", "inflow", "flow rate" or "pressure gradient"
    boundary: str | None
    value: Any
    points: np.ndarray  # where it acts
    dim: int

    @property
    def what(self) -> str:
        return f"the {self.kind}" + ("" if self.boundary is None else f" on {self.boundary!r}")

    def at(self, t: float) -> np.ndarray:
        """Return its number, or its values at all of its points."""
        given = self.value(t)
        if self.dim == 1 and not callable(given):
            return np.asarray(given, dtype=float)
        return evaluate(as_field("it", given, t), self.points)

    def thinned(self) -> "Signal":
        """Return the signal at a few of its points."""
        return self._replace(points=self.points[:: len(self.points) // _FEW_POINTS + 1])

    def sampled(self, times: np.ndarray) -> np.ndarray | None:
        """Return [time, value], or None if the user's function is not defined at all the times."""
        try:
            with np.errstate(all="ignore"):
                values = np.array([self.at(t).ravel() for t in times.tolist()])
        except Exception:
            return None
        return values if np.isfinite(values).all() else None


def signals(flow: Flow, spaces: Spaces) -> Iterator[Signal]:
    """Yield the force, the drive and the boundary data of a flow, if they change with time."""
    if varies(flow.force):
        yield Signal("force", None, flow.force, centres(flow.mesh), flow.mesh.dim)
    if (drive := flow.drive) and varies(drive.given):
        kind = "pressure gradient" if drive.flow_rate is None else "flow rate"
        yield Signal(kind, None, drive.given, centres(flow.mesh), 1)
    boundary = spaces.boundary
    for name, condition in flow.boundaries.items():
        kind, value, dim = "pressure", pressure_of(condition), 1
        if isinstance(condition, Velocity):
            kind, value, dim = "velocity", condition.value, flow.mesh.dim
        elif isinstance(condition, Inflow):
            kind, value = "inflow", size_of(condition)
        if varies(value):
            yield Signal(kind, name, value, boundary.points[boundary.named[name]], dim)


def difference(signal: Signal, start: float, length: float, shift: float) -> float:
    """Return how much a stretch of a signal differs from a later one, over the signal's range.

    It is infinite if the signal is not defined there.
    """
    times = start + length * _PROBES
    early, late = signal.sampled(times), signal.sampled(times + shift)
    if early is None or late is None:
        return np.inf
    scale = max(np.ptp([*early, *late], axis=0).max(), 1e-9 * np.abs(early).max())
    return float(np.abs(late - early).max() / (scale or 1.0))


def repeats(signal: Signal, start: float, length: float, shift: float) -> bool:
    """Tell whether a stretch of a signal comes again after the time `shift`."""
    return difference(signal, start, length, shift) <= _REPEATS


def turns(signal: Signal, start: float, end: float) -> bool:
    """Tell whether a signal both rises and falls between these times."""
    if (values := signal.sampled(start + (end - start) * _PROBES)) is None:
        return False
    changes, noise = np.diff(values, axis=0), 1e-9 * np.abs(values).max()
    return bool(((changes > noise).any(axis=0) & (changes < -noise).any(axis=0)).any())


def found_period(signal: Signal, start: float, end: float) -> float | None:
    """Return the shortest period with which a signal repeats between these times, if any."""
    if not turns(signal, start, end):
        return None
    count = _NUMBER_SAMPLES if signal.dim == 1 else _FIELD_SAMPLES
    times, spacing = np.linspace(start, end, count, retstep=True)
    if (values := signal.sampled(times)) is None:
        return None
    for lag in _likely_lags(values)[:_MOST_CANDIDATES]:
        if np.ptp(values[:-lag], axis=0).max() < _SEEN * np.ptp(values, axis=0).max():
            continue  # a lone peak lies between the two stretches that are compared
        length = end - start - (lag + 1) * spacing
        shift = _best_shift(signal, start, length, (lag - 1) * spacing, (lag + 1) * spacing)
        if repeats(signal, start, length, shift):
            return _roundest(signal, start, length, shift, 2 * spacing)
    return None


def _best_shift(signal: Signal, start: float, length: float, low: float, high: float) -> float:
    """Return the shift between `low` and `high` after which a stretch differs least.

    It is a golden-section search. Importing SciPy's would take longer than a small run's checks.
    """

    def tried(shift: float) -> tuple[float, float]:
        return difference(signal, start, length, shift), shift

    best = tried(high - _GOLDEN * (high - low))
    for _ in range(_SECTIONS):
        far = low if best[1] - low > high - best[1] else high
        best, (_, worse) = sorted([best, tried(far + _GOLDEN * (best[1] - far))])
        low, high = (worse, high) if worse < best[1] else (low, worse)
    return best[1]


def _roundest(signal: Signal, start: float, length: float, shift: float, reach: float) -> float:
    """Return the roundest period within `reach` of `shift` that fits the signal as well.

    Data with jumps fit a range of shifts equally well, and the roundest is the one that was meant.
    """
    best = difference(signal, start, length, shift)
    rounded = [float(f"{shift:.{digits}g}") for digits in range(1, _DIGITS + 1)]
    for period in rounded:
        if abs(period - shift) < reach and difference(signal, start, length, period) <= best + 1e-9:
            return period
    return rounded[-1]


def _likely_lags(values: np.ndarray) -> Sequence[int]:
    """Return the shifts, in samples, at which the values nearly repeat, the shortest first."""
    lags = np.arange(1, int(_LONGEST * len(values)))
    gaps = np.array([np.mean((values[lag:] - values[:-lag]) ** 2) for lag in lags])
    inner = gaps[1:-1]
    lowest = (inner < gaps[:-2]) & (inner <= gaps[2:])
    return lags[1:-1][lowest & (inner < _CANDIDATE * values.var(axis=0).mean())].tolist()
