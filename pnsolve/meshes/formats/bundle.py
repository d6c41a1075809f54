"""A mesh file with all that belongs to it: heavy data, pieces, included files, and tags."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.meshes.formats.abaqus_deck import with_includes
from pnsolve.meshes.formats.files import read_bytes
from pnsolve.meshes.formats.kinds import BUNDLED, Format, format_of
from pnsolve.meshes.formats.vtk_files import with_pieces
from pnsolve.meshes.formats.xdmf import single_grids

# Where FEniCS's converters and tutorials put the tags of the mesh NAME.
_COMPANIONS = {
    Format.DOLFIN: ("{}_facet_region.xml", "{}_physical_region.xml"),
    Format.XDMF: (
        "{}_facet_region.xdmf",
        "{}_physical_region.xdmf",
        "{}_facets.xdmf",
        "{}_facet.xdmf",
        "{}_boundaries.xdmf",
        "facet_{}.xdmf",
    ),
}


@dataclass(frozen=True)
class Source:
    """A file to read: its format, its name in the bundle, and how a message introduces it."""

    kind: Format
    name: str
    label: str
    stem: str  # of the user's name for it


@dataclass
class Bundle:
    """Files under names of our own. The first source is the mesh, and the others tag it."""

    sources: list[Source] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    named: set[Path] = field(default_factory=set)  # the user's files that the sources name
    _copies: dict[Path, str] = field(default_factory=dict)

    def add(self, path: Path, data: bytes, kind: Format, label: str) -> None:
        """Take in a mesh or a file of tags."""
        documents = [data]
        if kind is Format.XDMF:
            documents = single_grids(data, lambda name: self._fetch(path.parent, name))
        elif kind is Format.PVTU:
            documents = [with_pieces(data, lambda name: self._fetch(path.parent, name))]
        elif kind is Format.ABAQUS:
            documents = [with_includes(data, lambda name: self._read(path.parent, name))]
        for document in documents:
            self.sources.append(Source(kind, self._store(document), label, _stem(path)))

    def _store(self, data: bytes) -> str:
        if len(data) + sum(map(len, self.files.values())) > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"together, its files are past the limit of {limits.MAX_UNPACKED_BYTES:,} bytes"
            )
        name = f"file{len(self.files)}"
        self.files[name] = data
        return name

    def _fetch(self, folder: Path, name: str) -> str:
        """Take in a file that another names, and return the name of its copy."""
        if (key := folder / name) not in self._copies:
            self._copies[key] = self._store(self._read(folder, name))
        return self._copies[key]

    def _read(self, folder: Path, name: str) -> bytes:
        data = _companion(folder, name)
        self.named.add(folder / name)
        return data


def _companion(folder: Path, name: str) -> bytes:
    """Return the contents of a file that a mesh names, if it lies within the mesh's folder."""
    path = Path(os.path.abspath(folder / name.replace("\\", "/")))
    # The first test needs no disk, and so no server that the name may point to.
    if not (
        path.is_relative_to(os.path.abspath(folder))
        and Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
    ):
        raise InputError(
            f"it points to {name[:200]!r}, outside its own folder. Put that file beside it, "
            "and name it without a folder"
        )
    try:
        return read_bytes(path, limits.MAX_FILE_BYTES)
    except InputError as error:
        raise InputError(f"its data is in {name[:200]!r}: {error}") from None


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def bundled(path: Path, data: bytes, kind: Format, tags: Sequence[Path] | None) -> Bundle:
    """Return a mesh with its `tags`, or with the files of tags that lie beside it."""
    bundle = Bundle()
    bundle.add(path, data, kind, "")
    for other in _companions(path, kind) if tags is None else tags:
        label = f"the tags in {other}: "
        try:
            data = read_bytes(other, limits.MAX_FILE_BYTES)
            if (kind := format_of(data, other)) not in (*BUNDLED, Format.VTP):
                raise InputError("a file of tags must be XDMF, VTU, VTP or DOLFIN XML")
            bundle.add(other, data, kind, label)
        except InputError as error:
            raise InputError(f"{label}{error}") from None
    return bundle


def _companions(path: Path, kind: Format) -> list[Path]:
    found = []
    for pattern in _COMPANIONS.get(kind, ()):
        names = (path.with_name(pattern.format(_stem(path)) + packed) for packed in ("", ".gz"))
        found += [name for name in names if os.path.isfile(name)][:1]
    return found


def files_named_by(path: Path) -> set[Path]:
    """Return the pieces, heavy data and included files of a mesh, as far as they can be read."""
    bundle = Bundle()
    with suppress(InputError):
        data = read_bytes(path, limits.MAX_FILE_BYTES)
        bundle.add(path, data, format_of(data, path), "")
    return bundle.named


def digest(path: Path, tags: Sequence[Path] | None) -> bytes:
    """Return a digest of every file that reading a mesh depends on."""
    data = read_bytes(path, limits.MAX_FILE_BYTES)
    kind = format_of(data, path)
    files = bundled(path, data, kind, tags).files.values() if kind in BUNDLED else [data]
    return b"".join(hashlib.sha256(file).digest() for file in files)
