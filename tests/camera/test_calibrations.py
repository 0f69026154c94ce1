"""Cameras as calibration tools leave them: rounded, odd, and used as they are."""

import json
import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import raycast
from raycast import Camera, Node, RaycastWarning, shapes, transforms
from tests.camera.samples import gl_frustum

pytestmark = pytest.mark.filterwarnings("error")
K = np.array([[521.11, 0, 321.2], [0, 521.08, 240.43], [0, 0, 1]])
RATIONAL = -21.560768, 110.924101, 0.0011792, -0.0001148, 57.690029, -21.510296, 109.812436
RATIONAL += (63.811192,)
ZERO, SIZE = np.zeros(3), {"width": 640, "height": 480}
POINTS = np.random.default_rng(0).uniform(-1, 1, (200, 3))
PIXELS = np.mgrid[0:640:3, 0:480:3].reshape(2, -1).T.astype(float)


def opencv(points, distortion):
    return cv2.projectPoints(points, ZERO, ZERO, K, np.array(distortion, float))[0].reshape(-1, 2)


def lens(distortion, **options):
    return Camera.from_opencv(K, ZERO, ZERO, distortion=distortion, **SIZE, **options)


def test_a_rational_model_whose_poles_nearly_cancel():
    camera = lens(RATIONAL)
    assert_allclose(camera.project((0.4, 0.2, 1)), [(528.3, 344.4, 1)], atol=0.05)
    wall = shapes.polygon([(-9, -9, 1), (9, -9, 1), (9, 9, 1), (-9, 9, 1)])
    assert (raycast.render(wall, camera).face >= 0).mean() > 0.997


@given(st.floats(0.05, 0.55), st.floats(-2e-6, 2e-6), st.floats(-0.2, 0.1))
def test_rays_pass_a_pole_anywhere(pole, miss, k1):
    """(1 + k1·r²) times a pole and a zero beside it: all but a ring sees what k1 alone would."""
    zero, rest = -1 / (pole + miss), (0.002, -0.003)
    distortion = k1 + zero, k1 * zero, *rest, 0, -1 / pole, 0, 0
    rays = lens(distortion).rays(*(PIXELS + 0.5).T)[1]
    found = rays.any(axis=1)
    assert found.mean() > 0.985
    assert_allclose(opencv(rays[found], distortion), PIXELS[found], atol=1e-5, rtol=0)
    assert_allclose(opencv(rays[found], (k1, 0, *rest)), PIXELS[found], atol=2, rtol=0)


def test_pixels_between_two_poles_have_rays():
    values = -4.66477, 3.782768, 0.002054, 0.001838, 4.10201, -4.60918, 3.490372, 4.486105
    turns, radii = np.meshgrid(np.linspace(0, 6.28, 300), np.linspace(0.615, 0.622, 30))
    points = np.dstack([radii * np.cos(turns), radii * np.sin(turns), 1 + 0 * radii]).reshape(-1, 3)
    pixels = opencv(points, values)
    rays = lens(values).rays(*(pixels + 0.5).T)[1]
    assert rays.any(axis=1).all()
    assert_allclose(opencv(rays, values), pixels, atol=1e-5, rtol=0)


def test_a_true_pole_is_not_passed():
    """r / (1 - 3r²) covers the picture before its pole, and comes back from -∞ after it."""
    camera = lens((0, 0, 0, 0, 0, -3, 0, 0))
    rays = camera.rays(*(PIXELS + 0.5).T)[1]
    assert rays[:, 2].all() and np.hypot(*rays[:, :2].T).max() < 3**-0.5
    assert np.isnan(camera.project((0.7, 0, 1))[0, 0])


@pytest.mark.parametrize("fisheye", [False, True])
def test_a_fold_within_the_picture_is_warned_of(fisheye):
    """r - r³/3 ends at the radius 2/3, or 347 pixels, which leaves 3.3% of the picture."""
    with pytest.warns(RaycastWarning, match=r"about [345]\.\d+% of it has no rays") as caught:
        lens((-1 / 3, 0, 0, 0), fisheye=fisheye)
    assert caught[0].filename == __file__


def test_a_wider_picture_may_reach_the_fold():
    camera = lens((-0.2, 0, 0, 0))
    with pytest.warns(RaycastWarning, match="no rays"):
        camera.resized(1000, 480)


@pytest.mark.parametrize("model", ["pinhole", "distorted", "fisheye"])
@pytest.mark.parametrize(
    "rounded", [lambda R: R.round(3), lambda R: R.round(2), lambda R: R * 1.01]
)
def test_a_rounded_rotation_is_used_as_it_is(model, rounded):
    R, t = rounded(cv2.Rodrigues(np.array([0.3, -0.5, 0.1]))[0]), (0.1, -0.2, 4)
    local, values = POINTS @ R.T + t, np.array([-0.1, 0.02, 0.002, 0.001]) * (model != "pinhole")
    camera = Camera.from_opencv(K, R, t, distortion=values, fisheye=model == "fisheye", **SIZE)
    expected = opencv(local, values)
    if model == "fisheye":
        expected = cv2.fisheye.projectPoints(local[None], ZERO, ZERO, K, values)[0].reshape(-1, 2)
    stored = Camera.from_dict(json.loads(json.dumps(camera.to_dict())))
    assert stored == camera
    assert_allclose(camera.project(POINTS)[:, :2] - 0.5, expected, atol=1e-8, rtol=0)
    assert_allclose(camera.unproject(camera.project(POINTS)), POINTS, atol=1e-9)
    twice = camera.resized(1280, 960).project(POINTS)[:, :2]
    assert_allclose(twice, 2 * expected + 1, atol=1e-8, rtol=0)


