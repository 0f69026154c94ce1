"""Worked values of the classical projections."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raycast import Camera, transforms
from tests.camera.samples import EYE, TARGET, gl_frustum, gl_ortho, glu_look_at, glu_perspective

BOX = [(-1, -1, -1), (1, 1, 1)]
POINTS = np.random.default_rng(0).uniform(-1, 1, (20, 3))
SIZE = {"width": 600, "height": 400}
VIEW = glu_look_at(EYE, TARGET, (0, 1, 0))


def drawn_axes(camera):
    """(3, 2): the world's unit axes on paper, with y up, in units of a true length."""
    image = camera.project([(0, 0, 0), *np.eye(3)])[:, :2]
    return (image[1:] - image[0]) * (1, -1) * np.linalg.norm(camera.ray_grid[1])


def test_the_basis():
    camera = Camera.look_along((1, 2, 3), (0, -3, -4), (0, 7, 0))
    assert_allclose(camera.basis, [(1, 0, 0), (0, 0.8, -0.6), (0, 0.6, 0.8)], atol=1e-15)


def test_three_descriptions_of_one_camera():
    eye, up = (1, 2, 3), (0.1, 1, 0.2)
    grid = Camera.look_at(eye, (2, 0, -1), up).ray_grid
    assert_allclose(Camera.look_along(eye, (2, -4, -8), up).ray_grid, grid, atol=1e-15)
    assert_allclose(Camera.from_phigs(eye, (-1, 2, 4), up).ray_grid, grid, atol=1e-15)


def test_a_phigs_window_lies_on_the_view_plane():
    camera = Camera.from_phigs((0, 0, 54), (0, 0, 1), prp=(8, 6, 30), window=(-1, 17, 0, 9), **SIZE)
    assert_allclose(camera.eye, (8, 6, 84))
    corners = camera.project([(-1, 9, 54), (17, 0, 54)])
    assert_allclose(corners, [(0, 0, 30), (600, 400, 30)], atol=1e-11)


@pytest.mark.parametrize(
    ("camera", "projection"),
    [
        (Camera.look_at(EYE, TARGET, fov=50, **SIZE), glu_perspective(50, 1.5, 2, 9)),
        (
            Camera.frustum(EYE, TARGET, window=(-1, 2, -0.5, 1), distance=2, **SIZE),
            gl_frustum(-1, 2, -0.5, 1, 2, 9),
        ),
        (Camera.orthographic(EYE, TARGET, view_height=4, **SIZE), gl_ortho(-3, 3, -2, 2, 2, 9)),
    ],
)
def test_opengl_matrices_both_ways(camera, projection):
    assert_allclose(camera.to_opengl(near=2, far=9), [VIEW, projection], atol=1e-14)
    back = Camera.from_opengl(VIEW, projection, **SIZE)
    assert_allclose(back.ray_grid, camera.ray_grid, atol=1e-14)
    assert (back.near, back.far) == pytest.approx((2, 9))


def test_opengl_with_no_far_plane():
    projection = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, -0.5], [0, 0, -1, 0]]
    camera = Camera.from_opengl(np.eye(4), projection, **SIZE)
    assert (camera.near, camera.far) == (0.25, math.inf)


def test_gl_ortho_with_near_behind_the_eye_measures_from_near():
    camera = Camera.from_opengl(np.eye(4), gl_ortho(-3, 3, -2, 2, -1, 1), **SIZE)
    assert (camera.near, camera.far) == (0, 2)
    assert_allclose(camera.project([(0, 0, 0.75)]), [(300, 200, 0.25)])


def test_an_opengl_view_that_scales_keeps_depth_in_world_units():
    view = VIEW @ np.diag([2, 2, 2, 1])
    camera = Camera.from_opengl(view, glu_perspective(50, 1.5, 2, 9), **SIZE)
    plain = Camera.look_at(np.divide(EYE, 2), np.divide(TARGET, 2), fov=50, **SIZE)
    assert_allclose(camera.ray_grid, plain.ray_grid, atol=1e-14)
    assert (camera.near, camera.far) == pytest.approx((1, 4.5))


