"""A fluid from a flow curve."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError, Notice
from pnsolve.instruments import choice, points, steadiness, viscometer
from pnsolve.instruments import columns as headings
from pnsolve.instruments.curves import Units, read_quietly
from pnsolve.instruments.regression import Estimate
from pnsolve.instruments.units import SI, size
from pnsolve.model.attributes import documented
from pnsolve.model.laws import LAWS, Law

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_POOR_MISFIT = 0.05  # a rheometer repeats itself better than this
_FALLING = -0.1  # a slope of ln τ against ln γ̇ that is no noise on a yield stress's plateau
_ABOVE_NOISE = 100.0  # a stress this many times the instrument's noise is good to 1%
_FEWEST_CLEAR = 5  # points above the noise, without which the noisy ones are needed too
_OFFSET = 0.01  # Pa: plain oils show stresses of up to a third of this at rest
_UNITS = {"K": "Pa·sⁿ", "relaxation_time": "s"}
_UNITS |= dict.fromkeys(("mu", "mu_0", "mu_inf"), "Pa·s")
_UNITS |= dict.fromkeys(("yield_stress", "half_stress"), "Pa")


@documented(
    curve="The flow curve, whose column `used` marks the points that counted.",
    density="The density in kg/m³, or None if none was given.",
    test="The name of the test in the file that was fitted.",
)
@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A law fitted to `curve`, whose column `used` marks the points that counted."""

    curve: "pd.DataFrame"
    density: float | None
    test: str
    _chosen: Estimate
    _tried: list[Estimate]

    @property
    def law(self) -> str:
        """The law's name, as a case file has it."""
        return self._chosen.law

    @property
    def misfit(self) -> float:
        """The mean of |law − data| / data."""
        return self._chosen.misfit

    @property
    def measured_rates(self) -> tuple[float, float]:
        """The lowest and the highest shear rate that counted."""
        rates = self.curve.shear_rate[self.curve.used]
        return float(rates.min()), float(rates.max())

    @property
    def fluid(self) -> Law:
        """The fluid, for a `Flow`."""
        if self.density is None:
            raise InputError(
                "a fluid needs a density, which a flow curve does not tell. "
                "Give it in kg/m³, as in fit(curve, density=1000)"
            )
        return self._chosen.fluid(self.density, measured_rates=self.measured_rates)

    @property
    def parameters(self) -> "pd.DataFrame":
        """Each data-sheet `value`, its standard `error` (NaN if it was held at 0) and `unit`."""
        import pandas as pd

        units = _UNITS | ({"m": "s"} if self.law == "papanastasiou" else {})
        rows = {
            name: (value, self._chosen.errors.get(name, np.nan), units.get(name, ""))
            for name, value in self._chosen.values.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "error", "unit"])

    @property
    def laws(self) -> "pd.DataFrame":
        """The laws that were tried, with their number of fitted `parameters` and their `misfit`."""
        import pandas as pd

        rows = {e.law: (e.size, e.misfit) for e in sorted(self._tried, key=lambda e: e.size)}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["parameters", "misfit"])

    def viscosity(self, shear_rate: Any) -> Any:
        """Return the law's viscosity in Pa·s."""
        return self._chosen.fluid(1.0).viscosity(np.asarray(shear_rate, dtype=float))

    def plot(self) -> "Figure":
        """Draw the viscosity and the stress with the law, and the deviation of each point."""
        from pnsolve.plots.fit import fit_figure

        title = f"{self.law}, {self.misfit:.1%} off on average"
        return fit_figure(self.curve, self.viscosity, "\n".join(filter(None, (self.test, title))))

    def __repr__(self) -> str:
        low, high = self.measured_rates
        lines = [
            f"{self.law} fit to {self.curve.used.sum()} points from {low:.3g} to {high:.3g} 1/s, "
            f"{self.misfit:.2%} off on average"
        ]
        for name, value, error, unit in self.parameters.itertuples():
            spread = "(held)" if np.isnan(error) else f"± {error:.2g} {unit}"
            lines.append(f"  {name} = {value:.5g} {spread}".rstrip())
        return "\n".join(lines)


