"""Reynolds numbers and the map of regimes, against the paper's definitions in simple shear."""

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.runs.state import Settings
from pnsolve.solvers.time.stepping import march


def initial(fluid, velocity):
    flow = pn.cases.cavity(h=0.3, fluid=fluid).replace(initial=velocity)
    return next(march(flow, Settings(k=2, t_end=1)))


def test_elements_and_faces_in_simple_shear():
    """u = (4y, 0) and r = 3, so the viscosity is 4ν = 0.2 and there are no jumps."""
    result = initial(pn.PowerLaw(0.05, 3), (4 * ng.y, 0))
    mesh, (elements, faces) = result.mesh, result.regime_map()
    expected = []
    for cell in mesh.Elements():
        corners = np.array([mesh[vertex].point for vertex in cell.vertices])
        h = max(np.linalg.norm(a - b) for a in corners for b in corners)
        expected.append(4 * corners[:, 1].max() * h / 0.2)
    # The largest speed is sought at quadrature points, which stop short of the vertices.
    assert elements["reynolds"].to_numpy() == pytest.approx(expected, rel=0.08)
    convective = (elements["regime"] == "convection").to_numpy()
    assert 0 < convective.sum() < mesh.ne
    assert (convective == (elements["reynolds"] > 1)).all()
    centres = mesh(elements["x"].to_numpy(), elements["y"].to_numpy())
    assert (result.field("regime")(centres)[:, 0] == convective).all()

    assert len(faces) == mesh.nedge
    for edge in mesh.edges:
        a, b = (np.array(mesh[vertex].point) for vertex in edge.vertices)
        row = faces.iloc[np.hypot(*(faces[["x", "y"]].to_numpy() - (a + b) / 2).T).argmin()]
        flux = 4 * max(a[1], b[1]) * abs(a[1] - b[1])
        assert row["reynolds"] == pytest.approx(flux / 0.2, rel=0.08, abs=1e-9)


def test_a_thinning_fluid_with_no_shear_is_dominated_by_diffusion():
    """Its viscosity is unbounded there, whereas a thickening fluid has none."""
    for r, regime in ((1.2, "diffusion"), (2.8, "convection")):
        elements, _ = initial(pn.PowerLaw(0.01, r), (1, 0)).regime_map()
        assert set(elements["regime"]) == {regime}


def test_named_cases_have_their_customary_reynolds_numbers():
    for case, number in (("cavity", 100), ("cylinder", 20), ("step", 800), ("shear_layer", 1e4)):
        flow = getattr(pn.cases, case)(h=0.25)
        assert next(march(flow, Settings(k=1, t_end=1))).reynolds == pytest.approx(number)


def test_another_flow_uses_its_peak_speed_and_hydraulic_diameter():
    flow = pn.cases.channel(nu=0.1, r=3, h=0.5, peak=2, length=3, height=1)
    own = pn.Flow(flow.mesh, flow.fluid, flow.boundaries)
    assert pn.solve_steady(own, 3).reynolds == pytest.approx(1.5**2 / 0.1)
    at_rest = pn.Flow(flow.mesh, flow.fluid, dict.fromkeys(flow.boundaries, pn.NoSlip()))
    assert pn.solve_steady(at_rest, 1).reynolds == 0
