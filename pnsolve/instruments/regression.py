"""One law, fitted to the logarithm of the viscosity."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.fluids import check_law
from pnsolve.model.laws import LAWS, Law

# A point further than this share from the law pulls no harder, so that one bad reading does little.
_OUTLIER = 0.05
_REACH = 1e6  # how far beyond the data a parameter may go, and the law must still be solvable
_EXPONENTS = {"n": (0.01, 5.0), "m": (0.01, 5.0), "a": (0.1, 10.0), "alpha": (1.0, 100.0)}
_MAY_VANISH = ("mu_inf", "yield_stress")  # these are not fitted by their logarithm
_STEP = 1e-5  # of the central differences
_MOST_STEPS = 100  # a search that takes more creeps along a valley that the data leave flat
_SAMPLE = 40  # points, which are enough to compare the starting values


@dataclass(frozen=True)
class Estimate:
    """A law's data-sheet values and their standard errors. One that is held at 0 has no error."""

    law: str
    values: dict[str, float]
    errors: dict[str, float]
    undetermined: list[str]
    squares: float  # the sum of the squared residuals, with less from the outliers
    misfit: float

    @property
    def size(self) -> int:
        """The number of parameters that were fitted."""
        return len(self.errors)

    def fluid(self, density: float, **options: Any) -> Law:
        return LAWS[self.law].from_datasheet(**self.values, density=density, **options)


def estimate(
    law: str, rate: np.ndarray, viscosity: np.ndarray, held: tuple[str, ...] = ()
) -> Estimate | None:
    """Return the best fit that the solver accepts, with the parameters in `held` at 0."""
    # With an exponent above 1, some laws' stress falls somewhere. Up to 1, none's does.
    for steepest in (np.inf, 1.0):
        with np.errstate(all="ignore"):
            found = _Problem(law, rate, viscosity, held, steepest).solve()
        if found and _solvable(found.fluid(1.0), rate):
            return found
    return None


def _solvable(fluid: Law, rate: np.ndarray) -> bool:
    try:
        for scale in np.geomspace(rate.min() / _REACH, rate.max() * _REACH, 20):
            check_law(fluid, scale)
    except InputError:
        return False
    return True


