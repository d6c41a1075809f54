"""How much a solution depends on the terms on faces, which vanish for the true flow."""

import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.scheme.evaluation.equation import Term
from pnsolve.scheme.evaluation.operands import dot, integrate
from pnsolve.scheme.terms import ReinforcedUpwinding, StandardUpwinding


def upwinding(evidence: Evidence) -> list[Term]:
    """The flow's upwinding term, if it has one."""
    return [evidence.at[t] for t in (ReinforcedUpwinding, StandardUpwinding) if t in evidence.at]


def power(evidence: Evidence, term: Term) -> float:
    """What a term against [v] dissipates."""
    tables, (flux,) = evidence.at.tables, term.flux()
    density = dot(flux.values, evidence.at.iterate.sampled.jump)
    return float(np.vdot(density, tables.faces.ds_once))


def effect(evidence: Evidence, term: Term, steps: int = 1) -> float:
    """Return the share by which the velocity would change without the term, to first order.

    In time, this is the change that adds up over so many steps like the last one.
    """
    spaces, load = evidence.data.spaces, integrate(evidence.at.tables, term.flux()).vector
    change = evidence.respond(load)
    for _ in range(steps - 1):
        change = evidence.respond(load + evidence.at.equation.mass * (spaces.mass @ change))
    return spaces.norm(change) / evidence.mean_speed
