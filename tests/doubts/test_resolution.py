"""A solve says when its mesh or its steps plainly fail, and is silent when they do not."""

import math

import numpy as np
import pytest

import pnsolve as pn
from benchmarks import known
from pnsolve.cases._outlines import rectangle

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
cases, THICK = pn.cases, pn.Newtonian(1)


def plain_cavity():
    mesh = pn.read_mesh(rectangle(1, 1, "wall", "wall", "lid", "wall"), h=0.15)
    return pn.Flow(mesh, pn.Newtonian(1), {"wall": pn.NoSlip(), "lid": pn.Velocity((1, 0))})


@pytest.mark.parametrize(
    ("build", "k", "words"),
    [
        (lambda: cases.cavity(fluid=pn.Bingham(1, 1000), h=0.15), 2, "the fluid yields"),
        (lambda: known.slit_flow(pn.PowerLaw(1, 1.1), 0.3), 2, "the fluid shears"),
        (lambda: known.slit_flow(pn.Bingham(1, 0.97), 0.3), 2, "stands still"),
        (lambda: cases.cavity(1e-3, h=0.2), 1, "the upwinding damps"),
        (lambda: known.suction(0.01).flow, 2, "the boundary layer on 'top'"),
        (lambda: cases.cylinder(peak=1.5), 3, "steady wake of 'cylinder' is probably unstable"),
        (plain_cavity, 1, None),
        (lambda: known.l_shape("energy").flow, 1, None),
        (lambda: cases.cavity(1e-3), 2, None),
        (lambda: cases.cavity(fluid=pn.Bingham(0.01, 0.1)), 2, None),
        (lambda: known.slit_flow(pn.Bingham(1, 1.2), 0.3), 2, None),
        (
            lambda: known.couette(THICK).flow.replace(fluid=pn.Newtonian(1e-3), inertia=True),
            3,
            None,
        ),
    ],
)
def test_steady(build, k, words):
    notes = pn.solve_steady(build(), k, tol=1e-6).notes
    assert [words in note for note in notes] == [True] if words else not notes


def test_layers_that_the_upwinding_damps_in_time():
    assert "upwinding damps" in pn.solve(cases.shear_layer(h=0.15), 1).notes[0]
    assert "boundary layer on 'wall'" in pn.solve(cases.hunchback(1e-7, 4)).notes[0]
    assert not pn.solve(cases.manufactured(1e-7)).notes


@pytest.mark.parametrize(
    ("scheme", "steps", "doubted"),
    [
        ("implicit-euler", 16, True),
        ("implicit-euler", 100, False),
        ("bdf2", 8, True),
        ("bdf2", 24, False),
        ("midpoint", 12, False),
    ],
)
def test_a_pulse_is_doubted_when_its_error_is_large(scheme, steps, doubted):
    """The slit's flow rate under the force cos t is known."""
    record = {"q": lambda result: result.flow_rate("right")}
    flow = known.womersley(scheme, steps).flow
    result = pn.solve(flow, 3, 2 * math.pi, steps, scheme=scheme, record=record)
    wave, t = np.sqrt(100j), result.history.t.values
    exact = (2 * (1 - np.tanh(wave) / wave) / 1j * np.exp(1j * t)).real
    error = np.abs(result.history.q - exact).max() / np.abs(exact).max()
    assert any("smear the flow" in note for note in result.notes) == doubted == (error > 0.08)


def test_a_peak_between_two_steps():
    def notes(peak):
        return pn.solve(cases.hunchback(r=2, h=0.4, peak=peak)).notes

    (note,) = notes(lambda t: 0.3 + math.exp(-(((t - 5.25) / 0.1) ** 2)))
    assert "miss a peak of the inflow on 'inlet'" in note and "after t = 5." in note
    assert not notes(lambda t: 0.3 * min(t, 2.2)) and not notes(lambda t: 0.1 + 0.1 * (t > 5.2))


def test_steps_that_are_too_long_for_shedding():
    flow = cases.cylinder(peak=1.5)
    assert "smear the shedding behind 'cylinder'" in pn.solve(flow, t_end=2, steps=8).notes[-1]
    assert not any("shedding" in n for n in pn.solve(flow, 1, 1.2, 60, scheme="bdf2").notes)
