"""An Abaqus or CalculiX file, rewritten so that meshio reads its nodes, elements and sets.

Given the file itself, meshio

- skips *SURFACE, and NSET= on *NODE;
- keeps only the last *NODE, and the last of several cards that fill one set;
- loses the members that a set takes from other sets;
- puts ELSET= of *ELEMENT on the wrong elements, if an earlier *ELEMENT has none;
- ends a card at a comment, and fails on most element types, such as CPE3, and on two-number ranges;
- follows *INCLUDE to any file.

So it gets one *NODE, one *ELEMENT for each shape, and every list of numbers as a set of its own.
"""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import meshio
import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError, Notice

# Families of elements. For the number in a type's name: a type that meshio knows, and its nodes.
_FAMILIES = {
    r"(?:[DAF]?C|F|DCC)3D(\d+)": {n: (f"C3D{n}", n) for n in (4, 5, 6, 8, 10, 15, 20, 27)},
    r"(?:CP[ES]|D?CAX|[DAF]C2D|D?S|STRI|(?:SF)?M3D|R3D)(\d)": {
        3: ("S3", 3),
        4: ("S4", 4),
        6: ("CPE6", 6),
        8: ("S8R", 8),
        9: ("S9R5", 9),
    },
    r"(?:T[23]D|R2D|DC1D)(\d)": {2: ("T3D2", 2), 3: ("T3D3", 3)},
    r"B[23](\d)": {1: ("T3D2", 2), 2: ("T3D3", 3)},
}
_MAKES_OR_MOVES = ("INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_EXPORT = "Export the mesh as one flat file (Abaqus/CAE: do not use parts and assemblies)"
_MOST_MEMBERS = 10 * limits.MAX_ELEMENTS  # of a set; second-order cells have several nodes each


@dataclass(frozen=True)
class Card:
    """A keyword line and the data under it."""

    keyword: str
    options: dict[str, str]
    body: str

    @property
    def rows(self) -> list[list[str]]:
        """The words of each line. A field that is left empty before others is 0."""
        lines = (line.rstrip(", \t") for line in self.body.split("\n"))
        return [[word.strip(' \t"') or "0" for word in line.split(",")] for line in lines if line]

    @property
    def words(self) -> list[str]:
        return list(filter(None, (word.strip(' \t"') for word in re.split("[,\n]", self.body))))

    @property
    def numbers(self) -> list[int]:
        """The numbers of the nodes of a *NODE, or of the elements of an *ELEMENT."""
        if self.keyword == "NODE":
            return [int(row[0]) for row in self.rows]
        return [int(word) for word in self.words[:: _element_type(self)[1] + 1]]


def cards_of(text: str) -> list[Card]:
    """Return the cards of a file that states its mesh outright."""
    text = re.sub(r"^[ \t]*\*\*.*\n?", "", text, flags=re.MULTILINE)
    cards = []
    for card in re.split(r"^[ \t]*\*", text, flags=re.MULTILINE)[1:]:
        line, _, body = card.partition("\n")
        while line.rstrip().endswith(",") and re.match(r".*=|(?i:\s*(generate|internal)\b)", body):
            more, _, body = body.partition("\n")
            line += more
        keyword, *words = line.split(",")
        pairs = (word.partition("=") for word in words)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        cards.append(Card(keyword.strip().upper(), options, body))
    _refuse_assemblies(cards)
    return cards


def _refuse_assemblies(cards: list[Card]) -> None:
    keywords = [card.keyword for card in cards]
    for card in cards:
        if card.keyword in _MAKES_OR_MOVES or (card.keyword == "SYSTEM" and card.rows):
            raise InputError(f"it uses *{card.keyword}, which pnsolve does not follow. {_EXPORT}")
        if card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R":
            raise InputError(f"its nodes are not in Cartesian coordinates. {_EXPORT}")
        if card.keyword == "INSTANCE" and card.rows:
            warnings.warn("read the part where it was drawn, not where it is placed", Notice, 2)
    if max(keywords.count("PART"), keywords.count("INSTANCE")) > 1:
        raise InputError(f"it is an assembly of several parts. {_EXPORT}")


def generated(card: Card) -> Iterator[int]:
    """Yield the numbers in the ranges of a set with GENERATE."""
    ranges = [range(int(first), int(last) + 1, *map(int, step)) for first, last, *step in card.rows]
    if sum(map(len, ranges)) > _MOST_MEMBERS:
        name = card.options[card.keyword]
        raise InputError(f"the set {name!r} is past the limit of {_MOST_MEMBERS:,} members")
    for numbers in ranges:
        yield from numbers


def through_meshio(
    file: Path, cards: list[Card], lists: Sequence[tuple[str, Iterable[int]]]
) -> tuple[meshio.Mesh, list[np.ndarray]]:
    """Return the mesh, and the members of each list of numbers, an "NSET" or an "ELSET".

    Members are places among the points, or among the cells of all blocks together.
    """
    nodes = [row for card in cards if card.keyword == "NODE" for row in card.rows]
    elements = [card for card in cards if card.keyword == "ELEMENT" and card.body.strip()]
    if not nodes or not elements:
        raise InputError("it has no *NODE or no *ELEMENT")
    defined = {"NSET": {int(row[0]) for row in nodes}}
    if len(defined["NSET"]) < len(nodes):
        raise InputError(f"two nodes have the same number. {_EXPORT}")
    lines = ["*NODE", *map(_node_line, nodes), *_element_lines(elements)]
    defined["ELSET"] = {number for card in elements for number in card.numbers}
    for key, (keyword, numbers) in enumerate(lists):
        # A range may span gaps in the numbers, at which meshio would fail.
        present = (str(number) for number in numbers if number in defined[keyword])
        lines += [f"*{keyword},{keyword}={key}", ",".join(present)]
    file.write_text("\n".join(lines), encoding="utf-8")
    mesh = meshio.abaqus.read(file)

    starts = np.cumsum([0, *map(len, mesh.cells)])
    members = dict(mesh.point_sets)
    for name, blocks in mesh.cell_sets.items():
        places = [start + block for start, block in zip(starts, blocks, strict=False)]
        members[name] = np.concatenate([starts[:0], *places])
    return mesh, [members[str(key)] for key in range(len(lists))]


def _node_line(row: list[str]) -> str:
    """Abaqus takes a coordinate that is left out for 0, and Fortran's exponents."""
    return ",".join([*row, "0", "0", "0"][:4]).upper().replace("D", "E")


def _element_lines(cards: list[Card]) -> list[str]:
    by_type: dict[str, list[str]] = {}
    for card in cards:
        words, (kind, nodes) = card.words, _element_type(card)
        if len(words) % (nodes + 1):
            raise InputError(
                f"it is damaged or cut short: its elements of type {card.options['TYPE'][:20]} "
                f"do not have {nodes} nodes each"
            )
        by_type.setdefault(kind, [f"*ELEMENT,TYPE={kind}"]).append(",".join(words))
    return [line for lines in by_type.values() for line in lines]


def _element_type(card: Card) -> tuple[str, int]:
    element = card.options.get("TYPE", "").upper()
    for pattern, types in _FAMILIES.items():
        if (found := re.match(pattern, element)) and int(found[1]) in types:
            return types[int(found[1])]
    raise InputError(f"its elements of type {element[:20]!r} are no cells or faces; remove them")
