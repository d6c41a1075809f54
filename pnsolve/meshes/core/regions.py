"""Keeping some regions of a mesh, such as the fluid's, and leaving out the others."""

import numbers
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import ngsolve
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import UNNAMED, Group, MeshArrays, facets_of, positions

# What Netgen and the readers call a region that has no name.
_PLACEHOLDERS = (*UNNAMED, "domain")


def wanted(regions: Any) -> list[str]:
    """Return a user's `regions`, one name or number or several, as a list of texts."""
    single = isinstance(regions, str | bytes) or not isinstance(regions, Iterable)
    given = [regions] if single else list(regions)
    if not given:
        raise InputError("regions is empty; name at least one, or leave it out to keep them all")
    for region in given:
        if isinstance(region, bool) or not isinstance(region, str | numbers.Integral):
            raise InputError(f"regions must be names or whole numbers, not {str(region)[:60]!r}")
    return [str(region) for region in given]


def _labels(regions: Iterable[tuple[str, int | None]]) -> list[str]:
    """Return what users call each (name, number): the number, if several have no name."""
    pairs = list(regions)
    several = len({pair for pair in pairs if pair[0] in _PLACEHOLDERS}) > 1
    return [
        str(number) if several and name in _PLACEHOLDERS else name or "default"
        for name, number in pairs
    ]


def region_of_cells(mesh: ngsolve.Mesh) -> np.ndarray:
    """Return what users call the region of each cell."""
    indices = [cell.index for cell in mesh.Elements()]
    names, used = mesh.GetMaterials(), sorted(set(indices))
    called = dict(zip(used, _labels((names[index], index + 1) for index in used), strict=True))
    return np.array([called[index] for index in indices], dtype=object)


def kept(arrays: MeshArrays, regions: list[str]) -> MeshArrays:
    """Return the part of a mesh in these regions, with names for the faces that this lays bare."""
    called = _labels((group.name, group.number) for group in arrays.cells)
    chosen = {index for region in regions for index in _matches(region, arrays.cells, called)}
    groups = [replace(group, name=name) for group, name in zip(arrays.cells, called, strict=True)]
    cells = [group for index, group in enumerate(groups) if index in chosen]
    others = [group for index, group in enumerate(groups) if index not in chosen]
    if not others:
        return arrays
    dim = arrays.points.shape[1]
    own = np.concatenate([_sides(group.vertices, dim) for group in cells])
    bare = _laid_bare(cells, others, dim)

    faces = []
    for group in arrays.faces:
        vertices = group.vertices
        if group.name in UNNAMED:
            for _, sides in bare:
                vertices = vertices[positions(vertices, sides) < 0]
        faces.append(replace(group, vertices=vertices))
    every = np.concatenate([own[:0], *(group.vertices for group in faces)])
    names = np.repeat([group.name for group in faces], [len(group.vertices) for group in faces])
    remaining = set(names[positions(every, own) >= 0].tolist())
    # A boundary that remains stays whole, because its size decides who gets a shared face.
    faces = [group for group in faces if group.name in remaining]
    for region, sides in bare:
        unnamed = sides[positions(sides, every) < 0]
        if len(unnamed):
            faces.append(Group(_face_name(region, remaining), unnamed))
            every = np.concatenate([every, unnamed])
    return replace(arrays, cells=cells, faces=faces)


def _matches(region: str, groups: list[Group], called: list[str]) -> list[int]:
    """Return the indices of the groups with this name, or else with this number."""
    region = unicodedata.normalize("NFC", region)
    for keys in (called, [g.name for g in groups], [str(g.number or "") for g in groups]):
        found = [i for i, key in enumerate(keys) if unicodedata.normalize("NFC", key) == region]
        if found and region:
            return found
    checks.choice("region", region, dict.fromkeys(called))
    return [index for index, name in enumerate(called) if name == region]


def _sides(cells: np.ndarray, dim: int) -> np.ndarray:
    """Return the faces of triangles, quadrilaterals or tetrahedra."""
    if dim == 3:
        return facets_of(cells)
    return np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)


def _laid_bare(cells: list[Group], others: list[Group], dim: int) -> list[tuple[Group, np.ndarray]]:
    """Return each group that is left out, smallest first, and where it touches the kept cells."""
    own = np.concatenate([_sides(group.vertices, dim) for group in cells])
    sizes = {group.name: 0 for group in others}
    for group in others:
        sizes[group.name] += len(group.vertices)
    result = []
    for group in sorted(others, key=lambda group: sizes[group.name]):
        gone = group.vertices
        # A cell may stand in several groups, and one that is kept is enough.
        alike = [other.vertices for other in cells if other.vertices.shape[1] == gone.shape[1]]
        gone = gone[positions(gone, np.concatenate([gone[:0], *alike])) < 0]
        sides = _sides(gone, dim)
        result.append((group, sides[positions(sides, own) >= 0]))
    return result


def _face_name(region: Group, taken: set[str]) -> str:
    """Name a face after the region behind it, without joining it to another boundary."""
    name = str(region.number or region.name) if region.name in _PLACEHOLDERS else region.name
    while name.isdecimal() or name in taken:
        name = f"region {name}"
    return name