def test_the_canonical_matrix_in_perspective():
    near, far, cotangent = 2, 10, 1 / math.tan(math.radians(25))
    k = near / far
    D = np.array([(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1 / (k - 1), k / (k - 1)), (0, 0, -1, 0)])
    expected = D @ np.diag([1 / far] * 3 + [1]) @ np.diag([cotangent / 1.5, cotangent, 1, 1]) @ VIEW
    camera = Camera.look_at(EYE, TARGET, fov=50, near=near, far=far, **SIZE)
    assert_allclose(camera.canonical_matrix(), expected, atol=1e-14)


def test_the_canonical_matrix_of_a_parallel_view():
    camera = Camera.orthographic(EYE, TARGET, view_height=4, near=2, far=10, **SIZE)
    scale = [(2 / 6, 0, 0, 0), (0, 2 / 4, 0, 0), (0, 0, -1 / 8, -2 / 8), (0, 0, 0, 1)]
    assert_allclose(camera.canonical_matrix(), scale @ VIEW, atol=1e-14)


@pytest.mark.parametrize(
    ("view", "y_up", "z_up"),
    [
        ("front", [(1, 0), (0, 1), (0, 0)], [(1, 0), (0, 0), (0, 1)]),
        ("back", [(-1, 0), (0, 1), (0, 0)], [(-1, 0), (0, 0), (0, 1)]),
        ("right", [(0, 0), (0, 1), (-1, 0)], [(0, 0), (1, 0), (0, 1)]),
        ("left", [(0, 0), (0, 1), (1, 0)], [(0, 0), (-1, 0), (0, 1)]),
        ("top", [(1, 0), (0, 0), (0, -1)], [(1, 0), (0, 1), (0, 0)]),
        ("bottom", [(1, 0), (0, 0), (0, 1)], [(1, 0), (0, -1), (0, 0)]),
    ],
)
def test_principal_views(view, y_up, z_up):
    assert_allclose(drawn_axes(Camera.framing(BOX, view)), y_up, atol=1e-12)
    assert_allclose(drawn_axes(Camera.framing(BOX, view, up="z")), z_up, atol=1e-12)


@pytest.mark.parametrize("up", ["y", "z"])
def test_isometric_axes_are_alike_and_120_degrees_apart(up):
    axes = drawn_axes(Camera.framing(BOX, "isometric", up=up))
    axes[1] *= -1 if up == "z" else 1  # There, the front faces -y.
    assert_allclose(np.linalg.norm(axes, axis=1), math.sqrt(2 / 3))
    assert_allclose((axes * np.roll(axes, 1, axis=0)).sum(axis=1), 2 / 3 * -0.5)


def test_dimetric_has_two_axes_alike_and_trimetric_none():
    x, y, z = np.linalg.norm(drawn_axes(Camera.framing(BOX, "dimetric")), axis=1)
    assert (x, y, z) == pytest.approx((math.sqrt(8 / 9), math.sqrt(8 / 9), math.sqrt(2 / 9)))
    lengths = np.linalg.norm(drawn_axes(Camera.framing(BOX, "trimetric")), axis=1)
    assert np.diff(np.sort(lengths)).min() > 0.02


@pytest.mark.parametrize(
    ("camera", "angle", "scale", "beta"),
    [
        (Camera.framing(BOX, "cavalier"), 45, 1, 45),
        (Camera.framing(BOX, "cabinet"), 45, 1 / 2, 63.4),
        (Camera.oblique((0, 0, 5), (0, 0, 0), angle=30, scale=2 / 3), 30, 2 / 3, 56.3),
    ],
)
def test_oblique_views(camera, angle, scale, beta):
    receding = scale * np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
    assert_allclose(drawn_axes(camera), [(1, 0), (0, 1), -receding], atol=1e-12)
    x, y, z = camera.ray_grid[3]
    assert math.degrees(math.atan2(-z, math.hypot(x, y))) == pytest.approx(beta, abs=0.05)


def test_parallel_projection_along_any_direction():
    r, z0 = np.array([1, -2, -4]), 0.5
    camera = Camera.oblique((0, 0, 9), (0, 0, z0), view_height=4, direction=r, **SIZE)
    expected = POINTS[:, :2] - (POINTS[:, 2:] - z0) * r[:2] / r[2]
    assert_allclose(camera.project(POINTS)[:, :2], (300, 200) + expected * (100, -100))


@pytest.mark.parametrize("up", ["y", "z"])
@pytest.mark.parametrize(
    ("view", "count"), [("isometric", 0), ("one-point", 1), ("two-point", 2), ("three-point", 3)]
)
def test_how_many_axes_vanish(view, count, up):
    points = Camera.framing(BOX, view, up=up).vanishing_points()
    assert np.isfinite(points).all(axis=1).sum() == count


