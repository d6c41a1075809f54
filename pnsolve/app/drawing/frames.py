"""From results to what the browser draws: the panes, their colour bar and the charts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import ngsolve as ng
import numpy as np

from pnsolve.app.drawing import charts, cutlines, readings, streamlines, zones
from pnsolve.app.drawing.colours import bar
from pnsolve.app.drawing.surface import Domain
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run
from pnsolve.app.running.words import caption, differences
from pnsolve.measurements.fields import yield_stress, yielding
from pnsolve.measurements.locate import locate
from pnsolve.model.flow import Flow
from pnsolve.plots.scales import FIELDS, Scale, fit_scale, styles
from pnsolve.results.result import Result
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.sparse import interpolate

_HELD_STEPS = 50  # more than a period has
_LEAST_SHARE = 0.3  # of a bar for many steps. A pressure that spans less gets a bar of its own
_PLAINLY_YIELDED = 0.51  # of `yielding`, which is ½ on the yield surface
_ROUND_OFF = 1e-6  # of a duct's speed: a slower flow in its section is the solver's noise
Drawn = TypeVar("Drawn", bound=Run | Preview)


@dataclass(frozen=True)
class Look:
    """The state of the controls that change the picture and need no new solve."""

    field: str
    streamlines: bool
    mesh: bool
    axis: int  # of the cutting plane in 3D
    share: float
    cutline: cutlines.Line
    history: str
    tracers: bool = False


class Shot:
    """One result of a run, with what has been worked out for it so far."""

    def __init__(self, run: Run | Preview, result: Result, domain: Domain) -> None:
        self.run, self.result, self.domain = run, result, domain
        self._values: tuple[Any, np.ndarray] | None = None

    def field(self, name: str) -> ng.CoefficientFunction:
        if name == "u_z" and self.result.flow.coordinates.dim == 2:  # it is pinned beside a duct
            return ng.CF(0.0)
        field = self.result.field(name)
        return ng.Norm(field) if field.dim > 1 else field

    def values(self, look: Look) -> np.ndarray:
        key = look.field, look.axis, look.share
        if self._values is None or self._values[0] != key:
            surface = self.domain.surface(look.axis, look.share)
            values = surface.values(self._drawn(look.field))
            if look.field == "zones":
                values = zones.smoothed(values, surface.values(yielding(self.result)))
            self._values = key, values
        return self._values[1]

    def _drawn(self, name: str) -> ng.CoefficientFunction:
        if name == "yielded":  # the change of colour then follows the yield surface
            return yielding(self.result)
        if name == "vorticity" and not len(self.domain.inner_walls):
            # It jumps from cell to cell, which would look like facets. Across a wall it must jump.
            return interpolate(_continuous(self.result.spaces), self.field(name))
        return self.field(name)

    def at(self, name: str, point: list[float]) -> str:
        """Return a field's value at a point in words, or nothing outside the domain."""
        found = locate(self.result.spaces, np.array([point[: self.domain.dim]], dtype=float))
        if not found.touching.any():
            return ""
        value, classes = (
            found.values(self.field(name)).item(),
            styles(self.result.flow)[name].classes,
        )
        return classes[round(value)][0] if classes else readings.written(self.result, value, name)

    def sample(self, look: Look) -> tuple[np.ndarray, np.ndarray]:
        """Return values and weights for the colour range, which in 3D is the whole volume's."""
        if self.domain.dim == 2:
            values = self.values(look)
            if styles(self.result.flow)[look.field].kind == "log" and yield_stress(self.result):
                # A plug's values are the regularisation's, and would take all the colours.
                flowing = self.domain.surface().values(yielding(self.result)) > _PLAINLY_YIELDED
                values = np.where(flowing, values, np.nan) if flowing.any() else values
            return values, self.domain.volumes
        # The cut weighs nothing, but may hold the extremes.
        cut = self.values(look).reshape(-1, 1)
        points, volumes = self.domain.probes
        values = np.concatenate([self.field(look.field)(points), cut])
        return values, np.pad(volumes, (0, len(cut)))

    def yield_surface(self, look: Look) -> np.ndarray:
        if not yield_stress(self.result):
            return np.empty((0, 2, 3))
        surface = self.domain.surface(look.axis, look.share)
        values = surface.values(yielding(self.result))
        return streamlines.level_lines(surface, values, np.array([0.5]))

    @cached_property
    def has_paths(self) -> bool:
        """Whether streamlines and tracers have anything to show. A duct may only flow along z."""
        if not self.result.flow.duct:
            return True
        across = self.domain.surface().values(ng.Norm(self.result.velocity[:2]))
        return bool(across.max() > _ROUND_OFF * self.result.state.speed)

    @cached_property
    def streamlines(self) -> np.ndarray:
        if not self.has_paths:
            return np.empty((0, 2, 3))
        if self.domain.dim == 2:
            return streamlines.contours(self.domain, self.result.stream_function)
        return streamlines.paths(self.domain, self.result.velocity)


