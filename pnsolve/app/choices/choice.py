"""What the user has chosen for one run."""

from dataclasses import dataclass

from pnsolve.app.choices.sliders import Values
from pnsolve.app.choices.timing import Timing


@dataclass(frozen=True)
class Choice:
    """The state of the controls that a run depends on."""

    law: str
    values: Values
    steady: bool
    refined: bool = False
    hurried: bool = False  # whether the run need be no closer than a picture of its speed
    timing: Timing = Timing()
    scripted: bool = False  # a program may read its result, and count on the case's own steps
    goal: str = ""  # the title of the reading that it is refined toward; by default the velocity
