"""A unit that a mesh's file states is checked by a flow in SI."""

import pickle
import re
from pathlib import Path

import meshio
import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.casefile import read_case
from pnsolve.meshes.core.arrays import points_of
from pnsolve.meshes.core.lengths import Scales, scales_of
from pnsolve.sweeps.shipping import _Pickler
from tests.meshes.blocks import iges

pytestmark = [
    pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice"),
    pytest.mark.usefixtures("in_scratch"),
]
MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
INCH = f"""( CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );
#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);
#9002 = {MILLIMETRE}
#9003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"""
METRES = {"mm": 1e-3, "m": 1.0, "inch": 0.0254}
RECTANGLE = np.array([(0, 0, 0), (8, 0, 0), (8, 4, 0), (0, 4, 0.0)])


def step(unit, shape=None):
    """Write a shape, by default a rectangle of 8 by 4, in this unit."""
    (shape or occ.Rectangle(8, 4).Face()).WriteStep("a.step")
    stated = {"mm": MILLIMETRE, "m": MILLIMETRE.replace(".MILLI.", "$"), "inch": INCH}[unit]
    Path("a.step").write_text(Path("a.step").read_text().replace(MILLIMETRE, stated))
    return "a.step"


def igs(unit):
    stated = {"mm": b"2,2HMM", "m": b"6,1HM", "inch": b"1,2HIN"}[unit].rjust(6)
    Path("a.igs").write_bytes(iges([RECTANGLE]).replace(b"2,2HMM", stated))
    return "a.igs"


def flow_on(mesh, units="SI", **ends):
    walls = {name: pn.NoSlip() for name in mesh.GetBoundaries()}
    force = (1e-3 * ng.y, 0)
    return pn.Flow(mesh, pn.material("glycerol"), walls | ends, force, units=units, inertia=False)


def doubts(result):
    return [note for note in result.notes if "not in metres" in note]


def read(file, metres, scale):
    """Read the rectangle, which is 8 times `metres` long, with a few cells."""
    return pn.read_mesh(file, h=3e3 * metres * scale, scale=scale)


@pytest.mark.parametrize("unit", METRES)
@pytest.mark.parametrize("write", [step, igs])
def test_a_cad_file_in_any_unit_is_questioned_and_the_advice_is_right(write, unit):
    file, metres = write(unit), METRES[unit]
    (note,) = doubts(pn.solve_steady(flow_on(read(file, metres, 1)), k=1))
    assert f"solved as {8e3 * metres:.3g} m long, but its file makes it {8 * metres:.3g} m" in note
    mesh = read(file, metres, float(re.search(r"scale=(\S+)", note)[1]))
    assert points_of(mesh).max() == pytest.approx(8 * metres)
    assert not doubts(pn.solve_steady(flow_on(mesh), k=1))


@pytest.mark.parametrize(
    ("scale", "units", "count"), [(0.0254, "SI", 1), (1e-2, "SI", 1), (2e-3, "SI", 0), (1, None, 0)]
)
def test_only_a_slip_in_si_is_questioned(scale, units, count):
    flow = flow_on(read(step("inch"), 0.0254, scale), units)
    assert len(doubts(pn.solve(flow, k=1, t_end=1, steps=2))) == count


def test_a_case_file_is_questioned_too():
    step("mm")
    for options, count in (("h = 3", 1), ("h = 3e-3\nscale = 1e-3", 0)):
        Path("a.toml").write_text(
            f'[mesh]\nfile = "a.step"\n{options}\nboundaries.wall = "x > -1"\n'
            '[fluid]\nmaterial = "glycerol"\n[flow]\nunits = "SI"\n[boundaries]\nwall = "no-slip"'
        )
        assert len(doubts(pn.solve_steady(read_case("a.toml").flow, k=1))) == count


def test_the_doubt_outlasts_refining_periodic_ends_and_the_way_to_a_worker(tmp_path):
    disc = read(step("mm", occ.Circle((0, 0), 4).Face()), 1e-3, 1)
    result = pn.refine(flow_on(disc), accuracy=1e-3, k=1, max_unknowns=400)
    assert result.mesh.ne > disc.ne
    assert len(doubts(result)) == 1

    mesh = pn.read_mesh(step("mm"), h=2)
    ends = {"2": pn.Periodic("4"), "4": pn.Periodic("2")}
    assert len(doubts(pn.solve_steady(flow_on(mesh, **ends), k=1))) == 1
    for sent in (mesh, result.mesh):
        with (tmp_path / "sent").open("wb") as file:
            _Pickler(file).dump(sent)
        assert scales_of(pickle.loads((tmp_path / "sent").read_bytes())) == scales_of(disc)


@pytest.mark.parametrize(
    ("suffix", "unit", "expected"),
    [
        ("med", "cm", Scales("centimetres", 2, 1e-2)),
        ("med", "m", None),
        ("xdmf", "Inches", Scales("inches", 2, 0.0254)),
        ("vtu", "µm", Scales("micrometres", 2, 1e-6)),
        ("vtu", "", None),
    ],
)
def test_finished_meshes_may_state_their_unit(suffix, unit, expected):
    file = Path(f"a.{suffix}")
    meshio.write_points_cells(file, RECTANGLE, {"triangle": [[0, 1, 2], [0, 2, 3]]})
    if suffix == "med":
        with pytest.importorskip("h5py").File(file, "r+") as heavy:
            heavy["ENS_MAA/mesh"].attrs["UNI"] = np.bytes_(3 * unit.ljust(16))
    else:
        key = f'<InformationKey name="UNITS_LABEL" location="vtkDataArray">{unit}</InformationKey>'
        text = file.read_text().replace("<Geometry", f'<Geometry Units="{unit}"')
        file.write_text(text.replace("</DataArray>", f"{key}</DataArray>", 1), encoding="utf-8")
    assert scales_of(pn.read_mesh(file, order=1, scale=2)) == expected
