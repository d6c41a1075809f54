"""The time steps of a run, which can be broken off and taken up again."""

from collections.abc import Callable, Iterator

from pnsolve.app.choices.timing import wake
from pnsolve.app.running.endless import SETTLING_STEPS, carried_over, without_end
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.state import Settings
from pnsolve.solvers.time.prediction import Guide
from pnsolve.solvers.time.stepping import march

_GUIDING_STEPS = 6  # with the initial state. Later, a run's own past is the better guide


class Stepper:
    """The first steps start from those of the `guide`, if that has the same mesh and degree."""

    def __init__(self, endless: bool, guide: list[Result]) -> None:
        self.guide = guide
        self.last: Result | None = None  # the step that the next one follows
        self.shortenings = 0  # how often the steps were found too long
        self._endless = endless
        self._steps: Iterator[Result] | None = None
        self._unpaced_until = 0.0  # in the flow's time

    def take(
        self, flow: Flow, settings: Settings, origin: Result | None, poll: Callable[[], None]
    ) -> Result:
        """Return the next step. A run without end may go on from the motion of an `origin`."""
        self._steps = self._steps or self._march(flow, settings, origin, poll)
        return next(self._steps)

    def is_paced(self, result: Result) -> bool:
        """Tell whether the step after this one should wait, so that the flow can be watched."""
        return self._endless and result.t > self._unpaced_until

    def break_off(self) -> None:
        """Give up the step that is under way. The next one follows `last` again."""
        self._steps = None

    def shorten(self) -> None:
        """Get ready for shorter steps: from the start, if there is an end."""
        self.shortenings += 1
        self._steps, self.guide = None, []
        if not self._endless:
            self.last = None

    def close(self) -> None:
        self._steps = self.last = None

    def next_guide(self, results: list[Result]) -> list[Result]:
        """Return the guide for the run after this one, which has these results.

        While a slider is dragged, a run may be cancelled before it has any steps to offer.
        """
        own = results[:_GUIDING_STEPS]
        outdated = own and self.guide and self.guide[0].mesh is not own[0].mesh
        return own if outdated else max(own, self.guide, key=len)

    def _march(
        self, flow: Flow, settings: Settings, origin: Result | None, poll: Callable[[], None]
    ) -> Iterator[Result]:
        if not self._endless:
            return march(flow, settings, self.last, poll, self._guide_for(flow, settings.k))
        if self.last is None and origin:
            self.last = carried_over(origin, flow, settings)
        elif not origin and (shedding := wake(flow, settings.k)):
            self._unpaced_until = shedding.developed / 2  # nobody wants to wait for the street
        settled = origin.step + SETTLING_STEPS if origin else 0
        return without_end(flow, settings, self.last, settled, poll)

    def _guide_for(self, flow: Flow, k: int) -> Guide:
        return [
            (result.t, result.state.fields)
            for result in self.guide
            if result.mesh is flow.mesh
            and (result.k, result.flow.coordinates) == (k, flow.coordinates)
        ]
