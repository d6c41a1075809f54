"""Bringing the content of an older file up to today's format, so that no other code meets it."""

import re
from typing import Any

import numpy as np

from pnsolve.meshes.core.arrays import UNNAMED, facets_of, row_ids
from pnsolve.model.carried import stored_pressure_name
from pnsolve.runs.notes import Kind
from pnsolve.storage.archive import FORMAT

_OLD_NOTES = {
    "split the step": Kind.SPLIT_STEP,
    "the mesh does not resolve": Kind.COARSE_MESH,
    "the time steps": Kind.LONG_STEPS,
    "the midpoint rule swings": Kind.RINGING,
}


def migrate(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Change what `read_archive` returned in place, a format at a time."""
    while manifest["format"] < FORMAT:
        _STEP_FROM[manifest["format"]](manifest, arrays)
        manifest["format"] += 1


def _from_1_to_2(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    manifest["flow"] |= {"extra": None, "inertia": True, "upwinding": "reinforced"}
    manifest["state"] |= {"memory": [], "assumed_speed": manifest["state"]["speed"]}
    manifest["goal"] = None
    _open_inner_faces(manifest, arrays)
    # Format 1 has two velERRs, on interior faces and on all. The second is the paper's.
    _interior_faces, pressure, all_faces = manifest["state"]["error_sums"]
    manifest["state"]["error_sums"] = [all_faces, pressure]
    if manifest["settings"]["errors"]:
        array_of = {name: f"history_{number}" for number, name in enumerate(manifest["history"])}
        arrays[array_of["velocity_error"]] = arrays[array_of["velocity_error_all_faces"]]


def _open_inner_faces(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """A wall's condition did not hold on its inner faces, so those get a name of their own."""
    names, regions = manifest["mesh"]["boundaries"], arrays["face_regions"]
    faces, facets = row_ids(arrays["faces"], facets_of(arrays["cells"]))
    inner = np.bincount(facets, minlength=faces.max(initial=0) + 1)[faces] == 2
    for name, condition in manifest["flow"]["boundaries"].items():
        own = inner & np.isin(regions, [i for i, other in enumerate(names) if other == name])
        if (
            own.any()
            and name not in UNNAMED
            and condition["kind"] in ("no-slip", "slip", "velocity")
        ):
            regions[own] = len(names)
            names.append(f"{name} (inside)")
            manifest["notes"].append(
                f"the fluid runs through the inner faces of {name!r}: the release that stored this "
                "result left out walls inside the domain. Solve the flow again"
            )


def _from_2_to_3(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    flow = manifest["flow"]
    flow |= {"axisymmetric": False, "components": arrays["points"].shape[1], "units": None}
    for condition in flow["boundaries"].values():
        if condition["kind"] == "slip":
            condition["length"] = None
    manifest["state"] |= {"stored": [], "averaged_since": None}


def _from_3_to_4(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    flow, state = manifest["flow"], manifest["state"]
    outlets = sorted(name for name, c in flow["boundaries"].items() if c["kind"] == "windkessel")
    for name in outlets:
        flow["boundaries"][name]["initial"] = 0.0
    # The stored pressures become fields. A steady result has none, and its velocity implies them.
    rows = state.pop("stored")
    state["fields"] = [stored_pressure_name(name) for name in outlets] if rows else []
    for back, row in enumerate(rows):
        for number, pressure in enumerate(row):
            name = f"past_field_{number}_{back - 1}" if back else f"field_{number}"
            arrays[name] = np.array([float(pressure)])
    state |= {"origin": None, "beats": []}
    flow["scalars"], manifest["snapshot"] = {}, None
    flow |= {"penalty": 1.0, "duct": None}
    for condition in flow["boundaries"].values():
        if condition["kind"] == "periodic":
            condition["flow_rate"] = None
    manifest["about_notes"] = [_about_old_note(str(text)) for text in manifest["notes"]]


def _about_old_note(text: str) -> dict[str, Any]:
    """Up to format 3, only its first words tell a note's kind, and its subject ends at a colon."""
    kind = next((kind for start, kind in _OLD_NOTES.items() if text.startswith(start)), Kind.OTHER)
    ended = re.search(r" to (\S+) into \d+$", text) if kind == Kind.SPLIT_STEP else None
    return {"kind": kind, "subject": text.rpartition(": ")[0], "t": float(ended[1]) if ended else 0}


_STEP_FROM = {1: _from_1_to_2, 2: _from_2_to_3, 3: _from_3_to_4}
