"""A preconditioner for all fields, from one for the velocity and each other field's own solver."""

from itertools import accumulate, pairwise

import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.evaluation.field import Fields, Solve
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.links import Link, block_product, within
from pnsolve.solvers.linear.factors import Factors


class BlockFactors:
    """Gauss–Seidel by fields: each answers its residual, less what the earlier ones do to it.

    Lumped fields come first, and are solved for with the velocity. So only the effect of a later
    field on an earlier one is missed, and a passive field has none.
    """

    def __init__(self, velocity: Factors, at: Linearisation) -> None:
        self.cost, self.patience, self.size = velocity.cost, velocity.patience, velocity.size
        self._fields = fields = at.equation.fields
        self._first = _Bordered(velocity, fields, at.links)
        self._later: dict[str, Solve] = {
            field.name: field.block_solver(within(at.links, field.name))
            for field in fields.others
            if not field.lumped
        }
        turn = {name: number for number, name in enumerate(self._later, start=1)}
        ahead = [turn.get(link.test_field, 0) - turn.get(link.trial_field, 0) for link in at.links]
        self.exact = velocity.exact and min(ahead, default=0) >= 0
        self._links = [link for link, steps in zip(at.links, ahead, strict=True) if steps > 0]

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray:
        fields, right = self._fields, self._fields.split(residual)
        links = [link.transposed() for link in self._links] if transposed else self._links
        answer: dict[str, np.ndarray] = {}

        def rest(name: str) -> np.ndarray:
            if not links:
                return right[name]
            return right[name] - block_product(fields, links, name, answer)

        for name in reversed(self._later) if transposed else ():
            answer[name] = self._later[name](rest(name), True)
        answer |= self._first({name: rest(name) for name in self._first.names}, transposed)
        for name in () if transposed else self._later:
            answer[name] = self._later[name](rest(name), False)
        return fields.join(answer)


class _Bordered:
    """The velocity and the lumped fields together, by the Schur complement of the velocity."""

    def __init__(self, velocity: Factors, fields: Fields, links: list[Link]) -> None:
        self._velocity, self._lumped = velocity, [f.name for f in fields.others if f.lumped]
        self.names = [VELOCITY, *self._lumped]
        ends = accumulate((fields[name].size for name in self._lumped), initial=0)
        self._parts = [slice(start, end) for start, end in pairwise(ends)]
        units = [{name: unit} for name in self._lumped for unit in np.eye(fields[name].size)]

        def effects(links: list[Link], names: list[str]) -> np.ndarray:
            """Return [lumped unknown, row]: the columns of the Jacobian, in these fields' rows."""
            rows = [[block_product(fields, links, name, u) for name in names] for u in units]
            return np.array([np.concatenate(row) for row in rows])

        self._columns = effects(links, [VELOCITY])
        self._rows = effects([link.transposed() for link in links], [VELOCITY])
        self._corner = effects(links, self._lumped).T
        self._eliminated: dict[bool, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def _eliminate(self, transposed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows, the velocity's answers to the columns, and the complement's inverse."""
        rows, columns, corner = self._rows, self._columns, self._corner
        if transposed:
            rows, columns, corner = columns, rows, corner.T
        answers = np.array([self._velocity(column, transposed) for column in columns])
        return rows, answers, np.linalg.inv(corner - rows @ answers.T)

    def __call__(self, right: dict[str, np.ndarray], transposed: bool) -> dict[str, np.ndarray]:
        plain = self._velocity(right[VELOCITY], transposed)
        if not self._lumped:
            return {VELOCITY: plain}
        if transposed not in self._eliminated:
            self._eliminated[transposed] = self._eliminate(transposed)
        rows, answers, inverse = self._eliminated[transposed]
        numbers = inverse @ (np.concatenate([right[n] for n in self._lumped]) - rows @ plain)
        own = {name: numbers[part] for name, part in zip(self._lumped, self._parts, strict=True)}
        return {VELOCITY: plain - numbers @ answers} | own
