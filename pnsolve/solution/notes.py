"""A result's notes. Each is a sentence, but for those of split steps, which may be very many."""

import warnings
from collections.abc import Sequence

from pnsolve.errors import Notice

_SPLIT = "split the step"
# How the doubts about resolution begin.
UNRESOLVED, LONG_STEPS = "the mesh does not resolve", "the time steps"


def split_step(begin: float, end: float, pieces: int) -> str:
    return f"{_SPLIT} from t = {begin:g} to {end:g} into {pieces}"


def is_split(note: str) -> bool:
    return note.startswith(_SPLIT)


def is_of_resolution(note: str) -> bool:
    return note.startswith((UNRESOLVED, LONG_STEPS))


def sentences(notes: Sequence[str]) -> list[str]:
    """The notes for people to read, with one sentence for all split steps."""
    said = [note for note in notes if not is_split(note)]
    if splits := [note for note in notes if is_split(note)]:
        more = f", and {len(splits) - 1} more (see result.notes)" if len(splits) > 1 else ""
        said.append(f"to converge, the solver {splits[0]}{more}")
    return said


def announce(notes: Sequence[str], stacklevel: int = 1) -> None:
    """Warn of each."""
    for sentence in sentences(notes):
        warnings.warn(sentence, Notice, stacklevel + 1)
