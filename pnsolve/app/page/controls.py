"""The explorer's widgets and their layout. What they do is in `explorer`."""

from collections.abc import Callable

import ipywidgets as w

from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import State
from pnsolve.app.page.sidebar import FlowMenus, SetupEntries, Tabs
from pnsolve.app.page.slider_box import SliderBox
from pnsolve.app.page.toolbars import LookBar, Player
from pnsolve.app.page.view import View
from pnsolve.app.page.wiring import Wiring

_LOOKS = ("field", "streamlines", "tracers", "mesh", "axis", "share")


class Controls:
    """Every widget is made once and then reused, so their number stays the same."""

    def __init__(self, slider_moved: Callable[[str, float], None]) -> None:
        self.wiring = wiring = Wiring()
        self.lock, add = wiring.lock, wiring.add

        self.menus, self.setup = FlowMenus(wiring), SetupEntries(wiring)
        self._sliders = SliderBox(wiring, slider_moved)
        self.facts = add(w.HTML())
        self.tabs = Tabs(wiring, [self.setup.box, self._sliders.aside])
        side = [self.menus.case, self.menus.law, self._sliders.front, self.facts]
        side += self.tabs.widgets

        self.look, self.player = LookBar(wiring), Player(wiring)
        self.view = add(View())
        self.notes, self.status = add(w.HTML(), "pn-notes"), add(w.HTML(), "pn-status")
        main = [self.look.row, self.look.plane_row, self.view]
        main += [self.notes, self.player.row, self.status]

        columns = [add(w.VBox(side), "pn-side"), add(w.VBox(main), "pn-main")]
        self.frame = add(w.HBox(columns), "pn-frame")

    @property
    def sliders(self) -> dict[str, w.DOMWidget]:
        return self._sliders.widgets

    @property
    def looks(self) -> dict[str, tuple[w.DOMWidget, str]]:
        """These are the widget and the trait behind each part of a state's look."""
        in_bar = {name: (getattr(self.look, name), "value") for name in _LOOKS}
        return in_bar | {name: (self.view, name) for name in ("cutline", "history")}

    def show(self, first: Source, state: State, rate: float) -> None:
        """Set every control from a state. Sliders of the fluid reach round the shear `rate`."""
        with self.wiring.quietly():
            self.menus.show(first, state)
            self._sliders.show(state.source.shown_sliders(state.choice, rate))
            self.setup.show(state)
            self.player.show(state)
            self.look.offer(state)
            self.view.cutlines = state.source.cutlines
            for name, (widget, trait) in self.looks.items():
                setattr(widget, trait, state.look[name])
