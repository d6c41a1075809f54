"""The sections of a Gmsh file in format 1, 2, 4.0 or 4.1, as text or binary."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.formats.files import decode
from pnsolve.meshes.formats.gmsh_elements import ElementType, element_type

_BINARY = re.compile(rb"\$MeshFormat\s+[\d.]+ 1 \d")
_VERSIONS = {"2": 2.0, "2.0": 2.0, "2.1": 2.0, "2.2": 2.0, "4": 4.0, "4.0": 4.0, "4.1": 4.1}
_Physicals = dict[tuple[int, int], list[int]]  # of each (dimension, entity)


@dataclass(frozen=True)
class Block:
    """Elements of one type on one curve, surface or volume, and the groups that they are in."""

    type: ElementType
    entity: int
    physicals: list[int]  # negative where the group takes the elements the other way round
    nodes: np.ndarray  # a row of node numbers for each element


@dataclass(frozen=True)
class Contents:
    """What a file says. `names` belong to a (dimension, physical group)."""

    node_numbers: np.ndarray
    points: np.ndarray
    blocks: list[Block]
    names: dict[tuple[int, int], str]


class _Numbers:
    """The numbers of a section, one after another. A kind is "int", "size" or "real"."""

    def __init__(self, name: str, body: bytes, binary: bool, size: int) -> None:
        self.name, self.body, self.at = name, body, 0
        self.types = {"int": "<i4", "size": f"<u{size}", "real": "<f8"}
        try:
            self.text = None if binary else np.array(body.split(), dtype=float)
        except ValueError:
            word = next(word for word in body.split() if not _is_number(word))
            raise self.damaged(f"holds {word[:30].decode(errors='replace')!r}") from None

    def damaged(self, fault: str) -> InputError:
        return InputError(f"the file is damaged: ${self.name} {fault}")

    def rows(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Read `count` rows, and return an array (row, width) for each (kind, width) in them."""
        widths = [width for _, width in columns]
        if self.text is None:
            sizes = [np.dtype(self.types[kind]).itemsize * width for kind, width in columns]
            raw = self._next(np.frombuffer(self.body, np.uint8), count, sizes)
            parts = [
                np.ascontiguousarray(part).view(self.types[kind])
                for part, (kind, _) in zip(raw, columns, strict=True)
            ]
        else:
            parts = self._next(self.text, count, widths)
        return [
            part if kind == "real" else self._whole(part)
            for part, (kind, _) in zip(parts, columns, strict=True)
        ]

    def _next(self, source: np.ndarray, count: int, widths: list[int]) -> list[np.ndarray]:
        end = self.at + count * sum(widths)
        if min(count, *widths) < 0 or end > len(source):
            raise self.damaged("holds less than it announces")
        table = source[self.at : end].reshape(count, sum(widths))
        self.at = end
        return np.split(table, np.cumsum(widths)[:-1], axis=1)

    def _whole(self, values: np.ndarray) -> np.ndarray:
        if not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
            raise self.damaged("holds a fraction or a huge number in place of a whole one")
        return values.astype(np.int64)

    def take(self, kind: str, count: int = 1) -> list[int]:
        return self.rows(1, (kind, count))[0][0].tolist()

    def count(self) -> int:
        """Read the count at the head of a section of format 1 or 2, which is always text."""
        if self.text is not None:
            return self.take("int")[0]
        self.at = self.body.find(b"\n") + 1
        if not self.body[: self.at].strip().isdigit():
            raise self.damaged("does not start with a count")
        return int(self.body[: self.at])

    def rest(self) -> list[int]:
        """Read whole numbers up to the end."""
        left = (
            len(self.text) - self.at if self.text is not None else (len(self.body) - self.at) // 4
        )
        return self.take("int", left)

    def finish(self, announced: int, held: int) -> None:
        """Refuse a section that disagrees with its own count."""
        if announced != held:
            raise self.damaged(f"announces {announced:,} entries and holds {held:,}")
        if self.body[self.at :].strip() if self.text is None else self.at < len(self.text):
            raise self.damaged("holds more than it announces")


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def read_sections(data: bytes) -> Contents:
    """Return the contents of a Gmsh file."""
    binary = bool(_BINARY.search(data[:10_000]))
    if not binary:
        lines = map(str.strip, decode(data).split("\n"))
        data = "".join(f"{line}\n" for line in lines if line).encode()
    version, size = _format(data, binary)
    if b"\n$PartitionedEntities" in data:
        raise InputError("the mesh is partitioned; save it from Gmsh in one piece")

    def numbers(name: str) -> _Numbers:
        if (body := _section(data, name)) is None:
            raise InputError(f"the ${name} section is missing or cut short")
        return _Numbers(name, body, binary, size)

    if version == 1:
        nodes, blocks = _listed_nodes(numbers("NOD")), _listed_elements(numbers("ELM"), version)
    elif version == 2:
        parametric = b"\n$ParametricNodes" in data
        nodes = _listed_nodes(numbers("ParametricNodes" if parametric else "Nodes"))
        blocks = _listed_elements(numbers("Elements"), version)
    else:
        physicals = _entities(numbers("Entities"), version) if b"\n$Entities" in data else {}
        nodes = _node_blocks(numbers("Nodes"), version)
        blocks = _element_blocks(numbers("Elements"), version, physicals)
    return Contents(*nodes, blocks, _names(data))


