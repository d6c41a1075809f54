"""Which of a file's arrays of cell data holds the tags, and the parts that they name."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.formats.parts import Contents, Part

# What programs call the cell data that holds tags, the surest first, and what is never a tag.
_TAGS = (
    "physical",
    "name_to_read|medit:ref|entityids|tag|marker|boundar|facet|region|domain|mat",
    "^f$",  # DOLFIN's name for a mesh function, which it writes as reals in VTU and in XDMF as text
)
_FACE_TAGS = r"face[ _]?id|entityids"  # on a surface, before all others: SimVascular's and VMTK's
_NO_TAGS = "original|global|pedigree|ghost|partition|rank|proc"
# What programs call the cells' own numbers. These repeat where a program has cut up its cells.
_NUMBERS = r"(^|cell|elem|element|_)[ _]?(ids?|index|number)$"
_MOST_TAGS = 10_000
_FEW_TAGS = 12  # that a mesh may have however few its cells are


def by_tag(part: Part, tags: np.ndarray, names: Mapping[int, str]) -> Iterator[Part]:
    """Yield the elements of each tag, called by its name or its number. Tag 0 is no tag."""
    values = np.unique(tags := np.ravel(tags))
    if len(values) > _MOST_TAGS:
        raise InputError(f"it has {len(values):,} different tags, past the limit of {_MOST_TAGS:,}")
    for value in values:
        tag = int(value)
        name = names.get(tag) or (str(tag) if tag else None)
        yield Part(part.shape, part.nodes[tags == value], name, tag)


def tagged(
    contents: Contents,
    cell_data: Mapping[str, np.ndarray],
    names: Mapping[int, Mapping[int, str]] | None = None,
    *,
    surface: bool = False,
) -> Contents:
    """Return the contents, parted by the tags among `cell_data`, if there are any.

    Each array runs through the elements of all parts. `names` has those of tags, by dimension.
    """
    counts = [len(part.nodes) for part in contents.parts]
    scalars = {key: row.ravel() for key, row in cell_data.items() if row.size == sum(counts)}
    if (key := _tag_key(scalars, (_FACE_TAGS, *_TAGS) if surface else _TAGS)) is None:
        return contents
    parts: list[Part] = []
    for part, tags in zip(contents.parts, np.split(scalars[key], np.cumsum(counts)), strict=False):
        parts += by_tag(part, tags, (names or {}).get(part.dim, {}))
    return replace(contents, parts=parts)


def _tag_key(cell_data: Mapping[str, np.ndarray], patterns: tuple[str, ...]) -> str | None:
    """Return the name of the cell data that holds the tags."""
    ranks = {}
    for key, values in cell_data.items():
        if re.search(_NO_TAGS, key.lower()):
            continue
        rank = next((i for i, words in enumerate(patterns) if re.search(words, key.lower())), None)
        if values.dtype.kind in "iu":
            if rank is not None or not _numbers_the_cells(key, values):
                ranks[key] = len(patterns) if rank is None else rank
        elif rank is not None and np.isfinite(values).all() and (values == values.round()).all():
            ranks[key] = rank
    best = [key for key in ranks if ranks[key] == min(ranks.values())]
    if len(best) > 1:
        others = ", ".join(map(repr, best[1:]))
        warnings.warn(f"took the tags from the cell data {best[0]!r}, not {others}", Notice, 2)
    return best[0] if best else None


def _numbers_the_cells(key: str, values: np.ndarray) -> bool:
    """Tell whether an array whose name promises no tags counts the cells instead."""
    distinct = len(np.unique(values))
    if key == "cellID":  # OpenFOAM's
        return True
    if re.search(_NUMBERS, key.lower()) and distinct == len(values):
        return True
    return distinct > _MOST_TAGS or distinct > max(_FEW_TAGS, len(values) / 4)
