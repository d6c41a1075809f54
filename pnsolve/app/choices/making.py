"""Calls of the function that builds a flow, as few as will do."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from pnsolve.app.choices import driving, guesses
from pnsolve.errors import InputError
from pnsolve.meshes.finer.halving import halved
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid


class Recipe(NamedTuple):
    """How a choice becomes a flow: a call of the builder, then what it cannot do itself."""

    arguments: dict[str, Any]
    fluid: Fluid | None
    refinements: int
    factor: float = 1.0  # of the speeds on the boundary


class Maker:
    """A maker builds its `first` flow at once, and then keeps the last flow and the last mesh."""

    def __init__(self, build: Callable[..., Flow], arguments: dict[str, Any]) -> None:
        self._build = build
        self.first = self.call(arguments)
        self._built = arguments, self.first
        self._refined: tuple[Any, int, Any] = (None, 0, None)  # of which mesh, how often, result

    def make(self, recipe: Recipe) -> Flow:
        """Return the flow for a recipe, on the mesh of the last one if only the fluid differs."""
        arguments, fluid, refinements, factor = recipe
        last, flow = self._built
        changed = {n for n in {*arguments, *last} if not _same(arguments.get(n), last.get(n))}
        if changed:
            old, flow = flow.mesh, self.call(arguments)
            # A user's function meshes on every call, and a new mesh would mean new operators.
            if flow.mesh is not old and guesses.same_mesh(flow.mesh, old):
                flow = flow.replace(mesh=old)
            self._built = arguments, flow
        if fluid is not None and fluid != flow.fluid:
            flow = flow.replace(fluid=fluid, exact=None)
        if factor != 1:
            flow = driving.driven(flow, factor)
        if refinements:
            if self._refined[0] is not flow.mesh or self._refined[1] != refinements:
                self._refined = flow.mesh, refinements, halved(flow.mesh, refinements)
            flow = flow.replace(mesh=self._refined[2])
        return flow

    def call(self, arguments: dict[str, Any]) -> Flow:
        flow = self._build(**arguments)
        if not isinstance(flow, Flow):
            raise InputError(f"the function must return a Flow, not {type(flow).__name__}")
        return flow


def as_function(what: Any) -> Callable[..., Flow]:
    if isinstance(what, Flow):
        return lambda: what
    if not callable(what):
        raise InputError(
            "explore takes the name of a case, a .toml file, a Flow or a function that returns "
            f"one, not {type(what).__name__}"
        )
    return what


def parameters_of(build: Callable[..., Flow]) -> dict[str, Any]:
    """Return the default of each parameter that can be given by name."""
    every = inspect.signature(build).parameters.values()
    return {p.name: p.default for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def _same(a: object, b: object) -> bool:
    return a is b or (isinstance(a, float | int | Fluid) and type(a) is type(b) and a == b)
