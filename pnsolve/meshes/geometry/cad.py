"""STEP, IGES and BREP files, meshed at a second or third attempt if the first fails.

Netgen fails or crashes on some sound solids, most of all on small ones and on those sewn from
IGES's loose faces. The same solid often meshes at another size, or once it has been through STEP.
"""

import re
from contextlib import suppress

import netgen.occ
import ngsolve

from pnsolve.errors import InputError
from pnsolve.meshes.core.assemble import assemble, repaired
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.formats import isolated
from pnsolve.meshes.formats.files import decode, is_legacy
from pnsolve.meshes.formats.kinds import Format
from pnsolve.meshes.geometry import sewing, shapes
from pnsolve.meshes.geometry.build import planned
from pnsolve.meshes.geometry.netgen_files import meshed

# What only a whole file has: OpenCascade reads half of one without complaint.
_ENDINGS = {
    Format.STEP: r"END-ISO-10303-21",
    Format.IGES: r"^S[ \d]{7}G.{63}T",
    Format.BREP: r"\*\s*\n[ \t]*\n\s*[-+ie]\d+ \d+\s",
}
_EASY_SIZE = 10.0  # of a shape, for which the fixed tolerances of Netgen and OpenCascade are made


class NotMeshed(InputError):
    """A shape has been read, and Netgen has failed on it."""


def read_cad(
    data: bytes, kind: Format, h: float | None, order: int | None, scale: float
) -> ngsolve.Mesh:
    """Mesh the solids or the flat faces in a file's contents."""
    name, data = f"shape.{kind.name.lower()}", _tidied(data, kind)  # Netgen goes by the suffix
    try:
        return isolated.run(_as_it_is, name, data, h, order, scale)
    except (NotMeshed, isolated.ReaderCrashed) as error:
        first = str(error).rstrip("!")
    for through_step in (False, True):
        with suppress(InputError):
            return isolated.run(_at_an_easy_size, name, data, h, order, scale, through_step)
    as_step = "" if kind is Format.STEP else ", or export it as STEP"
    raise InputError(
        f"{first}. Remove sharp tips, slivers and faces that only touch in the CAD program{as_step}"
    )


def _tidied(data: bytes, kind: Format) -> bytes:
    text = decode(data)
    if not re.search(_ENDINGS[kind], text, re.MULTILINE):
        raise InputError(f"the {kind.called} file is cut short")
    if kind is Format.BREP:  # OpenCascade compares its heading letter for letter
        text = "".join(f"{line.rstrip()}\n" for line in text.split("\n"))
    return data if kind is Format.IGES and is_legacy(data) else text.encode()  # columns are bytes


def _as_it_is(name: str, h: float | None, order: int | None, scale: float) -> ngsolve.Mesh:
    shape = sewing.shape_in(name)
    planned(shape, h, scale)  # what this refuses, no other attempt would mend
    try:
        return repaired(meshed(shape, h, order, scale))
    except InputError as error:
        raise NotMeshed(str(error)) from None


def _at_an_easy_size(
    name: str, h: float | None, order: int | None, scale: float, through_step: bool
) -> ngsolve.Mesh:
    shape = sewing.shape_in(name)
    factor = _EASY_SIZE / shapes.size_of(shape)
    shape = shape.Scale(netgen.occ.Pnt(0, 0, 0), factor)
    if through_step:  # whose reader mends the edges
        shape.WriteStep("mended.step")
        shape = sewing.shape_in("mended.step")
    mesh = meshed(shape, h and h * factor / scale, order, 1.0)
    return assemble(extract(mesh).scaled(scale / factor), flatten_any_fold=True)
