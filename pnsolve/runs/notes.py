"""A result's notes. Users read each as a sentence, and the code asks only for its kind."""

import warnings
from collections.abc import Iterable, Sequence
from enum import StrEnum, auto

from pnsolve.errors import Notice


class Kind(StrEnum):
    """The kinds of note that something other than a reader acts on. Files hold these names."""

    OTHER = auto()
    SPLIT_STEP = auto()  # the solver took a step in pieces. There may be very many of these
    COARSE_MESH = auto()
    LONG_STEPS = auto()
    RINGING = auto()  # of the midpoint rule
    GROWING_STEPS = auto()  # too fast for BDF2
    NOT_PERIODIC = auto()
    BROKEN_AVERAGE = auto()
    LONG_STEPS_FOR_SHEAR = auto()  # for TAWSS and OSI
    OUT_OF_TIME = auto()


OF_THE_STEPS = (Kind.LONG_STEPS, Kind.LONG_STEPS_FOR_SHEAR)
OF_RESOLUTION = (Kind.COARSE_MESH, *OF_THE_STEPS)
# These doubt only the steps so far, which a periodic flow does not recall.
OF_A_MOMENT = (*OF_RESOLUTION, Kind.RINGING)
# These hold only while a run ends where it does.
OF_THE_END = (Kind.NOT_PERIODIC, Kind.BROKEN_AVERAGE, Kind.LONG_STEPS_FOR_SHEAR, Kind.OUT_OF_TIME)


class Note(str):
    """A sentence with a `kind`. Its `subject` names it, and a run has one note of each subject.

    `t` is the time at which a split step ended.
    """

    kind: Kind
    subject: str
    t: float

    def __new__(
        cls, text: str, kind: Kind = Kind.OTHER, subject: str = "", t: float = 0.0
    ) -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.subject, note.t = kind, subject or text, t
        return note


def doubt(subject: str, detail: str, kind: Kind = Kind.OTHER) -> Note:
    """Return the note "subject: detail". Whatever may vary in a run belongs in the detail."""
    return Note(f"{subject}: {detail}", kind, subject)


def split_step(begin: float, end: float, pieces: int) -> Note:
    text = f"split the step from t = {begin:g} to {end:g} into {pieces}"
    return Note(text, Kind.SPLIT_STEP, t=end)


def of_kind(notes: Iterable[Note], *kinds: Kind) -> tuple[Note, ...]:
    return tuple(note for note in notes if note.kind in kinds)


def without(notes: Iterable[Note], *kinds: Kind) -> tuple[Note, ...]:
    return tuple(note for note in notes if note.kind not in kinds)


def sentences(notes: Sequence[Note]) -> list[str]:
    """Return the notes for people to read, with one sentence for all split steps."""
    said = [str(note) for note in without(notes, Kind.SPLIT_STEP)]
    if splits := of_kind(notes, Kind.SPLIT_STEP):
        more = f", and {len(splits) - 1} more (see result.notes)" if len(splits) > 1 else ""
        said.append(f"to converge, the solver {splits[0]}{more}")
    return said


def announce(notes: Sequence[Note], stacklevel: int = 1) -> None:
    """Warn of each."""
    for sentence in sentences(notes):
        warnings.warn(sentence, Notice, stacklevel + 1)
