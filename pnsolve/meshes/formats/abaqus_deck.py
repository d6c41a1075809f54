"""An Abaqus or CalculiX file as a list of cards, and the nodes and elements on them."""

import posixpath
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.formats.files import decode
from pnsolve.meshes.formats.parts import Part, part_of

# Families of elements. For the number in a type's name: the shape, and how many nodes it has.
_SOLIDS = {"tetra": (4, 10), "pyramid": (5, 13), "wedge": (6, 15), "hexahedron": (8, 20, 27)}
_FACES = {"triangle": (3, 6), "quad": (4, 8, 9)}
_FAMILIES = {
    r"(?:[DAF]?C|F|DCC)3D(\d+)": {n: (shape, n) for shape in _SOLIDS for n in _SOLIDS[shape]},
    r"(?:CP[ES]|D?CAX|[DAF]C2D|D?S|STRI|(?:SF)?M3D|R3D)(\d)": {
        n: (shape, n) for shape in _FACES for n in _FACES[shape]
    },
    r"(?:T[23]D|R2D|DC1D)(\d)": {2: ("line", 2), 3: ("line", 3)},
    r"B[23](\d)": {1: ("line", 2), 2: ("line", 3)},
}
_MAKES_OR_MOVES = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
# A keyword that takes its data from a file. Its line goes on after a comma.
_WITH_INPUT = re.compile(
    r"""(?im)^[ \t]*\*(?P<keyword>include|node|element|nset|elset)(?P<before>[ \t]*,(?:.*,)??)
    \s*input[ \t]*=[ \t]*(?P<name>"[^"\n]*"|[^,\n]*)(?P<after>.*)""",
    re.VERBOSE,
)
_MOST_INCLUDES = 1000  # in all, since files that each include another twice double with each
_EXPORT = "Export the mesh as one flat file (Abaqus/CAE: do not use parts and assemblies)"
_MOST_MEMBERS = 10 * limits.MAX_ELEMENTS  # of a set; second-order cells have several nodes each


@dataclass(frozen=True)
class Card:
    """A keyword line and the data under it."""

    keyword: str
    options: dict[str, str]
    body: str
    in_part: bool  # and not in the assembly, whose sets have names of their own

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


def with_includes(data: bytes, fetch: Callable[[str], bytes]) -> bytes:
    """Return a file with the text of the files that it includes, which `fetch` reads by name."""
    count = size = 0

    def expanded(text: str, within: tuple[str, ...]) -> str:
        def included(found: re.Match[str]) -> str:
            nonlocal count, size
            name, inner = _found(found["name"].strip(' \t"').replace("\\", "/"), within, fetch)
            if name in within:
                raise InputError(f"{name[:200]!r} includes itself")
            count, size = count + 1, size + len(inner)
            if count > _MOST_INCLUDES or size > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"what it includes is past the limit of {_MOST_INCLUDES:,} files or "
                    f"{limits.MAX_FILE_BYTES:,} bytes"
                )
            body = expanded(decode(inner), (*within, name))
            if found["keyword"].upper() == "INCLUDE":
                return body
            line = f"*{found['keyword']}{found['before']}{found['after']}"
            return f"{line.rstrip(', ')}\n{body}"

        return _WITH_INPUT.sub(included, text)

    return expanded(decode(data), ()).encode()


def _found(name: str, within: tuple[str, ...], fetch: Callable[[str], bytes]) -> tuple[str, bytes]:
    """Look for a file from the main file's folder, as Abaqus does, and then beside its includer."""
    try:
        return name, fetch(name)
    except InputError:
        if not within or not (folder := posixpath.dirname(within[-1])):
            raise
    return (name := posixpath.join(folder, name)), fetch(name)


def cards_of(text: str) -> list[Card]:
    """Return the cards of a file that states its mesh outright."""
    text = re.sub(r"^[ \t]*\*\*.*\n?", "", text, flags=re.MULTILINE)
    cards, in_part = [], False
    for card in re.split(r"^[ \t]*\*", text, flags=re.MULTILINE)[1:]:
        line, _, body = card.partition("\n")
        while line.rstrip().endswith(",") and re.match(r".*=|(?i:\s*(generate|internal)\b)", body):
            more, _, body = body.partition("\n")
            line += more
        keyword, *words = line.split(",")
        pairs = (word.partition("=") for word in words)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        keyword = keyword.strip().upper()
        if keyword.removeprefix("END").strip() in ("PART", "INSTANCE"):
            in_part = not keyword.startswith("END")
        cards.append(Card(keyword, options, body, in_part))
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


@dataclass(frozen=True)
class Deck:
    """The points and the blocks of elements, and where each number stands among them."""

    points: np.ndarray
    blocks: list[Part]
    places: dict[str, dict[int, int]]  # of nodes under "NSET", and of elements under "ELSET"

    def members(self, keyword: str, numbers: Iterable[int]) -> np.ndarray:
        """Return the places of some nodes or elements. A range may span gaps in the numbers."""
        places = self.places[keyword]
        return np.array([places[n] for n in numbers if n in places], dtype=np.int64)


def deck_of(cards: list[Card]) -> Deck:
    """Return the nodes and the elements of all cards, with one block for each kind of element."""
    rows = [row for card in cards if card.keyword == "NODE" for row in card.rows]
    kinds = _elements_by_kind(cards)
    if not rows or not kinds:
        raise InputError("it has no *NODE or no *ELEMENT")
    nodes = {int(row[0]): place for place, row in enumerate(rows)}
    if len(nodes) < len(rows):
        raise InputError(f"two nodes have the same number. {_EXPORT}")
    blocks, numbers = [], []
    for (shape, count), words in kinds.items():
        table = np.array(list(map(int, words))).reshape(-1, count + 1)
        numbers += table[:, 0].tolist()
        places = np.array([nodes.get(number, -1) for number in table[:, 1:].ravel().tolist()])
        if places.min() < 0:
            raise InputError("an element refers to a node that the file does not have")
        blocks.append(part_of(shape, places.reshape(-1, count)))
    elements = {number: place for place, number in enumerate(numbers)}
    return Deck(np.array(list(map(_point, rows))), blocks, {"NSET": nodes, "ELSET": elements})


def _point(row: list[str]) -> list[float]:
    """Abaqus takes a coordinate that is left out for 0, and Fortran's exponents."""
    return [float(word.upper().replace("D", "E")) for word in [*row, "0", "0", "0"][1:4]]


def _elements_by_kind(cards: list[Card]) -> dict[tuple[str, int], list[str]]:
    """Return the words of the elements of each shape and count of nodes."""
    kinds: dict[tuple[str, int], list[str]] = {}
    for card in (card for card in cards if card.keyword == "ELEMENT" and card.body.strip()):
        words, (shape, nodes) = card.words, _element_type(card)
        if len(words) % (nodes + 1):
            raise InputError(
                f"it is damaged or cut short: its elements of type {card.options['TYPE'][:20]} "
                f"do not have {nodes} nodes each"
            )
        kinds.setdefault((shape, nodes), []).extend(words)
    return kinds


def _element_type(card: Card) -> tuple[str, int]:
    element = card.options.get("TYPE", "").upper()
    for pattern, types in _FAMILIES.items():
        if (found := re.match(pattern, element)) and int(found[1]) in types:
            return types[int(found[1])]
    raise InputError(f"its elements of type {element[:20]!r} are no cells or faces; remove them")
