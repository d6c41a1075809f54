"""From results to what the browser draws: the panes, their colour bar and the charts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import ngsolve as ng
import numpy as np

from pnsolve.app.drawing import charts, streamlines
from pnsolve.app.drawing.colours import bar
from pnsolve.app.drawing.surface import Domain
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run
from pnsolve.app.running.words import caption, differences
from pnsolve.measurements.fields import yield_stress, yielding
from pnsolve.plots.scales import fit_scale, styles
from pnsolve.results.result import Result

Line = list[list[float]]
Drawn = TypeVar("Drawn", bound=Run | Preview)


@dataclass(frozen=True)
class Look:
    """The state of the controls that change the picture and need no new solve."""

    field: str
    streamlines: bool
    mesh: bool
    axis: int  # of the cutting plane in 3D
    share: float
    cutline: Line
    history: str


class Shot:
    """One result of a run, with what has been worked out for it so far."""

    def __init__(self, run: Run | Preview, result: Result, domain: Domain) -> None:
        self.run, self.result, self.domain = run, result, domain
        self._values: tuple[Any, np.ndarray] | None = None

    def field(self, name: str) -> ng.CoefficientFunction:
        field = self.result.field(name)
        return ng.Norm(field) if field.dim > 1 else field

    def values(self, look: Look) -> np.ndarray:
        key = look.field, look.axis, look.share
        if self._values is None or self._values[0] != key:
            surface = self.domain.surface(look.axis, look.share)
            # Where the colour changes between two classes, it then follows the yield surface.
            drawn = yielding(self.result) if look.field == "yielded" else self.field(look.field)
            self._values = key, surface.values(drawn)
        return self._values[1]

    def sample(self, look: Look) -> tuple[np.ndarray, np.ndarray]:
        """Return values and weights for the colour range, which in 3D is the whole volume's."""
        if self.domain.dim == 2:
            return self.values(look), self.domain.volumes
        # The cut weighs nothing, but may hold the extremes.
        cut = self.values(look).reshape(-1, 1)
        points, volumes = self.domain.probes
        values = np.concatenate([self.field(look.field)(points), cut])
        return values, np.pad(volumes, (0, len(cut)))

    def yield_surface(self, look: Look) -> str:
        if not yield_stress(self.result):
            return ""
        surface = self.domain.surface(look.axis, look.share)
        values = surface.values(yielding(self.result))
        return self.domain.lines(streamlines.level_lines(surface, values, np.array([0.5])))

    @cached_property
    def streamlines(self) -> str:
        if self.domain.dim == 2:
            return self.domain.lines(streamlines.contours(self.domain, self.result.stream_function))
        return self.domain.lines(streamlines.paths(self.domain, self.result.velocity))


class Painter:
    """Makes frames, and keeps from each only what the next may need."""

    def __init__(self) -> None:
        self._shots: list[Shot] = []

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

    def frame(
        self, run: Run | Preview, result: Result, pinned: Run | None, look: Look
    ) -> dict[str, Any]:
        """Return the view's `picture` and `charts`: the pinned run, if any, and then `result`."""
        shots: list[Shot] = []
        for its_run, its_result in [(run, run.results[-1]), *shown(run, result, pinned)]:
            shots.append(self._shot(its_run, its_result, shots))
        self._shots = shots
        # The newest step has a say in the range, so that the colours grow with a starting flow.
        field = styles(result.flow)[look.field]
        scale = fit_scale(field, [shot.sample(look) for shot in set(shots)])
        shots = shots[1:]
        domain = shots[-1].domain
        colours = charts.COLOURS[-len(shots) :]
        labels = differences([shot.run for shot in shots])

        panes = []
        for shot, colour, label in zip(shots, colours, labels, strict=True):
            surface = shot.domain.surface(look.axis, look.share)
            count = len(surface.points)
            panes.append(
                {
                    "caption": caption(shot.run, shot.result),
                    "heading": label,
                    "colour": colour if len(shots) > 1 else "#17212b",
                    "flat": shot.domain.dim == 2,
                    # How finely the browser divides each triangle: less, the more there are.
                    "subdivision": 5 if count < 2000 else 3 if count < 20_000 else 2,
                    "surface": surface.triangles(scale.position(shot.values(look))),
                    "walls": shot.domain.walls,
                    "yieldSurface": shot.yield_surface(look),
                    "plates": shot.domain.plates,
                    "outline": shot.domain.outline,
                    "mesh": surface.wireframe if look.mesh else "",
                    "streamlines": shot.streamlines if look.streamlines else "",
                }
            )
        ends = place_cutline(domain, look)
        profiles = [
            charts.profile(shot.result, shot.field(look.field), look.field, ends) for shot in shots
        ]
        histories = [(shot.run.results, shot.result) for shot in shots]
        return {
            "picture": {
                "panes": panes,
                "scale": bar(scale),
                "box": domain.box.tolist(),
                "axis": look.axis,
            },
            "charts": {
                "cutline": ends.tolist(),
                "profile": charts.profile_chart(profiles, labels, look.field, field, ends),
                # The digits of a rough first look would be wrong.
                "history": None
                if isinstance(run, Preview)
                else charts.history_chart(histories, look.history),
            },
        }

    def cutline(self, look: Look) -> np.ndarray:
        """Return the ends of the cutline in the last frame."""
        domain = self._shots[-1].domain
        return place_cutline(domain, look)[:, : domain.dim]


def shown(run: Drawn, result: Result, pinned: Run | None) -> list[tuple[Drawn | Run, Result]]:
    """Return what each pane shows: the pinned run at the nearest time, and then `result`."""
    if pinned is None or not pinned.results:
        return [(run, result)]
    nearest = min(pinned.results, key=lambda other: abs(other.t - result.t))
    return [(pinned, pinned.results[-1] if run.choice.steady else nearest), (run, result)]


def place_cutline(domain: Domain, look: Look) -> np.ndarray:
    """Return the cutline's ends, shape (2, 3): on the cutting plane, and by default across it."""
    across = np.tile(domain.box.mean(axis=0), (2, 1))
    direction = 2 if look.axis == 1 else 1  # along y, unless the plane is across y
    across[:, direction] = domain.box[:, direction]
    ends = across.copy()
    if look.cutline:
        ends[:, : len(look.cutline[0])] = look.cutline
    if domain.dim == 3:
        ends[:, look.axis] = across[:, look.axis] = domain.level(look.axis, look.share)
    return ends if np.linalg.norm(ends[1] - ends[0]) > 1e-9 * domain.diameter else across
