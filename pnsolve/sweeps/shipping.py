"""Sending a user's functions and objects to the worker processes of one sweep."""

import functools
import io
import pickle
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import cloudpickle
import netgen.occ
import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.lengths import scales_of, with_scales
from pnsolve.scheme.elements import lattice
from pnsolve.storage.mesh import pack_mesh, unpack_mesh
from pnsolve.sweeps.symbols import as_symbol, symbol

_CACHED_FUNCTION = type(functools.cache(len))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and value.__module__ == "__main__":
            return _cached, (value.__wrapped__, value.cache_parameters())
        # Diff knows a coordinate by its identity: by a copy of x, a derivative is silently 0.
        # A measure cannot be copied at all.
        for name in ("x", "y", "z", "dx", "ds"):
            if value is getattr(ng, name):
                return getattr, (ng, name)
        if arguments := as_symbol(value):
            return symbol, arguments
        if isinstance(value, netgen.occ.TopoDS_Shape):
            return getattr, (netgen.occ.OCCGeometry(value), "shape")
        if isinstance(value, ng.Mesh) and _loses_its_shape(value):
            return unpack_mesh, pack_mesh(value), scales_of(value), None, None, with_scales
        if isinstance(value, ng.Mesh) and scales_of(value):
            return pickle.loads, (pickle.dumps(value),), scales_of(value), None, None, with_scales
        return super().reducer_override(value)


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _loses_its_shape(mesh: ng.Mesh) -> bool:
    """NGSolve's own pickle drops a deformation, and the curves of a refined mesh."""
    if mesh.GetCurveOrder() == 1 and mesh.deformation is None:
        return False
    copy = pickle.loads(pickle.dumps(mesh))
    return not np.array_equal(lattice.positions(mesh, 3), lattice.positions(copy, 3))


def ship(value: object, modules: Iterable[ModuleType]) -> bytes:
    """Return `value` as a pickle that carries what it needs of the user's `modules`.

    The workers then run the code that was fingerprinted, even if its file has changed since it
    was imported, or is missing on their machine. Modules that cannot travel are imported there.
    """
    registered = cloudpickle.list_registry_pickle_by_value()
    carried = [module for module in modules if module.__name__ not in registered]
    for module in carried:
        cloudpickle.register_pickle_by_value(module)
    try:
        buffer = io.BytesIO()
        _Pickler(buffer).dump(value)
        return buffer.getvalue()
    except Exception as error:
        if not carried:
            raise InputError(
                f"the sweep cannot be sent to its workers ({error}). Create that object inside "
                "the function, not outside it"
            ) from error
    finally:
        for module in carried:
            cloudpickle.unregister_pickle_by_value(module)
    return ship(value, ())
