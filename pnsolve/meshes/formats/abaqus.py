"""The names in Abaqus and CalculiX files: surfaces, element sets and node sets."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import positions
from pnsolve.meshes.formats.abaqus_deck import Card, cards_of, deck_of, generated
from pnsolve.meshes.formats.files import decode
from pnsolve.meshes.formats.parts import Contents, Part
from pnsolve.meshes.formats.sets import chosen, faces_among, sides_of, unnamed_outside


@dataclass(frozen=True)
class _Listing:
    """What a card adds to a set, or with a side, to a surface of elements."""

    card: Card
    keyword: str  # NSET or ELSET
    name: str
    numbers: Iterable[int]
    sets: list[str] = field(default_factory=list)
    shown: bool = True
    side: str | None = None


_Key = tuple[bool, str]
"""A set: whether it is the part's, and its name in capitals, since Abaqus ignores their case."""


class _Sets:
    """The members of each set of elements or of nodes."""

    def __init__(self) -> None:
        self.members: dict[_Key, np.ndarray] = {}
        self.shown: dict[_Key, str] = {}

    def add(self, listing: _Listing, members: np.ndarray) -> None:
        key = listing.card.in_part, listing.name.upper()
        self.members[key] = np.union1d(self.members.get(key, members), members)
        if listing.shown:
            self.shown.setdefault(key, listing.name)

    def find(self, name: str, card: Card) -> np.ndarray:
        """Return the members of a set that a card names, with or without its instance."""
        whole, bare = name.upper(), name.upper().split(".", 1)[-1]
        near = card.in_part or "INSTANCE" in card.options
        for key in ((near, whole), (not near, whole), (True, bare), (False, bare)):
            if key in self.members:
                return self.members[key]
        raise InputError(f"it uses the set {name[:80]!r}, which it does not define")


def read_abaqus(file: Path) -> Contents:
    """Return the mesh, named by its surfaces, its element sets and its node sets."""
    cards = cards_of(decode(file.read_bytes()))
    names = {card.options.get(key, "").upper() for card in cards for key in ("NSET", "ELSET")}
    dotted = {name for name in names if "." in name}  # "Set.1" is no element 1 of an instance
    deck = deck_of(cards)
    blocks = _ends_first(deck.blocks)
    used = np.unique(np.concatenate([part.nodes.ravel() for part in blocks]))
    if cards[-1].keyword == "ELEMENT" and len(used) < len(deck.points):  # the format has no end
        warnings.warn("some nodes are in no element, so the file may be cut short", Notice, 2)

    element_sets, node_sets = _Sets(), _Sets()
    surfaces: list[tuple[bool, Part]] = []
    for listing in (*_own_sets(cards), *_stated_sets(cards, dotted), *_surfaces(cards, dotted)):
        sets = node_sets if listing.keyword == "NSET" else element_sets
        others = (sets.find(name, listing.card) for name in listing.sets)
        members = np.concatenate([deck.members(listing.keyword, listing.numbers), *others])
        if listing.side is None:
            sets.add(listing, members)
        else:
            faces = _surface(chosen(blocks, members, listing.name), listing.side, blocks)
            surfaces += [(listing.card.in_part, part) for part in faces]

    named = [*_of_element_sets(blocks, element_sets, node_sets), *surfaces]
    outer = unnamed_outside(blocks, [part for _, part in named])
    for key, name in node_sets.shown.items():
        if len(nodes := node_sets.members[key]) < len(deck.points):
            named += [(key[0], part) for part in faces_among(outer, nodes, name)]
    return Contents(deck.points, blocks + _told_apart(named, cards))


def _of_element_sets(
    blocks: list[Part], element_sets: _Sets, node_sets: _Sets
) -> Iterator[tuple[bool, Part]]:
    """Yield the elements of each set. Of two sets that are one in Abaqus/CAE, only one is shown."""
    dim = max(block.dim for block in blocks)
    for key, name in element_sets.shown.items():
        parts = chosen(blocks, element_sets.members[key], name)
        if key in node_sets.shown:
            # Abaqus/CAE stores a set of faces as their nodes and the cells that touch them.
            nodes = node_sets.members[key]
            if any(part.dim == dim and not np.isin(part.nodes, nodes).all() for part in parts):
                continue
            del node_sets.shown[key]
        yield from ((key[0], part) for part in parts)


