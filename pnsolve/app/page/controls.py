"""The explorer's widgets and their layout. What they do is in `explorer`."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ipywidgets as w

from pnsolve.app.choices.sliders import Slider
from pnsolve.app.choices.timing import Timing
from pnsolve.app.page.view import Curve, View
from pnsolve.app.running.words import SCHEME_TITLES
from pnsolve.model.flow import Flow
from pnsolve.plots.scales import offered, styles

_LENGTHS = {1.0: "metres", 1e-2: "centimetres", 1e-3: "millimetres", 1e-6: "micrometres"}
_LOOKS = ("field", "streamlines", "tracers", "mesh", "axis", "share")


def _show(widget: w.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


class Controls:
    """Every widget is made once and then reused, so their number stays the same.

    `lock` guards them all: the browser's changes arrive on one thread and frames on another.
    """

    def __init__(self, slider_moved: Callable[[], None]) -> None:
        self.lock = threading.RLock()
        self._made: list[w.DOMWidget] = []
        self._quiet = False
        self._slider_moved = slider_moved
        self._pool: dict[tuple[str, str], w.DOMWidget] = {}
        self._exact: dict[str, float] = {}
        self.sliders: dict[str, w.DOMWidget] = {}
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
        self.density = entry("Density", "Of the measured fluid, in kg/m³", hint="")
        self.lengths = add(w.Dropdown(description="Lengths"))
        self._measured = add(w.VBox([self.test, self.density]), "pn-entries")
        timing = add(w.VBox([self.lengths, self.t_end, self.dt, self.scheme]), "pn-entries")
        self.equations = add(w.HTML(), "pn-panel")
        setup = add(w.VBox([self._measured, timing, self._aside_box]), "pn-panel")
        self._panels = {"Law": self.curve, "Setup": setup, "Equations": self.equations}
        self.panel = add(w.ToggleButtons(options=list(self._panels)), "pn-tabs")
        self.on(self.panel, self._show_panel)
        self._show_panel()
        self.set_tests([])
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

        self.run = add(w.Button(description="Run"), "pn-run")
        self.step = add(w.Button(description="Step", tooltip="Take one time step"))
        self.reset = add(w.Button(description="Reset", tooltip="Go back to t = 0 and pause"))
        self.time = add(w.IntSlider(description="Time", readout=False, max=1))
        self.steady = tick("Steady", False, "Solve for the steady state, without time steps")
        self.endless = tick("Endless", False, "Never stop, and let sliders change the running flow")
        tip = "Adapt the mesh to the steady flow, until its velocity is within 0.1%"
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

        def call(_: Any) -> None:
            with self.lock:
                if not self._quiet:
                    handler()

        if isinstance(widget, w.Button):
            widget.on_click(call)
        else:
            widget.observe(call, name)

    def _show_panel(self) -> None:
        for name, panel in self._panels.items():
            _show(panel, name == self.panel.value)

    def set_options(self, menu: w.Dropdown, options: Mapping[Any, str], chosen: Any) -> None:
        """`options` has the title of each value."""
        with self.quietly(), menu.hold_sync():
            menu.options = [(title, name) for name, title in options.items()]
            menu.value = chosen

    def set_tests(self, names: list[str], chosen: str = "") -> None:
        """Offer those of a rheometer's export, and the density that it does not tell."""
        _show(self._measured, bool(names))
        _show(self.test, len(names) > 1)
        if names:
            self.set_options(self.test, {name: name for name in names}, chosen)

    def set_scale(self, scale: float | None) -> None:
        """Offer the unit of a mesh file's lengths, which it does not tell."""
        _show(self.lengths, scale is not None)
        if scale is not None:
            self.set_options(self.lengths, {scale: f"{scale:g} m"} | _LENGTHS, scale)

    def number(self, entry: w.Text) -> float | None:
        """Return the positive number that was typed, if any. A decimal comma gets a word."""
        if not (text := entry.value.strip()):
            return None
        try:
            value = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        good = 0 < value < math.inf
        with self.quietly():
            entry.value = f"{value:.12g}" if good else ""
        if not good:
            self.view.word = f"{entry.description} must be a number above 0, not “{text[:40]}”."
        elif "," in text:
            self.view.word = f"“{text}” was read as {value:g}."
        return value if good else None

    def timing(self) -> Timing:
        times = self.number(self.t_end), self.number(self.dt)
        return Timing(*times, self.scheme.value or None, self.endless.value)

    def set_timing(self, timing: Timing) -> None:
        with self.quietly():
            for entry, value in ((self.t_end, timing.t_end), (self.dt, timing.step)):
                entry.value = f"{value:.12g}" if value else ""
            self.scheme.value, self.endless.value = timing.scheme or "", timing.endless

    def look(self) -> dict[str, Any]:
        """Return the state of all that changes the picture and needs no new solve."""
        own = {name: getattr(self, name).value for name in _LOOKS}
        return own | {"cutline": self.view.cutline, "history": self.view.history}

    def set_look(self, look: Mapping[str, Any]) -> None:
        with self.quietly():
            for name, value in look.items():
                if name in ("cutline", "history"):
                    setattr(self.view, name, value)
                elif name != "field" or value in dict(self.field.options).values():
                    getattr(self, name).value = value

    def set_dimension(self, dim: int) -> None:
        """Offer the cutting plane if a flow of this dimension has one."""
        with self.quietly():
            self.axis.value, self.share.value = 2, 0.5
        _show(self._plane, dim == 3)

    def set_fields(self, flow: Flow, yields: bool) -> None:
        """Offer the fields that such a flow has."""
        own = styles(flow)
        buttons = {name: own[name].button for name in offered(flow, yields)}
        options = tuple((button, name) for name, button in buttons.items())
        if options == tuple(self.field.options):
            return
        chosen = self.field.value if self.field.value in buttons else "speed"
        with self.quietly(), self.field.hold_sync():
            self.field.options = options
            self.field.value = chosen

    def set_sliders(self, sliders: dict[str, Slider]) -> None:
        """Show just these sliders."""
        with self.quietly():
            self.sliders = {name: self._slider(name, slider) for name, slider in sliders.items()}
            self._exact = {name: slider.value for name, slider in sliders.items()}
            for box, aside in ((self._slider_box, False), (self._aside_box, True)):
                box.children = [self.sliders[n] for n, s in sliders.items() if s.aside == aside]

    def _slider(self, name: str, slider: Slider) -> w.DOMWidget:
        kinds = {"log": w.FloatLogSlider, "linear": w.FloatSlider, "whole": w.IntSlider}
        if (name, slider.kind) not in self._pool:
            widget = kinds[slider.kind](readout_format="d" if slider.kind == "whole" else ".3")
            self._pool[name, slider.kind] = self._add(widget, f"pn-slider-{name.rstrip('=')}")
            self.on(widget, self._slider_moved)
        widget = self._pool[name, slider.kind]
        scale = math.log10 if slider.kind == "log" else float
        low, start, high = map(scale, (slider.low, slider.value, slider.high))
        # The browser moves a handle to the nearest step, so the start has to be one.
        reach = 1 - 1e-6 if slider.kind == "log" else 1e-6  # to the step beyond each end, or within
        low = start - slider.step * math.floor((start - low) / slider.step + reach)
        high = start + slider.step * math.floor((high - start) / slider.step + reach)
        if slider.kind == "whole":
            low, high = round(low), round(high)
        else:  # a hair wider, so that rounding cannot clip the ends
            at_zero = (
                slider.low == 0 and abs(low) < 1e-6 * slider.step
            )  # which a readout would show
            low, high = 0.0 if at_zero else low - 1e-12 * slider.step, high + 1e-9 * slider.step
        with widget.hold_sync():
            widget.max = max(high, widget.min)
            widget.min, widget.max, widget.value, widget.step = low, high, slider.value, slider.step
            widget.description, widget.tooltip = slider.label, slider.tip or slider.label
            widget.disabled = slider.low == slider.high
        return widget

    def values(self) -> dict[str, float]:
        """Return the sliders' values: as their readouts give them, once they have been moved."""
        values = {}
        for name, slider in self.sliders.items():
            start = self._exact[name]
            if isinstance(slider, w.IntSlider):
                values[name] = slider.value
            elif math.isclose(slider.value, start, rel_tol=1e-5):
                values[name] = start
            else:
                near_zero = slider.min < 0 < slider.max and abs(slider.value) < 1e-6 * slider.step
                zero = near_zero and isinstance(slider, w.FloatSlider)
                values[name] = 0.0 if zero else float(f"{slider.value:.3g}")
        return values

    def resend(self) -> None:
        """Send the browser whatever the kernel may have changed while the page was loading."""
        with self.lock:
            self.view.send_state(["picture", "charts", "stale", "notice", "word", "address"])
            buttons = (self.run, self.step, self.refine)
            for widget in (
                self.facts,
                self.equations,
                self.notes,
                self.status,
                self.time,
                *buttons,
            ):
                widget.send_state()
            self.curve.send_state("charts")

    def close(self) -> None:
        with self.lock:
            for widget in self._made:
                close(widget)


def close(widget: w.DOMWidget) -> None:
    """Close a widget with its layout and style, which ipywidgets would keep."""
    for part in (widget, widget.layout, getattr(widget, "style", None)):
        if part is not None:
            w.Widget.close(part)
