"""How long the next step should be."""

SHORTEST_PIECE = 1e-6  # of a step that is being split
SHORTEST_STEP = 1e-12  # of the run, for adaptive steps
# A step is stretched by this much to reach the end, rather than leave a sliver after it.
PIECE_STRETCH, STEP_STRETCH = 1.2, 1.05
PLANNED_SLACK = 2  # times the tolerance, up to which a step of the last period serves again

# By the factorisations that a piece took. A failure costs many, so pieces grow only while easy.
_PIECE_GROWTH = (2.0, 1.6, 1.3, 1.1, 1.0, 0.9, 0.7)
_SAFETY = 0.85  # aims below the tolerance, so that few steps are rejected
_LEAST_FACTOR, _MOST_FACTOR = 0.2, 2.0  # BDF2 is stable while steps grow by less than 1 + √2


def piece_after_failure(dt: float, whole: bool) -> float:
    """A whole step has had its rescue by continuation already, so it is far too long."""
    return dt / (8 if whole else 3)


def piece_after_success(dt: float, factorisations: int) -> float:
    return dt * _PIECE_GROWTH[min(factorisations, len(_PIECE_GROWTH) - 1)]


def first_adaptive(nominal: float, tolerance: float) -> float:
    """The first steps cannot be judged, so they are short enough for a first-order scheme."""
    return nominal * min(tolerance**0.5, 0.1)


def next_adaptive(dt: float, error: float, order: int) -> float:
    """After a step whose local error was `error` times the tolerance."""
    ideal = _SAFETY * error ** (-1 / (order + 1)) if error else _MOST_FACTOR
    return dt * min(max(ideal, _LEAST_FACTOR), _MOST_FACTOR)
