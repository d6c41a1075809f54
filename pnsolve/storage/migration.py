"""Bringing the content of an older file up to today's format, so that no other code meets it."""

from typing import Any

import numpy as np

from pnsolve.storage.archive import FORMAT


def migrate(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Change what `read_archive` returned in place, a format at a time."""
    while manifest["format"] < FORMAT:
        _STEP_FROM[manifest["format"]](manifest, arrays)
        manifest["format"] += 1


def _from_1_to_2(manifest: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    manifest["flow"] |= {"extra": None, "inertia": True, "upwinding": "reinforced"}
    # Format 1 has two velERRs, on interior faces and on all. The second is the paper's.
    _interior_faces, pressure, all_faces = manifest["state"]["error_sums"]
    manifest["state"]["error_sums"] = [all_faces, pressure]
    if manifest["settings"]["errors"]:
        array_of = {name: f"history_{number}" for number, name in enumerate(manifest["history"])}
        arrays[array_of["velocity_error"]] = arrays[array_of["velocity_error_all_faces"]]


_STEP_FROM = {1: _from_1_to_2}
