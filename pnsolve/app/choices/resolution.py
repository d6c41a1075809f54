"""The sliders of the degree and of the mesh size."""

import math

from pnsolve.app.choices import guesses
from pnsolve.app.choices.sliders import Slider
from pnsolve.cases.catalogue import Case
from pnsolve.errors import InputError
from pnsolve.model.flow import Flow

_READOUT = 0.01  # a slider gives three digits


def degree_slider(k: int) -> Slider:
    return Slider("Degree k", k, 1, 4, "whole", 1, "Polynomial degree of the velocity").at(k)


def size_slider(h: float, case: Case | None) -> Slider:
    """Return the slider of a flow that is meshed anew for each size."""
    low, high = case.h if case else (h / 4, h * 3)
    return Slider("Mesh size h", h, low, high, step=0.02, tip="Largest element size").at(h)


def halving_slider(flow: Flow) -> Slider:
    """Return the slider of a flow with a finished mesh, which can at most be halved."""
    h = guesses.mesh_size(flow.mesh)
    low = h / 4 if guesses.refinable(flow) else h
    tip = "Halves the elements" if low < h else "This mesh is fixed"
    halving = math.log10(2) * (1 - 1e-9)  # a hair less, so that whole steps fit the range
    return Slider("Mesh size h", h, low, h, step=halving, tip=tip)


def halvings_to(slider: Slider, h: float) -> int:
    """Return how often a finished mesh is halved to reach a size."""
    halvings = max(round(math.log2(slider.value / h)), 0)
    if slider.low == slider.high and not math.isclose(h, slider.value, rel_tol=_READOUT):
        raise InputError(f"this mesh is fixed, so h must stay {slider.value:g}")
    if not math.isclose(h * 2**halvings, slider.value, rel_tol=_READOUT):
        sizes = ", ".join(f"{slider.value / 2**times:g}" for times in range(3))
        raise InputError(f"this mesh can only be halved: h can be {sizes} and so on, not {h:g}")
    return halvings
