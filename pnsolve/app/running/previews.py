"""A rough first look at a 3D flow, which stands in until its run has a picture."""

import dataclasses
from collections.abc import Callable
from itertools import islice

from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.sources import Source
from pnsolve.errors import InputError, SolveError
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.solvers.steady import steady
from pnsolve.solvers.time.stepping import march

_ROUGH_TOL = 1e-2  # the loosest that the solver takes


@dataclasses.dataclass(frozen=True)
class Preview:
    """What the painter needs, under the names that a Run has for it."""

    source: Source
    choice: Choice
    flow: Flow
    results: list[Result]


def preview(
    source: Source, choice: Choice, flow: Flow, k: int, poll: Callable[[], None]
) -> Preview | None:
    """Find the first step or the steady state of `flow` at degree `k`, unless that fails."""
    try:
        settings = source.solving.settings(choice, flow)
        settings = dataclasses.replace(settings, k=k, tol=_ROUGH_TOL, adaptive=None, errors=False)
        if choice.steady:
            return Preview(source, choice, flow, [steady(flow, settings, lambda _: poll())])
        return Preview(source, choice, flow, list(islice(march(flow, settings, None, poll), 2)))
    except (InputError, SolveError):  # the run itself will say what is wrong
        return None
