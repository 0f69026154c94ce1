"""Cameras that bend lines, and OpenCV as the judge of its own models."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

import raycast
from raycast import Camera
from tests.camera.samples import blocks, centres

K = np.array([[520.9, 0, 325.1], [0, 531.0, 229.7], [0, 0, 1]])
RVEC, T = np.array([0.3, -0.5, 0.1]), np.array([0.1, -0.2, 4])
POINTS = np.random.default_rng(2).uniform(-1.2, 1.2, (500, 3))
D = np.array([-28, 7, 0.2, -0.1, 1, 5, -2, 0.4, 0.3, -0.1, 0.2, 0.05, 2, -3]) / 100
AHEAD = (0, 0, 0), (0, 0, -1)


def check_against(opencv, camera):
    """Points go to OpenCV's pixels, and what a pixel shows goes back to that pixel."""
    assert_allclose(camera.project(POINTS)[:, :2] - 0.5, opencv(POINTS), atol=1e-6, rtol=0)
    frame = raycast.render(blocks(), camera)
    hit = frame.face >= 0
    hit[::2] = hit[:, np.arange(640) % 8 > 0] = False
    assert hit.sum() > 5000
    assert_allclose(opencv(frame.position[hit]), centres(camera)[hit] - 0.5, atol=1e-6, rtol=0)


@pytest.mark.parametrize("count", [0, 4, 5, 8, 12, 14])
def test_against_project_points(count):
    R = cv2.Rodrigues(RVEC)[0]
    camera = Camera.from_opencv(K, R, T, width=640, height=480, distortion=D[:count])
    assert camera.is_linear == (count == 0)
    check_against(lambda p: cv2.projectPoints(p, RVEC, T, K, D[:count])[0].reshape(-1, 2), camera)


@pytest.mark.parametrize("skew", [0, 3])
@pytest.mark.parametrize("k", [(0, 0, 0, 0), (-0.04, 0.02, -0.007, 0.001)])
def test_against_fisheye_project_points(k, skew):
    skewed = K.copy()
    skewed[0, 1] = skew
    camera = Camera.from_opencv(skewed, RVEC, T, width=640, height=480, distortion=k, fisheye=True)

    def opencv(points):
        k_, alpha = np.array(k, float), skew / K[0, 0]
        return cv2.fisheye.projectPoints(points[None], RVEC, T, K, k_, alpha=alpha)[0].reshape(
            -1, 2
        )

    check_against(opencv, camera)


def test_k_r_and_t_come_back():
    skewed = np.add(K, [[0, 2.5, 0], [0, 0, 0], [0, 0, 0]])
    found = Camera.from_opencv(skewed, RVEC[:, None], T[:, None], 640, 480).to_opencv()
    for value, expected in zip(found, (skewed, cv2.Rodrigues(RVEC)[0], T), strict=True):
        assert_allclose(value, expected, atol=1e-11)


def test_nothing_is_seen_past_the_fold_of_a_polynomial():
    """r - r³/3 rises to 2/3 at r = 1, and then shows the same pixels again."""
    lens = {"distortion": (-1 / 3, 0, 0, 0), "width": 200, "height": 200}
    with pytest.warns(raycast.RaycastWarning, match="no rays"):
        camera = Camera.from_opencv(np.diag([100, 100, 1]), (0, 0, 0), (0, 0, 0), **lens)
    assert np.isnan(camera.project([(0.9, 0, 1), (1.5, 0, 1)])[:, 0]).tolist() == [False, True]
    assert camera.rays([66.5, 68.5], 0.5)[1].any(axis=1).tolist() == [True, False]


def test_an_equidistant_fisheye():
    camera = Camera.fisheye(*AHEAD, fov=270, width=400, height=270)
    image = camera.project([(0, 0, -2), (1, 0, -1), (0, 3, 0), (-(3**0.5), 0, 1)])
    assert_allclose(image, [(200, 135, 2), (245, 135, 2**0.5), (200, 45, 3), (80, 135, 2)])
    assert np.isnan(camera.project([(0.1, 0, 1)])[0, :2]).all()
    assert np.isnan(camera.unproject([(1, 1, 1)])).all()


def test_a_panorama():
    camera = Camera.panorama(*AHEAD, width=360, height=180)
    image = camera.project([(0, 0, -2), (3, 0, 0), (-1, 0, 1), (0, 1, -1)])
    assert_allclose(image, [(180, 90, 2), (270, 90, 3), (45, 90, 2**0.5), (180, 45, 2**0.5)])
    assert_allclose(camera.resized(100, 100).project([(3, 0, 0)]), [(75, 50, 3)])


@pytest.mark.parametrize("make", [Camera.look_at, Camera.orthographic])
def test_foci_magnify_smoothly_and_leave_the_rest(make):
    plain = make(*AHEAD, width=400, height=200)
    camera = plain.magnified((100, 80), radius=50, magnification=3).magnified((300, 80), radius=40)
    x = np.arange(0, 400, 0.125)
    image = np.column_stack([x, np.full_like(x, 80), np.ones_like(x)])
    source = plain.project(camera.unproject(image))[:, 0]
    outside = (np.abs(x - 100) >= 50) & (np.abs(x - 300) >= 40)
    assert_allclose(source[outside], x[outside], atol=1e-9)
    slope = np.gradient(source, x)
    assert_allclose(slope[np.isin(x, (100, 300))], (1 / 3, 1 / 2), rtol=1e-3)
    assert slope.min() > 0.3
    assert np.abs(np.diff(slope)).max() < 0.02