def fit(curve: Any, density: float | None = None, law: str | type[Law] | None = None) -> Fit:
    """Fit a law to a flow curve: the one named, or else the simplest that the data support.

    `curve` is a table in SI with shear_rate and stress or viscosity, a pair of arrays
    (shear_rate, stress), or a file or the result of `read_flow_curves` with one test.
    """
    import pandas as pd

    if isinstance(curve, str | os.PathLike):
        return fit_file(curve, law=law, density=density)
    test = ""
    if isinstance(curve, Mapping) and any(isinstance(c, pd.DataFrame) for c in curve.values()):
        test = _chosen_test(curve, None)
        curve = curve[test]
    values, notices = _columns(curve)
    usable = points.flow_curve(values)
    for name in ("noise", "reversals", "warming"):  # which only the rows of its file could show
        usable.attrs[name] = usable.attrs[name] or getattr(curve, "attrs", {}).get(name, 0)
    return _fit(usable, density, law, test, notices)


def fit_file(
    path: str | os.PathLike[str],
    *,
    test: str | None = None,
    law: str | type[Law] | None = None,
    density: float | None = None,
    columns: Sequence[str | None] | None = None,
    units: Units | None = None,
) -> Fit:
    """Fit one test of a file. `test` is its name, or a part that no other name has."""
    curves, notices = read_quietly(path, columns, units)
    name = _chosen_test(curves, test)
    return _fit(curves[name], density, law, name, notices)


def _chosen_test(curves: Mapping[str, Any], test: str | None) -> str:
    if test in curves:
        return str(test)
    matching = [name for name in curves if test is None or str(test) in name]
    if len(matching) == 1:
        return matching[0]
    names = points.listing([repr(name) for name in matching or curves])
    if not matching:
        raise InputError(f"there is no test {test!r}. Choose from {names}")
    which = "" if test is None else f" with {test!r} in their name"
    raise InputError(f"there are {len(matching)} tests{which}, so choose one: {names}")


