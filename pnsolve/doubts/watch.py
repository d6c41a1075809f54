"""When each check runs, and that each doubt is raised once."""

import dataclasses
from typing import TypeVar

from pnsolve.doubts import driving, inside, open_ends, steps, walls
from pnsolve.doubts.scene import Scene
from pnsolve.scheme.data import Data
from pnsolve.scheme.linearisation import Linearisation
from pnsolve.solution.solution import Solution

S = TypeVar("S", bound=Solution)

# A check yields sentences. What stands before the last colon names the doubt, and never varies.
EVERY_STEP = (open_ends.backflow, steps.midpoint_rings)
# These ask about the set-up, which may need some flow to tell. They run at steps 1, 2, 4, 8, ...
NOW_AND_THEN = (
    open_ends.level_under_gravity,
    walls.faceted_slip,
    walls.gradient_law,
)
AT_THE_START = (inside.walled_off, inside.solid_by_name, inside.open_inner_faces)
AT_THE_END = (
    driving.nothing_drives,
    driving.data_move_on,
    open_ends.held_back_at_pressure,
    open_ends.runs_along,
)


class Watch:
    """Follows one run."""

    def __init__(self, data: Data) -> None:
        self._data, self._steps = data, 0

    def review(self, result: S, at: Linearisation) -> S:
        """The result of a step or a steady solve, with any new doubts among its notes."""
        self._steps += 1
        last = result.status != "running"
        checks = [
            *(AT_THE_START if self._steps == 1 else ()),
            *(NOW_AND_THEN if last or self._steps.bit_count() == 1 else ()),
            *EVERY_STEP,
            *(AT_THE_END if last else ()),
        ]
        scene, notes = Scene(result, self._data, at), list(result.notes)
        for check in checks:
            for doubt in check(scene):
                subject = doubt.rpartition(": ")[0] + ": "
                if not any(note.startswith(subject) for note in notes):
                    notes.append(doubt)
        if len(notes) == len(result.notes):
            return result
        return dataclasses.replace(result, notes=tuple(notes))
