"""A waveform that is used as another quantity than its file states."""

import re

import numpy as np
import pytest
from netgen import occ

import pnsolve as pn

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.Notice")

R, L, MU, RHO = 2e-3, 6e-3, 4e-3, 1060
AREA = np.pi * R**2
BLOOD = pn.Newtonian.from_datasheet(mu=MU, density=RHO)
USES = {
    "peak": pn.Inflow,
    "rate": lambda wave: pn.Inflow(flow_rate=wave),
    "pressure": pn.Pressure,
    "windkessel": lambda wave: pn.Windkessel(1e6, pressure=wave),
}


@pytest.fixture(scope="module")
def mesh():
    face = occ.WorkPlane().Rectangle(L, R).Face()
    face.edges.Min(occ.Y).name, face.edges.Max(occ.Y).name = "axis", "wall"
    face.edges.Min(occ.X).name, face.edges.Max(occ.X).name = "inlet", "outlet"
    return pn.read_mesh(face, h=R)


@pytest.fixture
def pipe(mesh, tmp_path):
    def flow(heading, use, scale=1, units="SI", plane=False, fluid=BLOOD):
        (path := tmp_path / "wave.csv").write_text(f"t (s),{heading}\n0,0.002\n1,0.002\n", "utf-8")
        ends = {"inlet": USES[use](pn.Waveform(path, 1, scale=scale)), "outlet": pn.Pressure(0)}
        walls = {"axis": pn.Slip() if plane else pn.Axis(), "wall": pn.NoSlip()}
        return pn.Flow(mesh, fluid, ends | walls, axisymmetric=not plane, units=units)

    return flow


def doubts(flow):
    return [note for note in pn.solve_steady(flow, k=1).notes if "other units" in note]


@pytest.mark.parametrize(
    ("heading", "use", "options", "words"),
    [
        ("p (mmHg)", "pressure", {"units": None}, "per unit density.*scale=0.0009434"),
        ("p (Pa)", "windkessel", {"units": None, "scale": 0.5}, "per unit density"),
        ("p (kPa)", "pressure", {"units": None, "fluid": pn.Newtonian(4e-6)}, "scale=1/density"),
        ("p (mmHg)", "pressure", {"scale": 1 / RHO}, "divides by the density"),
        ("Q (mL/s)", "peak", {}, "flow rate in mL/s, but the flow takes it as a peak speed"),
        ("Q (mL/s)", "peak", {"scale": -1, "plane": True}, "as a peak speed"),
        ("Q (mL/s)", "peak", {"scale": 100}, "as a peak speed"),
        ("flow rate", "peak", {}, "as a peak speed"),
        ("Q (mL/s)", "rate", {"plane": True}, "metre of depth"),
        ("q (mm²/s)", "rate", {}, "scale=depth"),
        ("u (um/s)", "rate", {}, f"scale={AREA:.4g} if it is the mean speed"),
        ("p (uPa)", "rate", {}, "pressure in uPa, but the flow takes it as a flow rate"),
        ("Q (mL/s)", "pressure", {}, "takes it as a pressure"),
    ],
)
def test_a_misuse_is_named(pipe, heading, use, options, words):
    (doubt,) = doubts(pipe(heading, use, **options))
    assert re.search(words, doubt)


@pytest.mark.parametrize(
    ("heading", "use", "options"),
    [
        ("p (mmHg)", "pressure", {}),
        ("p (mmHg)", "windkessel", {"scale": 0.01}),
        ("p (mmHg)", "pressure", {"units": None, "scale": 1 / RHO}),
        ("p (Pa)", "pressure", {"units": None, "scale": 1e-3, "fluid": pn.Newtonian(4e-6)}),
        ("pressure", "pressure", {"units": None}),
        ("Q (mL/s)", "rate", {}),
        ("Q (mL/s)", "rate", {"units": None, "scale": 0.5}),
        ("Q (mL/s)", "peak", {"scale": 2 / AREA}),
        ("Q (mL/s)", "rate", {"plane": True, "scale": 1 / 0.02}),
        ("Q (mL/s)", "pressure", {"scale": 1e7}),  # a resistance
        ("q (mm²/s)", "rate", {"plane": True}),
        ("u (cm/s)", "peak", {"scale": 2}),
        ("u (cm/s)", "rate", {"scale": AREA}),
        ("u (cm/s)", "rate", {"scale": R, "plane": True}),
        ("flow", "peak", {}),
    ],
)
def test_a_right_use_raises_no_doubt(pipe, heading, use, options):
    assert doubts(pipe(heading, use, **options)) == []


def test_the_advice_gives_poiseuilles_flow_rate(pipe):
    (doubt,) = doubts(pipe("p (mmHg)", "pressure", units=None))
    flow = pipe("p (mmHg)", "pressure", units=None, scale=float(doubt.rpartition("=")[2]))
    exact = 0.002 * 133.322 * np.pi * R**4 / (8 * MU * L)
    assert pn.solve_steady(flow).flow_rate("outlet") == pytest.approx(exact, rel=1e-3)


def test_the_notice_reaches_a_case_file_a_sweep_and_a_stored_result(tmp_path):
    (tmp_path / "q.csv").write_text("t (s),Q (mL/s)\n0,2\n1,2\n")
    (case := tmp_path / "case.toml").write_text(
        'case = "round_pipe"\n'
        'boundaries.inlet = {type = "inflow", peak = {file = "q.csv", period = 1}}\n'
    )
    with pytest.warns(pn.Notice, match="as a peak speed"):
        pn.solve(pn.read_case(case).flow, k=1, t_end=0.2, steps=2).save(tmp_path / "r.pnsolve")
    assert sum("as a peak speed" in note for note in pn.load(tmp_path / "r.pnsolve").notes) == 1
    assert "as a peak speed" in pn.sweep(case, k=[1], workers=1, progress=False).notes[0]
