"""Gmsh files, formats 2.2 and 4.1, ASCII and binary.

meshio reads the nodes and elements. The names are read here, because meshio keeps one name where
a point and a curve share it, and one group where a curve is in several.
"""

import math
import re
import tempfile
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.arrays import ONLY_TETRAHEDRA, Group, MeshArrays
from pnsolve.meshes.files import decode

# For each kind of cell: its corners, and its edges in the order of their inner nodes.
_KINDS = {
    "line": (2, [(0, 1)]),
    "triangle": (3, [(0, 1), (1, 2), (2, 0)]),
    "quad": (4, [(0, 1), (1, 2), (2, 3), (3, 0)]),
    "tetra": (4, [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)]),
}
_DEGREES = {
    **dict.fromkeys(["triangle", "quad", "tetra"], 1),
    **dict.fromkeys(["triangle6", "quad8", "quad9", "tetra10"], 2),
    **dict.fromkeys(["triangle10", "quad16", "tetra20"], 3),
    **dict.fromkeys(["triangle15", "quad25", "tetra35"], 4),
    **dict.fromkeys(["triangle21", "quad36", "tetra56"], 5),
}
_BINARY = re.compile(rb"\$MeshFormat\s+[\d.]+ 1 \d")
_Tags = dict[tuple[int, int], list[int]]


def read_gmsh(data: bytes) -> MeshArrays:
    """Return the mesh in the contents of a .msh file."""
    binary = bool(_BINARY.search(data[:10_000]))
    if not binary:
        data = "".join(
            f"{line}\n" for line in map(str.strip, decode(data).split("\n")) if line
        ).encode()
    header = _section(data, "MeshFormat")
    if header is None:
        raise InputError("this is no Gmsh mesh: it has no $MeshFormat section")
    version = header.split(None, 1)[0].decode(errors="replace") if header.strip() else "none"
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"Gmsh format {version[:10]} is not supported; save it as 4.1 or 2.2")
    if b"\n$PartitionedEntities" in data:
        raise InputError("the mesh is partitioned; save it from Gmsh in one piece")

    sections = {"MeshFormat": header}
    for name in ("Nodes", "Elements"):
        if (body := _section(data, name)) is None:
            raise InputError(f"the ${name} section is missing or cut short")
        sections[name] = body
    try:
        entities = None
        if version == "4.1":
            size = int(header.split()[2])
            _check_nodes(_Numbers(sections["Nodes"], binary, size))
            entities = _entities(_section(data, "Entities"), binary, size)
        if not binary:
            _check_text(sections, version)
        return _arrays(_read_with_meshio(sections), _names(data), entities)
    except InputError:
        raise
    except Exception as error:  # meshio lets every kind of error through
        raise InputError(f"the file is damaged ({type(error).__name__}: {error})") from None


def _section(data: bytes, name: str) -> bytes | None:
    start = re.search(rb"\$%b\r?\n" % name.encode(), data)
    end = data.find(b"$End" + name.encode(), start.end()) if start else -1
    return data[start.end() : end] if start and end >= 0 else None


def _read_with_meshio(sections: dict[str, bytes]) -> Any:
    import meshio.gmsh

    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        path = Path(folder, "plain.msh")
        with path.open("wb") as file:
            for name, body in sections.items():
                file.writelines([f"${name}\n".encode(), body, f"$End{name}\n".encode()])
        return meshio.gmsh.read(path)


class _Numbers:
    """The numbers of a section in format 4.1, one after another."""

    def __init__(self, body: bytes, binary: bool, size: int) -> None:
        self.types = {"int": "i4", "size": f"u{size}", "real": "f8"}
        self.body = body
        self.text = None if binary else np.array(body.split(), dtype=float)
        self.at = 0

    def take(self, kind: str, count: int = 1) -> list[Any]:
        if self.text is None:
            values = np.frombuffer(self.body, self.types[kind], count, self.at)
            self.at += values.nbytes
        else:
            values = self.text[self.at : self.at + count]
            self.at += count
        if len(values) != count:
            raise ValueError("a section ends too early")
        return list(values if kind == "real" else map(int, values))


def _entities(body: bytes | None, binary: bool, size: int) -> _Tags:
    """Return the physical groups of each (dimension, entity)."""
    groups: _Tags = {}
    if body is not None:
        numbers = _Numbers(body, binary, size)
        for dim, count in enumerate(numbers.take("size", 4)):
            for _ in range(count):
                (entity,) = numbers.take("int")
                numbers.take("real", 6 if dim else 3)
                groups[dim, entity] = [
                    abs(tag) for tag in numbers.take("int", *numbers.take("size"))
                ]
                if dim:
                    numbers.take("int", *numbers.take("size"))
    return groups


def _check_nodes(numbers: _Numbers) -> None:
    blocks, total, _, _ = numbers.take("size", 4)
    tags: list[int] = []
    for _ in range(blocks):
        if numbers.take("int", 3)[2]:
            raise InputError("the nodes are parametric; save it with Mesh.SaveParametric = 0")
        (count,) = numbers.take("size")
        tags += numbers.take("size", count)
        numbers.take("real", 3 * count)
    _check_tags(tags, total)


def _check_tags(tags: list[int], count: int) -> None:
    """meshio makes a table as long as the largest node number, and trusts the stated count."""
    if len(tags) != count or len(set(tags)) != count:
        raise InputError(f"$Nodes announces {count:,} nodes and holds {len(set(tags)):,}")
    if tags and not 1 <= min(tags) <= max(tags) <= 10**7 + 20 * count:
        raise InputError("the node numbers are out of range; renumber the nodes from 1")


