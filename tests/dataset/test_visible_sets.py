"""Visible sets, against answers worked out from the geometry."""

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from raycast import (
    Camera,
    InputError,
    Node,
    Scene,
    pixel_counts,
    shapes,
    visible_faces,
    visible_vertices,
)
from raycast.dataset import visible_sets
from tests.comparison.other import flat_view, rectangles

CUBE, ORIGIN = shapes.box(2), (0, 0, 0)
SMALL = {"width": 8, "height": 8}
WALL = 0, 8, 0, 8
KINDS = [Camera.look_at, Camera.fisheye, Camera.panorama]


def seen(scene, cameras, **options):
    masks = visible_faces(scene, cameras, **options), visible_vertices(scene, cameras, **options)
    return [np.flatnonzero(mask).tolist() for mask in masks]


def counts(scene, cameras, **options):
    return tuple(map(len, seen(scene, cameras, **options)))


def parallel(eye, target, **options):
    return Camera.orthographic(eye, target, view_height=5, **options)


@pytest.mark.parametrize("cull", [False, True])
@pytest.mark.parametrize("make", [*KINDS, parallel])
@pytest.mark.parametrize(("eye", "expected"), [((0, 0, 5), (2, 4)), ((5, 4, 3), (6, 7))])
def test_the_cube(make, eye, expected, cull):
    assert counts(CUBE, make(eye, ORIGIN, **SMALL), cull_backfaces=cull) == expected


@seed(3)
@settings(max_examples=25, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from([0, 1e6]))
def test_sides_stay_edge_on_when_a_cube_and_its_camera_are_turned(number, away):
    turn = np.linalg.qr(np.random.default_rng(number).normal(size=(3, 3)))[0]
    scene = Scene.from_arrays(CUBE.vertices @ turn + away, CUBE.faces)
    camera = Camera.look_along(5 * turn[2] + away, -turn[2], turn[1], **SMALL)
    assert counts(scene, camera) == (2, 4)
    if not away:
        assert counts(scene, parallel(5 * turn[2], ORIGIN, up=turn[1], **SMALL)) == (2, 4)


@seed(4)
@settings(max_examples=20, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from(KINDS))
def test_a_convex_body_shows_its_front_faces_however_small(number, make):
    scene, eye = shapes.sphere(1, segments=40), np.random.default_rng(number).normal(size=3)
    eye *= 4 / np.linalg.norm(eye)
    a, b, c = scene.vertices[scene.faces.T]
    front = np.flatnonzero((np.cross(b - a, c - a) * (eye - a)).sum(axis=1) > 0)
    expected = [front.tolist(), np.unique(scene.faces[front]).tolist()]
    assert seen(scene, make(eye, ORIGIN, width=3, height=3)) == expected


def test_many_cameras_in_batches_with_workers(monkeypatch):
    monkeypatch.setattr(visible_sets, "_BATCH", 5)
    cameras = {z: Camera.look_at((0, 0, z), ORIGIN, **SMALL) for z in (5, -5)}
    assert counts(CUBE, cameras, workers=2) == (4, 8)
    assert visible_faces(CUBE, iter(cameras.values())).sum() == 4
    assert counts(CUBE, []) == (0, 0)


def test_a_corner_that_shows_between_the_centres():
    scene = rectangles((0, 3.9, 0, 8, 5), (3.6, 4.0, 3.6, 3.7, 6), (3.6, 3.8, 3.6, 3.7, 6))
    assert seen(scene, flat_view()) == [[0, 1, 2, 3], [0, 1, 2, 3, 5, 6]]


def test_a_face_that_only_grazes_the_view():
    for left, expected in (7.99, [0]), (8.01, []):
        scene = Scene.from_arrays([(left, 900, 0), (left, -700, 0), (900, 0, 0)], [(0, 1, 2)])
        assert seen(scene, flat_view()) == [expected, []]


def test_a_face_that_passes_behind_the_eye():
    scene = Scene.from_arrays([(0, -1, 90), (0.1, -1, -9), (0, -1, -9)], [(0, 1, 2)])
    assert seen(scene, Camera.look_at(ORIGIN, (0, 0, -1), width=2, height=2)) == [[0], [1, 2]]


@pytest.mark.parametrize("make", [*KINDS, parallel])
def test_near_and_far(make):
    scene = rectangles((-0.1, 0.1, -0.1, 0.1, 5), (-0.01, 0.01, -0.01, 0.01, 6))
    first, second = [[0, 1], [0, 1, 2, 3]], [[2, 3], [4, 5, 6, 7]]
    for limits, expected in [
        ({"near": 5}, first),
        ({"near": 5.5}, second),
        ({"near": 6}, second),
        ({"far": 4}, [[], []]),
        ({"near": 7}, [[], []]),
    ]:
        assert seen(scene, make((0, 0, 10), ORIGIN, **SMALL, **limits)) == expected


def test_culled_faces_neither_show_nor_hide():
    scene = rectangles((*WALL, 5), (3.6, 3.7, 3.6, 3.7, 6))
    scene = Scene.from_arrays(scene.vertices, [*scene.faces[:2, ::-1], *scene.faces[2:]])
    assert seen(scene, flat_view()) == [[0, 1], [0, 1, 2, 3]]
    assert seen(scene, flat_view(), cull_backfaces=True) == [[2, 3], [4, 5, 6, 7]]


def test_coincident_faces_are_all_visible_but_one_wins_the_pixels():
    scene = rectangles((1, 5, 1, 5, 5), (1, 5, 1, 5, 5))
    assert counts(scene, flat_view()) == (4, 8)
    assert pixel_counts(scene, flat_view()).faces.tolist() == [10, 6, 0, 0]


def test_faces_with_no_area_and_unused_vertices():
    vertices = [(1, -1, 0), (2, -2, 0), (3, -3, 0), (4, -1, 0)]
    assert seen(Scene.from_arrays(vertices, [(0, 1, 2), (1, 1, 1)]), flat_view()) == [[], [0, 1, 2]]
    assert seen(Scene.from_arrays([], []), flat_view()) == [[], []]


def test_a_panorama_sees_all_around_and_a_fisheye_its_own_angle():
    assert counts(CUBE, Camera.panorama(ORIGIN, (0, 0, -1), width=2, height=1)) == (12, 8)
    assert counts(CUBE, Camera.fisheye(ORIGIN, (0, 0, -1), fov=80, **SMALL)) == (2, 0)
    assert counts(CUBE, Camera.fisheye(ORIGIN, (0, 0, -1), fov=180, **SMALL)) == (10, 4)


def test_pixels_are_counted_for_objects_and_summed_over_cameras():
    parts = {"front": (0, 2, 0, 8, 5), "wall": (*WALL, 6), "hidden": (*WALL, 7)}
    scene = Scene.from_nodes([Node(name=name, mesh=rectangles(box)) for name, box in parts.items()])
    found = pixel_counts(scene, [flat_view()] * 3)
    assert found.objects.tolist() == [48, 144, 0]
    assert found.faces[:2].tolist() == [24, 24]


@pytest.mark.parametrize("function", [visible_faces, visible_vertices, pixel_counts])
def test_bad_arguments(function):
    for arguments in (CUBE, None), (CUBE, "top"), (CUBE, [flat_view(), 3]), (None, flat_view()):
        with pytest.raises(InputError):
            function(*arguments)
    with pytest.raises(InputError):
        function(CUBE, flat_view(), workers=0)
