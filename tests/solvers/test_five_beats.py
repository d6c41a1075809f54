"""The manual's figures for `until_periodic`, against long plain runs. `-s` prints them."""

import numpy as np
import pytest

import pnsolve as pn
from tests.solvers.pulsing import beat, mean_shear, tee, wave

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")]
STEPS, PLAIN_BEATS, WANTED = 16, 45, 1e-3


def windkessel(proximal, distal, beats):
    return pn.Windkessel(proximal, distal, beats / distal)


def stored_pressures(result):
    return np.concatenate([result.state.fields[field.name] for field in result.fields.others])


def with_ends(flow, ends):
    return flow.replace(boundaries={**flow.boundaries, **ends}, units="SI")


def stenosis():
    pulse = pn.Waveform(([0, 0.25, 0.5, 0.75], [2e-7, 4e-7, 1e-7, 2e-7]), period=1)
    inlet = pn.Inflow(flow_rate=pulse, profile="womersley")
    vessel = pn.cases.round_stenosis(fluid=pn.material("blood"), h=2e-3)
    return with_ends(vessel, {"inlet": inlet, "outlet": windkessel(1e9, 1e10, 3)})


def junction():
    return tee(windkessel(2e7, 2.2e8, 2), windkessel(2e7, 2.2e8, 5))


def junction_with_backflow():
    flow = tee(windkessel(2e5, 3e6, 2), windkessel(1e5, 2e6, 4))
    return with_ends(flow, {"in": pn.Inflow(flow_rate=wave(beat, 1e-4))})


@pytest.mark.parametrize("build", [stenosis, junction, junction_with_backflow])
def test_five_beats_end_where_a_long_plain_run_does(build):
    flow, stored = build(), []
    result = pn.solve(flow, 1, steps=STEPS, scheme="bdf2", until_periodic=WANTED)
    plain = pn.solve(
        flow,
        1,
        PLAIN_BEATS,
        PLAIN_BEATS * STEPS,
        scheme="bdf2",
        callback=lambda step: stored.append(stored_pressures(step)),
    )
    pressure = np.abs(stored_pressures(result) / stored[-1] - 1).max()
    norm, u = plain.spaces.norm, plain.state.velocity
    velocity = norm(result.state.velocity - u) / norm(u)
    tawss = abs(mean_shear(result)[0] / mean_shear(plain)[0] - 1)
    gaps = np.abs(np.array(stored[::STEPS]) / stored[-1] - 1).max(axis=1)
    print(
        f"\n{build.__name__}: {result.t:g} beats, and {np.argmax(gaps < WANTED)} without leaps. "
        f"Pressure {pressure:.0e}, velocity {velocity:.0e}, TAWSS {tawss:.0e}"
    )
    assert result.status == "periodic" and result.t <= 5
    assert max(pressure, velocity, tawss) < WANTED
