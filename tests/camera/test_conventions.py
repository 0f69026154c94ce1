"""One test for each row of docs/conventions.md."""

import re
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from raycast import Camera, Node, Scene, render, shapes
from raycast import transforms as tf

AHEAD = (0, 0, 0), (0, 0, -1)
WIDE = Camera.look_at(*AHEAD, fov=90, width=4, height=2)  # At depth 1, a pixel is a unit square.


def wall(left=-9, right=9, bottom=-9, top=9):
    return shapes.polygon(
        [(left, bottom, -1), (right, bottom, -1), (right, top, -1), (left, top, -1)]
    )


def test_every_row_has_a_test():
    page = (Path(__file__).parents[2] / "docs/conventions.md").read_text(encoding="utf-8")
    rows = {f"test_{row.lower().replace(' ', '_')}" for row in re.findall(r"\n\| (.*?) \|", page)}
    tests = {name for name in globals() if name.startswith("test_")}
    assert rows ^ tests == {"test_subject", "test_every_row_has_a_test"}


def test_handedness():
    """With x to the right and y up, z comes towards the viewer."""
    x, y, z = Camera.framing(shapes.box(), "front").project(np.eye(3))
    assert x[0] > z[0] and y[1] < z[1] and z[2] < x[2]


def test_up():
    assert_allclose(Camera.framing(wall(), "front").basis[1:], [(0, 1, 0), (0, 0, 1)])
    for up in "z", (0, 0, 2):
        assert_allclose(Camera.framing(wall(), "front", up=up).basis[1:], [(0, 0, 1), (0, -1, 0)])


def test_matrices():
    assert (tf.translate((1, 2, 3)) @ tf.scale(2) @ (1, 0, 0, 1)).tolist() == [3, 2, 3, 1]


def test_angles():
    assert tf.apply(tf.rotate("z", 90), [(1, 0, 0)]).tolist() == [[0, 1, 0]]
    R = Camera.from_opencv(np.eye(3), (0, 0, np.pi / 2), (0, 0, 0), 2, 2).to_opencv()[1]
    assert_allclose(R @ (1, 0, 0), (0, 1, 0), atol=1e-15)


def test_euler_angles():
    matrix = tf.place((0, 0, 10), (90, 90, 90), (1, 2, 3))
    assert tf.apply(matrix, [(1, 1, 1)]).tolist() == [[3, 2, 9]]


def test_front_faces():
    corners = [(-9, -9, -1), (9, -9, -1), (0, 9, -1)]
    front, back = (Scene.from_arrays(corners, [order]) for order in ((0, 1, 2), (0, 2, 1)))
    mirrored = Scene.from_nodes([Node("a", front, transform=tf.mirror("x"))])
    faces = [render(own, WIDE, cull_backfaces=True).face[0, 0] for own in (front, back, mirrored)]
    assert faces == [0, -1, 0]


def test_basis():
    assert Camera.look_at((0, 0, 0), (5, 0, 0)).basis.tolist() == [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]


def test_field_of_view():
    assert_allclose(WIDE.project([(0, 1, -1), (0, -1, -1)])[:, 1], (0, 2))
    tall = Camera.fisheye(*AHEAD, fov=90, width=2, height=4)
    assert_allclose(tall.project([(0.9999999, 0, -1)])[0, 0], 2)


def test_ray_grid():
    assert WIDE.ray_grid.tolist() == [*[[0, 0, 0]] * 3, [-1.5, 0.5, -1], [1, 0, 0], [0, -1, 0]]


def test_depth():
    frame = render(wall(), WIDE)
    assert (frame.depth == 1).all()
    assert_allclose(frame.distance[0], np.sqrt([3.5, 1.5, 1.5, 3.5]))
    assert (render(wall(), Camera.oblique(*AHEAD, width=2, height=2)).depth == 1).all()


def test_spherical_depth():
    for make in Camera.fisheye, Camera.panorama:
        assert_allclose(make(*AHEAD).project([(3, 0, -4)])[0, 2], 5)


def test_near_and_far():
    assert (WIDE.near, WIDE.far) == (0, np.inf)
    for near, far, seen in (1, 2, True), (0, 1, True), (1.000001, 2, False), (0, 0.999999, False):
        camera = Camera.look_at(*AHEAD, width=1, height=1, near=near, far=far)
        assert (render(wall(), camera).face >= 0) == seen


def test_arrays():
    assert (render(wall(left=1, bottom=0), WIDE).face >= 0).tolist() == [[0, 0, 0, 1], [0] * 4]


def test_pixel_centres():
    assert WIDE.project([(-2, 1, -1), (-1.5, 0.5, -1)]).tolist() == [[0, 0, 1], [0.5, 0.5, 1]]


def test_edges():
    covered = render(wall(-0.5, 0.5, -0.5, 0.5), WIDE).face >= 0
    assert covered.tolist() == [[0, 1, 0, 0], [0] * 4]


def test_background():
    frame = render(wall(left=5), WIDE)
    assert (frame.face[0, 0], frame.object[0, 0], frame.depth[0, 0]) == (-1, -1, np.inf)
    assert np.isnan(frame.position).all()


def test_opencv():
    camera = Camera.from_opencv([[8, 0, 3], [0, 8, 2], [0, 0, 1]], np.eye(3), (0, 0, 4), 8, 8)
    assert camera.eye.tolist() == [0, 0, -4]
    assert camera.project([(0, 0, 0), (1, 1, 0)]).tolist() == [[3.5, 2.5, 4], [5.5, 4.5, 4]]


def test_opengl():
    view, projection = WIDE.to_opengl(near=1, far=3)
    assert_allclose(view, np.eye(4))
    assert_allclose(tf.apply(projection, [(2, 1, -1), (0, 0, -3)]), [(1, 1, -1), (0, 0, 1)])


def test_canonical_volume():
    found = tf.apply(WIDE.canonical_matrix(near=1, far=3), [(2, 1, -1), (0, 0, -3)])
    assert_allclose(found, [(1, 1, 0), (0, 0, 1)], atol=1e-15)
