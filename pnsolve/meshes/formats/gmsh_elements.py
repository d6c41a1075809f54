"""Gmsh's types of element."""

import math
from dataclasses import dataclass
from functools import cache

from pnsolve.errors import InputError


@dataclass(frozen=True)
class Shape:
    """The nodes of an element are its corners, then those on its `edges`, then any others."""

    dim: int
    corners: int
    edges: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class ElementType:
    """A shape with a polynomial degree, and the number of its nodes."""

    shape: Shape
    degree: int
    nodes: int


_POINT = Shape(0, 1, ())
_LINE = Shape(1, 2, ((0, 1),))
_TRIANGLE = Shape(2, 3, ((0, 1), (1, 2), (2, 0)))
_QUADRILATERAL = Shape(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0)))
_TETRAHEDRON = Shape(3, 4, ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)))
_PYRAMID = Shape(3, 5, ((0, 1), (0, 3), (0, 4), (1, 2), (1, 4), (2, 3), (2, 4), (3, 4)))
_PRISM = Shape(3, 6, ((0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (3, 5), (4, 5)))
_HEXAHEDRON = Shape(
    3,
    8,
    (
        (0, 1),
        (0, 3),
        (0, 4),
        (1, 2),
        (1, 5),
        (2, 3),
        (2, 6),
        (3, 7),
        (4, 5),
        (4, 7),
        (5, 6),
        (6, 7),
    ),
)

# Gmsh's numbers for the degrees 1, 2, 3, ... Incomplete elements have nodes on their edges only.
_COMPLETE = {
    _POINT: (15,),
    _LINE: (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    _TRIANGLE: (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    _QUADRILATERAL: (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
    _TETRAHEDRON: (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
    _PYRAMID: (7, 14, *range(118, 125)),
    _PRISM: (6, 13, 90, 91, *range(106, 111)),
    _HEXAHEDRON: (5, 12, *range(92, 99)),
}
_INCOMPLETE = {
    _TRIANGLE: (2, 9, 20, 22, 24, 52, 53, 54, 55, 56),
    _QUADRILATERAL: (3, 16, 39, 40, 41, 57, 58, 59, 60, 61),
    _TETRAHEDRON: (4, 11, 137, 32, 33, 79, 80, 81, 82, 83),
    _PYRAMID: (7, 19, *range(125, 132)),
    _PRISM: (6, 18, *range(111, 118)),
    _HEXAHEDRON: (5, 17, *range(99, 106)),
}


def _complete_nodes(shape: Shape, degree: int) -> int:
    if shape in (_QUADRILATERAL, _HEXAHEDRON):
        return (degree + 1) ** shape.dim
    if shape is _PRISM:
        return (degree + 1) * math.comb(degree + 2, 2)
    if shape is _PYRAMID:
        return sum(side**2 for side in range(degree + 2))
    return math.comb(degree + shape.dim, shape.dim)


@cache
def element_type(number: int) -> ElementType:
    """Return the type that has this number in a file."""
    for shape, numbers in _COMPLETE.items():
        if number in numbers:
            degree = numbers.index(number) + 1
            return ElementType(shape, degree, _complete_nodes(shape, degree))
    for shape, numbers in _INCOMPLETE.items():
        if number in numbers:
            degree = numbers.index(number) + 1
            return ElementType(shape, degree, shape.corners + len(shape.edges) * (degree - 1))
    raise InputError(f"Gmsh's element type {number} is not supported, or the file is damaged")