def test_vanishing_points_are_the_images_of_directions():
    camera = Camera.look_at(EYE, TARGET, fov=50, **SIZE)
    x, y, _, w = glu_perspective(50, 1.5, 1, 2) @ VIEW @ np.pad(POINTS, ((0, 0), (0, 1))).T
    expected = np.column_stack([300 * (1 + x / w), 200 * (1 - y / w)])
    assert_allclose(camera.vanishing_points(POINTS), expected)


def test_two_point_perspective_keeps_verticals_vertical_by_a_shift():
    camera = Camera.framing(BOX, "two-point", **SIZE)
    assert_allclose(camera.project(POINTS)[:, 0], camera.project(POINTS * (1, 0, 1))[:, 0])
    assert abs(camera.vanishing_points()[0, 1] - 200) > 20


def test_central_projection_onto_z_0():
    camera = Camera.from_plane((0, 0, -12), (0, 0, 0), (1, 0, 0), (0, 1, 0), **SIZE)
    x, y, depth = camera.project([(1, 1, 5)])[0]
    assert (x, y, depth) == pytest.approx((300 + 1200 / 17, 200 - 1200 / 17, 17))
    assert_allclose(camera.unproject([(x, y, 12)]), [(12 / 17, 12 / 17, 0)], atol=1e-14)


TILTED = Camera.from_plane((0, 3, 3), (0.5, 0.5, 0), (-0.5, 0.5, 0), (-0.5, -0.5, 1), 100, **SIZE)


def test_the_worked_tilted_plane():
    x, y, _ = TILTED.project([(0, 2, 2)])[0]
    assert (x, y) == pytest.approx((335.36, 138.76), abs=0.005)
    assert ((x - 300) / 100, (200 - y) / 100) == pytest.approx((2**0.5 / 4, 6**0.5 / 4))
    assert_allclose(TILTED.unproject([(x, y, 5 / 3**0.5)]), [(0, 0.5, 0.5)], atol=1e-14)


def test_from_plane_is_the_product_b_k_m():
    eye, plane = np.array([0, 3, 3, 1]), np.array([1, 1, 1, -1])
    M = (plane @ eye) * np.eye(4) - np.outer(eye, plane)
    G = (np.array([(-1, 1, 0, 0), (-1, -1, 2, 0), (1, 1, 0, 2)]) / [[2**0.5], [6**0.5], [2]]).T
    B = np.array([(100, 0, 300), (0, -100, 200), (0, 0, 1)])
    x, y, w = B @ np.linalg.inv(G.T @ G) @ G.T @ M @ np.column_stack([POINTS, np.ones(20)]).T
    assert_allclose(TILTED.project(POINTS)[:, :2], np.column_stack([x / w, y / w]))


def horizontal_fov(camera):
    left, right = camera.rays([0, camera.width], camera.height / 2)[1]
    return math.degrees(math.acos(left @ right / np.linalg.norm(left) / np.linalg.norm(right)))


@pytest.mark.parametrize(("mm", "fov"), [(24, 76), (35, 56.4), (50, 41.4), (85, 24.9), (200, 10.7)])
def test_focal_lengths(mm, fov):
    camera = Camera.from_focal_length(EYE, TARGET, focal_length=mm, sensor_width=37.6)
    assert horizontal_fov(camera) == pytest.approx(fov, abs=0.3)


def test_the_sensor_is_36_mm_wide_and_shifts_in_millimetres():
    assert horizontal_fov(Camera.from_focal_length(EYE, TARGET, focal_length=18)) == pytest.approx(
        90
    )
    camera = Camera.from_focal_length(EYE, TARGET, focal_length=50, shift=(6, 3), **SIZE)
    assert_allclose(camera.project([TARGET])[0, :2], (200, 250))


def test_a_point_lands_in_the_pixel_that_the_canonical_volume_gives():
    camera = Camera.look_at(EYE, TARGET, near=1, far=9, **SIZE)
    x, y, _ = transforms.apply(camera.canonical_matrix(), POINTS).T
    column, row, _ = np.floor(camera.project(POINTS)).T
    assert (column == np.floor(300 * (x + 1))).all()
    assert (399 - row == np.floor(200 * (y + 1))).all()
