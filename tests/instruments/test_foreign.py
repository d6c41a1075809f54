"""Other people's files, which lie outside the project."""

from pathlib import Path

import numpy as np
import pytest

import pnsolve as pn

FOREIGN = Path(__file__).parents[3] / "shared" / "rheometer"
pytestmark = [
    pytest.mark.skipif(not FOREIGN.is_dir(), reason="the rheometers' files are not here"),
    pytest.mark.filterwarnings("ignore::pnsolve.Notice"),
]


@pytest.mark.parametrize(
    ("name", "tests", "points", "last"),
    [
        ("antonpaar.xlsx", 1, 22, (100, 1.03)),
        ("antonpaar_cp1252.txt", 12, 22, (100, 1.03)),
        ("antonpaar_utf16_multi.csv", 12, 22, (100, 1.03)),
        ("trios_multi_technique_MPa.txt", 1, 223, (1.409, 2226)),
        ("ethylcellulose_semicolon.csv", 1, 43, (1000, 23.8)),
    ],
)
def test_exports_load(name, tests, points, last):
    curves = pn.read_flow_curves(FOREIGN / name)
    first = next(iter(curves.values()))
    assert (len(curves), len(first)) == (tests, points)
    np.testing.assert_allclose(first.iloc[-1, :2], last, rtol=0.005)


def test_published_fits():
    assert pn.fit(FOREIGN / "ethylcellulose_plain.csv").misfit < 0.017
    hydrogel = pn.fit(FOREIGN / "cellulose_hydrogel_plain.csv")
    np.testing.assert_allclose(hydrogel.parameters.value, [832.4, 0.0535], rtol=0.002)
    (oil,) = pn.read_flow_curves(FOREIGN / "antonpaar.xlsx").values()
    assert pn.fit(oil).parameters.value.to_dict() == {"mu": pytest.approx(0.0103, rel=0.01)}


def test_muds_and_the_materials_that_come_from_them():
    muds = pn.read_flow_curves(FOREIGN / "drilling_mud_rheograms.txt", columns=["rate", "stress"])
    assert (len(muds), sum(map(len, muds.values()))) == (385, 8339)
    assert max(pn.fit(curve).misfit for curve in list(muds.values())[::80]) < 0.05
    sources = {
        "drilling-mud": "50 KCl/Polymer 1.75sg 20degC 1",
        "xanthan-mud": "18 KCl Xan 1.50sg 20degC 1",
    }
    for material, test in sources.items():
        fluid, curve = pn.material(material), muds[test]
        viscosity = fluid.density * fluid.viscosity(curve.shear_rate)
        np.testing.assert_allclose(viscosity, curve.viscosity, rtol=0.025)
        assert f" {fluid.density / 1000:.2f}sg " in test
