"""An `Exact` as the function of a sweep, which gives its flow for each mesh and each parameter."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import netgen.occ

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.convert import as_mesh
from pnsolve.model.exact import FLOW_KEYWORDS, REFUSED_KEYWORDS, Exact
from pnsolve.model.fields import varies
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.sweeps.engine import axis, combinations

# One value of these states the problem, and gets no column in the table.
_OF_THE_PROBLEM = ("domain", "boundaries", "axisymmetric")
# A study leaves this to the solver, since `steps` of a Flow is only a default.
_OF_THE_SOLVER = ("steps",)


def dimension(exact: Exact, axisymmetric: Any) -> int:
    """Return that of the mesh. `axisymmetric` may be a list of values."""
    velocity = exact.velocity(0.0) if varies(exact.velocity) else exact.velocity
    dim = len(velocity) if isinstance(velocity, tuple | list) else getattr(velocity, "dim", 1)
    if dim not in (2, 3):
        raise InputError(f"the exact velocity must have 2 or 3 components, not {dim}")
    revolved = [checks.flag("axisymmetric", value) for value in axis("axisymmetric", axisymmetric)]
    return 2 if all(revolved) else dim


def manufacturer(exact: Exact, grid: dict[str, Any]) -> Callable[..., Flow]:
    """Return a function of a study's parameters that builds the flow which `exact` solves.

    It takes out of `grid` those that state the problem for all series.
    """
    for name in grid.keys() & REFUSED_KEYWORDS.keys():
        raise InputError(f"a study of an Exact takes no {name}. {REFUSED_KEYWORDS[name]}")
    single = [n for n in _OF_THE_PROBLEM if n in grid and not isinstance(grid[n], list | tuple)]
    fixed = {name: grid.pop(name) for name in single}
    of_flow = [name for name in FLOW_KEYWORDS if name not in _OF_THE_SOLVER]

    def flow(fluid: Any, h: float | None = None, mesh: Any = None, **changes: Any) -> Flow:
        changes = fixed | changes
        keywords = {name: changes.pop(name) for name in of_flow if name in changes}
        domain = changes.pop("domain", None)
        if domain is None:
            plane = dimension(exact, keywords.get("axisymmetric", False)) == 2
            domain = netgen.occ.unit_square if plane else netgen.occ.unit_cube
        fluid = dataclasses.replace(fluid, **changes) if changes else fluid
        return exact.flow(mesh if h is None else as_mesh(domain, h), fluid, **keywords)

    # A sweep reads the signature, to tell the flow's parameters from the solver's and from typos.
    *named, _ = inspect.signature(flow).parameters.values()
    names = dict.fromkeys(["domain", *of_flow, *_shared_parameters(grid)])
    keywords = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None) for n in names]
    flow.__signature__ = inspect.Signature([*named, *keywords])  # type: ignore[attr-defined]
    return flow


def _shared_parameters(grid: dict[str, Any]) -> list[str]:
    """Return the parameters that every fluid of the study has."""
    given = [run.get("fluid") for run in combinations(grid.get("runs"), {})]
    fluids = [f for f in (*given, *axis("fluid", grid.get("fluid"))) if isinstance(f, Fluid)]
    names = [{field.name for field in dataclasses.fields(fluid)} for fluid in fluids]
    return sorted(set.intersection(*names)) if names else []