def _told_apart(named: list[tuple[bool, Part]], cards: list[Card]) -> list[Part]:
    """Put the instance before a name of the part's, if the assembly has given it to others."""
    owners = [card for card in cards if card.keyword in ("PART", "INSTANCE")]
    instance = owners[-1].options.get("NAME", "part") if owners else ""
    assembly = [part for in_part, part in named if not in_part]
    result = []
    for in_part, part in named:
        twins = [other for other in assembly if (other.name, other.dim) == (part.name, part.dim)]
        if in_part and twins:
            shared = [part.corners[:0], *(t.corners for t in twins if t.shape == part.shape)]
            own = positions(part.corners, np.concatenate(shared)) < 0
            part = Part(part.shape, part.nodes[own], f"{instance}.{part.name}")
        result.append(part)
    return result


def _own_sets(cards: list[Card]) -> Iterator[_Listing]:
    """Yield the sets that *NODE and *ELEMENT put their rows into."""
    # Gmsh puts each curve and surface into a set of its own, beside the user's groups.
    grouped = any(card.keyword == "ELSET" for card in cards)
    for card in cards:
        if card.keyword == "NODE" and (name := card.options.get("NSET")):
            yield _Listing(card, "NSET", name, card.numbers)
        elif card.keyword == "ELEMENT" and card.body.strip() and card.options.get("ELSET"):
            name = card.options["ELSET"]
            automatic = grouped and re.fullmatch(r"(Line|Surface|Volume)\d+", name)
            yield _Listing(card, "ELSET", name, card.numbers, shown=not automatic)


def _stated_sets(cards: list[Card], dotted: set[str]) -> Iterator[_Listing]:
    for card in cards:
        if card.keyword in ("ELSET", "NSET"):
            name, shown = card.options[card.keyword], "INTERNAL" not in card.options
            if "GENERATE" in card.options:
                yield _Listing(card, card.keyword, name, generated(card), shown=shown)
            else:
                yield _Listing(
                    card, card.keyword, name, *_numbers_and_sets(card.words, dotted), shown
                )


def _surfaces(cards: list[Card], dotted: set[str]) -> Iterator[_Listing]:
    for card in (card for card in cards if card.keyword == "SURFACE"):
        name, kind = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
        if kind == "NODE":
            yield _Listing(
                card, "NSET", name, *_numbers_and_sets([row[0] for row in card.rows], dotted)
            )
        elif kind == "ELEMENT":
            sides: dict[str, list[str]] = {}
            for word, *rest in card.rows:
                sides.setdefault("".join(rest[:1]).upper(), []).append(word)
            for side, words in sides.items():
                yield _Listing(card, "ELSET", name, *_numbers_and_sets(words, dotted), side=side)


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
    """Abaqus lists a line's middle node second, and some other programs last."""
    dim = max(block.dim for block in blocks)
    corners = np.concatenate([block.corners.ravel() for block in blocks if block.dim == dim])
    result = []
    for block in blocks:
        curved = block.shape == "line" and block.nodes.shape[1] == 3
        if curved and not np.isin(block.nodes[:, 1], corners).all():
            block = replace(block, nodes=block.nodes[:, [0, 2, 1]])
        result.append(block)
    return result


def _surface(parts: list[Part], side: str, blocks: list[Part]) -> Iterator[Part]:
    """Yield one side of some cells, or with no side, their outer faces."""
    dim = max(block.dim for block in blocks)
    for part in parts:
        if part.dim < dim:
            yield part
        elif re.fullmatch("[SE][1-6]", side):
            yield sides_of(part)[int(side[1]) - 1]
        else:
            for outer in unnamed_outside(blocks, []):
                for own in (own for own in sides_of(part) if own.shape == outer.shape):
                    yield replace(own, nodes=own.nodes[positions(own.nodes, outer.nodes) >= 0])
