"""How much a solution depends on the terms on faces, which vanish for the true flow."""

import numpy as np

from pnsolve.doubts.scene import Scene
from pnsolve.scheme.equation import Term
from pnsolve.scheme.operands import dot, integrate
from pnsolve.scheme.terms import ReinforcedUpwinding, StandardUpwinding


def upwinding(scene: Scene) -> list[Term]:
    """The flow's upwinding term, if it has one."""
    return [scene.at[t] for t in (ReinforcedUpwinding, StandardUpwinding) if t in scene.at]


def power(scene: Scene, term: Term) -> float:
    """What a term against [v] dissipates."""
    tables, (flux,) = scene.at.tables, term.flux()
    density = dot(flux.values, scene.at.iterate.sampled.jump)
    return float(np.vdot(density, tables.ds_once))


def effect(scene: Scene, term: Term, steps: int = 1) -> float:
    """Return the share by which the velocity would change without the term, to first order.

    In time, this is the change that adds up over so many steps like the last one.
    """
    spaces, load = scene.data.spaces, integrate(scene.at.tables, term.flux()).vector
    change = scene.respond(load)
    for _ in range(steps - 1):
        change = scene.respond(load + scene.at.equation.mass * (spaces.mass @ change))
    return spaces.norm(change) / scene.mean_speed
