"""The error on each mesh of a refinement, with what the earlier meshes can add to it."""

from collections.abc import Callable

import numpy as np

from pnsolve.accuracy.gaps import Gap, of_degrees
from pnsolve.accuracy.goals import Goal
from pnsolve.accuracy.steady import Comparisons, in_other_degree, other_degrees
from pnsolve.doubts.resolution import is_locked
from pnsolve.results.result import Result
from pnsolve.solvers.steady import Solved

NEGLIGIBLE = 0.1  # of an error
_OVERRULING = 2  # a further margin for a bar that the last mesh does not bear out


class Judge:
    def __init__(self, goal: Goal, accuracy: float, poll: Callable[[], None]) -> None:
        self._goal, self._accuracy, self._poll = goal, accuracy, poll
        self._richest: np.ndarray | None = None  # the values of degree k + 1 on the last mesh
        self._law_share: np.ndarray | None = None

    def is_accurate(self, found: Comparisons, error: np.ndarray | None = None) -> bool:
        lengths, error = self._goal.lengths, found.error if error is None else error
        return bool((lengths(error) <= self._accuracy * lengths(found.values)).all())

    def assess(self, solution: Solved) -> tuple[Comparisons, Solved]:
        """The shares in the error, and the solution of degree k + 1."""
        result = solution.result
        found = Comparisons(self._goal, result, solution)
        found.free_factors()
        rich = in_other_degree(found.result, result.flow, result.k + 1, self._poll)
        self._of_mesh(found, rich.result)
        self._of_law(found)
        return found, rich

    def adopt_sharper_law(self, found: Comparisons) -> None:
        """The change that it brings is not the next mesh's doing."""
        assert found.sharper is not None and self._richest is not None
        change = self._goal.values(found.sharper) - self._goal.values(found.result)
        self._richest = self._richest + change

    def _of_mesh(self, found: Comparisons, rich: Result) -> None:
        goal, result = self._goal, found.result
        gap, before, self._richest = goal.gap(result, rich), self._richest, goal.values(rich)
        found.add(of_degrees(result, rich))
        if is_locked(rich):
            found.add(Gap("mesh", np.inf, result, rich))
        # The loop ends at the first small gap, so it would seek out one that is small by chance.
        # The last mesh gives a second opinion for nothing. If that objects, a third degree decides.
        drift = gap + np.abs(self._richest - (np.inf if before is None else before))
        third = other_degrees(result)[1:] if self.is_accurate(found) else []
        if third and not self.is_accurate(found, drift):
            other = in_other_degree(rich, result.flow, third[0], self._poll).result
            found.add(of_degrees(result, other, 1 if before is None else _OVERRULING))
        elif before is not None:
            found.allow_for_mesh(drift)

    def _of_law(self, found: Comparisons) -> None:
        """While the mesh is plainly the main cause, the law's share on an earlier one will do."""
        earlier = self._law_share
        will_do = earlier is not None and (earlier <= NEGLIGIBLE * found.error).all()
        if earlier is not None and will_do and not self.is_accurate(found):
            found.shares["regularisation"] = earlier
        else:
            found.try_sharper_law()
            found.free_factors()
            self._law_share = found.shares["regularisation"]
