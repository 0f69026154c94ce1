"""What every camera can do, and what none accepts."""

import json
import math
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raycast import Camera, RaycastError, transforms
from tests.camera.samples import ALL, BENT, EYE, LINEAR, POSE, SIZE, TARGET, VIEW, K, gl_frustum

POINTS = np.random.default_rng(1).uniform(-0.5, 0.5, (30, 3))
PLAIN = LINEAR["look_at"]
FRUSTUM = gl_frustum(-1, 1, -1, 1, 1, 9)


@pytest.mark.parametrize("name", ALL)
def test_unproject_undoes_project(name):
    assert_allclose(ALL[name].unproject(ALL[name].project(POINTS)), POINTS, atol=1e-10)


@pytest.mark.parametrize("name", ALL)
def test_json_and_pickle_keep_every_bit(name):
    camera = ALL[name]
    stored = json.dumps(camera.to_dict(), allow_nan=False)
    for copy in Camera.from_dict(json.loads(stored)), pickle.loads(pickle.dumps(camera)):
        assert copy == camera != LINEAR["clipped" if name == "look_at" else "look_at"]
        assert hash(copy) == hash(camera)
        assert not copy.ray_grid.flags.writeable


@pytest.mark.parametrize("name", ALL)
def test_resizing_keeps_the_view(name):
    expected = ALL[name].project(POINTS) * (3, 3, 1)
    assert_allclose(ALL[name].resized(72, 48).project(POINTS), expected, atol=1e-9)


def test_a_wider_picture_shows_more_at_the_sides():
    assert_allclose(
        PLAIN.resized(44, 16).project(POINTS), np.add(PLAIN.project(POINTS), (10, 0, 0))
    )


@pytest.mark.parametrize("name", LINEAR)
def test_the_basis_is_right_handed_and_depth_runs_along_it(name):
    camera = LINEAR[name]
    u, v, n = camera.basis
    assert_allclose(camera.basis @ camera.basis.T, np.eye(3), atol=1e-14)
    assert_allclose(np.cross(v, n), u, atol=1e-14)
    assert_allclose(camera.project(POINTS)[:, 2], (camera.eye - POINTS) @ n)


@pytest.mark.parametrize("name", LINEAR)
def test_matrices_describe_the_same_camera(name):
    camera = LINEAR[name]
    image = camera.project(POINTS)
    view, projection = camera.to_opengl(near=0.5, far=30)
    for matrix in projection @ view, camera.canonical_matrix(near=0.5, far=30):
        x, y, _ = transforms.apply(matrix, POINTS).T
        assert_allclose(np.column_stack([12 * (1 + x), 8 * (1 - y)]), image[:, :2])
    assert_allclose(Camera.from_opengl(view, projection, **SIZE).project(POINTS), image)
    corners = camera.unproject([(0, 16, 0.5), (24, 0, 30)])
    volume = transforms.apply(camera.canonical_matrix(near=0.5, far=30), corners)
    assert_allclose(volume, [(-1, -1, 0), (1, 1, 1)], atol=1e-12)
    if camera.is_perspective:
        intrinsics, R, t = camera.to_opencv()
        x, y, z = intrinsics @ (POINTS @ R.T + t).T
        assert_allclose(np.column_stack([x / z + 0.5, y / z + 0.5, z]), image)
        assert_allclose(Camera.from_opencv(intrinsics, R, t, **SIZE).project(POINTS), image)


def test_points_behind_and_beside_the_eye():
    camera = Camera.look_at((0, 0, 0), (0, 0, -1))
    behind, beside = camera.project([(0, 0, 2), (1, 0, 0)])
    assert behind[2] == -2
    assert np.isnan(beside[:2]).all()
    assert camera.project([]).shape == (0, 3)


