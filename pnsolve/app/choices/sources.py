"""What is explored (a case, a case file, a Flow or a function), and what it lets one choose."""

import dataclasses
import inspect
import os
import re
from collections.abc import Callable
from typing import Any

from pnsolve import checks
from pnsolve.app.choices import driving, guesses
from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.designs import Design, dimensions
from pnsolve.app.choices.making import Maker, Recipe, as_function, parameters_of
from pnsolve.app.choices.resolution import degree_slider, halving_slider, halvings_to, size_slider
from pnsolve.app.choices.rough import ROUGH
from pnsolve.app.choices.sliders import (
    DRIVES,
    Slider,
    around,
    aside,
    in_front,
    in_si,
    is_number,
    law_sliders,
    make_fluid,
    values_of,
)
from pnsolve.app.choices.solving import Solving
from pnsolve.casefile.outputs import Outputs
from pnsolve.cases.catalogue import CASES, Case
from pnsolve.errors import InputError
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, has_plugs
from pnsolve.model.laws import LAWS, law_name
from pnsolve.runs.periods import in_whole_periods
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns

OWN_LAW = "its own"
DRIVE = "drive"  # the slider of a speed that is no parameter
# A flow may have a parameter of one of these names, and then it is the flow's.
_SHARED_OPTIONS = ("until_periodic", "period", "max_seconds", "times")
_SOLVER_OPTIONS = [
    f.name for f in dataclasses.fields(Settings) if f.name not in ("errors", *_SHARED_OPTIONS)
]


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
        self.build: Callable[..., Flow] = self.case.build if self.case else as_function(what)
        self._parameters = parameters_of(self.build)
        shared = [name for name in _SHARED_OPTIONS if name not in self._parameters]
        options |= {name: given.pop(name) for name in shared if name in given}
        if options.pop("times", None) is not None:
            raise InputError(
                "the explorer cannot follow a list of times, as its controls set equal steps. Give "
                "t_end and steps in place of times, or solve it with `pnsolve run` or pn.solve"
            )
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
        self._maker = Maker(self.build, first)
        self.flow = self._maker.first
        self.preset = self.case or (self.design.preset if self.design else None)
        titled = (
            self.design and "name" in self.design.document or self.design and self.design.on_disk
        )
        self.title = self.preset.title if self.preset and not titled else self.flow.name

        k = options.pop("k", self.case.k if self.case else 2)
        k = (checked := Settings(k, **options)).k
        if checked.until_periodic:
            whole = in_whole_periods(self.flow, checked, options.get("steps"))
            options |= {"t_end": whole.t_end, "steps": whole.steps}
        t_end = self.flow.t_end or guesses.duration(self.flow)
        self.solving = Solving(options, t_end or 1.0)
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
        size = size_slider(defaults["h"], self.case) if self._sized else halving_slider(self.flow)
        self._sliders = {"k": degree_slider(k), "h": size} | self._number_sliders(defaults)
        values = self._own | {name: slider.value for name, slider in self._sliders.items()}
        for name, value in moved.items():
            if name not in self._own:
                raise InputError(f"{type(fluid).__name__} has no parameter {name}")
            values[name] = checks.number(name, value, above=1 if name == "r" else 0)
        self.start = Choice(law, values, bool(steady))
        self._meshed = (values["h"], self.flow) if first is given else None

    def _number_sliders(self, defaults: dict[str, Any]) -> dict[str, Slider]:
        """Those of a function's parameters, a case's dimensions or a file's constants."""
        names = dimensions(self.build) if self.case else defaults
        if self.case and self.given.get("mesh") is not None:
            names = {name: names[name] for name in DRIVES if name in names}
        slider = aside if self.case or self.design else around
        featured = self.preset.featured if self.preset else {}
        sliders = {
            f"{name}=": in_front(featured[name], defaults[name])
            if name in featured
            else slider(name, defaults[name])
            for name in names
            if is_number(defaults[name]) and name not in (*self._tied, "h")
        }
        own_speed = not (self.case or self.design) and sliders or set(DRIVES) & set(names)
        if not own_speed and (found := driving.drive(self.flow)):
            speed = dataclasses.replace(aside("speed", found[1]), label=found[0])
            if along := driving.along(self.flow):
                units = self.flow.unit_system
                label = speed.label + f", {units(f'duct_{along[0]}')}" * units.si
                speed = dataclasses.replace(speed, label=label, aside=False)
            sliders = {DRIVE: speed} | sliders
        return sliders

    def called(self, slider: str) -> str:
        """Return the name by which a caption knows a slider."""
        along = driving.along(self.flow) if slider == DRIVE else None
        return along[0] if along else slider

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
        featured = [f"{name}=" for name in self.preset.featured] if self.preset else []
        first = {name: self._sliders[name] for name in featured if name in self._sliders}
        return first | sliders | self._sliders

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
        return Recipe(arguments, fluid, halvings_to(self._sliders["h"], values["h"]), factor)

    def make(self, choice: Choice) -> Flow:
        """Return the flow for a choice, on the mesh of the last one if only the fluid differs."""
        flow = self._maker.make(self.recipe(choice))
        self._meshed = choice.values["h"], flow
        return flow

    def rough(self, choice: Choice) -> tuple[Flow, int] | None:
        """Return a 3D case's flow and degree for a first look, unless the run is about as small."""
        if self._rough is None:
            return None
        arguments, fluid, *_ = self.recipe(choice)
        flow = self._maker.call(arguments | self._rough.arguments())
        if 0 < self.size(choice)[0] < 2 * unknowns(flow, self._rough.k):
            return None
        return flow if fluid is None else flow.replace(fluid=fluid, exact=None), self._rough.k
