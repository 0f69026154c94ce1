"""The order, shape and colour of filled polygons."""

import numpy as np
import pytest

import raycast
from raycast import Camera, Material, Scene, Texture, line_drawing, shapes, transforms

ABOVE = Camera.orthographic((0, 0, 10), (0, 0, 0), view_height=10, width=100, height=100)
TRIANGLE = np.array([(-2.0, -2, 0), (2, -2, 0), (0, 2, 0)])


def filled(corners, camera=ABOVE, **options):
    corners = np.reshape(corners, (-1, 3))
    scene = Scene.from_arrays(corners, np.arange(len(corners)).reshape(-1, 3), **options)
    return line_drawing(scene, camera, fill=True)


def areas(drawing):
    """In pixels; positive for clockwise in the picture."""
    rings = (polygon.T for polygon in drawing.polygons)
    return np.array([(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 for x, y in rings])


def top_face(drawing, point):
    """The face of the last polygon that holds the image of a point."""
    image = drawing.camera.project(point).ravel()[:2]
    for face, polygon in zip(drawing.face[::-1], drawing.polygons[::-1], strict=True):
        (x, y), (dx, dy) = (image - polygon).T, (np.roll(polygon, -1, axis=0) - polygon).T
        if (dx * y - dy * x >= 0).all():
            return face
    return -1


def test_a_cyclic_overlap_is_split():
    """Three sticks, each with its point over the foot of the next."""
    turns = [transforms.rotate((0, 0, 1), 120 * k)[:3, :3].T for k in range(3)]
    stick = np.array([(-3, -1.5, 0), (-3, -0.5, 0), (3, -1, 1)])
    drawing = filled([stick @ turn for turn in turns])
    assert [top_face(drawing, (3**0.5, -1, 0) @ turn) for turn in turns] == [0, 1, 2]
    assert len(drawing.face) > 3
    shown = np.bincount(drawing.face, areas(drawing))
    assert shown == pytest.approx([shown[0]] * 3)
    assert 250 < shown[0] < 300  # of a whole stick


def test_crossing_faces_are_cut_along_their_crossing():
    tilted = TRIANGLE + TRIANGLE[:, :1] * (0, 0, 1)
    drawing = filled([TRIANGLE, tilted])
    assert [top_face(drawing, (x, 0, 0)) for x in (-1e-9, 1e-9)] == [0, 1]
    assert sorted(areas(drawing)) == pytest.approx([400, 400])


def test_in_one_plane_a_front_face_wins_and_then_the_lower_id():
    back = TRIANGLE[::-1]
    assert filled([back, TRIANGLE, back, TRIANGLE]).face.tolist() == [1]
    assert filled([back, back]).face.tolist() == [0]


def test_polygons_are_clipped_to_the_picture():
    floor = [(-1e6, -1, 1e6), (1e6, -1, 1e6), (0, -1, -1e6)]
    camera = Camera.look_at((0, 0, 0), (0, 0, -1), fov=90, width=100, height=100, far=10)
    assert areas(filled(floor, camera)) == pytest.approx([100 * 45])


def test_a_convex_body_shows_its_front_faces_whole():
    ball = shapes.sphere(segments=48)
    drawing = line_drawing(ball, Camera.look_at((1, 2, 3), (0, 0, 0)), fill=True)
    a, b, c = ball.vertices[ball.faces.T]
    front = (np.cross(b - a, c - a) * ((1, 2, 3) - a)).sum(axis=1) > 0
    assert sorted(drawing.face) == np.flatnonzero(front).tolist()
    assert (np.diff(drawing.starts) == 3).all()


@pytest.mark.parametrize(("count", "trimmed"), [(100, True), (3000, False)])
def test_nested_layers_are_ordered_from_back_to_front(count, trimmed):
    heights = np.random.default_rng(0).permutation(count)
    layers = TRIANGLE * (1 - heights[:, None, None] / 4000)
    layers[..., 2] = heights[:, None] / 1000
    drawing = filled(layers)
    assert (np.diff(heights[drawing.face]) >= 0).all()
    assert len(set(drawing.face)) == count
    assert (areas(drawing).sum() == pytest.approx(800)) == trimmed


def test_colours_are_the_base_colour_shaded():
    plain = filled(TRIANGLE, material=Material(color=(1, 0.25, 0))).color
    [(red, green, blue)] = ((plain / 255 + 0.055) / 1.055) ** 2.4
    assert 0.4 < red <= 1
    assert (green, blue) == pytest.approx((red / 4, 0), abs=0.005)
    assert (filled(TRIANGLE[::-1], face_colors=[(1, 0.25, 0)]).color == plain).all()
    texture = Texture(np.array([[(255, 255, 0)] + [(255, 0, 0)] * 3], np.uint8))
    assert (filled(TRIANGLE, material=Material(color=1, texture=texture)).color == plain).all()


def test_too_many_faces_in_view_are_refused():
    many = np.tile(TRIANGLE, (100_001, 1, 1))
    with pytest.raises(raycast.InputError, match=r"100,001 triangles are in view.*at most 100,000"):
        filled(many)
    many[1:] += 100
    assert filled(many).face.tolist() == [0]


def test_runaway_splitting_is_refused():
    with pytest.raises(raycast.InputError, match="into too many polygons"):
        filled(np.random.default_rng(0).uniform(-4, 4, (3000, 3, 3)))
