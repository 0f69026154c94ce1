"""A moved scene is the one that its nodes would make, and shares all that it can."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import raycast
from raycast import Camera, InputError, Light, Material, Node, Scene, shapes
from raycast import transforms as tf
from raycast.scene.assembly import Assembly

RING, BOX, BALL = shapes.torus(), shapes.box(0.4), Scene.from_spheres([(0, 0, 0)], 0.3)
CAMERA = Camera.look_at((1, 3, 7), (0, 0, 0), width=96, height=64)
TURN = tf.place((1, 0.5, 0), (10, 20, 30), -1.5)
STAY = np.eye(4)


def laid(table=STAY, cup=STAY, lid=STAY):
    things = [Node("cup", RING, transform=cup), Node("lid", BOX, transform=lid), Node("pea", BALL)]
    floor = Node("floor", BOX, transform=tf.place((0, -1, 0), (0, 0, 0), (20, 1, 20)))
    return Scene.from_nodes([Node("table", children=things, transform=table), floor])


def assert_same(scene, expected):
    for name in "vertices", "faces", "spheres", "face_object", "face_material", "bounds":
        assert_array_equal(getattr(scene, name), getattr(expected, name), name)
    for method in "raycast", "zbuffer", "hzb":
        frame = raycast.render(scene, CAMERA, method)
        assert frame == raycast.render(expected, CAMERA)
        assert_array_equal(frame.object, expected.geometry.object_of(frame.face))


@pytest.mark.parametrize("path", ["table", "table/cup", "table/lid"])
def test_a_node_gets_its_transform_and_the_old_scene_stays(path):
    scene = laid().with_lights(Light.ambient(1))
    before = raycast.render(scene, CAMERA)
    moved = scene.moved({path: tf.scale(3)}).moved({path: TURN})
    assert_same(moved, laid(**{path.rpartition("/")[2]: TURN}))
    assert raycast.render(scene, CAMERA) == before != raycast.render(moved, CAMERA)
    assert moved.lights == scene.lights


def test_a_node_of_a_placed_scene_moves_in_that_placement_alone():
    def pair(left, right):
        return Scene.from_nodes(
            [Node("a", left), Node("b", right, transform=tf.translate((2, 0, 0)))]
        )

    inner = laid()
    moved = pair(inner, inner).moved({"b/table/cup": TURN, "b/table": tf.scale(0.5)})
    assert_same(moved, pair(inner, laid(cup=TURN, table=tf.scale(0.5))))


def test_scenes_within_scenes_without_end():
    scene = RING
    for _ in range(1200):
        scene = Scene.from_nodes([Node("", scene, transform=tf.translate((1, 0, 0)))])
    assert scene.bounds[:, 0] == pytest.approx(RING.bounds[:, 0] + 1200)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"table/cpu": STAY}, "no node has the path 'table/cpu'; did you mean 'table/cup'"),
        ({"": STAY}, "no node has the path ''"),
        ({3: STAY}, "path must be a str"),
        ({"table": np.eye(3)}, "the transform of node 'table' must have the shape"),
        ({"table": TURN.T}, "transpose it"),
        ({"table": tf.scale(1e20), "table/cup": tf.scale(1e20)}, "'table/cup' multiply to more"),
        ({"floor": tf.place((1e30, 0, 0), (0, 0, 0), 1e30)}, "'floor' is placed too far out"),
        ([("table", STAY)], "transforms must be a Mapping"),
    ],
)
def test_mistakes(moves, message):
    with pytest.raises(InputError, match=message):
        laid().moved(moves)


def test_a_path_must_name_one_node():
    with pytest.raises(InputError, match="2 nodes have the path 'a'"):
        Scene.from_nodes([Node("a", BOX)] * 2).moved({"a": STAY})
    with pytest.raises(InputError, match="no node has the path 'torus'; there are none"):
        RING.moved({"torus": STAY})


@pytest.fixture
def crowd():
    """Of 720 million triangles."""
    mesh = shapes.sphere(0.4, segments=270)
    places = [tf.translate((k % 100, 0, k // 100)) for k in range(10_000)]
    return Scene.from_nodes([Node(f"n{k}", mesh, transform=at) for k, at in enumerate(places)])


def test_nothing_is_copied_for_a_frame_its_maps_or_a_picture(crowd, tmp_path):
    def job(scene):
        camera = Camera.framing(scene, width=64, height=48)
        with raycast.Renderer(scene, 1) as renderer:
            raycast.render_to_files(
                renderer, camera, [tmp_path / "a.npz", tmp_path / "a.png"], look="clay"
            )
            frame = renderer.render(camera, maps=["uv", "shading_normal"], cutouts=True)
        assert raycast.explain(scene, camera, 32, 24).face == frame.face[24, 32]
        return frame

    job(crowd.moved({"n1": TURN}))  # The compiler's own memory does not count.
    tracemalloc.start()
    try:
        frame = job(crowd.moved({"n0": TURN}))
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
    assert crowd.face_count == 10_000 * 72_360 and frame.face.max() > 6e8
    assert_array_equal(frame.object, frame.face // 72_360)
    with pytest.raises(InputError, match=r"shares its meshes.*723,600,000"):
        _ = crowd.faces


def test_more_faces_than_ids(crowd):
    with pytest.raises(InputError, match=r"1,447,200,000 faces; the limit is 1,073,741,823"):
        Scene.from_nodes([Node("a", crowd), Node("b", crowd)])


def test_moving_builds_no_tree_over_faces(monkeypatch):
    scene = laid().moved({"table/lid": TURN})
    raycast.render(scene, CAMERA, look="preview")
    monkeypatch.setattr("bvh.build.builder.build", None)
    monkeypatch.setattr("raycast.scene.instancing.flatten", None)
    monkeypatch.setattr(Assembly, "flat", None)
    moved = scene.moved({"table/cup": TURN, "table/lid": tf.scale(2)})
    assert (raycast.render(moved, CAMERA, look="preview").object == 0).any()


def test_a_pickle_holds_no_address():
    scene = laid().moved({"table/cup": TURN})
    frame, data = raycast.render(scene, CAMERA), pickle.dumps(scene)
    del scene
    assert b"Shelf" not in data and raycast.render(pickle.loads(data), CAMERA) == frame


def test_replacing_a_field_keeps_the_spheres():
    scene = laid()
    red = dataclasses.replace(scene, materials=(Material(color="red"),))
    assert raycast.render(red, CAMERA) == raycast.render(scene, CAMERA)
    assert red.spheres.tolist() == [[0, 0, 0, 0.3]] and red.materials[0].color == (1, 0, 0)