def test_a_far_beyond_float32_is_infinite():
    assert Camera.look_at(EYE, TARGET, far=sys.float_info.max).far == math.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Camera.look_at((0, 5, 0), (0, 0, 0)), "looks along up; choose another up"),
        (lambda: Camera.look_at(EYE, EYE), "same point; move one"),
        (lambda: Camera.look_at(EYE, TARGET, fov=0), "fov must be more than 0"),
        (lambda: Camera.look_at(EYE, TARGET, fov=180), "less than 180"),
        (lambda: Camera.look_at(EYE, TARGET, near=2, far=2), "must be less than far"),
        (lambda: Camera.look_at(EYE, TARGET, near=3, far=2), "must be less than far"),
        (lambda: Camera.look_at(EYE, TARGET, near=-1), "near must be from 0"),
        (lambda: Camera.look_at(EYE, TARGET, far=math.nan), "far must be"),
        (lambda: Camera.look_at(EYE, TARGET, up=(0, 0, 0)), "up must not be zero"),
        (lambda: Camera.look_at((0, math.nan, 1), TARGET), "eye must be finite"),
        (lambda: Camera.look_at((0, 1), TARGET), "eye must have the shape"),
        (lambda: Camera.look_at(EYE, TARGET, width=0), "width must be from 1"),
        (lambda: Camera.look_at(EYE, TARGET, height=1.5), "height must be a whole"),
        (lambda: Camera.look_at(EYE, TARGET, width=60000, height=60000), "limit"),
        (lambda: Camera.look_along(EYE, (0, 0, 0)), "look must not be zero"),
        (lambda: Camera.from_phigs(EYE, "z", window=(0, 1, 0, 1)), "prp"),
        (lambda: Camera.from_focal_length(EYE, TARGET, focal_length=0), "focal_length"),
        (lambda: Camera.frustum(EYE, TARGET, window=(1, -1, -1, 1)), "left < right"),
        (lambda: Camera.from_plane(EYE, TARGET, (1, 0, 0), (2, 0, 0)), "parallel"),
        (lambda: Camera.from_plane((1, 1, 0), TARGET, "x", "y"), "eye lies in the plane"),
        (lambda: Camera.orthographic(EYE, TARGET, view_height=-1), "view_height"),
        (lambda: Camera.oblique((0, 0, 1), (0, 0, 0), direction=(1, 0, 0)), "image plane"),
        (lambda: Camera.from_opengl(VIEW.T, FRUSTUM, **SIZE), "transpose"),
        (lambda: Camera.from_opengl(VIEW, FRUSTUM.T, **SIZE), "transpose"),
        (lambda: Camera.from_opencv(np.transpose(K), *POSE, **SIZE), "transposed"),
        (lambda: Camera.from_opencv(K, 2 * np.eye(3), EYE, **SIZE), "R must be a rotation"),
        (lambda: Camera.from_opencv(K, -np.eye(3), EYE, **SIZE), "R must be a rotation"),
        (lambda: Camera.from_opencv(K, *POSE, distortion=(1, 2, 3), **SIZE), "4, 5, 8, 12 or 14"),
        (lambda: Camera.from_opencv(K, *POSE, distortion=[0] * 5, fisheye=True, **SIZE), "has 4"),
        (lambda: Camera.from_opencv(np.diag([-9, 9, 1]), *POSE, fisheye=True, **SIZE), "fx"),
        (lambda: Camera.fisheye(EYE, TARGET, fov=361), "fov"),
        (lambda: Camera.framing(POINTS, "isometrc"), "did you mean 'isometric'"),
        (lambda: Camera.framing(POINTS, "top", fov=30), "has no fov"),
        (lambda: Camera(np.ones((6, 3)), 4, 4), "must be zero"),
        (lambda: Camera(np.zeros((6, 3)), 4, 4), "do not span space"),
        (lambda: Camera.from_dict({"width": 4}), "has the keys"),
        (lambda: PLAIN.to_opengl(), "finite far"),
        (lambda: PLAIN.canonical_matrix(far=9), "near > 0"),
        (lambda: PLAIN.project([(1, 2)]), "shape"),
        (lambda: PLAIN.magnified((1, 1), radius=0), "radius"),
        (lambda: PLAIN.magnified((1, 1), radius=5, magnification=0.5), "magnification"),
        (lambda: LINEAR["top"].to_opencv(), "parallel camera has no K"),
        (lambda: BENT["fisheye"].to_opengl(near=1, far=2), "bends lines"),
        (lambda: BENT["fisheye"].vanishing_points(), "bends lines"),
        (lambda: BENT["fisheye"].magnified((1, 1), radius=5), "linear"),
    ],
)
def test_mistakes_say_what_to_change(make, message):
    with pytest.raises(RaycastError, match=message):
        make()
