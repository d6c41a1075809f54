"""From the gap between two solves to the error that one cause leaves.

The better solve has an error too. Each factor is the ratio of the error to the gap at the slowest
convergence that is to be expected, with a margin.
"""

import copy

from pnsolve.model.flow import Flow
from pnsolve.model.fluids import constant_viscosity

SHARPER = 10  # the regularisation of the comparison is smaller by this factor
REGULARISATION = 1.5  # which holds for an error that falls like √ε
SOLVER = 2.0
TIME_STEP = {1: 3.0, 2: 2.0}  # by the scheme's order; 2 and 4/3 once the steps are short enough
ROUND_OFF = 1e-11  # of a value

_MARGIN = 1.6


def of_mesh(k: int, other_k: int) -> float:
    """At the sharpest corner, the tip of a plate, the error falls only like 1/(k + 2)²."""
    return _MARGIN / abs(1 - ((k + 2) / (other_k + 2)) ** 2)


def sharper(flow: Flow) -> Flow | None:
    """The flow with less regularisation, or None if that changes nothing."""
    if constant_viscosity(flow.fluid) is not None:
        return None
    fluid = copy.copy(flow.fluid)  # a user's own class may have any constructor
    object.__setattr__(fluid, "regularisation", float(f"{fluid.regularisation / SHARPER:.12g}"))
    return flow.replace(fluid=fluid)
