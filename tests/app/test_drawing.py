"""Cuts, streamlines and colour ranges, against fields whose answers are known."""

import base64

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.app.drawing import streamlines
from pnsolve.app.drawing.surface import CORNERS, Domain
from pnsolve.plots.scales import FIELDS, fit_scale


@pytest.fixture(scope="module")
def cube():
    return Domain(ng.Mesh(occ.unit_cube.GenerateMesh(maxh=0.4)))


@pytest.fixture(scope="module")
def square():
    return Domain(ng.Mesh(occ.unit_square.GenerateMesh(maxh=0.1)))


def area_vectors(corners):
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def test_a_cut_covers_the_cross_section_once(cube):
    chance = np.random.default_rng(0)
    for axis, share in [
        (0, 0.0),
        (1, 1.0),
        (2, 0.5),
        *zip([0, 1, 2], chance.random(3), strict=True),
    ]:
        cut = cube.surface(axis, share)
        assert np.allclose(cut.points[..., axis], share, atol=2e-6)
        assert np.abs(area_vectors(cut.points[:, CORNERS])).sum() == pytest.approx(1)
        x, y, z = cut.points.T
        assert np.allclose(cut.values(ng.x * ng.y + ng.z), (x * y + z).T)


def test_the_walls_face_outwards(cube):
    corners = (
        np.frombuffer(base64.b64decode(cube.walls), "<f4")
        .reshape(10, -1, 4)[CORNERS, :, :3]
        .swapaxes(0, 1)
    )
    assert (area_vectors(corners) * corners[:, 0]).sum() / 3 == pytest.approx(
        1
    )  # Gauss: the volume


def test_contours_follow_the_flow(square):
    ends = streamlines.contours(square, -((ng.x - 0.5) ** 2 + (ng.y - 0.5) ** 2))[..., :2] - 0.5
    radii = np.linalg.norm(ends, axis=2)
    on_circle = np.abs(radii[:, 0] - radii[:, 1]) < 5e-4
    assert on_circle.mean() > 0.95  # the rest are arrowheads
    (x0, y0), (x1, y1) = ends[on_circle].transpose(1, 2, 0)
    assert (x0 * y1 - y0 * x1 > -1e-12).all()  # u = (−2y, 2x) turns anticlockwise
    assert not len(streamlines.contours(square, ng.CF(0.0)))


def test_streamlines_circle_the_weak_vortex_in_the_cavity():
    result = pn.solve(pn.cases.hunchback(h=0.25), steps=5)
    psi, mesh = result.stream_function, result.mesh
    assert abs(psi(mesh(1.5, 0.6))) < 0.01 * abs(psi(mesh(1.5, 1.99)))
    (x0, y0, _), (x1, y1, _) = streamlines.contours(Domain(mesh), psi).transpose(1, 2, 0)
    backwards = (x0 > 1.5) & (x1 <= 1.5) & (y0 < 0.7)
    assert len(np.unique(y1[backwards].round(2))) >= 3


def test_paths_in_a_rotation_are_circles(cube):
    velocity = ng.CF((0.5 - ng.y, ng.x - 0.5, 0))
    ends = streamlines.paths(cube, velocity)
    radii = np.linalg.norm(ends[..., :2] - 0.5, axis=2)
    assert len(ends) > 2000 and np.abs(np.diff(radii)).max() < 1e-4
    assert np.array_equal(ends[:, 0, 2], ends[:, 1, 2])
    assert not len(streamlines.paths(cube, 0 * velocity))


def test_a_singular_corner_does_not_set_the_range(square):
    values = square.surface().values(1 / ng.sqrt(ng.x**2 + ng.y**2 + 1e-12))
    scale = fit_scale(FIELDS["speed"], [(values, square.volumes)])
    # A hundredth of the square lies within 0.113 of the corner.
    assert values.max() > 1e5 and 6 < scale.high < 14 and scale.clipped == (False, True)
    smooth = fit_scale(FIELDS["speed"], [(square.surface().values(ng.x * ng.y), square.volumes)])
    assert smooth.high == pytest.approx(1) and smooth.clipped == (False, False)
