"""Placed meshes against the rule in exact arithmetic, and against copies of them."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast import Camera, Node, Scene, shapes
from raycast import transforms as tf
from tests.hard_scenes import HARD, ball, grid_camera, soup
from tests.reference import METHODS, assert_exact, assert_exact_rays

pytestmark = pytest.mark.usefixtures("unbaked")

SHEAR = np.array([(1, 0.5, 0, 0), (0, 1, -2, 0), (0.25, 0, 1, 0), (0, 0, 0, 1)])
TRANSFORMS = {
    "mirrored": tf.scale((1, -1, 1)),
    "turned and mirrored": tf.place((0.3, -2, 7), (31, 17, 43), (1, 1, -1)),
    "sheared": SHEAR,
    "tiny": tf.place((0, 0, 0), (5, 60, 11), 1e-12),
    "far": tf.place((5e6, -3e7, 100), (20, 30, 40), 1),
    "nearly flat": tf.place((0, 0, 0), (20, 30, 40), (1, 1e-11, 1)),
}


def placed_back(scene, matrix):
    """A mesh that the matrix puts where the scene's is, or within rounding of there."""
    own = tf.apply(np.linalg.inv(matrix), scene.vertices)
    return Scene.from_nodes([Node("it", Scene.from_arrays(own, scene.faces), transform=matrix)])


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("name", HARD)
def test_hard_scene(name, transform):
    scene, camera = HARD[name]()
    cull = transform == "turned and mirrored"
    assert_exact(placed_back(scene, TRANSFORMS[transform]), camera, cull)


def test_the_vertices_are_those_of_the_rule():
    mesh, matrix = ball(), TRANSFORMS["turned and mirrored"]
    scene = Scene.from_nodes([Node("a", mesh), Node("b", mesh, transform=matrix)])
    rows = matrix[:3].tolist()
    expected = [
        [x * a + y * b + z * c + d for a, b, c, d in rows] for x, y, z in mesh.vertices.tolist()
    ]
    assert scene.vertices.tolist() == mesh.vertices.tolist() + expected
    mirrored = mesh.faces[:, [0, 2, 1]] + len(expected)
    assert scene.faces.tolist() == mesh.faces.tolist() + mirrored.tolist()


def test_a_scene_that_is_placed_is_rounded_once_for_each_placing():
    inner = Scene.from_nodes([Node("a", ball(), transform=TRANSFORMS["far"])])
    outer = Scene.from_nodes([Node("b", inner, transform=np.linalg.inv(TRANSFORMS["far"]))])
    copy = Scene.from_arrays(inner.vertices, inner.faces)
    twice = Scene.from_nodes([Node("b", copy, transform=np.linalg.inv(TRANSFORMS["far"]))])
    np.testing.assert_array_equal(outer.vertices, twice.vertices)
    assert (assert_exact(outer, HARD["mirrored_camera"]()[1]) >= 0).any()


def heap(seed, unit=1.0, away=0.0):
    """A few meshes, placed in all manner of ways around a centre; some twice over."""
    random = np.random.default_rng(seed)
    centre = random.normal(size=3) * away * unit
    meshes = [
        soup(random.normal(size=(count, 9)) + random.choice([0, 1e5])) for count in (1, 5, 20)
    ]
    nodes = []
    for k in range(6):
        mesh, matrix = meshes[k % 3], np.eye(4)
        matrix[:3, :3] = random.normal(size=(3, 3)) * unit * random.choice([1, 1, 1, 1e-9, 0], 3)
        matrix[:3, 3] = centre + random.normal(size=3) * unit - matrix[:3, :3] @ mesh.vertices[0]
        nodes += [Node(f"n{k}", mesh, transform=matrix)] * (1 + (k == 0))
    return Scene.from_nodes(nodes), centre, random


@given(
    st.integers(0, 2**32), st.integers(-12, 12), st.sampled_from([0, 1, 1e8, 1e15]), st.booleans()
)
def test_heaps_at_any_scale_and_place(seed, power, away, perspective):
    scene, centre, random = heap(seed, unit := 10.0**power, away)
    make, extent = (Camera.look_at, 70) if perspective else (Camera.orthographic, 5 * unit)
    assert_exact(scene, make(centre + np.array([1, 2, 3]) * unit, centre, (0, 1, 0), extent, 12, 9))
    origins = centre + random.normal(size=(6, 3)) * unit * 3
    assert_exact_rays(scene, origins, scene.vertices[random.integers(0, 100, 6)] - origins + 1e-30)
    used = scene.vertices[scene.faces].reshape(-1, 3)
    np.testing.assert_array_equal(scene.bounds, [used.min(axis=0), used.max(axis=0)])


