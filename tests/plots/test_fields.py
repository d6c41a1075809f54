"""What `Result.plot` draws, and what a notebook shows of a result."""

import base64
import io
import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import imread

import pnsolve as pn
from pnsolve.measurements.fields import names
from pnsolve.runs.state import Settings
from pnsolve.solvers.time.stepping import march

pytestmark = pytest.mark.filterwarnings("ignore:More than 20 figures")


@pytest.fixture(scope="module")
def hunchback():
    return pn.solve(pn.cases.hunchback(h=0.3), steps=5)


@pytest.fixture(scope="module")
def pipe():
    return next(march(pn.cases.manufactured3d(h=0.5), Settings(k=1, t_end=1)))


def colours(figure):
    return figure.axes[0].collections[0]


def test_every_field_has_a_labelled_bar(hunchback):
    labels = [hunchback.plot(name, False).axes[1].get_ylabel() for name in names(hunchback.flow)]
    assert all(labels) and len(set(labels)) == len(labels) - 1  # "velocity" shows the speed
    assert "ψ" in hunchback.plot("stream_function", False).axes[1].get_ylabel()


def test_streamlines_close_round_the_weak_cavity_vortex(hunchback):
    (lines,) = (c for c in hunchback.plot().axes[0].collections if isinstance(c, ContourSet))
    points = np.concatenate([path.vertices for path in lines.get_paths()])
    centre = hunchback.vortices()[0]
    assert abs(centre.strength) < 0.01 * 0.2
    offsets = points[points[:, 1] < 0.9] - centre.point
    sectors = np.histogram(np.arctan2(*offsets.T), bins=12, range=(-np.pi, np.pi))[0]
    assert sectors.all()


def test_a_corner_singularity_does_not_set_the_range():
    result = pn.solve_steady(pn.cases.cavity(h=0.2), 2)
    image = colours(result.plot("pressure", False))
    assert np.diff(image.get_clim()) < 0.1 * np.ptp(image.get_array())
    assert image.colorbar.extend == "both"


def test_limits_and_given_axes(hunchback):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert hunchback.plot("viscosity", False, limits=(0, 0.1), mesh=True, ax=left) is figure
    assert colours(figure).get_clim() == (0, 0.1)
    assert not right.collections
    hunchback.plot(streamlines=False, colorbar=False, ax=right)
    assert right.collections and len(figure.axes) == 3


def test_a_cut_of_a_3d_flow_shows_the_values_on_its_plane(pipe):
    figure = pipe.plot("u_x", plane=("y", 0.3))
    ax = figure.axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")
    assert "y = 0.3" in ax.get_title()
    values = np.asarray(colours(figure).get_array())
    side = round(len(values) ** 0.5)
    line = pipe.cutline((0, 0.3, 40 / (side - 1)), (1, 0.3, 40 / (side - 1)), side)
    assert values.reshape(side, side)[40] == pytest.approx(line["u_x"].to_numpy())


@pytest.mark.parametrize(
    ("which", "options", "message"),
    [
        ("hunchback", {"field": "sped"}, "Did you mean 'speed'"),
        ("hunchback", {"limits": (1, 0)}, "upper limit"),
        ("hunchback", {"limits": 1}, "limits"),
        ("hunchback", {"plane": "z"}, "3D"),
        ("pipe", {"plane": ("z", 7)}, "outside"),
        ("pipe", {"plane": "w"}, "plane"),
    ],
)
def test_bad_arguments(which, options, message, request):
    with pytest.raises(pn.InputError, match=message):
        request.getfixturevalue(which).plot(**options)


def test_a_cell_shows_a_picture_and_names_as_text():
    name = '<script>alert("x")</script> $\\frac$'
    flow = pn.cases.cavity(h=0.4).replace(name=name)
    page = pn.solve(flow, k=1, steps=1)._repr_html_()
    assert "<script" not in page and "&lt;script&gt;alert(&quot;x&quot;)" in page
    assert "finished at t = 10" in page and "triangles" in page
    picture = imread(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', page)[1])))
    assert np.ptp(picture[..., :3], axis=2).mean() > 0.1  # in colour


def test_a_fluid_at_rest_can_be_drawn():
    result = next(march(pn.cases.hunchback(h=0.5), Settings(t_end=1)))
    for name in ("speed", "vorticity", "shear_rate", "viscosity"):
        low, high = colours(result.plot(name)).get_clim()
        assert low < high


def test_measuring_does_not_import_matplotlib():
    script = (
        "import sys, pnsolve as pn; r = pn.solve_steady(pn.cases.cavity(h=0.4), 1); "
        "r.vortices(); r.cutline((0, 0), (1, 1)); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
