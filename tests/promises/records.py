"""Reading what `record.py` wrote, and comparing with it."""

import json
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parent / "releases"
RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/interface.json"))

# The one value that was corrected. 5d12439 left the boundary's jumps out of velERR, and gave the
# paper's velERR under a second name, which is now an alias.
CORRECTED = {
    "errors.velocity": "errors.velocity_all_faces",
    "history.velocity_error": "history.velocity_error_all_faces",
    "error_velocity": "error_velocity_all_faces",
}


def read(release, name):
    return json.loads((FOLDER / release / f"{name}.json").read_text(encoding="utf-8"))


def entries(name, part):
    """(release, key) for each entry in a part of a record, to parametrise a test with."""
    return [(release, key) for release in RELEASES for key in read(release, name)[part]]


def assert_agree(found, recorded, tolerance):
    """Each list of numbers agrees, relative to its largest."""
    for name in recorded:
        expected = recorded[CORRECTED.get(name, name)]
        margin = tolerance * np.abs(expected).max()
        assert found[name] == pytest.approx(expected, rel=0, abs=margin), name
