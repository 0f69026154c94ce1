"""Views in which other tools are often off by half a pixel, or confuse depth with distance."""

import numpy as np
import pytest

import raycast
from raycast import Camera, Node, Scene, shapes, transforms

K = [[50, 0, 50], [0, 50, 50], [0, 0, 1]]
CUBE = shapes.box(2)
each_method = pytest.mark.parametrize("method", ["raycast", "zbuffer"])


def calibrated(t=(0, 0, 0), **options):
    return Camera.from_opencv(K, np.eye(3), t, width=101, height=101, **options)


def rectangle(left, right, low, high, z):
    corners = [(left, low, z), (right, low, z), (right, high, z), (left, high, z)]
    return Scene.from_arrays(corners, [(0, 1, 2), (0, 2, 3)])


@each_method
@pytest.mark.parametrize("near", [0.01, 0.5])
def test_depth_and_distance_of_a_wall(method, near):
    frame = raycast.render(rectangle(-99, 99, -99, 99, 2), calibrated(near=near), method=method)
    assert (frame.depth == 2).all()
    assert frame.distance[50, 50] == 2
    assert frame.distance[0, 0] == pytest.approx(3.4641, abs=1e-4)


@each_method
def test_a_marker_lands_on_its_pixel(method):
    camera = calibrated(t=(0, 0, 5))
    frame = raycast.render(rectangle(0.99, 1.01, 0.49, 0.51, 0), camera, method=method)
    assert np.argwhere(frame.face >= 0).tolist() == [[55, 60]]
    assert frame.depth[55, 60] == 5
    assert camera.project([(1, 0.5, 0)])[0] == pytest.approx([60.5, 55.5, 5])


@each_method
@pytest.mark.parametrize("edge", [0.005, 0.015])
def test_a_pixel_is_sampled_at_its_centre(method, edge):
    frame = raycast.render(rectangle(edge, 9, -9, 9, 1), calibrated(), method=method)
    assert ((frame.face >= 0) == (np.arange(101) >= 51)).all()


@each_method
def test_orthographic_depth_is_measured_from_the_eye(method):
    squares = [Node("low", rectangle(-1, 0, -1, 1, 0)), Node("high", rectangle(0, 1, -1, 1, 3))]
    camera = Camera.orthographic((0, 0, 10), (0, 0, 0), width=2, height=2)
    frame = raycast.render(Scene.from_nodes(squares), camera, method=method)
    assert frame.depth.tolist() == [[10, 7], [10, 7]]


@each_method
@pytest.mark.parametrize(("width", "height"), [(1, 1), (37, 23)])
def test_odd_sizes(method, width, height):
    camera = Camera.look_at((0, 0, 5), (0, 0, 0), width=width, height=height)
    frame = raycast.render(CUBE, camera, method=method)
    assert frame.face.shape == (height, width)
    assert frame.depth[height // 2, width // 2] == 4


def test_an_object_map_holds_only_real_ids_when_anti_aliased():
    places = {"left": (-1.1, 0, 0), "unseen": (0, 0, 50), "right": (1.1, 0, 0)}
    nodes = [Node(name, CUBE, transform=transforms.translate(at)) for name, at in places.items()]
    camera = Camera.look_at((3, 2, 7), (0, 0, 0), width=32, height=24)
    scene = Scene.from_nodes(nodes)
    frame = raycast.render(scene, camera, look=raycast.Look("flat", samples=4))
    assert set(frame.object.flat) == {-1, 0, 2}
    assert (frame.face == raycast.render(scene, camera).face).all()


def test_a_face_id_beyond_float32_survives_a_file(tmp_path):
    camera = Camera.look_at((0, 0, 5), (0, 0, 0), width=1, height=1)
    frame = raycast.Frame(np.array([[16_777_217]], np.int32), np.ones((1, 1), np.float32), camera)
    raycast.save(frame, tmp_path / "frame.npz")
    assert raycast.load_frame(tmp_path / "frame.npz").face.tolist() == [[16_777_217]]


@pytest.mark.parametrize(("eye", "faces", "vertices"), [((0, 0, 5), 2, 4), ((5, 4, 3), 6, 7)])
def test_what_is_visible_of_a_cube(eye, faces, vertices):
    camera = Camera.look_at(eye, (0, 0, 0), width=64, height=64)
    assert raycast.visible_faces(CUBE, camera).sum() == faces
    assert raycast.visible_vertices(CUBE, camera).sum() == vertices


def test_a_line_drawing_of_a_cube():
    drawing = raycast.line_drawing(CUBE, Camera.look_at((5, 4, 3), (0, 0, 0)))
    assert (drawing.visible.sum(), (~drawing.visible).sum()) == (9, 3)
    assert np.linalg.norm(np.diff(drawing.points, axis=1), axis=-1) == pytest.approx(2)
