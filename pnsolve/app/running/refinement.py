"""The page's Refine: toward one reading or the velocity, with error bars for all readings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pnsolve.accuracy.reading import GOAL, Point, headline, quantities
from pnsolve.accuracy.reading_bars import Bar, Bystanders
from pnsolve.accuracy.refining import DEFAULT_ACCURACY, Refinement
from pnsolve.accuracy.stopping import Budget
from pnsolve.app.running.knowledge import note
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.notes import Note
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns
from pnsolve.scheme.elements.spaces import spaces_for

_QUOTED = 60  # characters of a title, which may come from anybody's address


def refine_arguments(result: Result) -> dict[str, Any]:
    """Return those with which `refine` goes the same way, up to the mesh of this result."""
    assert result.goal is not None
    goal = {"goal": result.goal.name} if result.goal.name.startswith(GOAL) else {}
    return goal | {"max_unknowns": unknowns(result.flow, result.k)}


class Refiner:
    """`title` is that of a reading, or empty for the velocity. `poll` may raise to stop it."""

    def __init__(
        self,
        flow: Flow,
        settings: Settings,
        title: str,
        probes: Sequence[Point],
        most_unknowns: int,
        poll: Callable[[], None],
    ) -> None:
        self._title, self._probes = title, probes
        self._notes: tuple[Note, ...] = ()
        if title and title not in (titles := headline(flow, spaces_for(flow, settings.k))):
            self._title = ""
            note = Note(
                f"this flow has no reading {title[:_QUOTED]!r}, so it was refined toward its "
                f"velocity. Its readings are {', '.join(map(repr, titles))}"
            )
            self._notes = (note,)
        goal = GOAL + title if self._title else None
        self._work = Refinement(flow, goal, DEFAULT_ACCURACY, settings, Budget(most_unknowns, None))
        self._meshes = self._work.meshes(poll)
        self._bystanders = Bystanders()
        self._bars: dict[str, Bar] = {}

    def next_mesh(self) -> Result | None:
        """Return the result on one more mesh, or None once there is no further one."""
        if (result := next(self._meshes, None)) is None:
            return None
        chosen = quantities(result.flow, result.spaces, self._probes)
        self._bars = self._bystanders.bars(result, chosen, self._work.gaps)
        return self.best

    def stop(self) -> None:
        self._work.stop("it was stopped")

    @property
    def best(self) -> Result:
        """The result on the last mesh whose error is known."""
        assert self._work.best is not None
        result = replace(self._work.best, notes=self._notes + self._work.best.notes)
        if self._bars:
            note(result, self._bars)
        return result
