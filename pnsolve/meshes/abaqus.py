"""The names in Abaqus and CalculiX files: surfaces, element sets and node sets.

meshio reads the nodes, the elements and the sets' numbers, as `abaqus_deck` hands them over. It
knows no surfaces and cannot make a set of other sets, so those are put together here.
"""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.abaqus_deck import Card, cards_of, generated, through_meshio
from pnsolve.meshes.arrays import positions, row_ids
from pnsolve.meshes.files import decode
from pnsolve.meshes.parts import FACE_SHAPES, SHAPES, Contents, Part, part_of
from pnsolve.meshes.solids import FACES


@dataclass(frozen=True)
class _Listing:
    """What a card adds to a set, or with a side, to a surface of elements."""

    keyword: str  # NSET or ELSET
    name: str
    numbers: Iterable[int]
    sets: list[str] = field(default_factory=list)
    shown: bool = True
    side: str | None = None


class _Sets:
    """The members of each set of elements or of nodes. Abaqus ignores the case of names."""

    def __init__(self) -> None:
        self.members: dict[str, np.ndarray] = {}
        self.shown: dict[str, str] = {}

    def add(self, listing: _Listing, members: np.ndarray) -> None:
        key = listing.name.upper()
        self.members[key] = np.union1d(self.members.get(key, members), members)
        if listing.shown:
            self.shown.setdefault(key, listing.name)

    def find(self, name: str) -> np.ndarray:
        """Return the members of a set, named with or without its instance."""
        for key in (name.upper(), name.upper().split(".", 1)[-1]):
            if key in self.members:
                return self.members[key]
        raise InputError(f"it uses the set {name[:80]!r}, which it does not define")


def read_abaqus(file: Path) -> Contents:
    """Return the mesh, named by its surfaces, its element sets and its node sets."""
    cards = cards_of(decode(file.read_bytes()))
    names = {card.options.get(key, "").upper() for card in cards for key in ("NSET", "ELSET")}
    dotted = {name for name in names if "." in name}  # "Set.1" is no element 1 of an instance
    listings = [*_own_sets(cards), *_stated_sets(cards, dotted), *_surfaces(cards, dotted)]
    mesh, listed = through_meshio(file, cards, [(each.keyword, each.numbers) for each in listings])
    blocks = _ends_first([part_of(block) for block in mesh.cells])
    used = np.unique(np.concatenate([part.nodes.ravel() for part in blocks]))
    if cards[-1].keyword == "ELEMENT" and len(used) < len(mesh.points):  # the format has no end
        warnings.warn("some nodes are in no element, so the file may be cut short", Notice, 2)

    element_sets, node_sets = _Sets(), _Sets()
    surfaces: list[Part] = []
    for listing, own in zip(listings, listed, strict=True):
        sets = node_sets if listing.keyword == "NSET" else element_sets
        members = np.concatenate([own, *map(sets.find, listing.sets)])
        if listing.side is None:
            sets.add(listing, members)
        else:
            surfaces += _surface(_chosen(blocks, members, listing.name), listing.side, blocks)

    named, dim = [], max(block.dim for block in blocks)
    for key, name in element_sets.shown.items():
        parts = _chosen(blocks, element_sets.members[key], name)
        if key in node_sets.shown:
            # Abaqus/CAE stores a set of faces as their nodes and the cells that touch them.
            nodes = node_sets.members[key]
            if any(part.dim == dim and not np.isin(part.nodes, nodes).all() for part in parts):
                continue
            del node_sets.shown[key]
        named += parts
    named += surfaces
    outer = _unnamed_outside(blocks, named)
    for key, name in node_sets.shown.items():
        inside = np.isin(np.arange(len(mesh.points)), node_sets.members[key])
        for part in outer if not inside.all() else ():
            named.append(Part(part.shape, part.nodes[inside[part.nodes].all(axis=1)], name))
    return Contents(mesh.points, blocks + named)


def _own_sets(cards: list[Card]) -> Iterator[_Listing]:
    """Yield the sets that *NODE and *ELEMENT put their rows into."""
    # Gmsh puts each curve and surface into a set of its own, beside the user's groups.
    grouped = any(card.keyword == "ELSET" for card in cards)
    for card in cards:
        if card.keyword == "NODE" and (name := card.options.get("NSET")):
            yield _Listing("NSET", name, card.numbers)
        elif card.keyword == "ELEMENT" and card.body.strip() and card.options.get("ELSET"):
            name = card.options["ELSET"]
            automatic = grouped and re.fullmatch(r"(Line|Surface|Volume)\d+", name)
            yield _Listing("ELSET", name, card.numbers, shown=not automatic)


