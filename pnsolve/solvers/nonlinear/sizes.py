"""The norm of a change in the unknown, in which each field counts relative to its own size."""

from collections.abc import Mapping

import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.evaluation.linearisation import Linearisation

_AT_REST = 1e-3  # of ε·L: the error of a slower flow is measured against this speed


class Sizes:
    """`weights` give the squared norm in the unit of the velocity, whose own size is `speed`."""

    def __init__(self, fields: Fields, sizes: Mapping[str, float]) -> None:
        self.speed, weights = sizes[VELOCITY] or 1.0, {VELOCITY: fields[VELOCITY].weights}
        for field in fields.others:
            if sizes[field.name]:
                weights[field.name] = field.weights * (self.speed / sizes[field.name]) ** 2
        self.weights = fields.join(weights)

    @classmethod
    def of(cls, fields: Fields, x: np.ndarray) -> "Sizes":
        return cls(fields, {name: fields[name].norm(own) for name, own in fields.split(x).items()})

    @classmethod
    def near(cls, at: Linearisation, correction: np.ndarray) -> "Sizes":
        """Return those at an iterate. A field that starts from zero has the size of its answer."""
        equation, fields = at.equation, at.equation.fields
        least = _AT_REST * equation.floor * equation.spaces.length
        sizes = {VELOCITY: max(fields[VELOCITY].norm(at.u), least)}
        for field in fields.others:
            x, dx = (vector[fields.part[field.name]] for vector in (at.x, correction))
            typical = field.typical(equation.speed, equation.mass)
            sizes[field.name] = max(field.norm(x), field.norm(x + dx), typical)
        return cls(fields, sizes)

    def relative(self, dx: np.ndarray) -> float:
        return float(np.sqrt(dx @ (self.weights * dx))) / self.speed
