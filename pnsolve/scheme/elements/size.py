"""How large a problem is, known before anything is built."""

import math

from pnsolve.model.flow import Flow


def unknowns(flow: Flow, k: int) -> int:
    """The unknowns of BDM_k velocity, discontinuous P_(k−1) pressure, and any third component."""
    mesh, d = flow.mesh, flow.mesh.dim
    on_face = math.comb(k + d - 1, d - 1)
    inside = flow.coordinates.components * math.comb(k + d, d) - (d + 1) * on_face
    return int(mesh.nfacet * on_face + mesh.ne * (inside + math.comb(k + d - 1, d)))
