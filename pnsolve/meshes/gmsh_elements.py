"""Gmsh's types of element."""

import math
from dataclasses import dataclass
from functools import cache

from pnsolve.errors import InputError
from pnsolve.meshes.arrays import ONLY_TETRAHEDRA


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

# Gmsh's numbers for the degrees 1, 2, 3, ... Incomplete elements have nodes on their edges only.
_COMPLETE = {
    _POINT: (15,),
    _LINE: (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    _TRIANGLE: (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    _QUADRILATERAL: (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
    _TETRAHEDRON: (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
}
_INCOMPLETE = {
    _TRIANGLE: (2, 9, 20, 22, 24, 52, 53, 54, 55, 56),
    _QUADRILATERAL: (3, 16, 39, 40, 41, 57, 58, 59, 60, 61),
    _TETRAHEDRON: (4, 11, 137, 32, 33, 79, 80, 81, 82, 83),
}
_OTHER_SOLIDS = {5, 6, 7, 12, 13, 14, 17, 18, 19, *range(88, 133)}


@cache
def element_type(number: int) -> ElementType:
    """Return the type that has this number in a file."""
    for shape, numbers in _COMPLETE.items():
        if number in numbers:
            degree = numbers.index(number) + 1
            if shape is _QUADRILATERAL:
                return ElementType(shape, degree, (degree + 1) ** 2)
            return ElementType(shape, degree, math.comb(degree + shape.dim, shape.dim))
    for shape, numbers in _INCOMPLETE.items():
        if number in numbers:
            degree = numbers.index(number) + 1
            return ElementType(shape, degree, shape.corners + len(shape.edges) * (degree - 1))
    if number in _OTHER_SOLIDS:
        raise InputError(ONLY_TETRAHEDRA)
    raise InputError(f"Gmsh's element type {number} is not supported, or the file is damaged")
