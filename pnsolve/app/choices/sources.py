"""What is explored (a case, a case file, a Flow or a function), and the flow for each choice."""

import dataclasses
import inspect
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pnsolve import checks
from pnsolve.app.choices import driving, guesses
from pnsolve.app.choices.designs import Design, dimensions
from pnsolve.app.choices.rough import ROUGH
from pnsolve.app.choices.sliders import (
    DRIVES,
    Slider,
    Values,
    around,
    aside,
    in_si,
    is_number,
    law_sliders,
    make_fluid,
    values_of,
)
from pnsolve.app.choices.timing import SURELY_SHEDS, Timing, picks_steps, time_options, wake
from pnsolve.casefile.outputs import Outputs
from pnsolve.cases.catalogue import CASES, Case
from pnsolve.errors import InputError
from pnsolve.meshes.finer.halving import halved
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, has_plugs, may_thicken
from pnsolve.model.laws import LAWS, law_name
from pnsolve.runs.periods import in_whole_periods
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns

OWN_LAW = "its own"
DRIVE = "drive"  # the slider of a speed that is no parameter
# These keep a picture of the speed within 0.1%. Where a fluid thickens, kept factors that are too
# stiff hide up to ten times the tolerance.
_PICTURE_TOL, _THICKENING_TOL = 3e-4, 5e-5
_READOUT = 0.01  # a slider gives three digits
_NEED_DIGITS = {"tol", "method", "adaptive", "until_steady", "until_periodic"}
# A flow may have a parameter of one of these names, and then it is the flow's.
_SHARED_OPTIONS = ("until_periodic", "period", "max_seconds")
_SOLVER_OPTIONS = [
    f.name for f in dataclasses.fields(Settings) if f.name not in ("errors", *_SHARED_OPTIONS)
]


@dataclass(frozen=True)
class Choice:
    """The state of the controls that a run depends on."""

    law: str
    values: Values
    steady: bool
    refined: bool = False
    hurried: bool = False  # whether the run need be no closer than a picture of its speed
    timing: Timing = Timing()
    scripted: bool = False  # a program may read its result, and count on the case's own steps
    goal: str = ""  # the title of the reading that it is refined toward; by default the velocity


class Recipe(NamedTuple):
    """How a choice becomes a flow: a call of the builder, then what it cannot do itself."""

    arguments: dict[str, Any]
    fluid: Fluid | None
    refinements: int
    factor: float = 1.0  # of the speeds on the boundary


