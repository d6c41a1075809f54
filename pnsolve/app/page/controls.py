"""The explorer's widgets and their layout. What they do is in `explorer`."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ipywidgets as w

from pnsolve.app.choices.fluids import density_of
from pnsolve.app.choices.opening import listed
from pnsolve.app.choices.sliders import Slider
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import State
from pnsolve.app.page.slider_box import SliderBox
from pnsolve.app.page.view import Curve, View
from pnsolve.app.running.words import SCHEME_TITLES, law_title
from pnsolve.plots.scales import offered, styles

_LENGTHS = {1.0: "metres", 1e-2: "centimetres", 1e-3: "millimetres", 1e-6: "micrometres"}
_LENGTHS |= {1e-9: "nanometres", 1e3: "kilometres", 0.0254: "inches", 0.3048: "feet"}
_LOOKS = ("field", "streamlines", "tracers", "mesh", "axis", "share")


def _show(widget: w.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def _text(number: float | None) -> str:
    return f"{number:.12g}" if number else ""


class Controls:
    """Every widget is made once and then reused, so their number stays the same.

    `lock` guards them all: the browser's changes arrive on one thread and frames on another.
    """

    def __init__(self, slider_moved: Callable[[str, float], None]) -> None:
        self.lock = threading.RLock()
        self._made: list[w.DOMWidget] = []
        self._quiet = False
        self._slider_moved = slider_moved
        self._sliders = SliderBox(self._add_slider)
        add = self._add

        def tick(label: str, value: bool, tip: str) -> w.Checkbox:
            return add(w.Checkbox(value, description=label, indent=False, tooltip=tip))

        def row(*children: w.DOMWidget) -> w.HBox:
            return add(w.HBox(children), "pn-row")

        self.case = add(w.Dropdown(description="Case"), "pn-case")
        self.law = add(w.Dropdown(description="Fluid"))
        self._slider_box = add(w.VBox(), "pn-sliders")
        self.facts, self.curve = add(w.HTML()), add(Curve())
        self._aside_box = add(w.VBox(), "pn-sliders")

        def entry(label: str, tip: str, hint: str = "automatic") -> w.Text:
            box = w.Text(description=label, placeholder=hint, tooltip=tip, continuous_update=False)
            return add(box)

        self.t_end = entry("End time", "Leave it empty for the case's own")
        self.dt = entry("Time step", "Leave it empty for steps that resolve the flow")
        schemes = {"automatic": "", **{title: name for name, title in SCHEME_TITLES.items()}}
        self.scheme = add(w.Dropdown(description="Scheme", options=schemes))
        self.test = add(w.Dropdown(description="Test"))
        self.density = entry("Density", "In kg/m³. With one, the flow is in SI", "kg/m³")
        self.lengths = add(w.Dropdown(description="Lengths"))
        entries = [self.test, self.density, self.lengths, self.t_end, self.dt, self.scheme]
        self.equations = add(w.HTML(), "pn-panel")
        setup = add(w.VBox([add(w.VBox(entries), "pn-entries"), self._aside_box]), "pn-panel")
        self._panels = {"Law": self.curve, "Setup": setup, "Equations": self.equations}
        self.panel = add(w.ToggleButtons(options=list(self._panels)), "pn-tabs")
        self.on(self.panel, self._show_panel)
        self._show_panel()
        side = [
            self.case,
            self.law,
            self._slider_box,
            self.facts,
            self.panel,
            *self._panels.values(),
        ]

        self.field = add(w.ToggleButtons(), "pn-fields")
        self.streamlines = tick("Streamlines", True, "Lines along the velocity")
        self.tracers = tick("Tracers", False, "Particles that move with the fluid")
        self.mesh = tick("Mesh", False, "The elements")
        tip = "Keep this run beside the next ones"
        self.pin = add(w.ToggleButton(description="Pin", tooltip=tip), "pn-pin")
        self.axis = add(w.Dropdown(options={"x": 0, "y": 1, "z": 2}, value=2), "pn-axis")
        self.axis.description = "Cutting plane across"
        self.share = add(w.FloatSlider(0.5, min=0, max=1, step=0.01), "pn-share")
        self.share.readout_format = ".0%"
        self._plane = row(self.axis, self.share)
        self.view = add(View())
        # The widget and the trait behind each part of a state's look.
        self.looks = {name: (getattr(self, name), "value") for name in _LOOKS}
        self.looks |= {name: (self.view, name) for name in ("cutline", "history")}

        self.run = add(w.Button(description="Run"), "pn-run")
        self.step = add(w.Button(description="Step", tooltip="Take one time step"))
        self.reset = add(w.Button(description="Reset", tooltip="Go back to t = 0 and pause"))
        self.time = add(w.IntSlider(description="Time", readout=False, max=1))
        self.steady = tick("Steady", False, "Solve for the steady state, without time steps")
        self.endless = tick("Endless", False, "Never stop, and let sliders change the running flow")
        tip = "Adapt the mesh to the steady flow, until a reading that you pick is within 0.1%"
        self.refine = add(w.Button(description="Refine", tooltip=tip), "pn-refine")
        self.status = add(w.HTML(), "pn-status")
        self.notes = add(w.HTML(), "pn-notes")
        main = [
            row(self.field, self.streamlines, self.tracers, self.mesh),
            self._plane,
            self.view,
            self.notes,
            row(
                self.run,
                self.step,
                self.reset,
                self.time,
                self.endless,
                self.steady,
                self.refine,
                self.pin,
            ),
            self.status,
        ]
        columns = [add(w.VBox(side), "pn-side"), add(w.VBox(main), "pn-main")]
        self.frame = add(w.HBox(columns), "pn-frame")

    def _add(self, widget: Any, css: str = "") -> Any:
        if css:
            widget.add_class(css)
        set_state, send_state = widget.set_state, widget.send_state

        def locked(state: dict[str, Any]) -> None:
            with self.lock:
                set_state(state)

        def value_last(key: Any = None) -> None:
            """A value that reached the browser before its range would be clamped to the old one."""
            if isinstance(key, set):  # from `hold_sync`, in an order that differs between runs
                key = sorted(key, key=lambda name: name in ("value", "index"))
            send_state(key)

        widget.set_state, widget.send_state = locked, value_last
        self._made.append(widget)
        return widget

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Change widgets without their handlers taking it for the user's doing."""
        with self.lock:
            before, self._quiet = self._quiet, True
            try:
                yield
            finally:
                self._quiet = before

    def on(self, widget: w.DOMWidget, handler: Callable[[], None], name: str = "value") -> None:
        """Call `handler`, with the lock held, when the user changes or clicks a widget."""

        def clicked(_: Any) -> None:
            with self.lock:
                if not self._quiet:
                    handler()

        def changed(change: Any) -> None:
            with self.lock:
                if self._quiet:
                    return
                # A value that Python assigns is stored before the lock is taken, and a frame may
                # have written over it since.
                with self.quietly():
                    setattr(widget, name, change.new)
                handler()

        if isinstance(widget, w.Button):
            widget.on_click(clicked)
        else:
            widget.observe(changed, name)

    def _show_panel(self) -> None:
        for name, panel in self._panels.items():
            _show(panel, name == self.panel.value)

    def set_options(self, menu: w.Dropdown, options: Mapping[Any, str], chosen: Any) -> None:
        """`options` has the title of each value."""
        titled = tuple((title, name) for name, title in options.items())
        with self.quietly(), menu.hold_sync():
            if titled != tuple(menu.options):
                menu.options = titled
            menu.value = chosen

    def set_scale(self, scale: float | None) -> None:
        """Offer the unit of a mesh file's lengths, which it does not tell."""
        _show(self.lengths, scale is not None)
        if scale is not None:
            self.set_options(self.lengths, {scale: f"{scale:g} m"} | _LENGTHS, scale)

    def show(self, first: Source, state: State, rate: float) -> None:
        """Set every control from a state. Sliders of the fluid reach round the shear `rate`."""
        source, choice = state.source, state.choice
        with self.quietly():
            self.set_options(self.case, *listed(first, source))
            self.set_options(self.law, {law: law_title(law) for law in source.laws}, choice.law)
            self._show_sliders(source.shown_sliders(choice, rate))
            self._show_measured(state)
            timing = choice.timing
            self.t_end.value, self.dt.value = _text(timing.t_end), _text(timing.step)
            self.scheme.value, self.endless.value = timing.scheme or "", timing.endless
            self.steady.value, self.pin.value = choice.steady, state.pinned is not None
            self.pin.description = "Unpin" if state.pinned else "Pin"
            own, fields = styles(source.flow), offered(source.flow, source.yields(choice.law))
            self.set_options(self.field, {n: own[n].button for n in fields}, state.look["field"])
            self.view.cutlines = source.cutlines
            _show(self._plane, source.flow.mesh.dim == 3)
            for name, (widget, trait) in self.looks.items():
                setattr(widget, trait, state.look[name])

    def _show_sliders(self, sliders: dict[str, Slider]) -> None:
        self._sliders.show(sliders)
        for box, aside in ((self._slider_box, False), (self._aside_box, True)):
            box.children = [self.sliders[n] for n, s in sliders.items() if s.aside == aside]

    def _show_measured(self, state: State) -> None:
        """Offer the density if a case file can state it, and the tests of a rheometer's export."""
        _show(self.density, bool(state.source.case or state.source.design))
        self.density.value = _text(density_of(state))
        tests = list(state.setup.fitting.curves) if state.setup.fitting else []
        _show(self.test, len(tests) > 1)
        if state.setup.fitting:
            self.set_options(self.test, {name: name for name in tests}, state.setup.fitting.test)

    @property
    def sliders(self) -> dict[str, w.DOMWidget]:
        return self._sliders.widgets

    def _add_slider(self, widget: w.DOMWidget, name: str) -> None:
        def moved() -> None:
            if self.sliders.get(name) is widget:
                self._slider_moved(name, self._sliders.value(name))

        self.on(self._add(widget, f"pn-slider-{name.rstrip('=')}"), moved)

    def close(self) -> None:
        with self.lock:
            for widget in self._made:
                close(widget)


def close(widget: w.DOMWidget) -> None:
    """Close a widget with its layout and style, which ipywidgets would keep."""
    for part in (widget, widget.layout, getattr(widget, "style", None)):
        if part is not None:
            w.Widget.close(part)
