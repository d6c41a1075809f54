"""The widgets of the sliders, which are made as they are needed and then reused."""

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from pnsolve.app.choices.sliders import Slider
from pnsolve.app.page.wiring import Wiring

_KINDS = {"log": w.FloatLogSlider, "linear": w.FloatSlider, "whole": w.IntSlider}
_MOST_UNECHOED = 20  # values of one slider that may be on their way to a browser and back


class SliderBox:
    """Sliders stand in `front`, or `aside` under Setup. `moved` hears a name and its new value."""

    def __init__(self, wiring: Wiring, moved: Callable[[str, float], None]) -> None:
        self._wiring, self._moved = wiring, moved
        self.front = wiring.add(w.VBox(), "pn-sliders")
        self.aside = wiring.add(w.VBox(), "pn-sliders")
        self._pool: dict[tuple[str, str], w.DOMWidget] = {}
        self._set: dict[str, Slider] = {}
        self._last: dict[str, float] = {}  # the value that each was set or moved to
        self._unechoed: dict[w.DOMWidget, list[float]] = {}  # the values that were put on each
        self.widgets: dict[str, w.DOMWidget] = {}

    def show(self, sliders: dict[str, Slider]) -> None:
        """Show just these sliders. One that stands right already is left, as it may be dragged."""
        self.widgets = {
            name: self.widgets[name]
            if self._stands_as(name, slider)
            else self._placed(name, slider)
            for name, slider in sliders.items()
        }
        for box, aside in ((self.front, False), (self.aside, True)):
            box.children = [self.widgets[n] for n, s in sliders.items() if s.aside == aside]

    def value(self, name: str) -> float:
        """Return a slider's value: as its readout gives it, once it has been moved."""
        widget, slider = self.widgets[name], self._set[name]
        if isinstance(widget, w.IntSlider):
            return widget.value
        if math.isclose(widget.value, slider.factor * slider.value, rel_tol=1e-5):
            return slider.value
        near_zero = widget.min < 0 < widget.max and abs(widget.value) < 1e-6 * widget.step
        if near_zero and isinstance(widget, w.FloatSlider):
            return 0.0
        return slider.unscaled(float(f"{widget.value:.3g}"))

    def _stands_as(self, name: str, slider: Slider) -> bool:
        if name not in self.widgets:
            return False
        old, value = self._set[name], self.value(name)
        same_range = old.at(value) == slider.at(old.value).at(value)
        return value == slider.value and same_range

    def _placed(self, name: str, slider: Slider) -> w.DOMWidget:
        if (name, slider.kind) not in self._pool:
            widget = _KINDS[slider.kind](readout_format="d" if slider.kind == "whole" else ".3")
            self._pool[name, slider.kind] = widget
            self._ignore_late_echoes(widget)
            self._add(widget, name)
        self._set[name], widget = slider, self._pool[name, slider.kind]
        self._last[name] = slider.value
        low, high = _ends(slider)
        with widget.hold_sync():
            widget.max = max(high, widget.min)
            widget.min, widget.max, widget.step = low, high, slider.step
            widget.value = slider.factor * slider.value
            widget.description, widget.tooltip = slider.label, slider.tip or slider.label
            widget.disabled = slider.low == slider.high
        self._unechoed[widget].append(widget.value)
        del self._unechoed[widget][:-_MOST_UNECHOED]
        return widget

    def _add(self, widget: w.DOMWidget, name: str) -> None:
        def moved() -> None:
            if self.widgets.get(name) is not widget:
                return
            # An echo with round-off is no move. While another flow is being opened, it would wait
            # its turn and then put this flow's value on that one.
            if (value := self.value(name)) != self._last[name]:
                self._last[name] = value
                self._moved(name, value)

        self._wiring.on(self._wiring.add(widget, f"pn-slider-{name.rstrip('=')}"), moved)

    def _ignore_late_echoes(self, widget: w.DOMWidget) -> None:
        """A browser sends back each value that is put on a slider, with round-off.

        Once a later value has been put there, that would pass for a move of the user's.
        """
        put, set_state = self._unechoed.setdefault(widget, []), widget.set_state

        def unless_late(state: dict[str, Any]) -> None:
            if (value := state.get("value")) is not None:
                echoed = [
                    i for i, own in enumerate(put) if own != value and math.isclose(own, value)
                ]
                del put[: echoed[0] + 1 if echoed else len(put)]
                if put:
                    return
            set_state(state)

        widget.set_state = unless_late


def _ends(slider: Slider) -> tuple[float, float]:
    """The browser moves a handle to the nearest step, so the slider's value has to be one."""
    scale, step = math.log10 if slider.kind == "log" else float, slider.step
    low, start, high = (scale(slider.factor * x) for x in (slider.low, slider.value, slider.high))
    reach = 1 - 1e-6 if slider.kind == "log" else 1e-6  # to the step beyond each end, or within
    low = start - step * math.floor((start - low) / step + reach)
    high = start + step * math.floor((high - start) / step + reach)
    if slider.kind == "whole":
        return round(low), round(high)
    # A hair wider, so that rounding cannot clip the ends. A readout would show that at zero.
    at_zero = slider.low == 0 and abs(low) < 1e-6 * step
    return 0.0 if at_zero else low - 1e-12 * step, high + 1e-9 * step
