"""When each check runs, and that each doubt is raised once."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from pnsolve.doubts import (
    driving,
    ducts,
    inside,
    open_ends,
    pulses,
    resolution,
    steps,
    swirl,
    wakes,
    walls,
)
from pnsolve.doubts.evidence import Distance, Evidence, Gaps
from pnsolve.doubts.extrapolation import Extrapolation
from pnsolve.doubts.lengths import not_in_metres
from pnsolve.doubts.waveforms import other_quantity
from pnsolve.runs.notes import Note
from pnsolve.runs.solution import Solution
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.boundaries.pulse import Pulse
from pnsolve.scheme.evaluation.linearisation import Linearisation

S = TypeVar("S", bound=Solution)
Respond = Callable[[Linearisation, np.ndarray], np.ndarray]

# A check yields a `doubt` for each thing that it finds.
EVERY_STEP = (open_ends.backflow, steps.midpoint_rings, steps.grow_too_fast, steps.smeared)
# These ask about the set-up, which may need some flow to tell. They run at steps 1, 2, 4, 8, ...
NOW_AND_THEN = (
    open_ends.level_under_gravity,
    walls.faceted_slip,
    walls.gradient_law,
)
AT_THE_START = (
    not_in_metres,
    other_quantity,
    inside.walled_off,
    inside.solid_by_name,
    inside.open_inner_faces,
)
AT_THE_END = (
    driving.nothing_drives,
    driving.data_move_on,
    open_ends.held_back_at_pressure,
    open_ends.runs_along,
    wakes.no_shedding,
    swirl.taylor_vortices,
    ducts.nothing_flows,
    ducts.turbulent,
    driving.missed_between_steps,
    pulses.inflow_leaves,
    pulses.not_periodic,
    pulses.broken_average,
    pulses.coarse_for_shear,
)
# A sudden start has layers that no mesh resolves, and they soon thicken. So the mesh is judged at
# the end, and at each quarter of a run that has this many steps to spread the cost over.
_QUARTERS, _STEPS_A_JUDGEMENT = 4, 8


class Watch:
    """Follows one run."""

    def __init__(
        self, data: Data, respond: Respond, judge_mesh: bool = True, pulse: Pulse | None = None
    ) -> None:
        self._pulse = pulse
        self._data, self._respond, self._judge_mesh = data, respond, judge_mesh
        self._extrapolation = Extrapolation()
        self._steps = self._judged_step = self._judged_quarter = 0

    def _mesh_is_due(self, result: Solution) -> bool:
        if result.status != "running":
            return self._judge_mesh
        quarter = int(_QUARTERS * result.t / (result.settings.t_end or 1) + 1e-9)
        if quarter == self._judged_quarter or self._steps < self._judged_step + _STEPS_A_JUDGEMENT:
            return False
        self._judged_quarter, self._judged_step = quarter, self._steps
        return self._judge_mesh

    def review(
        self,
        result: S,
        at: Linearisation,
        step_error: Callable[[], float] = lambda: 0.0,
        distance: Callable[[float], Distance | None] = lambda _: None,
        second_opinion: Callable[[], Gaps | None] | None = None,
    ) -> S:
        """The result of a step or a steady solve, with any new doubts among its notes."""
        self._steps += 1
        last = result.status != "running"
        checks: list[Callable[[Evidence], Iterator[Note]]] = [
            *(AT_THE_START if self._steps == 1 else ()),
            *(NOW_AND_THEN if last or self._steps.bit_count() == 1 else ()),
            *EVERY_STEP,
            self._extrapolation,
            # It uses the step's factors, which judging a pulse gives up.
            *([resolution.thin_layers] if self._mesh_is_due(result) else ()),
            *(AT_THE_END if last else ()),
        ]
        respond = partial(self._respond, at)
        evidence = Evidence(
            result, self._data, at, respond, step_error, self._pulse, distance, second_opinion
        )
        notes = result.notes
        for check in checks:
            for new in check(evidence):
                if all(note.subject != new.subject for note in notes):
                    notes += (new,)
        return result if notes is result.notes else dataclasses.replace(result, notes=notes)
