"""HDF5 files, opened so that they reach no other file. h5py is an optional extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError


@contextmanager
def opened(file: Path) -> Iterator[Any]:
    """Yield an HDF5 file for reading, unless it has one of the three ways to read another file."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "its data is in HDF5 and needs h5py, which is in the extra hdf5: "
            'pip install "pnsolve[hdf5]", or uv sync --extra hdf5'
        ) from None
    with h5py.File(file, "r") as heavy:
        links: list[bytes] = []
        heavy.id.links.visit(links.append)
        names = [link.decode(errors="surrogateescape") for link in links]
        # Links come first, since looking at an item would follow them.
        if any(
            isinstance(heavy.get(name, getlink=True), h5py.ExternalLink) for name in names
        ) or any(
            isinstance(item := heavy.get(name), h5py.Dataset) and (item.is_virtual or item.external)
            for name in names
        ):
            raise InputError("its HDF5 data points to other files; save it as one file")
        yield heavy


def values_of(dataset: Any) -> np.ndarray:
    """Return a whole dataset, unless it unpacks to more than the limit."""
    if dataset.nbytes > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"unpacked, its HDF5 data is past the limit of {limits.MAX_UNPACKED_BYTES:,} bytes"
        )
    return np.asarray(dataset[()])
