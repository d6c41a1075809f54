"""FreeFEM's .msh files: three counts, then the points, cells and faces, each with a label."""

import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import Group, MeshArrays


def read_freefem(text: str) -> MeshArrays:
    """Return the mesh in a FreeFEM file. Boundaries and regions are named by their labels."""
    damaged = InputError(
        "it starts like a FreeFEM mesh, but is damaged, cut short or a surface in space"
    )
    try:
        numbers = np.array(text.split(), dtype=float)
    except ValueError:
        raise damaged from None
    counts = [int(count) for count in numbers[:3]]
    for dim in (2, 3):
        widths = (dim + 1, dim + 2, dim + 1)
        ends = np.cumsum([3, *(n * width for n, width in zip(counts, widths, strict=True))])
        if ends[-1] == len(numbers) and counts[1]:
            break
    else:
        raise damaged
    points, cells, faces = (
        part.reshape(-1, width)
        for part, width in zip(np.split(numbers, ends)[1:4], widths, strict=True)
    )
    for table in (cells, faces):
        whole = (np.abs(table) < 2**31) & (table == np.round(table))
        if not (whole.all() and ((table[:, :-1] >= 1) & (table[:, :-1] <= len(points))).all()):
            raise damaged
    return MeshArrays(points[:, :dim], _by_label(cells), _by_label(faces))


def _by_label(table: np.ndarray) -> list[Group]:
    vertices, labels = table[:, :-1].astype(np.int64) - 1, table[:, -1].astype(np.int64)
    return [Group(str(label), vertices[labels == label]) for label in np.unique(labels)]
