"""A mesh whose file states a unit of length, and which is not in the metres that SI needs."""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.meshes.core.arrays import points_of
from pnsolve.meshes.core.lengths import scales_of
from pnsolve.runs.notes import Note, doubt

# A scale that makes a part up to this many times larger or smaller is taken to be meant. Taking
# millimetres for centimetres, the least of the usual slips, makes it ten times.
_MEANT = 5


def not_in_metres(evidence: Evidence) -> Iterator[Note]:
    flow = evidence.result.flow
    if flow.units != "SI" or (scales := scales_of(flow.mesh)) is None:
        return
    factor = scales.given / scales.to_metres
    if factor == 1 or (scales.given != 1 and 1 / _MEANT <= factor <= _MEANT):
        return
    length = np.ptp(points_of(flow.mesh), axis=0).max()
    yield doubt(
        'the mesh is not in metres, as units="SI" needs',
        f"it is solved as {length:.3g} m long, but "
        f"its file makes it {length / factor:.3g} m. Its lengths arrive in {scales.unit}, so give "
        f"scale={scales.to_metres:g} to read_mesh or in a case file's [mesh], and h in metres",
    )