def _check_text(sections: dict[str, bytes], version: str) -> None:
    """Refuse counts that disagree with the lines, which meshio would read as another mesh."""
    head, *lines = sections["Elements"].splitlines()
    counts = [int(word) for word in head.split()]
    announced, held = counts[0], len(lines)
    if version == "4.1":
        announced, held = counts[1], len(lines) - counts[0]
    else:
        count, *nodes = sections["Nodes"].splitlines()
        if any(len(line.split()) != 4 for line in nodes):
            raise InputError("a line of $Nodes is not a number with three coordinates")
        _check_tags([int(line.split()[0]) for line in nodes], int(count))
        shapes = {(words[1], len(words) - int(words[2])) for words in map(bytes.split, lines)}
        if len(shapes) > len(dict(shapes)):
            raise InputError("a line of $Elements has too few or too many nodes")
    if announced != held:
        raise InputError(f"$Elements announces {announced:,} elements and holds {held:,}")


def _names(data: bytes) -> dict[tuple[int, int], str]:
    """Return the name of each (dimension, physical group)."""
    names = {}
    for line in decode(_section(data, "PhysicalNames") or b"").strip().split("\n")[1:]:
        dim, tag, name = line.split(None, 2)
        name = unicodedata.normalize("NFC", name.strip().removeprefix('"').removesuffix('"'))
        names[int(dim), abs(int(tag))] = name.strip()
    return names


def _arrays(raw: Any, names: dict[tuple[int, int], str], entities: _Tags | None) -> MeshArrays:
    dim = max((block.dim for block in raw.cells), default=0)
    if dim < 2:
        raise InputError(
            "the file has no triangles or tetrahedra. Gmsh saves only the elements of physical "
            "groups: add a Physical Surface, or in 3D a Physical Volume"
        )
    if any((block.data < 0).any() for block in raw.cells):
        raise InputError("an element refers to a node that the file does not have")
    blocks = [block for block in raw.cells if block.dim == dim]
    if unknown := [block.type for block in blocks if block.type not in _DEGREES]:
        raise InputError(ONLY_TETRAHEDRA if dim == 3 else f"{unknown[0]} cells are not supported")
    points = raw.points
    if dim == 2:
        extent = np.ptp(np.concatenate([points[block.data.ravel()] for block in blocks]), axis=0)
        if extent[2] > 1e-9 * extent.max():
            raise InputError(
                "the file has only surface elements, and they do not lie in a plane z = constant. "
                "For a 3D flow, mesh the volume and add a Physical Volume"
            )
        points = points[:, :2]
    cells, faces = (_groups(raw, d, names, entities, d == dim) for d in (dim, dim - 1))
    return MeshArrays(points, cells, faces, *_midpoints(points, blocks))


def _groups(
    raw: Any, dim: int, names: dict[tuple[int, int], str], entities: _Tags | None, cells: bool
) -> list[Group]:
    """Return the elements of one dimension by physical group, or else by entity."""
    physical: list[tuple[int, np.ndarray]] = []
    elementary: list[tuple[int, np.ndarray]] = []
    for index, block in enumerate(raw.cells):
        if block.dim != dim:
            continue
        corners = block.data[:, : _KINDS[block.type.rstrip("0123456789")][0]]
        if not cells and corners.shape[1] != dim + 1:
            raise InputError(ONLY_TETRAHEDRA)
        group, entity = (
            raw.cell_data[key][index] if key in raw.cell_data else np.zeros(len(corners), int)
            for key in ("gmsh:physical", "gmsh:geometrical")
        )
        elementary += [(tag, corners[entity == tag]) for tag in np.unique(entity)]
        if entities is None:
            physical += [(abs(tag), corners[group == tag]) for tag in np.unique(group)]
        elif len(corners):
            physical += [(tag, corners) for tag in entities.get((dim, entity[0])) or [0]]
    if not any(tag for tag, _ in physical):
        physical, names = elementary, {}
    return [
        Group(names.get((dim, tag)) or (str(tag) if tag else "domain"), corners)
        for tag, corners in sorted(physical, key=lambda pair: pair[0])
        if tag or cells
    ]


def _midpoints(points: np.ndarray, blocks: list[Any]) -> tuple[np.ndarray, ...]:
    """Return the edges of all higher-order cells and the points halfway along them."""
    edges, midpoints = [], []
    for block in blocks:
        degree = _DEGREES[block.type]
        count, local = _KINDS[block.type.rstrip("0123456789")]
        if block.type == "tetra10":  # meshio hands these over in VTK's order
            local = [*local[:4], local[5], local[4]]
        nodes = range(degree + 1)
        weights = [math.prod((degree / 2 - j) / (i - j) for j in nodes if j != i) for i in nodes]
        for number, (a, b) in enumerate(local if degree > 1 else []):
            inner = range(count + number * (degree - 1), count + (number + 1) * (degree - 1))
            edges.append(block.data[:, [a, b]])
            midpoints.append(np.einsum("j,ejd->ed", weights, points[block.data[:, [a, *inner, b]]]))
    if (degree := max(_DEGREES[block.type] for block in blocks)) > 2:
        warnings.warn(f"read elements of order {degree} as second-order elements", Notice, 2)
    return (np.concatenate(edges), np.concatenate(midpoints)) if edges else ()
