"""Compute and see the flow of non-Newtonian fluids.

The names in `__all__` are the public interface. Each is imported when first used, so that a script
loads no widgets and the command line starts at once.
"""

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pnsolve import cases
    from pnsolve.accuracy.bars import error_bar
    from pnsolve.accuracy.reading import readings
    from pnsolve.accuracy.refining import refine
    from pnsolve.app import explore
    from pnsolve.casefile import read_case
    from pnsolve.errors import InputError, Notice, SolveError
    from pnsolve.instruments.curves import read_flow_curves
    from pnsolve.instruments.fitting import fit
    from pnsolve.instruments.materials import material
    from pnsolve.instruments.waveform import Waveform
    from pnsolve.meshes.read import read_mesh
    from pnsolve.model.boundaries import (
        Axis,
        Inflow,
        NoSlip,
        Outflow,
        Periodic,
        Pressure,
        Rotating,
        Slip,
        Velocity,
        Windkessel,
    )
    from pnsolve.model.duct import Duct
    from pnsolve.model.exact import Exact
    from pnsolve.model.flow import Flow
    from pnsolve.model.fluids import Fluid
    from pnsolve.model.laws import (
        Bingham,
        Carreau,
        CarreauYasuda,
        Casson,
        Cross,
        CustomFluid,
        Ellis,
        HerschelBulkley,
        Newtonian,
        Papanastasiou,
        PowerLaw,
        Sisko,
    )
    from pnsolve.results.result import Result, load
    from pnsolve.solvers.open_forms import forms
    from pnsolve.solvers.solve import solve, solve_steady
    from pnsolve.storage.export import TimeSeries
    from pnsolve.studies.convergence import convergence
    from pnsolve.sweeps.engine import sweep

_HOMES = {
    "accuracy.bars": "error_bar",
    "accuracy.reading": "readings",
    "accuracy.refining": "refine",
    "app": "explore",
    "casefile": "read_case",
    "errors": "InputError Notice SolveError",
    "instruments.curves": "read_flow_curves",
    "instruments.fitting": "fit",
    "instruments.materials": "material",
    "instruments.waveform": "Waveform",
    "meshes.read": "read_mesh",
    "model.boundaries": "Axis Inflow NoSlip Outflow Periodic Pressure Rotating Slip Velocity "
    "Windkessel",
    "model.duct": "Duct",
    "model.exact": "Exact",
    "model.flow": "Flow",
    "model.fluids": "Fluid",
    "model.laws": "Bingham Carreau CarreauYasuda Casson Cross CustomFluid Ellis HerschelBulkley "
    "Newtonian Papanastasiou PowerLaw Sisko",
    "storage.export": "TimeSeries",
    "results.result": "Result load",
    "solvers.open_forms": "forms",
    "solvers.solve": "solve solve_steady",
    "studies.convergence": "convergence",
    "sweeps.engine": "sweep",
}

__all__ = ["cases", *(name for names in _HOMES.values() for name in names.split())]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.metadata.version(__name__)
    if name == "cases":
        return importlib.import_module("pnsolve.cases")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"pnsolve.{home}"), name)
    raise AttributeError(f"module 'pnsolve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
