"""Boundary names, always literal: NGSolve itself would read them as regular expressions."""

import ngsolve

from pnsolve import checks


def _outer_indices(mesh: ngsolve.Mesh) -> set[int]:
    """Return the indices of the boundary regions that have a face with a cell on one side only."""
    outer: set[int] = set()
    for face in mesh.Elements(ngsolve.BND):
        if face.index not in outer:
            facet = face.edges[0] if mesh.dim == 2 else face.faces[0]
            if len(mesh[facet].elements) == 1:
                outer.add(face.index)
    return outer


def boundary_names(mesh: ngsolve.Mesh) -> list[str]:
    """Return the names of the boundaries on the outside of the domain, each once."""
    names = mesh.GetBoundaries()
    return list(dict.fromkeys(names[index] for index in sorted(_outer_indices(mesh))))


def region(mesh: ngsolve.Mesh, *names: str) -> ngsolve.Region:
    """Return the boundaries with exactly these names; with no names, the empty region.

    A name that an outer boundary shares with an inner interface means the outer part.
    """
    known = mesh.GetBoundaries()
    mask = ngsolve.BitArray(len(known))
    mask.Clear()
    outer = _outer_indices(mesh) if any(known.count(name) > 1 for name in names) else set()
    for name in names:
        checks.choice("boundary", name, dict.fromkeys(known))
        indices = {index for index, other in enumerate(known) if other == name}
        for index in indices & outer or indices:
            mask.Set(index)
    return ngsolve.Region(mesh, ngsolve.BND, mask)
