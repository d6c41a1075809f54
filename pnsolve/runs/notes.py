"""A result's notes. Each is a sentence, but for those of split steps, which may be very many."""

import warnings
from collections.abc import Sequence

from pnsolve.errors import Notice

_SPLIT = "split the step"
# How the doubts about resolution begin.
UNRESOLVED, LONG_STEPS = "the mesh does not resolve", "the time steps"
# How the notes begin that hold only while a run ends where it does.
NOT_PERIODIC, AVERAGES = "the flow is not yet periodic", "the averages in time"
COARSE_FOR_SHEAR, OUT_OF_TIME = f"{LONG_STEPS} are too long for TAWSS and OSI", "stopped early"
# How the doubt begins that the midpoint rule rings.
RINGING = "the midpoint rule swings from step to step"


def split_step(begin: float, end: float, pieces: int) -> str:
    return f"{_SPLIT} from t = {begin:g} to {end:g} into {pieces}"


def is_split(note: str, after: float | None = None) -> bool:
    """Tell whether a note is of a split step, and perhaps whether that ended `after` a time."""
    return note.startswith(_SPLIT) and (after is None or float(note.split()[-3]) > after * 1.00001)


def is_of_the_end(note: str) -> bool:
    return note.startswith((NOT_PERIODIC, AVERAGES, COARSE_FOR_SHEAR, OUT_OF_TIME))


def is_out_of_time(notes: Sequence[str]) -> bool:
    return any(note.startswith(OUT_OF_TIME) for note in notes)


def is_of_resolution(note: str) -> bool:
    return note.startswith((UNRESOLVED, LONG_STEPS))


def is_of_a_moment(note: str) -> bool:
    """Tell whether a note doubts only the steps so far, which a periodic flow does not recall."""
    return is_of_resolution(note) or note.startswith(RINGING)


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