def _columns(curve: Any) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the quantities of a table or of a pair of arrays in SI, and what was assumed."""
    import pandas as pd

    wanted = "a table with shear_rate and stress or viscosity, or a pair (shear_rate, stress)"
    try:
        if not hasattr(curve, "keys"):
            curve = dict(zip(("shear_rate", "stress"), curve, strict=True))
        keys = list(curve.keys())
        layout = headings.find([[str(key) for key in keys]])
        if layout is None or len(layout.tests) > 1:
            raise ValueError(f"its columns are {keys}")
        for key in filter(lambda key: headings.names_oscillation(str(key)), keys):
            if (pd.to_numeric(pd.Series(curve[key]), errors="coerce") > 0).any():
                raise ValueError(f"its column {key!r} is that of an oscillatory test")
        values = {}
        for kind, column in layout.tests[0].items():
            quantity, factor = viscometer.READINGS.get(kind) or (
                kind,
                size(column.unit or SI[kind], kind),
            )
            if factor is None:
                raise ValueError(f"the unit {column.unit!r} is unknown")
            values[quantity] = factor * np.asarray(curve[keys[column.index]], dtype=float)
        if (index := headings.temperature(layout.names)) is not None:
            degrees = pd.to_numeric(pd.Series(curve[keys[index]]), errors="coerce").to_numpy(float)
            if len(degrees) == len(values[quantity]):
                values["temperature"] = degrees * headings.degree(layout.names[index])
        shapes = [v.shape for v in values.values()]
        if len(set(shapes)) > 1 or len(shapes[0]) != 1:
            raise ValueError(f"its columns have the shapes {shapes}")
    except (TypeError, ValueError) as error:
        raise InputError(f"a flow curve is {wanted}: {error}") from None
    return values, [viscometer.ASSUMED] if "dial" in layout.tests[0] else []


def _fit(
    curve: "pd.DataFrame", density: float | None, law: Any, test: str, notices: list[str]
) -> Fit:
    if density is not None:
        density = checks.number("density", density, above=0)
    law = next((name for name, cls in LAWS.items() if cls is law), law)
    laws = list(LAWS) if law is None else [checks.choice("law", law, LAWS)]
    notices = notices + points.remarks({test: curve})
    used = curve.stress >= _ABOVE_NOISE * curve.attrs["noise"]
    if used.sum() < _FEWEST_CLEAR:
        used[:] = True
    if not used.all():
        notices.append(
            f"negative stresses show a noise of {curve.attrs['noise']:.2g} Pa, so the fit leaves "
            f"out the {(~used).sum()} points below {_ABOVE_NOISE:g} times that"
        )
    rate, viscosity = curve.shear_rate[used].to_numpy(), curve.viscosity[used].to_numpy()
    notices += _check_curve(rate, viscosity, law, curve.attrs)
    estimates = choice.candidates(laws, rate, viscosity)
    if not estimates:
        raise InputError(
            f"cannot fit {law or 'any law'} to these {len(rate)} points: "
            "a law needs more points than it has parameters, and a stress that grows with the rate"
        )
    chosen = choice.simplest(estimates, len(rate))
    tried = [
        chosen if name == chosen.law else choice.simplest(variants, len(rate))
        for name in laws
        if (variants := [each for each in estimates if each.law == name])
    ]
    for message in notices + _doubts(chosen, law):
        warnings.warn(message, Notice, 3)
    return Fit(curve.assign(used=used), density, test, chosen, tried)


def _check_curve(
    rate: np.ndarray, viscosity: np.ndarray, law: str | None, attrs: dict[Any, Any]
) -> list[str]:
    """Refuse what is no flow curve, and return the doubts. A user who names a law may insist."""
    narrow = len(rate) < 3 or rate.max() < 1.1 * rate.min()
    if narrow and law != "newtonian":
        raise InputError(
            "a fit needs at least 3 usable points over a range of shear rates, but there are "
            f"{len(rate)}" + (f", from {rate.min():g} to {rate.max():g} 1/s" if len(rate) else "")
        )
    if not len(rate):
        return []
    faults = list(
        steadiness.faults(rate, rate * viscosity, attrs, one_rate_will_do=law == "newtonian")
    )
    for fault in faults:
        if fault.certain and law is None:
            raise InputError(
                f"these data are no flow curve: {fault.words}. A fit needs steady stresses over "
                "a range of shear rates; to fit these all the same, name a law"
            )
    if law != "newtonian" and np.polyfit(np.log(rate), np.log(rate * viscosity), 1)[0] < _FALLING:
        raise InputError(
            "the stress falls as the shear rate rises, which no law allows. "
            "If these stresses are viscosities, name their column 'viscosity'"
        )
    return [f"these data may be no flow curve: {fault.words}" for fault in faults]


def _doubts(chosen: Estimate, law: str | None) -> list[str]:
    doubts = []
    if law is None and 0 < chosen.values.get("yield_stress", 0) < _OFFSET:
        doubts.append(
            f"a yield stress of {chosen.values['yield_stress']:.2g} Pa may be only the "
            "instrument's offset; if so, name a law without one, or drop the slowest points"
        )
    if chosen.misfit > _POOR_MISFIT:
        doubts.append(f"the {chosen.law} fit is poor, {chosen.misfit:.1%} off on average; plot it")
    if chosen.undetermined:
        doubts.append(
            f"the data do not determine {' and '.join(chosen.undetermined)} of the {chosen.law} "
            "law, so do not trust it beyond the measured shear rates"
        )
    return doubts
