import io
import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import cos, sin, x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import pnsolve as pn
from pnsolve.studies.convergence import predicted_rate

QUIET = {"workers": 1, "progress": False}


@pytest.mark.parametrize(
    ("r", "k", "rate"),
    # Table 1 of the paper, by hand. For r = 2.5, r' = 5/3 and the branches meet at k = 5.
    [
        (1.5, 1, 1.5),
        (1.5, 3, 4.5),
        (2, 2, 4),
        (2.5, 1, 2),
        (2.5, 4, 8),
        (2.5, 8, 15),
        (4, 3, 16 / 3),
    ],
)
def test_the_predicted_rates_are_those_of_table_1(r, k, rate):
    assert predicted_rate(r, k, "diffusion") == pytest.approx(rate)
    assert predicted_rate(r, k, "convection") == 2 * k + 1


def test_each_series_gets_its_regime_and_reaches_its_rate():
    meshes = [MakeStructured2DMesh(quads=False, nx=n, ny=n) for n in (8, 16)]
    options = {"r": 2, "nu": [1, 1e-5], "k": 1, "steps": [5, 10]}
    study = pn.convergence("manufactured", meshes=meshes, **options, **QUIET)
    table = study.table
    assert list(table["h"]) == pytest.approx([math.sqrt(2) / 8, math.sqrt(2) / 16] * 2)
    assert list(table["regime"]) == ["diffusion"] * 2 + ["convection"] * 2
    assert list(table["predicted_rate"]) == [2, 2, 3, 3]
    # From a separate plain implementation of the scheme, on this mesh with five steps.
    assert list(table["error_velocity"][::2]) == pytest.approx([6.4737, 0.084583], rel=1e-3)
    assert table["error_velocity_all_faces"].equals(table["error_velocity"])
    errors = table["error_velocity"].to_numpy()
    assert list(table["rate_velocity"][1::2]) == pytest.approx(np.log2(errors[::2] / errors[1::2]))
    assert table["rate_velocity"][::2].isna().all()
    assert (table["rate_velocity"] > table["predicted_rate"] - 0.15)[1::2].all()

    figure = study.plot()
    figure.savefig(io.BytesIO())
    measured, predicted = (line.get_xydata() for line in figure.axes[0].lines[2:])
    assert list(measured[:, 1]) == list(errors[2:])
    assert np.polyfit(*np.log(predicted.T), 1)[0] == pytest.approx(3)
    assert "convection" in repr(study)


def test_a_users_solution_on_a_curved_domain_gets_its_force_and_enough_steps(tmp_path):
    shape = ng.CF((2 * y + sin(x) * cos(y), -cos(x) * sin(y)))
    exact = pn.Exact(lambda t: (2 + math.sin(3 * t)) * shape, x * y)
    fluid, disc = pn.PowerLaw(3, 2.5, stress="strain"), occ.Circle((0, 0), 0.5).Face()
    options = {"h": [0.25, 0.125], "domain": disc, "fluid": fluid, "k": 2, "out": tmp_path}
    table = pn.convergence(exact, **options, **QUIET).table
    assert table["rate_velocity"][1] > table["predicted_rate"][1] - 0.3 == 3.7
    assert table["error_l2"][1] < 1e-3 and table["steps"].min() >= 8
    assert pn.convergence(exact, **options, **QUIET).table["time"].equals(table["time"])


def test_a_steady_solution_in_3d():
    exact = pn.Exact((sin(y + z), sin(z + x), sin(x + y)), x * y * z)
    meshes = [MakeStructured3DMesh(hexes=False, nx=n) for n in (2, 3)]
    table = pn.convergence(exact, meshes=meshes, fluid=pn.Newtonian(1), **QUIET).table
    assert list(table["steps"]) == [0, 0]
    assert table["rate_velocity"][1] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        ("hunchback", {"h": [0.5, 0.4]}, "needs a Flow with an exact solution"),
        (pn.Exact((x, y)), {"fluid": pn.Newtonian(1)}, "not divergence-free"),
        (pn.Exact((y, x)), {}, "missing a required argument: 'fluid'"),
        (pn.Exact(x), {}, "2 or 3 components"),
        ("manufactured", {"h": [0.5]}, "at least two meshes"),
        ("manufactured", {"h": [0.5, 0.4], "times": [[1], [2], [3]]}, "3 lists, for 2 meshes"),
        ("manufactured", {"h": 0.5, "times": [[1], [2]], "steps": 2}, "cannot go with steps"),
        ("manufactured", {"inertia": False}, "It is an argument of Flow"),
        (pn.Exact((y, x)), {"force": (0, 1)}, "force follows from the exact solution"),
        ("manufactured", {"h": [0.5, -1]}, "h must be greater than 0"),
        ("manufactured", {"h": [0.5, 0.4], "steps": [1, 2, 3]}, "3 numbers, for 2 meshes"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*runs failed")
def test_bad_input(case, options, words):
    with pytest.raises(pn.InputError, match=words):
        pn.convergence(case, **options, **QUIET)


VORTICES = ng.CF((sin(x) * cos(y), -cos(x) * sin(y)))


def test_an_exact_solution_takes_the_keywords_of_its_flow_and_fluid():
    exact, fluid = pn.Exact(VORTICES, x * y), pn.Carreau(1, 0.01, 1, 0.5)
    grid = {"fluid": fluid, "n": [0.3, 0.8], "inertia": False, "safeguard": 1}
    table = pn.convergence(exact, h=[0.5, 0.25], k=2, **grid, **QUIET).table
    assert table.error_l2[1] != table.error_l2[3]
    assert (table.rate_l2[1::2] > 2.3).all()
    # Convection is a gradient here, so a force that kept it would show in the pressure.
    assert (table.rate_pressure[1::2] > 3).all()


def test_on_one_mesh_the_rate_is_against_the_time_step():
    exact = pn.Exact(lambda t: cos(3 * t) * VORTICES, x * y)
    options = {"steps": [16, 32], "k": 3, "scheme": "bdf2", "fluid": pn.Newtonian(1)}
    table = pn.convergence(exact, h=[0.25, 0.25], **options, **QUIET).table
    assert table.rate_l2[1] == pytest.approx(2, abs=0.4)