class Source:
    """Building one builds its flow once, which checks the input and shows where sliders start."""

    def __init__(self, what: Any, **given: Any) -> None:
        self.what = what
        self.case: Case | None = None
        self.design: Design | None = None
        self.outputs, self.arguments = Outputs(), dict(given)
        options = {name: given.pop(name) for name in _SOLVER_OPTIONS if name in given}
        options = {name: value for name, value in options.items() if value is not None}
        steady = given.pop("steady", None)
        if steady is None and {"t_end", "steps"} & options.keys():
            steady = False
        if (
            isinstance(what, os.PathLike)
            or isinstance(what, str)
            and what.lower().endswith(".toml")
        ):
            what = Design.from_file(what)
        if isinstance(what, Design):
            self.design, file = what, what.start
            what, options, self.outputs = what.builder(), file.options | options, file.outputs
            steady = file.steady if steady is None else steady
            options.pop("errors", None)
        elif isinstance(what, str):
            self.case = CASES[checks.choice("case", what, CASES)]
        else:
            self.case = next((case for case in CASES.values() if case.build is what), None)
        self.build: Callable[..., Flow] = self.case.build if self.case else _as_function(what)
        self._parameters = _parameters(self.build)
        shared = [name for name in _SHARED_OPTIONS if name not in self._parameters]
        options |= {name: given.pop(name) for name in shared if name in given}
        if steady is None and options.get("until_periodic"):
            steady = False

        moved = {n: given.pop(n) for n in ("nu", "r") if n in given and n not in self._parameters}
        for name in given:
            checks.choice("parameter", name, [*self._parameters, "nu", "r", *_SOLVER_OPTIONS])
        self.given = given
        defaults = {name: given.get(name, value) for name, value in self._parameters.items()}
        for name, value in defaults.items():
            if value is inspect.Parameter.empty:
                raise InputError(f"give a starting value for {name}, as in explore(f, {name}=...)")
        self._rough = ROUGH.get(self.build) if given.get("mesh") is None else None
        # The full mesh can wait until a rough first look is on screen, if there is no h to check.
        first = given | self._rough.arguments() if self._rough and "h" not in given else given
        self.flow = self._call(first)
        self.preset = self.case or (self.design.preset if self.design else None)
        titled = (
            self.design and "name" in self.design.document or self.design and self.design.on_disk
        )
        self.title = self.preset.title if self.preset and not titled else self.flow.name

        k = options.pop("k", self.case.k if self.case else 2)
        self.options = options
        k = (checked := Settings(k, **options)).k
        if checked.until_periodic:
            whole = in_whole_periods(self.flow, checked, options.get("steps"))
            options |= {"t_end": whole.t_end, "steps": whole.steps}
        t_end = self.flow.t_end or guesses.duration(self.flow)
        self._t_end = t_end or 1.0
        if steady is None:
            steady = self.case.steady if self.case else t_end is None

        fluid = self.flow.fluid
        law = law_name(fluid) or OWN_LAW
        self.laws: dict[str, type[Fluid]] = (
            {law: type(fluid), **LAWS} if law == OWN_LAW else {**LAWS}
        )
        self._own = values_of(fluid)
        # A parameter goes with the fluid's slider of its name only if it sets just that value.
        self._tied = {n for n, value in self._own.items() if defaults.get(n) == value}
        if self.case and law != "power-law":
            self._tied = set()
        self._sized = is_number(defaults.get("h")) and given.get("mesh") is None
        self._sliders = self._mesh_sliders(k, defaults.get("h"))
        self._sliders |= self._number_sliders(defaults)
        values = self._own | {name: slider.value for name, slider in self._sliders.items()}
        for name, value in moved.items():
            if name not in self._own:
                raise InputError(f"{type(fluid).__name__} has no parameter {name}")
            values[name] = checks.number(name, value, above=1 if name == "r" else 0)
        self.start = Choice(law, values, bool(steady))
        self._refined: tuple[Any, int, Any] = (None, 0, None)  # of which mesh, how often, result
        self._built: tuple[dict[str, Any], Flow] = (first, self.flow)
        self._meshed = (values["h"], self.flow) if first is given else None

    def _number_sliders(self, defaults: dict[str, Any]) -> dict[str, Slider]:
        """Those of a function's parameters, a case's dimensions or a file's constants."""
        names = dimensions(self.build) if self.case else defaults
        if self.case and self.given.get("mesh") is not None:
            names = {name: names[name] for name in DRIVES if name in names}
        slider = aside if self.case or self.design else around
        sliders = {
            f"{name}=": slider(name, defaults[name])
            for name in names
            if is_number(defaults[name]) and name not in (*self._tied, "h")
        }
        own_speed = not (self.case or self.design) and sliders or set(DRIVES) & set(names)
        if not own_speed and (found := driving.drive(self.flow)):
            speed = dataclasses.replace(aside("speed", found[1]), label=found[0])
            sliders = {DRIVE: speed} | sliders
        return sliders

    @property
    def stem(self) -> str:
        """For the names of files."""
        return re.sub(r"[^\w-]+", "_", self.flow.name)[:60]

    @property
    def rate(self) -> float:
        """A typical shear rate, as far as that is known before a solve."""
        speed, length = self.flow.scales or (1.0, 1.0)
        return float(f"{speed / (length or 1) or 1:.1g}")

    @property
    def cutlines(self) -> dict[str, list[list[float]]]:
        """Those of a case file, or else that of a named case."""
        lines = {name: (line.start, line.end) for name, line in self.outputs.cutlines.items()}
        lines = lines or ({"": self.preset.cutline} if self.preset else {})
        return {name: [list(end) for end in ends] for name, ends in lines.items()}

    def moved(self, choice: Choice) -> dict[str, float]:
        """Return the values of the sliders in front, and of those aside that have been moved."""
        resting = {n for n, s in self._sliders.items() if s.aside and choice.values[n] == s.value}
        return {name: value for name, value in choice.values.items() if name not in resting}

    def _mesh_sliders(self, k: int, h: Any) -> dict[str, Slider]:
        order = Slider("Degree k", k, 1, 4, "whole", 1, "Polynomial degree of the velocity").at(k)
        if self._sized:
            low, high = self.case.h if self.case else (h / 4, h * 3)
            size = Slider("Mesh size h", h, low, high, step=0.02, tip="Largest element size").at(h)
        else:
            h = guesses.mesh_size(self.flow.mesh)
            low = h / 4 if guesses.refinable(self.flow) else h
            tip = "Halves the elements" if low < h else "This mesh is fixed"
            halving = math.log10(2) * (1 - 1e-9)  # a hair less, so that whole steps fit the range
            size = Slider("Mesh size h", h, low, h, step=halving, tip=tip)
        return {"k": order, "h": size}

    def sliders(self, law: str, rate: float) -> dict[str, Slider]:
        """Return the sliders to show with this law, for a flow with this typical shear rate."""
        sliders = law_sliders(self.laws[law], self.flow.fluid, rate)
        for name in ("nu", "r"):
            if name in sliders:
                slider = sliders[name]
                if self.case:
                    low, high = getattr(self.case, name)
                    slider = dataclasses.replace(slider, low=low, high=high)
                sliders[name] = slider.at(self.start.values.get(name, slider.value))
        return sliders | self._sliders

    def shown_sliders(self, choice: Choice, rate: float) -> dict[str, Slider]:
        """Return the sliders as they stand for a choice, in Pa and s if the flow is in SI."""
        sliders = {n: s.at(choice.values[n]) for n, s in self.sliders(choice.law, rate).items()}
        units = self.flow.unit_system
        return in_si(sliders, self.laws[choice.law], units.density) if units.si else sliders

    def fluid(self, choice: Choice) -> Fluid:
        return make_fluid(self.laws[choice.law], choice.values, self.flow.fluid)

    def yields(self, law: str) -> bool:
        """Whether this law has a yield stress."""
        if law == self.start.law and has_plugs(self.flow.fluid):
            return True
        return any(field.name == "yield_stress" for field in dataclasses.fields(self.laws[law]))

    def settings(self, choice: Choice, flow: Flow, shortenings: int = 0) -> Settings:
        """`shortenings` counts the runs of this choice that have found their steps too long."""
        k, timing = int(choice.values["k"]), choice.timing
        options: dict[str, Any] = self.options | {
            "k": k,
            "errors": flow.exact is not None and not timing.endless,
        }
        if choice.steady:
            options.update(t_end=None, average_from=None, until_periodic=None)
            return Settings(**options)
        shedding = wake(flow, k) if self.picks_steps(choice) else None
        if shedding and choice.scripted and shedding.reynolds < SURELY_SHEDS:
            shedding = None
        options |= time_options(flow, shedding, self.options, timing, self._t_end, shortenings)
        if timing.endless or timing.step:
            options |= {"adaptive": None}
        if timing.endless:
            options |= {"until_steady": None, "average_from": None}
        if timing.endless or timing.t_end:  # the user wants to watch it for that long
            options |= {"until_periodic": None}
        # Where the page picks hundreds of steps, it is there to be watched.
        hurried = choice.hurried or timing.endless or shedding
        if hurried and not _NEED_DIGITS & self.options.keys() and _is_forgiving(flow):
            options["tol"] = _THICKENING_TOL if may_thicken(flow.fluid) else _PICTURE_TOL
        settings = Settings(**options)
        return (
            in_whole_periods(flow, settings, settings.steps)
            if settings.until_periodic
            else settings
        )

    def picks_steps(self, choice: Choice) -> bool:
        return not choice.steady and picks_steps(self.options, choice.timing)

    def size(self, choice: Choice) -> tuple[int, bool]:
        """Return the number of unknowns, without meshing, and whether it is only an estimate.

        The estimate is 0 until there is a mesh to go by.
        """
        if self._meshed is None:
            return 0, True
        h, flow = self._meshed
        finer, count = h / choice.values["h"], unknowns(flow, int(choice.values["k"]))
        if finer == 1:
            return count, False
        return int(float(f"{count * finer**flow.mesh.dim:.2g}")), True

    def recipe(self, choice: Choice) -> Recipe:
        values, arguments = choice.values, dict(self.given)
        arguments |= {name[:-1]: v for name, v in self.moved(choice).items() if name.endswith("=")}
        factor = values[DRIVE] / self.start.values[DRIVE] if DRIVE in values else 1.0
        fluid: Fluid | None = self.fluid(choice)
        if choice.law == self.start.law and "fluid" not in arguments:
            arguments |= {name: values[name] for name in self._own if name in self._tied}
            if all(values[n] == value or n in self._tied for n, value in self._own.items()):
                fluid = None
        if fluid is not None and "fluid" in self._parameters:
            arguments = {n: v for n, v in arguments.items() if not (self.case and n in ("nu", "r"))}
            arguments["fluid"], fluid = fluid, None
        if self._sized:
            return Recipe(arguments | {"h": values["h"]}, fluid, 0, factor)
        return Recipe(arguments, fluid, self._halvings(values["h"]), factor)

    def _halvings(self, h: float) -> int:
        """Return how often a finished mesh is halved to reach a size."""
        slider = self._sliders["h"]
        halvings = max(round(math.log2(slider.value / h)), 0)
        if slider.low == slider.high and not math.isclose(h, slider.value, rel_tol=_READOUT):
            raise InputError(f"this mesh is fixed, so h must stay {slider.value:g}")
        if not math.isclose(h * 2**halvings, slider.value, rel_tol=_READOUT):
            sizes = ", ".join(f"{slider.value / 2**times:g}" for times in range(3))
            raise InputError(f"this mesh can only be halved: h can be {sizes} and so on, not {h:g}")
        return halvings

    def make(self, choice: Choice) -> Flow:
        """Return the flow for a choice, on the mesh of the last one if only the fluid differs."""
        arguments, fluid, refinements, factor = self.recipe(choice)
        last, flow = self._built
        changed = {n for n in {*arguments, *last} if not _same(arguments.get(n), last.get(n))}
        if changed:
            old, flow = flow.mesh, self._call(arguments)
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
        self._meshed = choice.values["h"], flow
        return flow

    def rough(self, choice: Choice) -> tuple[Flow, int] | None:
        """Return a 3D case's flow and degree for a first look, unless the run is about as small."""
        if self._rough is None:
            return None
        arguments, fluid, *_ = self.recipe(choice)
        flow = self._call(arguments | self._rough.arguments())
        if 0 < self.size(choice)[0] < 2 * unknowns(flow, self._rough.k):
            return None
        return flow if fluid is None else flow.replace(fluid=fluid, exact=None), self._rough.k

    def _call(self, arguments: dict[str, Any]) -> Flow:
        flow = self.build(**arguments)
        if not isinstance(flow, Flow):
            raise InputError(f"the function must return a Flow, not {type(flow).__name__}")
        return flow


def _is_forgiving(flow: Flow) -> bool:
    """A yield surface needs every digit, and so does an error against an exact solution."""
    return flow.exact is None and not has_plugs(flow.fluid)


def _as_function(what: Any) -> Callable[..., Flow]:
    if isinstance(what, Flow):
        return lambda: what
    if not callable(what):
        raise InputError(
            "explore takes the name of a case, a .toml file, a Flow or a function that returns "
            f"one, not {type(what).__name__}"
        )
    return what


def _parameters(build: Callable[..., Flow]) -> dict[str, Any]:
    """Return the default of each parameter that can be given by name."""
    every = inspect.signature(build).parameters.values()
    return {p.name: p.default for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def _same(a: object, b: object) -> bool:
    return a is b or (isinstance(a, float | int | Fluid) and type(a) is type(b) and a == b)
