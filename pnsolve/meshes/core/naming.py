"""New names for outer faces: by where they lie, or by the sharp edges between them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import ngsolve
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import UNNAMED, Group, pieces, place, points_of
from pnsolve.meshes.core.assemble import UNTAGGED, assemble
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.inner import face_table, touching

Places = Mapping[str, Callable[..., Any]]
NAMELESS = (UNTAGGED, *UNNAMED)
_EXAMPLE = 'boundaries={"inlet": lambda x, y: x < 1e-6}'
HOW_TO_NAME = (
    f"Name faces by place with read_mesh({_EXAMPLE}), or split them at sharp edges with "
    "split_angle=40. A case file's [mesh] has the same keys"
)
_MOST_PIECES = 200  # more are the facets of a rough surface, and nobody gives each a condition
_DIGITS = 2  # of the mesh's extent, in which pieces count as level when they are put in order


def checked_places(boundaries: Any) -> Places:
    """Return a user's `boundaries` as functions by name."""
    if not isinstance(boundaries, Mapping):
        raise InputError(f"boundaries must be a dict such as {_EXAMPLE}")
    for name, test in boundaries.items():
        if not str(name).strip():
            raise InputError("a name in boundaries is empty")
        if not callable(test) or isinstance(test, ngsolve.CoefficientFunction):
            raise InputError(
                f"the place of {name!r} must be a function of the coordinates, as in {_EXAMPLE}"
            )
    return {str(name): test for name, test in boundaries.items()}


def renamed(mesh: ngsolve.Mesh, places: Places, angle: float | None) -> ngsolve.Mesh:
    """Return a copy with faces named by `places`, and the others split at edges past `angle`."""
    points = points_of(mesh)
    faces, names, inner = face_table(mesh)
    nameless = np.isin(names, NAMELESS) & ~inner
    free = ~inner
    for name, test in places.items():
        chosen = _holds(name, test, points)[faces].all(axis=1) & free
        if not chosen.any():
            raise InputError(
                f"no face is left whose corners all lie at the place of {name!r}. The mesh reaches "
                f"from {place(points.min(axis=0))} to {place(points.max(axis=0))}; allow for "
                "round-off, as in x < 1e-6"
            )
        names[chosen] = name
        free &= ~chosen
    if angle is not None:
        chosen = free & nameless if nameless.any() else free
        for name in dict.fromkeys(names[chosen]):
            own = chosen & (names == name)
            names[own] = _piece_names(name, _smooth_pieces(points, faces[own], angle), set(names))
    groups = [Group(name, faces[names == name]) for name in sorted(set(names))]
    rank = {name: index for index, name in enumerate([*mesh.GetBoundaries(), *places])}
    groups.sort(key=lambda group: (rank.get(group.name, len(rank)), len(group.name)))
    return assemble(replace(extract(mesh), faces=groups))


def _holds(name: str, test: Callable[..., Any], points: np.ndarray) -> np.ndarray:
    """Tell at which points a user's function is true. It may take arrays, or only numbers."""
    try:
        try:
            values = np.broadcast_to(test(*points.T.copy()), len(points))
        except (TypeError, ValueError):
            values = np.array([test(*point) for point in points.tolist()])
    except TypeError as error:
        arguments = ", ".join("xyz"[: points.shape[1]])
        raise InputError(
            f"the place of {name!r} must be a function of {arguments}: {error}"
        ) from None
    if values.shape != (len(points),) or not np.isin(values, (0, 1)).all():
        raise InputError(f"the place of {name!r} must be true or false, such as x < 1e-6")
    return values.astype(bool)


def _smooth_pieces(points: np.ndarray, faces: np.ndarray, angle: float) -> np.ndarray:
    """Return the piece of each face, counted by the x, y and z of the pieces' centres."""
    sides = points[faces[:, 1:]] - points[faces[:, :1]]
    # In 2D, tangents turn as much as normals do.
    normals = sides[:, 0] if faces.shape[1] == 2 else np.cross(sides[:, 0], sides[:, 1])
    sizes = np.linalg.norm(normals, axis=1)
    normals = normals / sizes[:, None]
    first, second = touching(faces) // faces.shape[1]
    smooth = (normals[first] * normals[second]).sum(axis=1) > np.cos(np.radians(angle)) + 1e-9
    labels = pieces(len(faces), first[smooth], second[smooth])
    if (count := labels.max() + 1) > _MOST_PIECES:
        raise InputError(
            f"split_angle = {angle:g} gives {count:,} pieces, past the limit of {_MOST_PIECES}; "
            "choose a larger angle"
        )
    middles = (points[faces].mean(axis=1) - points.min(axis=0)) / np.ptp(points, axis=0).max()
    centres = [np.bincount(labels, sizes * axis) / np.bincount(labels, sizes) for axis in middles.T]
    return np.argsort(np.lexsort(np.round(centres, _DIGITS)[::-1]))[labels]


def _piece_names(name: str, labels: np.ndarray, taken: set[str]) -> list[str]:
    if name not in NAMELESS and not labels.any():
        return [name] * len(labels)
    stem = "face" if name in NAMELESS else name
    numbered = (f"{stem} {number}" for number in range(1, labels.max() + len(taken) + 2))
    unused = [candidate for candidate in numbered if candidate not in taken]
    return [unused[label] for label in labels]
