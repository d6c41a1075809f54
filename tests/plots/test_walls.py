"""Pictures of the wall shear, TAWSS and OSI."""

import matplotlib
import ngsolve as ng
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import pnsolve as pn
from tests.shapes import channel, halves, ring, tube
from tests.walls import MU, sheared

# Of the flow `sheared`, by the trapezoidal rule in time.
TAWSS, OSI = MU * 2.5 / 3, 0.5
ENDS = {"in": pn.Pressure(8), "out": pn.Pressure(0), "wall": pn.NoSlip()}


def has_colour(figure, colours, share):
    """Tell whether the picture shows this place of a colour map. There must be no colour bar."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3].reshape(-1, 3) / 255
    wanted = np.array(matplotlib.colormaps[colours](share)[:3])
    shade = (pixels @ wanted / (wanted @ wanted)).clip(0.7, 1)
    return (np.abs(pixels - np.outer(shade, wanted)).max(axis=1) < 0.02).sum() > 500


@pytest.mark.parametrize(
    ("field", "label", "values"),
    [
        ("tawss", "TAWSS (Pa)", [TAWSS, TAWSS]),
        ("osi", "OSI", [OSI, OSI]),
        ("wall_shear_stress", "τ along x (Pa)", [-1.5 * MU, 1.5 * MU]),
    ],
)
def test_the_graph_has_each_wall_with_its_sign_and_unit(field, label, values):
    figure = sheared(2).plot(field, boundary="wall")
    graph = figure.axes[1]
    assert (graph.get_xlabel(), graph.get_ylabel()) == ("x (m)", label)
    for line, value in zip(graph.lines, values, strict=True):
        assert line.get_ydata() == pytest.approx(value, rel=1e-4)
    when = "t = 4 s" if field == "wall_shear_stress" else "averaged over t = 1 to 4 s"
    assert figure.get_suptitle().endswith(when)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_walls_have_the_colour_of_their_value(dim):
    figure = sheared(dim).plot("tawss", boundary="wall", limits=(0, TAWSS / 0.7), colorbar=False)
    assert has_colour(figure, "viridis", 0.7) and not has_colour(figure, "viridis", 0.3)
    bar = sheared(dim).plot("osi").axes[-1]
    assert "OSI" in (bar.get_xlabel(), bar.get_ylabel())
    assert (0, 0.5) in (bar.get_xlim(), bar.get_ylim())


def test_a_closed_wall_is_drawn_over_its_length():
    walls = {"bob": pn.Velocity((-ng.y, ng.x)), "cup": pn.NoSlip()}
    result = pn.solve_steady(pn.Flow(ring(h=0.3), pn.Newtonian(1, stress="strain"), walls), k=4)
    ax = Figure().subplots()
    assert result.plot("wall_shear_stress", ax=ax) is ax.figure
    lines = {line.get_label(): line for line in ax.lines}
    assert "distance along the wall" in ax.get_xlabel()
    assert lines["cup"].get_xdata().max() == pytest.approx(2 * np.pi, rel=0.01)
    # Couette's flow holds the bob back, clockwise, and drags the cup on.
    assert lines["bob"].get_ydata() == pytest.approx(8 / 3, rel=0.02)
    assert lines["cup"].get_ydata() == pytest.approx(-2 / 3, rel=0.02)


def test_a_body_of_revolution_shows_both_halves_and_its_swirl():
    sides = ENDS | {"rod": pn.Velocity((0, 0, 1))}
    result = pn.solve_steady(pn.Flow(tube(0.5), pn.Newtonian(1), sides, axisymmetric=True))
    picture, graph, _ = result.plot("wall_shear_stress", boundary="rod").axes
    heights = [lines.get_segments()[0][0, 1] for lines in picture.collections[-2:]]
    assert heights == pytest.approx([0.5, -0.5])
    table = result.wall_shear_stress("rod")
    for line, column in zip(graph.lines, ("tau_x", "tau_z"), strict=True):
        assert line.get_ydata() == pytest.approx(table[column].to_numpy())


def test_each_side_of_an_inner_wall_is_drawn_in_its_own_fluid():
    sides, driving = ENDS | {"plate": pn.NoSlip()}, (ng.IfPos(ng.y - 0.5, 8, 0), 0)
    flow = pn.Flow(halves(2, 1, "plate"), pn.Newtonian(1), sides, force=driving)
    figure = pn.solve_steady(flow).plot("wall_shear_stress", boundary="plate", limits=(1, 3))
    lines = figure.axes[0].collections[-1]
    above = [float(segment[0, 1] > 0.5) for segment in lines.get_segments()]
    assert lines.get_colors() == pytest.approx(matplotlib.colormaps["viridis"](above), abs=0.02)


def test_what_cannot_be_drawn_is_named():
    steady = pn.solve_steady(pn.Flow(channel(1.0, 0.5), pn.Newtonian(1), ENDS))
    sides = {"in": pn.Inflow(1, profile="uniform"), "out": pn.Outflow(), "wall": pn.Slip()}
    slipping = pn.solve_steady(steady.flow.replace(boundaries=sides))
    for result, field, options, message in (
        (steady, "tawss", {}, "steady flow has no averages"),
        (steady, "osi", {}, "steady flow has no averages"),
        (steady, "TAWSs", {}, "Choose from .*'tawss'"),
        (steady, "speed", {"boundary": "wall"}, "boundary is for"),
        (slipping, "wall_shear_stress", {}, "no wall with friction"),
        (sheared(3), "osi", {"plane": "z"}, "has no plane"),
        (sheared(3), "osi", {"ax": Figure().subplots()}, 'projection="3d"'),
    ):
        with pytest.raises(pn.InputError, match=message):
            result.plot(field, **options)
