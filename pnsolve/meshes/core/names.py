"""Boundary names, always literal: NGSolve itself would read them as regular expressions."""

import ngsolve

from pnsolve import checks
from pnsolve.meshes.core.arrays import UNNAMED


def _indices(mesh: ngsolve.Mesh, cells: int) -> set[int]:
    """Return the indices of the boundary regions that have a face with so many cells."""
    found: set[int] = set()
    for face in mesh.Elements(ngsolve.BND):
        if face.index not in found:
            facet = face.edges[0] if mesh.dim == 2 else face.faces[0]
            if len(mesh[facet].elements) == cells:
                found.add(face.index)
    return found


def boundary_names(mesh: ngsolve.Mesh) -> list[str]:
    """Return the names of the boundaries on the outside of the domain, each once."""
    names = mesh.GetBoundaries()
    return list(dict.fromkeys(names[index] for index in sorted(_indices(mesh, 1))))


def inner_names(mesh: ngsolve.Mesh) -> list[str]:
    """Return the names of faces inside the domain, each once. An outer boundary may share one."""
    names = mesh.GetBoundaries()
    inner = dict.fromkeys(names[index] for index in sorted(_indices(mesh, 2)))
    return [name for name in inner if name not in UNNAMED]


def face_names(mesh: ngsolve.Mesh) -> list[str]:
    """Return the names of outer and inner faces, each once."""
    return list(dict.fromkeys([*boundary_names(mesh), *inner_names(mesh)]))


def region(mesh: ngsolve.Mesh, *names: str, inner: bool = False) -> ngsolve.Region:
    """Return the boundaries with exactly these names; with no names, the empty region.

    A name that an outer boundary shares with inner faces means the outer part, unless `inner`.
    """
    known = mesh.GetBoundaries()
    mask = ngsolve.BitArray(len(known))
    mask.Clear()
    outer = _indices(mesh, 1) if any(known.count(name) > 1 for name in names) else set()
    for name in names:
        checks.choice("boundary", name, dict.fromkeys(known))
        indices = {index for index, other in enumerate(known) if other == name}
        whole = inner and name not in UNNAMED
        for index in indices if whole else indices & outer or indices:
            mask.Set(index)
    return ngsolve.Region(mesh, ngsolve.BND, mask)
