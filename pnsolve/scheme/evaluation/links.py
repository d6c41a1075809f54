"""The parts of a Jacobian that involve a field other than the velocity."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pnsolve.scheme.evaluation.field import FieldFlux, Fields, Sampler
from pnsolve.scheme.evaluation.operands import Operand
from pnsolve.scheme.evaluation.places import Place


@dataclass(frozen=True, eq=False)
class Link:
    """The change in the flux against one field's operand, for a change in a field's operand."""

    test_field: str
    test: Operand
    trial_field: str
    trial: Operand
    place: Place
    entries: np.ndarray  # [test component, trial component, point]

    def transposed(self) -> "Link":
        ends = self.trial_field, self.trial, self.test_field, self.test
        return Link(*ends, self.place, self.entries.swapaxes(0, 1))


def within(links: Iterable[Link], name: str) -> list[Link]:
    """Return the links of one field's own block."""
    return [link for link in links if link.test_field == link.trial_field == name]


def changes(links: Iterable[Link], samplers: Mapping[str, Sampler]) -> Iterator[FieldFlux]:
    """Yield the changes in the fluxes, for the changes in the fields that are sampled."""
    for link in links:
        if link.trial_field in samplers:
            change = samplers[link.trial_field](link.trial, link.place)
            values = np.einsum("abp,bp->ap", link.entries, change)
            yield FieldFlux(link.test_field, link.test, link.place, values)


def block_product(
    fields: Fields, links: Iterable[Link], name: str, known: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return the change in one field's residual, for these changes in some fields."""
    own = [link for link in links if link.test_field == name and link.trial_field in known]
    if not own:
        return np.zeros(fields[name].size)
    read = {link.trial_field for link in own}
    return fields[name].test(changes(own, {n: fields[n].sampler(known[n]) for n in read}))