def test_rounded_zeros_in_k():
    noisy = K + np.array([[0, 0, 0], [1e-13, 0, 0], [1e-19, -1e-19, -2e-16]])
    assert Camera.from_opencv(noisy, ZERO, ZERO, **SIZE) == lens(None)


@pytest.mark.parametrize("noise", [1e-13, 1e-7])
def test_a_last_row_that_is_right_within_rounding(noise):
    pose = transforms.place((1, 2, 3), (10, 20, 30))
    noisy, frustum = pose + np.diag([0, 0, 0, 1]) @ np.full((4, 4), noise), tilted(0)
    assert np.array_equal(Node("a", transform=noisy).transform, pose)
    assert np.array_equal(transforms.rigid_inverse(noisy), transforms.rigid_inverse(pose))
    assert Camera.from_opengl(noisy, frustum, **SIZE) == Camera.from_opengl(pose, frustum, **SIZE)


def tilted(degrees, planes_too=True, near=0.5, far=20):
    matrix = np.array(gl_frustum(-0.4, 0.4, -0.3, 0.3, near, far), float)
    sin, cos = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    matrix[3, :3] = 0, -sin, -cos
    if planes_too:
        matrix[2, :3] = -matrix[2, 2] * matrix[3, :3]
    return matrix


def assert_follows(camera, matrix):
    x, y, _ = transforms.apply(matrix, POINTS).T
    expected = np.column_stack([320 * (1 + x), 240 * (1 - y)])
    assert_allclose(camera.project(POINTS)[:, :2], expected, atol=1e-8, rtol=0)


VIEW = transforms.place((0.2, 0.1, -5), (10, 20, 30))


@pytest.mark.parametrize(
    "projection", [tilted(15), tilted(-40) * 3, tilted(15).round(3), tilted(0) @ VIEW], ids=str
)
def test_any_perspective_gives_the_pixel_of_its_matrix(projection):
    camera = Camera.from_opengl(VIEW, projection, **SIZE)
    assert_follows(camera, projection @ VIEW)
    assert (camera.near, camera.far) == pytest.approx((0.5, 20), rel=0.02)


@pytest.mark.parametrize("projection", [tilted(15, False), np.diag([1, 1, -1, 1]) @ tilted(0)])
def test_planes_that_are_no_near_and_far(projection):
    with pytest.warns(RaycastWarning, match="pass near and far"):
        assert Camera.from_opengl(VIEW, projection, **SIZE).far == math.inf
    assert_follows(Camera.from_opengl(VIEW, projection, near=1, far=9, **SIZE), projection @ VIEW)


@pytest.mark.parametrize("degrees", [0, 2, 15, -40])
@pytest.mark.parametrize("limits", [(0.5, 1000), (0.1, 100), (1, 10)])
@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize("by_tangent", [False, True])
def test_a_tilt_is_told_from_its_transpose(degrees, limits, factor, by_tangent):
    projection = tilted(degrees, False, *limits) * factor
    projection[3] /= math.cos(math.radians(degrees)) if by_tangent else 1
    assert_follows(Camera.from_opengl(VIEW, projection, near=1, far=9, **SIZE), projection @ VIEW)
    if degrees or factor == 1:  # A scaled frustum's transpose is just another scaled frustum.
        with pytest.raises(raycast.InputError, match="transpose it"):
            Camera.from_opengl(VIEW, projection.T, **SIZE)


ORTHO = transforms.place((0.1, 0, -1.2), factors=(0.5, 0.5, -0.2))


@pytest.mark.parametrize("projection", [tilted(15), tilted(15, False), tilted(0), ORTHO])
def test_transposing_is_suggested_where_it_is_right(projection):
    with pytest.raises(raycast.InputError, match="transpose it"):
        Camera.from_opengl(VIEW, projection.T, **SIZE)


@pytest.mark.parametrize(
    "make",
    [
        lambda bad: Camera.from_opengl(bad, tilted(0), **SIZE),
        lambda bad: Camera.from_opengl(VIEW, bad, **SIZE),
        lambda bad: Camera.from_opencv(bad[:3, :3], ZERO, ZERO, **SIZE),
        lambda bad: Node("a", transform=bad),
    ],
)
def test_and_nowhere_else(make):
    with pytest.raises(raycast.InputError) as caught:
        make(np.arange(16.0).reshape(4, 4) ** 2)
    assert "transpose" not in str(caught.value)
