"""What is known of the errors of each result's readings, and whether more will be."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from weakref import WeakKeyDictionary

from pnsolve.accuracy.reading import Point, quantities
from pnsolve.accuracy.reading_bars import Bar, bars_of
from pnsolve.accuracy.steady import other_degrees
from pnsolve.errors import InputError, SolveError
from pnsolve.results.result import Result
from pnsolve.scheme.elements.size import unknowns

# At most, in a comparison solve. Parts of it cannot be interrupted, and a slider would wait.
COMPARED_UNKNOWNS = 60_000
# By dimension, the unknowns times the steps of a run whose bars take about a minute.
COMPARED_WORK = {2: 1_000_000, 3: 300_000}


class Outlook(Enum):
    """Why a result has no error bars, in the page's words."""

    DUE = "error bars are on their way"
    MIDWAY = "only the end of a run gets error bars"
    ENDLESS = "a run without end gets no error bars"
    LARGE = "this flow is too large for error bars here"
    LONG = "this run is too long for error bars here"
    FAILED = "the solve for error bars failed"
    UNASKED = "this page was made without error bars"


Knowledge = Mapping[str, Bar] | Outlook
_known: WeakKeyDictionary[Result, Knowledge] = WeakKeyDictionary()


def known(result: Result) -> Knowledge:
    if result in _known:
        return _known[result]
    # Every reading of a frame asks, and the machine's memory is slow to find out.
    return _known.setdefault(result, _outlook(result))


def _outlook(result: Result) -> Outlook:
    if result.status == "running":
        return Outlook.MIDWAY
    if not _affordable_degrees(result):
        return Outlook.LARGE
    is_long = unknowns(result.flow, result.k) * result.step > COMPARED_WORK[result.mesh.dim]
    return Outlook.LONG if is_long else Outlook.DUE


def note(result: Result, knowledge: Knowledge) -> None:
    _known[result] = knowledge


def work_out(result: Result, probes: Sequence[Point], poll: Callable[[], None]) -> None:
    """Find and note the bars of a result, whatever that costs. Call it on the solver's thread."""
    degrees = _affordable_degrees(result) or other_degrees(result)[:1]
    try:
        note(result, bars_of(result, quantities(result.flow, result.spaces, probes), degrees, poll))
    except (InputError, SolveError, MemoryError):
        note(result, Outlook.FAILED)


def _affordable_degrees(result: Result) -> list[int]:
    return [k for k in other_degrees(result) if unknowns(result.flow, k) <= COMPARED_UNKNOWNS]
