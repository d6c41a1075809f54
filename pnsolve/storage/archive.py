"""The container of a stored result: a ZIP file of one JSON manifest and NumPy arrays."""

import json
import math
import platform
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.storage.files import replacing

FORMAT = 4  # storage/migration.py has the step from each earlier one
MANIFEST = "manifest.json"
ZIP_START = b"PK\x03\x04"
HEADER_BYTES = 256  # allowed for the .npy header of each array


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that the numbers come from."""
    packages = ("pnsolve", "ngsolve", "netgen-mesher", "numpy", "scipy")
    found = {"python": platform.python_version()}
    for package in packages:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # NGSolve built from source, for one
            found[package] = "unknown"
    return found


def write_archive(
    path: Path, manifest: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write the file, all of it or none."""
    head = {"kind": "pnsolve result", "format": FORMAT, "versions": versions()}
    text = json.dumps({**head, **manifest}, indent=1, allow_nan=False)
    size = len(text) + sum(array.nbytes + HEADER_BYTES for array in arrays.values())
    _check_size(f"the result for {path}", size)
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(MANIFEST, text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the manifest and the arrays."""
    if not path.is_file():
        raise InputError(f"there is no stored result {path}")
    try:
        with path.open("rb") as file:
            start = file.read(len(ZIP_START))
        if not ZIP_START.startswith(start):  # a file cut off within these bytes is truncated
            raise InputError(f"{path} is not a result stored by pnsolve")
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _check_size(f"{path}, unpacked,", sum(member.file_size for member in members))
            manifest = _manifest(path, archive)
            return manifest, {
                member.filename.removesuffix(".npy"): _array(archive, member)
                for member in members
                if member.filename.endswith(".npy")
            }
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError) as error:
        raise damaged(path, error) from error


def prefixed(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays of a part of a file, under the names that they have in the whole."""
    return {prefix + name: array for name, array in arrays.items()}


def with_prefix(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays that `prefixed` was given."""
    return {n.removeprefix(prefix): array for n, array in arrays.items() if n.startswith(prefix)}


def damaged(path: Path, error: Exception) -> InputError:
    """Return the error for a file whose content makes no sense."""
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
    return InputError(f"{path} is truncated or damaged ({cause}). Copy or save it again")


def _check_size(what: str, size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{what} has {size:,} bytes, past the limit of {limits.MAX_UNPACKED_BYTES:,}"
        )


def _manifest(path: Path, archive: zipfile.ZipFile) -> dict[str, Any]:
    text = archive.read(MANIFEST) if MANIFEST in archive.namelist() else "null"
    manifest = json.loads(text, parse_float=_finite, parse_constant=_finite)
    if not isinstance(manifest, dict) or manifest.get("kind") != "pnsolve result":
        raise InputError(f"{path} is not a result stored by pnsolve")
    number = manifest.get("format")
    if not isinstance(number, int) or number < 1:
        raise ValueError(f"its format is {number!r}")
    if number > FORMAT:
        raise InputError(
            f"{path} has format {number}, from a newer pnsolve; this one "
            f"({versions()['pnsolve']}) reads up to format {FORMAT}. Upgrade pnsolve to open it"
        )
    return manifest


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"its manifest holds the number {text}")
    return number


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """Read an array of numbers, trusting the bytes that are there and not the shape claimed."""
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        data = file.read(member.file_size)
    if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError(f"{member.filename} is not an array of numbers of its stated size")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C").copy()