def _steps_of(run: Run | Preview) -> list[Result]:
    """Return the steps of a run's history, with those of any motion that it took over."""
    return [*run.kept.earlier, *run.results] if isinstance(run, Run) else run.results


@per_spaces
def _continuous(spaces: Spaces) -> ng.FESpace:
    return ng.H1(spaces.mesh, order=spaces.k)


class Painter:
    """Makes frames, and keeps from each only what the next may need."""

    def __init__(self) -> None:
        self._shots: list[Shot] = []
        self._held: tuple[Any, dict[int, Scale]] = None, {}  # of which picture, and by step

    def _steadied(self, scale: Scale, run: Run | Preview, result: Result, look: Look) -> Scale:
        """Without an end, the bar spans the last steps, or a pulse would be bright at rest."""
        if not run.choice.timing.endless:
            return scale
        own = self._held[1] if self._held[0] == (run.source, look.field) else {}
        own = {step: old for step, old in own.items() if 0 < result.step - step < _HELD_STEPS}
        self._held = (run.source, look.field), own | {result.step: scale}
        lowest = min(self._held[1].values(), key=lambda each: each.low)
        highest = max(self._held[1].values(), key=lambda each: each.high)
        return Scale(scale.field, lowest.low, highest.high, (lowest.clipped[0], highest.clipped[1]))

    def _shot(self, run: Run | Preview, result: Result, others: list[Shot]) -> Shot:
        known = [*others, *self._shots]
        for shot in known:
            if shot.result is result:
                return shot
        walls, coordinates = result.spaces.topology.inner_wall, result.flow.coordinates
        domains = (
            shot.domain
            for shot in known
            if shot.domain.mesh is result.mesh
            and shot.result.flow.coordinates == coordinates
            and np.array_equal(shot.domain.inner_walls, np.flatnonzero(walls.T))
        )
        original = run.flow.mesh if run.flow else None
        return Shot(
            run, result, next(domains, None) or Domain(result.mesh, walls, original, coordinates)
        )

    def shot(self, run: Run, result: Result) -> Shot:
        self._shots = [self._shot(run, result, [])]
        return self._shots[0]

    def blank(self, flow: Flow, look: Look) -> dict[str, Any]:
        """Return the `picture` of a domain with no flow in it yet."""
        domain = Domain(flow.mesh, coordinates=flow.coordinates)
        return {
            "panes": [domain.shape(flow, look.axis, look.share) | {"caption": "", "heading": ""}],
            "scale": bar(Scale(FIELDS["speed"], 0, 1)),
            "box": domain.box.tolist(),
            "axis": look.axis,
        }

    def value(self, pane: int, name: str, point: list[float]) -> str:
        """Return that of a field in a pane of the last frame."""
        shots = self._shots[1:]
        return shots[pane].at(name, point) if 0 <= pane < len(shots) else ""

    def frame(
        self, run: Run | Preview, result: Result, pinned: Run | None, look: Look
    ) -> dict[str, Any]:
        """Return the view's `picture` and `charts`: the pinned run, if any, and then `result`."""
        shots: list[Shot] = []
        for its_run, its_result in [(run, [result, *run.results][-1]), *shown(run, result, pinned)]:
            shots.append(self._shot(its_run, its_result, shots))
        self._shots = shots
        # The newest step has a say in the range, so that the colours grow with a starting flow.
        field, samples = styles(result.flow)[look.field], {s: s.sample(look) for s in set(shots)}
        scale = self._steadied(fit_scale(field, list(samples.values())), run, result, look)
        shots = shots[1:]
        if field.kind == "free" and result.step:  # its level may swing by far more than it varies
            now = fit_scale(field, [samples[shot] for shot in shots])
            scale = now if now.high - now.low < _LEAST_SHARE * (scale.high - scale.low) else scale
        colours = charts.COLOURS[-len(shots) :]
        labels = differences([shot.run for shot in shots])

        panes = []
        for shot, colour, label in zip(shots, colours, labels, strict=True):
            own, positions = shot.domain, scale.position(shot.values(look))
            pane = own.shape(shot.result.flow, look.axis, look.share, positions) | {
                "caption": caption(shot.run, shot.result),
                "heading": label,
                "colour": colour if len(shots) > 1 else "#17212b",
                "yieldSurface": own.lines(shot.yield_surface(look)),
                "mesh": own.surface(look.axis, look.share).wireframe if look.mesh else "",
                "streamlines": own.lines(shot.streamlines) if look.streamlines else "",
            }
            if look.tracers and shot.has_paths:
                clock = {"t": shot.result.t, "speed": shot.result.state.speed}
                pane["motion"] = own.motion(shot.result.velocity) | clock
            panes.append(pane)
        ends = self._cutline(look)
        profiles = [
            charts.profile(shot.result, shot.field(look.field), look.field, ends) for shot in shots
        ]
        probes, endless = run.source.outputs.probes, run.choice.timing.endless
        measured: dict[str, Any] = {"history": None, "readings": None}
        if isinstance(run, Run):  # the digits of a rough first look would be wrong
            histories = [(_steps_of(s.run) or [s.result], s.result) for s in shots]
            measured["history"] = charts.history_chart(histories, look.history, probes, endless)
            measured["readings"] = readings.headline([s.result for s in shots]) | {
                "colours": colours
            }
        return {
            "picture": {
                "panes": panes,
                "scale": bar(scale),
                "box": cutlines.around(self._domains()).tolist(),
                "axis": look.axis,
            },
            "charts": {
                "cutline": ends.tolist(),
                "profile": charts.profile_chart(profiles, labels, look.field, field, ends),
                "probes": probes,
                **measured,
            },
        }

    def cutline(self, look: Look) -> np.ndarray:
        """Return the ends of the cutline in the last frame."""
        return self._cutline(look)[:, : self._shots[-1].domain.dim]

    def _cutline(self, look: Look) -> np.ndarray:
        source = self._shots[-1].run.source
        return cutlines.placed(look.cutline, source, self._domains(), look.axis, look.share)

    def _domains(self) -> list[Domain]:
        """Return those of the last frame's panes, which share a camera."""
        last = self._shots[-1].domain
        return [*(shot.domain for shot in self._shots[1:-1] if shot.domain.dim == last.dim), last]


def shown(run: Drawn, result: Result, pinned: Run | None) -> list[tuple[Drawn | Run, Result]]:
    """Return what each pane shows: the pinned run at the nearest time, and then `result`."""
    if pinned is None or not pinned.results:
        return [(run, result)]
    nearest = min(pinned.results, key=lambda other: abs(other.t - result.t))
    return [(pinned, pinned.results[-1] if run.choice.steady else nearest), (run, result)]