def test_neighbouring_copies_leave_no_crack():
    tile = soup([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 0, 0), (1, 1, 0), (0, 1, 0)])
    places = [(x, y, -8) for x in range(-11, 11) for y in range(-8, 8)]
    scene = Scene.from_nodes([Node("", tile, transform=tf.translate(at)) for at in places])
    camera = grid_camera(True)
    assert (assert_exact(scene, camera) >= 0).all()
    origins, directions = camera.rays(np.arange(21) + 0.5, 3.5)
    assert assert_exact_rays(scene, origins, directions) == 21


@pytest.fixture(scope="module")
def grove(unbaked):
    random, meshes = np.random.default_rng(3), [shapes.torus(segments=24), shapes.box(), ball(0.5)]
    places = zip(random.normal(size=(300, 3)) * 4, random.uniform(0, 360, (300, 3)), strict=True)
    scene = Scene.from_nodes(
        [
            Node(f"n{k}", meshes[k % 3], transform=tf.place(at, turn, (1, 0.7, (-1) ** (k // 3))))
            for k, (at, turn) in enumerate(places)
        ]
    )
    return scene, dataclasses.replace(scene)


@pytest.mark.parametrize("view", ["perspective", "isometric", "fisheye", "panorama"])
def test_frames_and_maps_are_those_of_copies(grove, view):
    camera = Camera.framing(grove[1], view, width=300, height=200)
    assert Camera.framing(grove[0], view, width=300, height=200) == camera
    expected = raycast.render(grove[1], camera)
    for method in METHODS if camera.is_linear else METHODS[:1]:
        frame = raycast.render(grove[0], camera, method)
        assert frame == expected
    for name in "position", "normal", "barycentric", "uv", "object":
        np.testing.assert_array_equal(getattr(frame, name), getattr(expected, name), name)
    given = frame.object % 3 != 2  # The others are smoothed, which depends on the scale.
    np.testing.assert_allclose(
        frame.shading_normal[given], expected.shading_normal[given], atol=1e-6
    )
    values = np.arange(len(grove[1].vertices)) ** 2.0
    np.testing.assert_array_equal(frame.interpolate(values, -1), expected.interpolate(values, -1))
    assert raycast.cross_check(grove[0], camera).identical


def test_queries_are_those_of_copies(grove):
    starts, ends = np.random.default_rng(4).normal(size=(2, 3000, 3)) * 5
    y, x = np.mgrid[:70, :90] + 0.5
    fan = Camera.framing(grove[1], width=90, height=70).rays(x, y)
    corners = grove[1].vertices[::40]
    for ask in (
        lambda scene: dataclasses.astuple(scene.cast(starts, ends)),
        lambda scene: dataclasses.astuple(scene.cast(*fan)),
        lambda scene: dataclasses.astuple(scene.cast_all(starts, ends, t_min=0.1, t_max=2)),
        lambda scene: dataclasses.astuple(scene.cast(corners, (1, 0, 0), on_surface=True)),
        lambda scene: [scene.occluded(starts, ends), scene.occluded(corners, (0, 0, 0))],
    ):
        for ours, theirs in zip(*map(ask, grove), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_many_rays_get_a_tree_of_copies_and_the_same_answers(grove):
    from bvh.tree import Tree
    from raycast.scene.tracing import TRACER

    scene = grove[0].moved({"n0": np.eye(4)})
    rays = np.random.default_rng(5).normal(size=(2, 2000, 3)) * 5
    before, scene.geometry[TRACER].patience = scene.cast(*rays), -1
    after = scene.cast(*rays)
    assert isinstance(scene.geometry[TRACER].tree, Tree)
    np.testing.assert_array_equal(dataclasses.astuple(before), dataclasses.astuple(after))


def test_visible_sets_and_explanations_are_those_of_copies(grove):
    camera = Camera.look_at((3, 2, 14), (0, 0, 0), width=60, height=40)
    for find in raycast.visible_faces, raycast.visible_vertices:
        np.testing.assert_array_equal(*(find(scene, camera) for scene in grove))
    np.testing.assert_array_equal(*(raycast.pixel_counts(scene, camera).objects for scene in grove))
    ours, theirs = (raycast.explain(scene, camera, 30, 20) for scene in grove)
    assert ours == theirs and len(ours.candidates) > 1
    rolled = np.roll(raycast.render(grove[1], camera).face, 1)
    np.testing.assert_array_equal(
        *(raycast.compare(scene, camera, face=rolled).verdict for scene in grove)
    )


@pytest.mark.parametrize("method", METHODS)
def test_work_counts_the_triangles_of_copies_that_are_out_of_view(grove, method):
    away = Camera.look_at((0, 0, 99), (0, 0, 100), width=8, height=8)
    assert raycast.render(grove[0], away, method).work.culled_by_frustum == grove[0].face_count
