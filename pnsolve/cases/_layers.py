"""The `layers` argument of the named cases."""

from collections.abc import Callable

import ngsolve as ng

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes.layers.rows import cached_with_layers


def case_mesh(
    given: ng.Mesh | None, own: Callable[[], ng.Mesh], layers: int | None, *walls: str
) -> ng.Mesh:
    """Return the mesh that was given, or else the case's own with so many rows on its walls."""
    rows = 0 if layers is None else checks.whole("layers", layers, 0, limits.MAX_LAYERS)
    if given is None:
        return cached_with_layers(own(), tuple((wall, rows) for wall in walls)) if rows else own()
    if rows:
        raise InputError("layers is for the case's own mesh; give yours layers where it is read")
    return given
