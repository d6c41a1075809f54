"""How large a problem is, known before anything is built."""

import math

import ngsolve as ng


def unknowns(mesh: ng.Mesh, k: int) -> int:
    """The unknowns of BDM_k velocity and discontinuous P_(k−1) pressure."""
    d = mesh.dim
    on_face = math.comb(k + d - 1, d - 1)
    inside = d * math.comb(k + d, d) - (d + 1) * on_face
    return int(mesh.nfacet * on_face + mesh.ne * (inside + math.comb(k + d - 1, d)))
