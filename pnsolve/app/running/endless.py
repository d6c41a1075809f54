"""A run without end: one stretch of time after another, each from where the last one stopped."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.notes import OF_RESOLUTION, Kind, without
from pnsolve.runs.state import Settings
from pnsolve.solvers.time.stepping import march

_STRETCH = 200  # steps. The checks for the end of a run follow each stretch
# A sudden change has layers that no mesh or step resolves, and they are gone after these steps.
SETTLING_STEPS = 20


def carried_over(origin: Result, flow: Flow, settings: Settings) -> Result:
    """Return the motion of `origin` as a start for another flow, perhaps on another mesh."""
    at_rest = next(march(flow, settings))
    old, new = origin.state, at_rest.state
    fields = {**new.fields, **at_rest.fields.transferred(old.fields, origin.fields)}
    state = replace(new, t=old.t, step=old.step, fields=fields, speed=old.speed)
    return replace(at_rest, state=state, rows=origin.rows)


def without_end(
    flow: Flow, settings: Settings, start: Result | None, settled: int, poll: Callable[[], None]
) -> Iterator[Result]:
    """Yield each step after `start`. The resolution is judged from the step `settled` on."""
    assert settings.t_end is not None
    wanted = settings.t_end / settings.steps
    while True:
        t, step = (start.t, start.step) if start else (0.0, 0)
        # Steps are equal from t = 0 on, so theirs is the nearest length that has t among them.
        done = math.ceil(t / wanted * (1 - 1e-9))
        steps = done + (settled - step if step < settled else _STRETCH)
        stretch = replace(settings, t_end=steps * (t / done if done else wanted), steps=steps)
        for result in march(flow, stretch, start, poll):
            notes = result.notes
            if result.step <= settled:
                notes = without(notes, *OF_RESOLUTION)
            last = replace(result, status="running", notes=notes)
            if start is None or result.step > step:
                yield last
        start = replace(last, notes=without(last.notes, Kind.SPLIT_STEP))
