"""The state of a run as values at stated points, and back into today's unknowns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pnsolve.meshes.core import simplex
from pnsolve.meshes.core.arrays import barycentric_of
from pnsolve.model.carried import VELOCITY
from pnsolve.runs.state import Beat, ShearSums, State
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.sparse import function, unknowns_of
from pnsolve.scheme.evaluation.field import Fields, Values
from pnsolve.storage.archive import prefixed, with_prefix

Arrays = Mapping[str, np.ndarray]

MOST_FACES = 4  # of an element
_ORIGIN = "origin_"  # before the name of each array of that state


def array_names(fields: Iterable[str]) -> dict[str, str]:
    """Return the name of each field's array. A field's own may not suit an entry of an archive."""
    others = (name for name in fields if name != VELOCITY)
    return {VELOCITY: VELOCITY} | {name: f"field_{n}" for n, name in enumerate(others)}


def pack_state(state: State, fields: Fields) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the numbers and the arrays of a state."""
    spaces, names = fields.spaces, array_names(fields)

    def pressure(p: np.ndarray) -> np.ndarray:
        return lattice.sample(function(spaces.pressure, p), spaces.mesh, spaces.k)

    cells, barycentric = _boundary_points(spaces)
    arrays = {
        **{names[name]: field.stored(state.fields[name]) for name, field in fields.items()},
        "pressure": pressure(state.pressure),
        "traction": state.traction.T,
        "traction_cells": cells,
        "traction_points": barycentric,
        "traction_weights": spaces.boundary.ds,
    }
    for number, (_, past) in enumerate(state.past):
        for name, field in fields.items():
            arrays[f"past_{names[name]}_{number}"] = field.stored(past[name])
    if state.wall is not None:
        arrays["wall"] = state.wall.T
    if state.stage is not None:
        arrays["stage_pressure"] = pressure(state.stage[1])
        arrays["stage_traction"] = state.stage[2].T
    if sums := state.shear_sums:
        arrays["shear_sum"], arrays["shear_size_sum"] = sums.vector.T, sums.size[:, None]
    numbers: dict[str, Any] = {
        "t": float(state.t),
        "step": int(state.step),
        "speed": float(state.speed),
        "assumed_speed": float(state.assumed_speed),
        "next_dt": float(state.dt),
        "past_times": [float(t) for t, _ in state.past],
        "stage_time": None if state.stage is None else float(state.stage[0]),
        "memory": [list(end) for end in state.memory],
        "fields": [field.name for field in fields.others],
        "averaged_since": float(sums.since) if sums else None,
        "error_sums": [float(total) for total in state.error_sums],
        "beats": [list(beat) for beat in state.beats],
        "origin": None,
    }
    if state.origin is not None:
        numbers["origin"], own = pack_state(replace(state.origin, origin=None), fields)
        arrays |= prefixed(_ORIGIN, own)
    return numbers, arrays