def _section(data: bytes, name: str) -> bytes | None:
    start = re.search(rb"\$%b\r?\n" % name.encode(), data)
    ending = f"$END{name}" if name.isupper() else f"$End{name}"
    end = data.find(ending.encode(), start.end()) if start else -1
    return data[start.end() : end] if start and end >= 0 else None


def _format(data: bytes, binary: bool) -> tuple[float, int]:
    """Return the version, and the bytes in one of its counts."""
    if b"$MeshFormat" not in data:
        return 1, 8
    header = _section(data, "MeshFormat") or b""
    line, _, marker = header.partition(b"\n")
    words = line.decode(errors="replace").split()
    if len(words) != 3:
        raise InputError("the $MeshFormat section is damaged or cut short")
    if words[0] not in _VERSIONS:
        raise InputError(f"Gmsh format {words[0][:10]} is not supported; save it as 4.1 or 2.2")
    if binary and (marker[:4] != b"\1\0\0\0" or words[2] not in ("4", "8")):
        raise InputError("the binary file is damaged, or big-endian; save it from Gmsh as text")
    return _VERSIONS[words[0]], int(words[2]) if binary else 8


def _names(data: bytes) -> dict[tuple[int, int], str]:
    body = _section(data, "PhysicalNames")
    if body is None and b"PhysicalNames" in data:
        raise InputError("the $PhysicalNames section is damaged or cut short")
    names = {}
    for line in decode(body or b"").strip().split("\n")[1:]:
        if not (found := re.fullmatch(r"(\d)\s+-?(\d{1,18})\s+(.*)", line.strip())):
            raise InputError(f"the file is damaged: $PhysicalNames holds {line[:60]!r}")
        name = unicodedata.normalize("NFC", found[3].removeprefix('"').removesuffix('"'))
        names[int(found[1]), int(found[2])] = name.strip()
    return names


