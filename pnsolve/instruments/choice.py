"""The simplest law that a flow curve supports."""

import numpy as np

from pnsolve.instruments.regression import Estimate, estimate
from pnsolve.model.laws import LAWS

# Of laws that are as simple and fit as well, the more familiar one is chosen.
_FAMILIAR = ("newtonian", "power-law", "bingham", "casson", "herschel-bulkley", "carreau", "cross")
_AS_WELL = 4.0  # variances in the sum of squares: two standard deviations
_CHANCE = 0.001  # that noise alone favours one richer law; about ten of them get to try
_CLEAR_GAIN = 50.0  # variances a parameter: with a handful of points, the F test would pass none
# Smooth data are still off by a rheometer's bias, which no further parameter should chase. Data
# that a law meets far more closely were computed, so it is at most a few times their scatter.
_BIAS, _BIAS_PER_SCATTER = 0.005, 5.0
_ROUNDING = 1e-6  # the scatter that the search itself leaves


def candidates(laws: list[str], rate: np.ndarray, viscosity: np.ndarray) -> list[Estimate]:
    """Fit those laws for which there are enough rates, with and without a second plateau."""
    found = []
    for law in laws:
        names = LAWS[law].datasheet_names()
        variants: list[tuple[str, ...]] = [()]
        if {"mu_0", "mu_inf"} <= names.keys():
            variants.append(("mu_inf",))
        for held in variants:
            size = len(names) - len(held)
            if size < len(rate) and size <= len(np.unique(rate)):
                found.append(estimate(law, rate, viscosity, held))
    return [each for each in found if each is not None]


def simplest(estimates: list[Estimate], points: int) -> Estimate:
    """Return the fit with the fewest parameters that no richer one beats in an F test."""
    from scipy.special import fdtri

    def variance(fit: Estimate) -> float:
        scatter = max(fit.squares / (points - fit.size), _ROUNDING**2)
        return scatter + min(_BIAS**2, _BIAS_PER_SCATTER**2 * scatter)

    def beats(rich: Estimate, poor: Estimate) -> bool:
        more = rich.size - poor.size
        needed = min(fdtri(more, points - rich.size, 1 - _CHANCE), _CLEAR_GAIN)
        return poor.squares - rich.squares > more * needed * variance(rich)

    unbeaten = [
        fit
        for fit in estimates
        if not any(beats(other, fit) for other in estimates if other.size > fit.size)
    ]
    best = min(unbeaten, key=lambda fit: (fit.size, fit.squares))
    enough = best.squares + _AS_WELL * variance(best)
    equals = [fit for fit in unbeaten if fit.size == best.size and fit.squares <= enough]
    order = [*_FAMILIAR, *LAWS]
    return min(equals, key=lambda fit: (bool(fit.undetermined), order.index(fit.law)))
