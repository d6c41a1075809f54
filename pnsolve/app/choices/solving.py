"""The solver's settings for a choice: the options that were given, and what the page adds."""

from dataclasses import dataclass
from typing import Any

from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.timing import SURELY_SHEDS, picks_steps, time_options, wake
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import has_plugs, may_thicken
from pnsolve.runs.periods import in_whole_periods
from pnsolve.runs.state import Settings

# These keep a picture of the speed within 0.1%. Where a fluid thickens, kept factors that are too
# stiff hide up to ten times the tolerance.
_PICTURE_TOL, _THICKENING_TOL = 3e-4, 5e-5
_NEED_DIGITS = {"tol", "method", "adaptive", "until_steady", "until_periodic"}


@dataclass(frozen=True)
class Solving:
    """The `options` are a script's or a case file's. `usual_end` serves where nothing sets one."""

    options: dict[str, Any]
    usual_end: float

    def settings(self, choice: Choice, flow: Flow, shortenings: int = 0) -> Settings:
        """`shortenings` counts the runs of this choice that have found their steps too long."""
        k, timing = int(choice.values["k"]), choice.timing
        options: dict[str, Any] = self.options | {
            "k": k,
            "errors": flow.exact is not None and not timing.endless,
        }
        if choice.steady:
            options.update(t_end=None, average_from=None, until_periodic=None)
            return Settings(**options)
        shedding = wake(flow, k) if self.picks_steps(choice) else None
        if shedding and choice.scripted and shedding.reynolds < SURELY_SHEDS:
            shedding = None
        options |= time_options(flow, shedding, self.options, timing, self.usual_end, shortenings)
        if timing.endless or timing.step:
            options |= {"adaptive": None}
        if timing.endless:
            options |= {"until_steady": None, "average_from": None}
        if timing.endless or timing.t_end:  # the user wants to watch it for that long
            options |= {"until_periodic": None}
        # Where the page picks hundreds of steps, it is there to be watched.
        hurried = choice.hurried or timing.endless or shedding
        if hurried and not _NEED_DIGITS & self.options.keys() and _is_forgiving(flow):
            options["tol"] = _THICKENING_TOL if may_thicken(flow.fluid) else _PICTURE_TOL
        settings = Settings(**options)
        return (
            in_whole_periods(flow, settings, settings.steps)
            if settings.until_periodic
            else settings
        )

    def picks_steps(self, choice: Choice) -> bool:
        return not choice.steady and picks_steps(self.options, choice.timing)


def _is_forgiving(flow: Flow) -> bool:
    """A yield surface needs every digit, and so does an error against an exact solution."""
    return flow.exact is None and not has_plugs(flow.fluid)