def _listed_nodes(numbers: _Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Read the nodes of format 1 or 2."""
    count, node = numbers.count(), (("int", 1), ("real", 3))
    # Format 1 has no name for parametric nodes: its lines are just longer.
    longer = numbers.name == "NOD" and re.match(rb".*\n(\S+[ \t]+){4}\S", numbers.body)
    if numbers.name == "ParametricNodes" or longer:
        parts = [numbers.rows(0, *node)]
        for _ in range(count):
            tag, point, entity = numbers.rows(1, *node, ("int", 2))
            parts.append([tag, point])
            numbers.take("real", {1: 1, 2: 2}.get(entity[0, 0], 0))  # on a curve or a surface
        tags, points = map(np.concatenate, zip(*parts, strict=True))
    else:
        tags, points = numbers.rows(count, *node)
    numbers.finish(count, len(tags))
    return tags.ravel(), points


def _listed_elements(numbers: _Numbers, version: float) -> list[Block]:
    """Read the elements of format 1 or 2, each of which states its group and its entity."""
    count = numbers.count()
    runs: list[tuple[tuple[int, int, int], list[list[int]]]] = []
    for number, tags, nodes in _element_rows(numbers, version):
        physical, entity = (*tags, 0, 0)[:2]
        if not runs or runs[-1][0] != (number, physical, entity):
            runs.append(((number, physical, entity), []))
        runs[-1][1].append(nodes)
    numbers.finish(count, sum(len(rows) for _, rows in runs))
    return [
        Block(element_type(number), entity, [abs(physical)] if physical else [], np.array(rows))
        for (number, physical, entity), rows in runs
    ]


def _element_rows(numbers: _Numbers, version: float) -> Iterator[tuple[int, list[int], list[int]]]:
    """Yield each element's type, its tags and its nodes."""
    values, at = numbers.rest(), 0

    def take(count: int) -> list[int]:
        nonlocal at
        if not 0 <= count <= len(values) - at:
            raise numbers.damaged("has an element with too few or too many numbers")
        at += count
        return values[at - count : at]

    while at < len(values):
        if version == 1:
            _, number, physical, entity, _ = take(5)
            yield number, [physical, entity], take(element_type(number).nodes)
        elif numbers.text is not None:
            _, number, tags = take(3)
            yield number, take(tags), take(element_type(number).nodes)
        else:
            number, repeats, tags = take(3)
            for _ in range(repeats):
                yield number, take(1 + tags)[1:], take(element_type(number).nodes)


def _entities(numbers: _Numbers, version: float) -> _Physicals:
    groups: _Physicals = {}
    for dim, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            (entity,) = numbers.take("int")
            numbers.take("real", 6 if dim or version == 4.0 else 3)  # a bounding box or a point
            groups[dim, entity] = numbers.take("int", *numbers.take("size"))
            if dim:
                numbers.take("int", *numbers.take("size"))
    return groups


def _block_head(numbers: _Numbers, version: float) -> tuple[int, int, int, int]:
    """Return a block's dimension, its entity, what kind of block it is, and its length."""
    first, second, kind = numbers.take("int", 3)
    dim, entity = (second, first) if version == 4.0 else (first, second)
    return dim, entity, kind, numbers.take("size")[0]


def _node_blocks(numbers: _Numbers, version: float) -> tuple[np.ndarray, np.ndarray]:
    """Read the nodes of format 4."""
    blocks, total = numbers.take("size", 2 if version == 4.0 else 4)[:2]
    parts = [numbers.rows(0, ("int", 1), ("real", 3))]
    for _ in range(blocks):
        dim, _, parametric, count = _block_head(numbers, version)
        place = ("real", 3 + (dim if parametric else 0))
        if version == 4.0:
            tags, points = numbers.rows(count, ("int", 1), place)
        else:
            (tags,), (points,) = numbers.rows(count, ("size", 1)), numbers.rows(count, place)
        if points.shape[1] < 3:
            raise numbers.damaged("has a block of negative dimension")
        parts.append([tags, points[:, :3]])
    tags, points = map(np.concatenate, zip(*parts, strict=True))
    numbers.finish(total, len(tags))
    return tags.ravel(), points


def _element_blocks(numbers: _Numbers, version: float, physicals: _Physicals) -> list[Block]:
    """Read the elements of format 4."""
    count, total = numbers.take("size", 2 if version == 4.0 else 4)[:2]
    blocks = []
    for _ in range(count):
        dim, entity, number, length = _block_head(numbers, version)
        kind = element_type(number)
        (rows,) = numbers.rows(length, ("int" if version == 4.0 else "size", 1 + kind.nodes))
        blocks.append(Block(kind, entity, physicals.get((dim, entity), []), rows[:, 1:]))
    numbers.finish(total, sum(len(block.nodes) for block in blocks))
    return [block for block in blocks if len(block.nodes)]
