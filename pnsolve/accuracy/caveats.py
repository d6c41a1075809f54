"""What an error bar cannot see, and has to say."""

from collections.abc import Iterator

from pnsolve.accuracy.corners import jumps
from pnsolve.accuracy.goals import Goal
from pnsolve.accuracy.tracing import SHARES, measurements
from pnsolve.doubts.walls import roughness
from pnsolve.measurements.duct import shares_of
from pnsolve.results.result import Result
from pnsolve.runs.notes import Note, doubt
from pnsolve.scheme.elements.topology import SEALED


def caveats(goal: Goal, result: Result, accuracy: float) -> tuple[Note, ...]:
    """`accuracy` is the relative one that is claimed."""
    return (*polygons(result, accuracy), *_unbounded(goal, result), *_of_shares(goal, result))


def polygons(result: Result, accuracy: float) -> Iterator[Note]:
    for name, kind in result.spaces.kinds.items():
        if kind in SEALED and (share := roughness(result.spaces, name)) > accuracy:
            yield doubt(
                f"the error bar takes {name!r} for the polygon that its straight elements make",
                f"a "
                f"smooth wall may change the answer by about {share:.0e} of itself. Use curved "
                "elements (gmsh -order 2, or read_mesh with order=2 or more on a geometry)",
            )


def _of_shares(goal: Goal, result: Result) -> Iterator[Note]:
    """A higher degree leaves the yield surface as rough as the mesh has made it."""
    if result.flow.drive and any(call.kind == SHARES for call in measurements(goal, result)):
        yield doubt(
            "the error bar of a duct's share may be too small",
            f"{shares_of(result).bounds} on this mesh, and only a finer one narrows that",
        )


def _unbounded(goal: Goal, result: Result) -> Iterator[Note]:
    found = jumps(result)
    if found.power:
        return
    calls = measurements(goal, result)
    loaded = {str(call.arguments[0]) for call in calls if call.kind in ("force", "torque")}
    everywhere = any(call.kind == "dissipation" for call in calls)
    for one, other in found.pairs:
        if everywhere or loaded & {one, other}:
            yield doubt(
                "the goal may have no limit, whatever its error bar says",
                f"{one!r} slides past "
                f"{other!r}, and there the force and the dissipation grow with every refinement. "
                "Let the velocity fall smoothly toward the corner",
            )
            return
