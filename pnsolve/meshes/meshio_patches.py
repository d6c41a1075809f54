"""The two things for which meshio has no public way, and all that reaches into its private parts.

Its tables lack four kinds of cell, so it fails on a file with one of them. And it unpacks a VTU's
data whatever their size, so a small file could fill the memory.
"""

import lzma
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import Any
from unittest import mock

import meshio

from pnsolve.errors import InputError

_CHUNK = 2**22  # bytes unpacked at once


def add_missing_cells() -> None:
    """Enter second-order prisms and pyramids, and Abaqus's pyramids and 27-node bricks."""
    meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)
    meshio._common.num_nodes_per_cell.update(wedge15=15, pyramid13=13)
    meshio.abaqus._abaqus.abaqus_to_meshio_type.update(C3D5="pyramid", C3D27="hexahedron27")


def unpacking_at_most(bound: int) -> AbstractContextManager[Any]:
    """Give the VTU reader stand-ins for zlib and lzma that together unpack `bound` bytes."""
    left = bound

    def bounded(start: Callable[[], Any], whole: Callable[[bytes], bytes]) -> SimpleNamespace:
        def decompress(data: bytes) -> bytes:
            # Count first, so that a block past the limit never occupies memory.
            nonlocal left
            codec, rest = start(), data
            while not codec.eof and (chunk := codec.decompress(rest, _CHUNK)):
                rest, left = getattr(codec, "unconsumed_tail", b""), left - len(chunk)
                if left < 0:
                    raise InputError(
                        f"unpacked, the file is past the limit of {bound:,} bytes for its mesh"
                    )
            return whole(data)

        return SimpleNamespace(decompress=decompress)

    return mock.patch.multiple(
        meshio.vtu._vtu,
        zlib=bounded(zlib.decompressobj, zlib.decompress),
        lzma=bounded(lzma.LZMADecompressor, lzma.decompress),
    )