def unpack_state(numbers: Mapping[str, Any], arrays: Arrays, fields: Fields) -> State:
    """Return the state that `pack_state` described."""
    spaces, names = fields.spaces, array_names(numbers["fields"])

    def values(pattern: str) -> Values:
        found: dict[str, np.ndarray] = {}
        for name, field in fields.items():
            if name not in names:  # as in a steady result of format 3
                found[name] = field.implied_by(found[VELOCITY])
                continue
            with _reading(pattern.format(names[name])) as array:
                found[name] = field.from_stored(arrays[array])
        return found

    def pressure(name: str) -> np.ndarray:
        with _reading(name):
            lattice.check_fits(arrays[name], spaces.mesh, spaces.k, 1)
        return unknowns_of(lattice.scalar_from(arrays[name], spaces.pressure, spaces.k))

    stage = None
    if numbers["stage_time"] is not None:
        traction = _traction("stage_traction", arrays, spaces)
        stage = (_size("stage_time", numbers["stage_time"]), pressure("stage_pressure"), traction)
    sums = None
    if (since := numbers["averaged_since"]) is not None:
        vector, size = (_traction(name, arrays, spaces) for name in ("shear_sum", "shear_size_sum"))
        sums = ShearSums(_size("averaged_since", since), vector, size[0])
    origin = None
    if numbers["origin"] is not None:
        origin = unpack_state(numbers["origin"], with_prefix(_ORIGIN, arrays), fields)
        if not 0 <= origin.step <= int(numbers["step"]):
            raise ValueError("its last period starts after its end")
    return State(
        t=_size("t", numbers["t"]),
        step=int(numbers["step"]),
        fields=values("{}"),
        pressure=pressure("pressure"),
        traction=_traction("traction", arrays, spaces),
        speed=_size("speed", numbers["speed"]),
        past=tuple(
            (_size("past time", t), values(f"past_{{}}_{number}"))
            for number, t in enumerate(numbers["past_times"])
        ),
        dt=_size("next_dt", numbers["next_dt"]),
        stage=stage,
        memory=tuple((float(high), float(fall)) for high, fall in numbers["memory"]),
        error_sums=tuple(_size("error sum", total) for total in numbers["error_sums"]),
        assumed_speed=_size("assumed_speed", numbers["assumed_speed"]),
        wall=_traction("wall", arrays, spaces) if "wall" in arrays else None,
        shear_sums=sums,
        origin=origin,
        beats=tuple(map(_beat, numbers["beats"])),
    )


@contextmanager
def _reading(array: str) -> Iterator[str]:
    """Name the array that does not fit."""
    try:
        yield array
    except ValueError as error:
        raise ValueError(f"its {array} {error}") from None


def _beat(row: list[Any]) -> Beat:
    end, distance, bound, leap, gain = (_size("beat", number) for number in row[:-1])
    return Beat(end, distance, bound, leap, gain, tuple(map(float, row[-1])))


def _size(name: str, value: Any) -> float:
    if not 0 <= float(value) < np.inf:
        raise ValueError(f"its {name} is {value}")
    return float(value)


def _boundary_points(spaces: Spaces) -> tuple[np.ndarray, np.ndarray]:
    """Return the element and the barycentric coordinates of each point of the boundary."""
    points = spaces.boundary.points
    return points["nr"].astype(np.int64), barycentric_of(points, spaces.dim)


def _face_numbers(cells: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """Number the face of each point by its element and the vertex whose coordinate is zero."""
    return MOST_FACES * cells + barycentric.argmin(axis=1)


def _traction(name: str, arrays: Arrays, spaces: Spaces) -> np.ndarray:
    """Return a stored traction at today's quadrature points, as [component, point].

    If they are not the stored ones, it is projected on each face, which keeps the face's force.
    """
    values, old_cells, old = arrays[name], arrays["traction_cells"], arrays["traction_points"]
    count = 1 if name == "shear_size_sum" else spaces.tables.components
    if values.shape != (len(old_cells), count) or not np.isfinite(values).all():
        raise ValueError(f"its {name} does not fit the mesh")
    cells, new = _boundary_points(spaces)
    if np.array_equal(cells, old_cells) and np.allclose(new, old, rtol=0, atol=1e-12):
        return values.T.copy()
    old_faces, faces = _face_numbers(old_cells, old), _face_numbers(cells, new)
    if not np.isin(faces, old_faces).all():
        raise ValueError(f"its {name} does not cover the boundary")
    powers = simplex.splits(spaces.dim, spaces.k)
    result = np.zeros((len(cells), values.shape[1]))
    for face in np.unique(faces):
        there, here = old_faces == face, faces == face
        # The monomials of degree k without the opposite vertex's coordinate are a basis there.
        on_face = powers[powers[:, face % MOST_FACES] == 0]
        before, after = (np.prod(p[:, None] ** on_face, axis=2) for p in (old[there], new[here]))
        moments = (before.T * arrays["traction_weights"][there]) @ values[there]
        gram = (after.T * spaces.boundary.ds[here]) @ after
        result[here] = after @ np.linalg.solve(gram, moments)
    return result.T.copy()
