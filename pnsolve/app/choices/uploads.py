"""Files from the browser: where they are kept, and what they turn out to be."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve import limits
from pnsolve.app.choices.designs import Design, Document, private_folder
from pnsolve.casefile import tables
from pnsolve.errors import InputError
from pnsolve.meshes.arrays import points_of
from pnsolve.meshes.bundle import files_named_by
from pnsolve.meshes.files import read_bytes
from pnsolve.meshes.formats import is_mesh_file
from pnsolve.meshes.names import boundary_names
from pnsolve.meshes.read import read_mesh
from pnsolve.model.guessing import guess

MOST_FILES = 20
_LONGEST_NAME = 200  # in bytes
_SPLIT_ANGLE = 30  # degrees, at which a boundary without a name falls into pieces to click on
_REYNOLDS = 20  # that a mesh starts with, at a speed of 1 and across its narrowest extent
_TAGS = r"_(facet_region|physical_region|facets?|boundaries)\.|^facet_|\.h5$"


class Uploads:
    """The files of one drop, in a folder of their own."""

    def __init__(self) -> None:
        self.folder, self._bytes = private_folder(), 0
        self.paths: list[Path] = []

    def add(self, name: str, data: bytes) -> None:
        """Append a piece to the file of this name."""
        plain = name.isprintable() and not re.search(r'[\\/:*?"<>|]|^$|[. ]$', name)
        if not plain or len(name.encode()) > _LONGEST_NAME or _is_device(name):
            raise InputError(f"{name[:60]!r} cannot be the name of a file here: rename it")
        self._bytes += len(data)
        if self._bytes > limits.MAX_FILE_BYTES:
            raise InputError(f"the files are past the limit of {limits.MAX_FILE_BYTES:,} bytes")
        if (path := Path(self.folder.name) / name) not in self.paths:
            if len(self.paths) == MOST_FILES:
                raise InputError(f"open {MOST_FILES} files at most")
            self.paths.append(path)
        with path.open("ab") as file:
            file.write(data)

    def design(self) -> tuple[Design, str] | None:
        """Return the case file or the mesh among them, with a word on what was assumed."""
        cases = [path for path in self.paths if path.suffix.lower() == ".toml"]
        meshes = [path for path in self.paths if is_mesh_file(path)]
        for path in meshes:
            # OpenCascade would open the files that such an assembly names, wherever they are.
            if b"DOCUMENT_FILE" in read_bytes(path, limits.MAX_FILE_BYTES).upper():
                raise InputError(f"{path.name} refers to other files: export it as one STEP file")
        if len(meshes) > 1:
            pieces = set().union(*map(files_named_by, meshes))
            meshes = [path for path in meshes if path not in pieces] or meshes
        mains = cases or [path for path in meshes if not re.search(_TAGS, path.name)] or meshes
        if len(mains) > 1:
            raise InputError(f"open one {'case file' if cases else 'mesh'} at a time")
        if cases:
            return Design.from_page(tables.load(cases[0]), self.folder, cases[0].stem), ""
        if not mains:
            return None
        document, assumed = _around_mesh(mains[0])
        return Design.from_page(document, self.folder, mains[0].stem), assumed

    def hide_folder(self, text: str) -> str:
        """A message names a file as the user does."""
        return re.sub(re.escape(self.folder.name) + r"[\\/]", "", text)


def _is_device(name: str) -> bool:
    return bool(re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name.partition(".")[0].strip()))


def _around_mesh(path: Path) -> tuple[Document, str]:
    mesh = read_mesh(path, split_angle=_SPLIT_ANGLE)
    kinds = {name: guess(name) for name in boundary_names(mesh)}
    narrowest = float(np.ptp(points_of(mesh), axis=0).min())
    document = {
        "name": path.stem,
        "mesh": {"file": path.name, "split_angle": _SPLIT_ANGLE},
        "fluid": {"nu": float(f"{narrowest / _REYNOLDS:.1g}"), "r": 2, "stress": "strain"},
        "boundaries": {
            name: {"type": kind, "peak": 1.0} if kind == "inflow" else kind
            for name, kind in kinds.items()
        },
        "solver": {"k": 2 if mesh.dim == 2 else 1},
    }
    guessed = "Inlets, outlets and symmetry planes go by their names, and all else is a wall"
    assumed = guessed if set(kinds.values()) != {"no-slip"} else "Every boundary is a wall so far"
    return document, f"{assumed}: click a label to change that. Setup has the unit of length."


@dataclass(frozen=True)
class Measured:
    """The tests of a rheometer's export, with what the reader had to say of them."""

    name: str
    curves: dict[str, Any]
    notices: tuple[str, ...]

    @classmethod
    def read(cls, paths: list[Path]) -> "Measured":
        from pnsolve.measured.curves import read_quietly

        if len(paths) != 1:
            raise InputError("none of these is a mesh or a case file, and a flow curve comes alone")
        curves, notices = read_quietly(paths[0], None, None)
        return cls(paths[0].name, dict(curves), tuple(notices))
