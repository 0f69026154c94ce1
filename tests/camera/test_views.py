"""Cameras that place themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raycast import Camera, Scene
from raycast.camera.views import VIEWS, aim_point, sheet_cameras, turntable

CLOUD = np.random.default_rng(3).normal(size=(60, 3)) * (3, 1, 2)
FITTED = [view for view in VIEWS if view not in ("fisheye", "panorama")]


def reach(camera, points):
    """How far points go from the middle of the picture, as a share of its half size."""
    image = camera.project(points)
    assert (image[:, 2] > 0).all()
    return np.abs(image[:, :2] / (camera.width, camera.height) * 2 - 1).max()


@pytest.mark.parametrize("view", FITTED)
def test_a_subject_fills_the_picture_up_to_the_margin(view):
    for up, (width, height), points in (
        ("y", (640, 480), CLOUD),
        ("z", (100, 700), CLOUD * 1e-9),
        ((1, 2, 3), (700, 100), CLOUD + 5e6),
    ):
        camera = Camera.framing(points, view, up=up, width=width, height=height)
        assert reach(camera, points) == pytest.approx(0.9, abs=1e-5)


@pytest.mark.parametrize("view", FITTED)
def test_subjects_with_no_extent_are_framed_too(view):
    line = [(0, 0, 0), (0, 0, 1), (0, 0, 2)]
    for points in [(1, 2, 3)], line, CLOUD * (1, 0, 1):
        assert reach(Camera.framing(points, view), points) < 0.9001
    assert Camera.framing([], view).is_linear


def test_a_vertex_that_no_face_uses_is_not_framed():
    scene = Scene.from_arrays([*CLOUD[:3], (99, 99, 99)], [(0, 1, 2)])
    assert Camera.framing(scene) == Camera.framing(CLOUD[:3])


def test_fitting_moves_a_camera_without_turning_it():
    camera = Camera.look_at((1, 1, 1), (0, 0, 0), near=0.5)
    fitted = camera.fitted(CLOUD, margin=0.25)
    assert_allclose(fitted.ray_grid[3:], camera.ray_grid[3:])
    assert fitted.near == 0.5
    assert reach(fitted, CLOUD) == pytest.approx(0.5)


def test_aiming_at_the_centre_or_the_centroid():
    points = [(0, 0, 0), (0, 0, 0), (6, 3, 0)]
    assert_allclose(aim_point(points), (3, 1.5, 0))
    assert_allclose(aim_point(points, "centroid"), (2, 1, 0))


@pytest.mark.parametrize("up", ["y", "z"])
def test_a_sheets_panes_line_up(up):
    panes = sheet_cameras(CLOUD, up)
    assert [pane.is_perspective for pane in panes.values()] == [False, True, False, False]
    top, front, side = (panes[name].project(CLOUD) for name in ("top", "front", "side"))
    assert_allclose(top[:, 0], front[:, 0])
    assert_allclose(front[:, 1], side[:, 1])
    assert all(reach(pane, CLOUD) < 1 for pane in panes.values())


def test_a_turntable():
    cameras = turntable(Camera.look_at((1, 2, 5), (1, 0, 0)), (1, 0, 0), 4)
    assert_allclose([own.eye for own in cameras], [(1, 2, 5), (6, 2, 0), (1, 2, -5), (-4, 2, 0)])
    assert_allclose([own.project([(1, 0, 0)])[0, :2] for own in cameras], [(960, 540)] * 4)
