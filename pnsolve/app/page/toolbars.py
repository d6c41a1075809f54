"""The rows of controls above and below the picture."""

import ipywidgets as w

from pnsolve.app.choices.state import State
from pnsolve.app.page.wiring import Wiring, set_visible
from pnsolve.plots.scales import offered, styles


class LookBar:
    """These controls change the picture, and need no new solve."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, add = wiring, wiring.add
        self.field = add(w.ToggleButtons(), "pn-fields")
        self.streamlines = add(_tick("Streamlines", "Lines along the velocity"))
        self.tracers = add(_tick("Tracers", "Particles that move with the fluid"))
        self.mesh = add(_tick("Mesh", "The elements"))
        axes = {"x": 0, "y": 1, "z": 2}
        self.axis = add(w.Dropdown(description="Cutting plane across", options=axes), "pn-axis")
        self.share = add(w.FloatSlider(min=0, max=1, step=0.01, readout_format=".0%"), "pn-share")
        self.row = add(w.HBox([self.field, self.streamlines, self.tracers, self.mesh]), "pn-row")
        self.plane_row = add(w.HBox([self.axis, self.share]), "pn-row")

    def offer(self, state: State) -> None:
        """Offer the fields that a flow has, and in 3D the cutting plane."""
        flow = state.source.flow
        own, fields = styles(flow), offered(flow, state.source.yields(state.choice.law))
        buttons = {name: own[name].button for name in fields}
        self._wiring.set_options(self.field, buttons, state.look["field"])
        set_visible(self.plane_row, flow.mesh.dim == 3)


class Player:
    """These controls drive the run."""

    def __init__(self, wiring: Wiring) -> None:
        add = wiring.add
        self.run = add(w.Button(description="Run"), "pn-run")
        self.step = add(w.Button(description="Step", tooltip="Take one time step"))
        self.reset = add(w.Button(description="Reset", tooltip="Go back to t = 0 and pause"))
        self.time = add(w.IntSlider(description="Time", readout=False, max=1))
        self.endless = add(_tick("Endless", "Never stop, and let sliders change the running flow"))
        self.steady = add(_tick("Steady", "Solve for the steady state, without time steps"))
        tip = "Adapt the mesh to the steady flow, until a reading that you pick is within 0.1%"
        self.refine = add(w.Button(description="Refine", tooltip=tip), "pn-refine")
        tip = "Keep this run beside the next ones"
        self.pin = add(w.ToggleButton(description="Pin", tooltip=tip), "pn-pin")
        of_time = [self.run, self.step, self.reset, self.time, self.endless]
        self.row = add(w.HBox([*of_time, self.steady, self.refine, self.pin]), "pn-row")

    def show(self, state: State) -> None:
        self.endless.value, self.steady.value = state.choice.timing.endless, state.choice.steady
        self.pin.value = state.pinned is not None
        self.pin.description = "Unpin" if state.pinned else "Pin"


def _tick(label: str, tip: str) -> w.Checkbox:
    return w.Checkbox(description=label, indent=False, tooltip=tip)
