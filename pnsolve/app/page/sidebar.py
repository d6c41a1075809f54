"""The controls beside the picture, which say what the flow is."""

import ipywidgets as w

from pnsolve.app.choices import ducts
from pnsolve.app.choices.fluids import density_of
from pnsolve.app.choices.opening import listed
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import State
from pnsolve.app.page.view import Curve
from pnsolve.app.page.wiring import Wiring, set_visible
from pnsolve.app.running.words import SCHEME_TITLES, law_title

_LENGTHS = {1.0: "metres", 1e-2: "centimetres", 1e-3: "millimetres", 1e-6: "micrometres"}
_LENGTHS |= {1e-9: "nanometres", 1e3: "kilometres", 0.0254: "inches", 0.3048: "feet"}
_DUCT_TIP = "Take this shape as the cross section of a long duct, with the flow toward you"


class FlowMenus:
    """These are the menus of the case and of the fluid's law."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.case = wiring.add(w.Dropdown(description="Case"), "pn-case")
        self.law = wiring.add(w.Dropdown(description="Fluid"))

    def show(self, first: Source, state: State) -> None:
        laws = {law: law_title(law) for law in state.source.laws}
        self._wiring.set_options(self.case, *listed(first, state.source))
        self._wiring.set_options(self.law, laws, state.choice.law)


class SetupEntries:
    """These are the boxes and menus under Setup."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, add = wiring, wiring.add

        def entry(label: str, tip: str, hint: str = "automatic") -> w.Text:
            box = w.Text(description=label, placeholder=hint, tooltip=tip, continuous_update=False)
            return add(box)

        self.test = add(w.Dropdown(description="Test"))
        self.density = entry("Density", "In kg/m³. With one, the flow is in SI", "kg/m³")
        self.lengths = add(w.Dropdown(description="Lengths"))
        self.duct = add(w.Dropdown(description="Duct", tooltip=_DUCT_TIP))
        self.along = entry("", "Along the duct: a number, or a formula in t", "")
        self.t_end = entry("End time", "Leave it empty for the case's own")
        self.dt = entry("Time step", "Leave it empty for steps that resolve the flow")
        schemes = {"automatic": "", **{title: name for name, title in SCHEME_TITLES.items()}}
        self.scheme = add(w.Dropdown(description="Scheme", options=schemes))
        entries = [self.test, self.density, self.lengths, self.duct, self.along]
        entries += [self.t_end, self.dt, self.scheme]
        self.box = add(w.VBox(entries), "pn-entries")

    def show(self, state: State) -> None:
        """The density is offered if a case file can state it, and a test if there are several."""
        timing, fitting = state.choice.timing, state.setup.fitting
        self.t_end.value, self.dt.value = _text(timing.t_end), _text(timing.step)
        self.scheme.value = timing.scheme or ""
        set_visible(self.density, bool(state.source.case or state.source.design))
        self.density.value = _text(density_of(state))
        set_visible(self.test, fitting is not None and len(fitting.curves) > 1)
        if fitting:
            tests = {name: name for name in fitting.curves}
            self._wiring.set_options(self.test, tests, fitting.test)
        self._show_duct(state)

    def _show_duct(self, state: State) -> None:
        ways, (way, amount) = ducts.ways(state.source), ducts.given(state)
        set_visible(self.duct, bool(ways))
        set_visible(self.along, bool(ways and way))
        if ways:
            self._wiring.set_options(self.duct, ways, way)
            self.along.description, self.along.value = ducts.label(state.source, way), amount

    def set_scale(self, scale: float | None) -> None:
        """Offer the unit of a mesh file's lengths, which it does not tell."""
        set_visible(self.lengths, scale is not None)
        if scale is not None:
            self._wiring.set_options(self.lengths, {scale: f"{scale:g} m"} | _LENGTHS, scale)


class Tabs:
    """One of three panels shows at a time: the flow curve, the `setup` or the equations."""

    def __init__(self, wiring: Wiring, setup: list[w.DOMWidget]) -> None:
        self.curve = wiring.add(Curve())
        self.equations = wiring.add(w.HTML(), "pn-panel")
        self._panels = {
            "Law": self.curve,
            "Setup": wiring.add(w.VBox(setup), "pn-panel"),
            "Equations": self.equations,
        }
        self._buttons = wiring.add(w.ToggleButtons(options=list(self._panels)), "pn-tabs")
        wiring.on(self._buttons, self._show_chosen)
        self._show_chosen()

    @property
    def widgets(self) -> list[w.DOMWidget]:
        return [self._buttons, *self._panels.values()]

    def _show_chosen(self) -> None:
        for name, panel in self._panels.items():
            set_visible(panel, name == self._buttons.value)


def _text(number: float | None) -> str:
    return f"{number:.12g}" if number else ""
