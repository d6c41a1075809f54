"""Where the cutline lies: the user's own, or that of a named case, fitted to its dimensions."""

import numpy as np

from pnsolve.app.choices.sources import Source
from pnsolve.app.drawing.surface import Domain

Line = list[list[float]]
_NEARLY = 0.02  # of the domain's extent. The corners of a curved mesh fall short by less
_PLACES = 101  # that are tried for a line which no longer crosses the whole domain


def of_case(source: Source) -> Line:
    """Return the cutline of a named case, which was chosen for its usual dimensions."""
    return [list(end) for end in source.preset.cutline] if source.preset else []


def fitted(line: Line, domains: list[Domain]) -> Line:
    """Return a case's line so that it runs through all of the last domain, and of any other."""
    ends, domain = np.array(line, dtype=float), domains[-1]
    along = int(np.abs(ends[1] - ends[0]).argmax())
    across = int(along == 0)
    corners = domain.everywhere(domain.corners)
    low, high = corners.min(axis=1), corners.max(axis=1)

    def length_at(place: float) -> float:
        met = (low[:, across] <= place) & (place <= high[:, across])
        return float(high[met, along].max() - low[met, along].min()) if met.any() else 0.0

    nearly = _NEARLY * np.ptp(domain.box[:, along])
    if (length := length_at(ends[0, across])) < np.ptp(domain.box[:, along]) - nearly:
        places = np.linspace(domain.box[0, across], domain.box[1, across], _PLACES)
        lengths = np.array([length_at(place) for place in places])
        if length < lengths.max() - nearly:
            longest = places[lengths >= lengths.max() - nearly]
            ends[:, across] = longest[len(longest) // 2]
    span = around(domains)[:, along]
    ends[:, along] = np.where(np.abs(ends[:, along] - span) < nearly / 4, ends[:, along], span)
    return ends.tolist()


def around(domains: list[Domain]) -> np.ndarray:
    """Return the box that holds all these domains."""
    corners = np.concatenate([domain.box for domain in domains])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def placed(
    line: Line, source: Source, domains: list[Domain], axis: int, share: float
) -> np.ndarray:
    """Return the cutline's ends, shape (2, 3): on the cutting plane, and by default across it."""
    domain = domains[-1]
    across = np.tile(domain.box.mean(axis=0), (2, 1))
    direction = 2 if axis == 1 else 1  # along y, unless the plane is across y
    across[:, direction] = around(domains)[:, direction]
    ends = across.copy()
    if line:
        ends[:, : len(line[0])] = fitted(line, domains) if line == of_case(source) else line
    if domain.dim == 3:
        ends[:, axis] = across[:, axis] = domain.level(axis, share)
    return ends if np.linalg.norm(ends[1] - ends[0]) > 1e-9 * domain.diameter else across


def for_page(source: Source, domain: Domain) -> dict[str, Line] | None:
    """Return, for a published page, the line of a named case and where it lies in this domain."""
    line = of_case(source)
    return {"usual": line, "fitted": fitted(line, [domain])} if line else None
