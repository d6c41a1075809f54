"""One flow of a published page: solved in a worker of a sweep, and packed small."""

import base64
import json
import math
import time
import zlib
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from pnsolve.app.browser.equations import equations
from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.timing import wake
from pnsolve.app.drawing import charts, cutlines, readings
from pnsolve.app.drawing.frames import Look, Painter, Shot
from pnsolve.app.running import status, words
from pnsolve.app.running.knowledge import Outlook, known, note, work_out
from pnsolve.app.running.runs import Run
from pnsolve.app.running.workers import SOLVER
from pnsolve.errors import SolveError
from pnsolve.plots.scales import fit_scale, offered, styles
from pnsolve.results.result import Result

_LOOK = Look("speed", streamlines=True, mesh=True, axis=2, share=0.5, cutline=[], history="")
_SHEDDING_SHOWN = 4  # times L/U: about a period. Frames over the whole run would skip periods
_LEVELS = 2**16 - 1  # of a line's coordinates, across the domain


class Blob:
    """Arrays in one run of bytes. Alike bytes stand together, since that compresses better."""

    def __init__(self) -> None:
        self.data = bytearray()

    def _add(self, pairs: np.ndarray) -> list[int]:
        place = [len(self.data), pairs.size]
        self.data += np.ascontiguousarray(pairs).reshape(-1, 1).view(np.uint8).T.tobytes()
        return place

    def numbers(self, values: np.ndarray) -> dict[str, Any]:
        """In half precision, which keeps three digits in a slow eddy as in the main stream."""
        size = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
        unit = size / 2**15
        return {"at": self._add((values / unit).astype("<f2")), "unit": unit}

    def lines(self, ends: np.ndarray, box: np.ndarray) -> list[int]:
        """Segments [n, end, axis], as [axis, end, n] with the second end relative to the first."""
        shares = (ends - box[0]) / np.where(box[1] > box[0], box[1] - box[0], 1)
        levels = np.round(np.clip(shares, 0, 1) * _LEVELS).astype("<u2")
        levels[:, 1] -= levels[:, 0]
        return self._add(levels.T)


@lru_cache(maxsize=1)
def _source(recipe: "Recipe") -> Source:
    return Source(recipe.what, **recipe.arguments)


class Recipe:
    """What a worker needs to solve any flow of the grid."""

    def __init__(self, source: Source, choice: Choice, frames: int, error_bars: bool) -> None:
        self.what, self.arguments = source.design or source.what, source.arguments
        self.choice, self.frames, self.error_bars = choice, frames, error_bars

    def __call__(self, values: dict[str, float]) -> dict[str, Any]:
        choice = replace(self.choice, values={**self.choice.values, **values})
        run = Run(_source(self), choice, lambda: None)
        run.go(confirmed=True)
        while run.busy:
            time.sleep(0.01)
        if run.failure:
            raise SolveError(run.failure)
        results = _chosen(run, self.frames)
        if not self.error_bars:
            for result in filter(_lacks_bars, results):
                note(result, Outlook.UNASKED)
        elif _lacks_bars(last := results[-1]):
            SOLVER.call(lambda: work_out(last, run.source.outputs.probes, lambda: None))
        return _packed(run, results)


def _lacks_bars(result: Result) -> bool:
    """A refined flow has them already."""
    return isinstance(known(result), Outlook)


def _chosen(run: Run, count: int) -> list[Result]:
    results = run.results[1:] or run.results
    if not run.choice.steady and (shedding := wake(results[-1].flow, results[-1].k)):
        results = [r for r in results if r.t > results[-1].t - _SHEDDING_SHOWN * shedding.passing]
    steps = {math.ceil(len(results) * frame / count) for frame in range(1, count + 1)}
    return [results[step - 1] for step in sorted(steps)]


def _packed(run: Run, results: list[Result]) -> dict[str, Any]:
    painter, blob, last = Painter(), Blob(), results[-1]
    flow, probes = last.flow, run.source.outputs.probes
    names = offered(flow, run.source.yields(run.choice.law))
    samples: dict[str, list[Any]] = {name: [] for name in names}
    frames = []
    for result in results:
        shot = painter.shot(run, result)
        frames.append(_frame(shot, names, blob))
        for name in names:
            samples[name].append(shot.sample(replace(_LOOK, field=name)))
    scales = {name: fit_scale(styles(flow)[name], samples[name]) for name in names}
    titles = [""] if run.choice.steady else readings.quantities(last, probes)
    rate = last.state.speed / last.spaces.length or 1.0
    head = {
        "frames": frames,
        "scales": {
            n: {"low": s.low, "high": s.high, "clipped": s.clipped} for n, s in scales.items()
        },
        "histories": {t: charts.history_chart([(run.results, last)], t, probes) for t in titles},
        "facts": words.facts(run, last, flow.fluid, rate),
        "notes": status.notes(run),
        "verdict": status.verdict(last),
        "equations": equations(flow, flow.fluid, run.choice.steady),
    }
    shape = shot.domain.shape(flow, _LOOK.axis, _LOOK.share) | {
        "mesh": shot.domain.surface().wireframe,
        "box": shot.domain.box.tolist(),
        "cutline": cutlines.for_page(run.source, shot.domain),
    }
    return {"flow": deflated(head, blob.data), "shape": deflated(shape), "frames": len(results)}


def _frame(shot: Shot, names: list[str], blob: Blob) -> dict[str, Any]:
    domain, result = shot.domain, shot.result
    return {
        "t": result.t,
        "caption": words.caption(shot.run, result),
        "fields": {name: blob.numbers(shot.values(replace(_LOOK, field=name))) for name in names},
        "streamlines": blob.lines(domain.everywhere(shot.streamlines), domain.box),
        "yieldSurface": blob.lines(domain.everywhere(shot.yield_surface(_LOOK)), domain.box),
        "speed": result.state.speed,
        "hasPaths": shot.has_paths,
        # In 2D, tracers follow two of the fields.
        "grid": None if domain.dim == 2 else domain.motion(result.velocity),
        "readings": readings.headline([result]),
    }


def deflated(head: Any, data: bytes | bytearray = b"") -> str:
    """Return JSON, a line break and the data, compressed, as base64."""
    text = json.dumps(head, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode() + b"\n" + data, 9)).decode()
