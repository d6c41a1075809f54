"""The data of the charts, which the browser draws: cutline, time history and flow curve."""

from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.app.drawing import readings
from pnsolve.measurements.locate import locate
from pnsolve.model.fluids import Fluid
from pnsolve.model.units import Units
from pnsolve.plots.scales import Field
from pnsolve.results.result import Result

Chart = dict[str, Any]
Profile = tuple[np.ndarray, np.ndarray | None]  # computed and exact

COLOURS = ["#c8500a", "#1560b7"]  # the pinned run and the live one
POINTS = 200  # of a cutline
HISTORY_POINTS = 400  # at most, about one for each pixel. A frame must not grow with its run
_OF_CLASSES = {"regime": "convection-dominated (1) or not", "yielded": "yielded (1) or a plug"}
_OF_CLASSES["zones"] = "still (0), shearing (1) or a plug (2)"


def _line(x: Any, y: Any, colour: str, **style: Any) -> Chart:
    """JSON has no NaN, so a gap is None."""
    values = [float(f"{value:.6g}") if np.isfinite(value) else None for value in y]
    return {"x": [float(f"{value:.7g}") for value in x], "y": values, "colour": colour, **style}


def profile(result: Result, field: ng.CoefficientFunction, name: str, ends: np.ndarray) -> Profile:
    """Return a field along the cutline, and the exact one if it is a velocity that is known."""
    dim, exact = result.mesh.dim, result.flow.exact
    found = locate(result.spaces, np.linspace(ends[0], ends[1], POINTS)[:, :dim])
    if not found.touching.any():
        return np.full(POINTS, np.nan), None
    values = found.values(field)[0]
    if exact is None or name not in ("speed", "u_x", "u_y", "u_z"):
        return values, None
    u = found.values(result.flow.coordinates.vector("the exact velocity", exact.velocity, result.t))
    return values, np.linalg.norm(u, axis=0) if name == "speed" else u["xyz".index(name[-1])]


def profile_chart(
    profiles: list[Profile], labels: list[str], name: str, style: Field, ends: np.ndarray
) -> Chart:
    """Plot against the coordinate along a line that follows an axis, or else against distance."""
    along = ends[1] - ends[0]
    axis, length = int(np.argmax(np.abs(along))), float(np.linalg.norm(along))
    if along[axis] > (1 - 1e-9) * length:
        x, x_label = np.linspace(ends[0], ends[1], POINTS)[:, axis], f"{'xyz'[axis]}, from A to B"
    else:
        x, x_label = np.linspace(0, length, POINTS), "distance from A"
    colours = COLOURS[-len(profiles) :]
    series = [
        _line(x, values, colour, label=label)
        for (values, _), colour, label in zip(profiles, colours, labels, strict=True)
    ]
    known = [exact for _, exact in profiles if exact is not None]
    series += [
        _line(x, exact, "#17212b", dashed=True, label="" if i else "exact")
        for i, exact in enumerate(known)
    ]
    title = _OF_CLASSES.get(name, style.label)
    return {"title": f"Cutline: {title}", "xLabel": x_label, "series": series}


def history_chart(
    runs: list[tuple[list[Result], Result]],
    title: str,
    probes: tuple[readings.Point, ...] = (),
    endless: bool = False,
) -> Chart:
    """Plot a quantity over time for each (results, shown result). A steady flow gets a table."""
    now = runs[-1][1]
    quantities, units = readings.quantities(now, probes), now.flow.unit_system
    colours = COLOURS[-len(runs) :]
    if now.settings.t_end is None:
        return readings.table([result for _, result in runs], probes) | {"colours": colours}
    title = title if title in quantities else next(iter(quantities))
    quantity, own = quantities[title], runs[-1][0]
    times = [own[0].t, own[-1].t or now.settings.t_end] if endless else [0, now.settings.t_end]
    series = []
    for (results, result), colour in zip(runs, colours, strict=True):
        reading = readings.counterpart(results[-1] if results else result, title, quantity)
        if result.settings.t_end is None:
            series.append(_line(times, [readings.value(result, title, reading)] * 2, colour))
            continue
        # At t = 0 only the velocity is known.
        steps = [r for r in results if (r.step or title == "Kinetic energy") and r.t >= times[0]]
        values = np.array([readings.value(r, title, reading) for r in steps], dtype=float)
        kept = _outline(values)
        series.append(_line([steps[i].t for i in kept], values[kept], colour))
    under = units.label("time t", "t") + _values_in(units, quantity.kind)
    return {
        "title": title,
        "options": list(quantities),
        "xLabel": under + readings.warning(now, title, quantity),
        "xRange": times,
        "marker": now.t,
        "series": series,
    }


def _outline(values: np.ndarray) -> np.ndarray:
    """Return which values draw the line of them all: its ends, and each stretch's extremes."""
    every = np.arange(len(values))
    if len(values) <= HISTORY_POINTS:
        return every
    stretches = np.array_split(every, HISTORY_POINTS // 2 - 1)
    extremes = [own[pick(values[own])] for own in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes, every[-1]])


def _values_in(units: Units, kind: str) -> str:
    """A chart's title is a menu, so its unit stands under it."""
    return f"; values {'in ' * units.si}{units(kind)}" if units(kind) else ""


def flow_curves(
    fluids: list[Fluid], rate: float, units: Units, points: Any = None
) -> dict[str, Chart]:
    """Plot stress and viscosity of the pinned and the live fluid around a typical shear rate.

    With measured `points`, a table in SI, they are plotted where those are.
    """
    wide = rate * np.geomspace(1e-3, 1e2, 60)
    linear = 5 * rate * np.linspace(0.02, 1, 60) ** 2  # denser near zero, where the curve bends
    if points is not None:
        wide = linear = np.geomspace(points.shear_rate.min() / 2, points.shear_rate.max() * 2, 60)
    lines = list(zip(fluids, COLOURS[-len(fluids) :], strict=True))
    rho, along = units.density, units.label("shear rate", "rate")
    with np.errstate(all="ignore"):
        stress = [_line(linear, rho * linear * f.viscosity(linear), colour) for f, colour in lines]
        viscosity = [_line(wide, rho * f.viscosity(wide) + 0 * wide, colour) for f, colour in lines]
    if points is not None:
        share = rho / (getattr(fluids[-1], "density", None) or 1)
        for series, column in ((stress, points.stress), (viscosity, points.viscosity)):
            series.append(_line(points.shear_rate, share * column, "#17212b", dots=True))
    elif len(fluids) == 1 and stress[0]["y"][-1] is not None:  # a straight line shows the bend
        stress.insert(0, _line([0, linear[-1]], [0, stress[0]["y"][-1]], "#97a3af", dashed=True))
    return {
        "Flow curve: stress": {
            "series": stress,
            "xLabel": along + _values_in(units, "stress"),
            **({"xRange": [0, linear[-1]]} if points is None else {"log": True}),
        },
        "Flow curve: viscosity": {
            "series": viscosity,
            "xLabel": along + _values_in(units, "viscosity"),
            "log": True,
        },
    }