def _stated_sets(cards: list[Card], dotted: set[str]) -> Iterator[_Listing]:
    for card in cards:
        if card.keyword in ("ELSET", "NSET"):
            name, shown = card.options[card.keyword], "INTERNAL" not in card.options
            if "GENERATE" in card.options:
                yield _Listing(card.keyword, name, generated(card), shown=shown)
            else:
                yield _Listing(card.keyword, name, *_numbers_and_sets(card.words, dotted), shown)


def _surfaces(cards: list[Card], dotted: set[str]) -> Iterator[_Listing]:
    for card in (card for card in cards if card.keyword == "SURFACE"):
        name, kind = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        if kind == "NODE":
            yield _Listing("NSET", name, *_numbers_and_sets([row[0] for row in card.rows], dotted))
        elif kind == "ELEMENT":
            sides: dict[str, list[str]] = {}
            for word, *rest in card.rows:
                sides.setdefault("".join(rest[:1]).upper(), []).append(word)
            for side, words in sides.items():
                yield _Listing("ELSET", name, *_numbers_and_sets(words, dotted), side=side)


def _numbers_and_sets(words: list[str], dotted: set[str]) -> tuple[list[int], list[str]]:
    """Part the numbers, with or without an instance's name, from the names of sets."""
    numbers, sets = [], []
    for word in dict.fromkeys(words):
        if (bare := word.split(".", 1)[-1]).isdecimal() and word.upper() not in dotted:
            numbers.append(int(bare))
        else:
            sets.append(word)
    return numbers, sets


def _ends_first(blocks: list[Part]) -> list[Part]:
    """Abaqus lists a line's middle node second, and meshio leaves it there."""
    dim = max(block.dim for block in blocks)
    corners = np.concatenate([block.corners.ravel() for block in blocks if block.dim == dim])
    result = []
    for block in blocks:
        curved = block.shape == "line" and block.nodes.shape[1] == 3
        if curved and not np.isin(block.nodes[:, 1], corners).all():
            block = replace(block, nodes=block.nodes[:, [0, 2, 1]])
        result.append(block)
    return result


def _chosen(blocks: list[Part], members: np.ndarray, name: str) -> list[Part]:
    """Return the elements at these places among those of all blocks."""
    parts, start = [], 0
    for block in blocks:
        own = np.isin(start + np.arange(len(block.nodes)), members)
        parts += [Part(block.shape, block.nodes[own], name)] if own.any() else []
        start += len(block.nodes)
    return parts


def _sides(part: Part) -> list[Part]:
    """Return the faces S1, S2, ... of cells."""
    _, corners, edges = SHAPES[part.shape]
    sides = FACES[corners] if part.dim == 3 else edges
    return [Part(FACE_SHAPES[len(side)], part.nodes[:, side], part.name) for side in sides]


def _surface(parts: list[Part], side: str, blocks: list[Part]) -> Iterator[Part]:
    """Yield one side of some cells, or with no side, their outer faces."""
    dim = max(block.dim for block in blocks)
    for part in parts:
        if part.dim < dim:
            yield part
        elif re.fullmatch("[SE][1-6]", side):
            yield _sides(part)[int(side[1]) - 1]
        else:
            for outer in _unnamed_outside(blocks, []):
                for own in (own for own in _sides(part) if own.shape == outer.shape):
                    yield replace(own, nodes=own.nodes[positions(own.nodes, outer.nodes) >= 0])


def _unnamed_outside(blocks: list[Part], named: list[Part]) -> list[Part]:
    """Return the outer faces that are in no named part, by shape."""
    dim = max(block.dim for block in blocks)
    sides = [side for block in blocks if block.dim == dim for side in _sides(block)]
    result = []
    for shape in dict.fromkeys(side.shape for side in sides):
        faces = np.concatenate([side.nodes for side in sides if side.shape == shape])
        ids, *taken = row_ids(faces, *(part.corners for part in named if part.shape == shape))
        result.append(Part(shape, faces[np.bincount(np.concatenate([ids, *taken]))[ids] == 1]))
    return result
