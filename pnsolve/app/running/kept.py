"""The steps of a run that are kept for the time slider and the histories."""

import bisect
import dataclasses

from pnsolve.app.running.knowledge import Outlook, note
from pnsolve.results.result import Result

KEPT_STEPS = 1000
KEPT_NUMBERS = 20_000_000  # unknowns times kept steps; past either, every other step is dropped
FEWEST_KEPT_STEPS = 20  # however large they are
LIVE_STEPS = 400  # the last of a run without end, that are kept


class Kept:
    """Its lists are replaced and never changed, since the painter may be reading them."""

    def __init__(self, endless: bool) -> None:
        self.results: list[Result] = []
        self.earlier: list[Result] = []  # the steps of other runs, up to the origin
        self.origin: Result | None = None  # the motion that this run took over
        self._endless, self._stride = endless, 1

    def go_on_from(self, steps: list[Result]) -> None:
        """Take over the motion of the last of these steps. With none, the run starts anew."""
        self.earlier = [result for result in steps if result.step]
        self.origin = self.earlier[-1] if self.earlier else None

    def add(self, result: Result, unknowns: int) -> None:
        most = max(FEWEST_KEPT_STEPS, min(KEPT_STEPS, KEPT_NUMBERS // unknowns))
        if self._endless:
            room = min(most, LIVE_STEPS) - 1
            kept = self.results[-room:]
            self.earlier = self.earlier[max(len(self.earlier) + len(kept) - room, 0) :]
        else:
            self._stride *= 2 if len(self.results) > most else 1
            kept = [old for old in self.results if old.step % self._stride == 0]
        state = dataclasses.replace(result.state, past=(), stage=None)
        result = dataclasses.replace(result, state=state)
        if self._endless:
            note(result, Outlook.ENDLESS)
        self.results = [*kept, result]

    def clear(self) -> None:
        self.results, self._stride = [], 1

    def at_step(self, step: int) -> Result:
        """Return the kept result at this step, or the first after it, or the last."""
        results = self.results
        index = bisect.bisect_left(results, step, key=lambda result: result.step)
        return results[min(index, len(results) - 1)]
