"""A goal's value with its error bar."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pnsolve.model.attributes import documented
from pnsolve.model.units import Units
from pnsolve.runs.measure_units import unit_of

CAUSES = ("mesh", "time_step", "regularisation", "solver")


@documented(
    name="The name of the goal.",
    value="The computed value of the goal: a number, a vector or a dict of those.",
    error="The absolute error that the value may have, in the same form.",
    shares='The parts of the error by cause: "mesh", "time_step", "regularisation" and "solver".',
)
@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The true value should lie within `error` of `value`. It unpacks as that pair.

    Both are a number, a vector or a dict of those, as the goal is. `shares` has the parts of the
    error that are due to the "mesh", the "time_step", the "regularisation" and the "solver".
    """

    name: str
    value: Any
    error: Any
    shares: Mapping[str, Any]
    _units: Units | None = None  # those of the flow; only a named measure has a known quantity

    def __iter__(self) -> Iterator[Any]:
        return iter((self.value, self.error))

    def __str__(self) -> str:
        if not isinstance(self.value, Mapping):
            return self._with_unit(self.name, _written(self.value, self.error))
        return ", ".join(
            self._with_unit(f"{self.name}_{key}", f"{key}: {_written(value, self.error[key])}")
            for key, value in self.value.items()
        )

    def _with_unit(self, name: str, text: str) -> str:
        return f"{text} {unit_of(name, self._units) if self._units else ''}".rstrip()

    def __repr__(self) -> str:
        totals = {cause: _total(share) for cause, share in self.shares.items()}
        whole = sum(totals.values())  # if it is infinite, no cause is listed
        causes = ", ".join(
            f"{cause.replace('_', ' ')} {total / whole:.0%}"
            for cause, total in totals.items()
            if total > whole / 200
        )
        return f"<{self.name} = {self}{f', due to: {causes}' if causes else ''}>"


def _total(share: Any) -> float:
    if isinstance(share, Mapping):
        return sum(map(_total, share.values()))
    return float(np.sum(share))


def _written(value: Any, error: Any) -> str:
    """The value, as far as the second digit of its error."""
    if np.ndim(value):
        return f"({', '.join(map(_written, value, error))})"
    if not value or not 0 < error < np.inf:
        return f"{value:.6g} ± {error:.2g}"
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(error))
    written = f"{value:#.{int(np.clip(digits + 2, 2, 15))}g}".removesuffix(".")
    return f"{written} ± {error:.2g}"