class _Problem:
    """The unknowns are the parameters' logarithms, or their ratios to a scale if they may be 0."""

    def __init__(
        self,
        law: str,
        rate: np.ndarray,
        viscosity: np.ndarray,
        held: tuple[str, ...],
        steepest: float,
    ) -> None:
        order = np.argsort(rate)
        self.law, self.rate, self.viscosity = law, rate[order], viscosity[order]
        self.stress = self.rate * self.viscosity
        self.own_names = LAWS[law].datasheet_names()
        self.free = [name for name in self.own_names if name not in held]
        self.linear = np.array([name in _MAY_VANISH for name in self.free])
        scales = {"mu_inf": self.viscosity.min(), "yield_stress": self.stress.min()}
        self.scales = np.array([scales.get(name, 1.0) for name in self.free])
        limits = np.array([self._limits(name, steepest) for name in self.free])
        self.lower, self.upper = self._unknowns(limits.T)

    def _is_time(self, name: str) -> bool:
        return name == "relaxation_time" or (name, self.law) == ("m", "papanastasiou")

    def _limits(self, name: str, steepest: float) -> tuple[float, float]:
        if name in _MAY_VANISH or name == "K":  # the range of K depends on n
            return 0.0, np.inf
        if name in _EXPONENTS and not self._is_time(name):
            low, high = _EXPONENTS[name]
            return low, min(high, steepest) if name in ("n", "m") else high
        data = self.stress if name == "half_stress" else self.viscosity
        data = 1 / self.rate if self._is_time(name) else data
        return data.min() / _REACH, data.max() * _REACH

    def _guesses(self, name: str) -> Any:
        if self._is_time(name):
            return 1 / np.geomspace(self.rate[0], self.rate[-1], 6)
        slow, fast = self.viscosity[[0, -1]]
        stresses = np.geomspace(self.stress.min(), self.stress.max(), 5)
        return {
            "mu": (fast, 0.3 * fast),
            "K": (self.stress[-1], 0.3 * self.stress[-1]),  # times the highest rate to the −n
            "mu_0": (slow, 3 * slow),
            "mu_inf": (0.1 * fast, 0.8 * fast),
            "yield_stress": (0.3 * stresses[0], *0.9 * stresses[:-1]),
            "half_stress": stresses,
            "n": (0.1, 0.3, 0.6, 0.9, 1.4),
            "m": (0.4, 0.7, 0.95),
            "a": (0.7, 2.0),
            "alpha": (1.5, 2.5, 5.0),
        }[name]

    def _unknowns(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.linear, values / self.scales, np.log(values))

    def _values(self, unknowns: np.ndarray) -> np.ndarray:
        return np.where(self.linear, unknowns * self.scales, np.exp(unknowns))

    def _residuals(self, unknowns: np.ndarray, points: slice = slice(None)) -> np.ndarray:
        """Return ln(law / data), for one set of unknowns or for a row of them each."""
        values = dict(zip(self.free, self._values(unknowns).T[..., None], strict=True))
        # Without its checks a law takes arrays of parameters, and so does many sets in one call.
        fluid = object.__new__(LAWS[self.law])
        for name, own in self.own_names.items():
            vars(fluid)[own] = values.get(name, 0.0) + (own == "r")
        return np.log(fluid.viscosity(self.rate[points]) / self.viscosity[points])

    def _jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        steps = _STEP * np.eye(len(unknowns))
        up, down = unknowns + steps, np.maximum(unknowns - steps, self.lower)
        above, below = np.split(self._residuals(np.vstack([up, down])), 2)
        return np.nan_to_num((above - below).T / np.diag(up - down), posinf=0, neginf=0)

    def _starts(self) -> np.ndarray:
        """Return the best few of a grid of guesses: more for a law with more valleys."""
        grid = np.array(list(itertools.product(*map(self._guesses, self.free))))
        if "K" in self.free:
            grid[:, self.free.index("K")] /= self.rate[-1] ** grid[:, self.free.index("n")]
        starts = np.clip(self._unknowns(grid), self.lower, self.upper)
        sample = slice(None, None, len(self.rate) // _SAMPLE + 1)
        squares = np.sum(self._residuals(starts, sample) ** 2, axis=1)
        best = np.argsort(squares)[: 1 if len(self.free) < 4 else 2]
        return starts[[i for i in best if np.isfinite(self._residuals(starts[i])).all()]]

    def solve(self) -> Estimate | None:
        from scipy.optimize import least_squares

        options = {"loss": "soft_l1", "f_scale": _OUTLIER, "max_nfev": _MOST_STEPS, "gtol": 1e-14}
        bounds = (self.lower, self.upper)
        runs = [
            least_squares(self._residuals, start, self._jacobian, bounds, ftol=1e-6, **options)
            for start in self._starts()
        ]
        if not runs:
            return None
        best = min(runs, key=lambda run: run.cost)
        values = self._values(best.x)
        if not (np.isfinite(values) & (self.linear | (values > 0))).all():
            return None
        spread = self._spread(best.x, 2 * best.cost)
        errors = spread * np.where(self.linear, self.scales, values)
        # At two standard errors, such a parameter could as well be 0, or twice as large.
        loose = spread > 0.5 * np.where(self.linear, np.maximum(best.x, 1), 1)
        at_limit = ~self.linear & (np.minimum(best.x - self.lower, self.upper - best.x) < 1e-3)
        return Estimate(
            self.law,
            dict.fromkeys(self.own_names, 0.0) | dict(zip(self.free, values.tolist(), strict=True)),
            dict(zip(self.free, errors.tolist(), strict=True)),
            list(itertools.compress(self.free, loose | at_limit)),
            float(2 * best.cost),
            float(np.mean(np.abs(np.expm1(best.fun)))),
        )

    def _spread(self, unknowns: np.ndarray, squares: float) -> np.ndarray:
        """Return the unknowns' standard errors. The floors show a flat valley in exact data too."""
        _, singular, directions = np.linalg.svd(self._jacobian(unknowns), full_matrices=False)
        scatter = max(np.sqrt(squares / (len(self.rate) - len(unknowns))), 1e-6)
        return scatter * np.linalg.norm(directions.T / np.maximum(singular, 1e-12), axis=1)
