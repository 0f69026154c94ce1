import dataclasses
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import raycast
from raycast import Camera, Material, Node, RaycastError, Scene, shapes
from raycast import transforms as tf

CORNERS = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)]
QUAD = Scene.from_arrays(CORNERS, [(0, 1, 2), (0, 2, 3)], name="quad")


def normals(scene):
    a, b, c = scene.vertices[scene.faces].transpose(1, 0, 2)
    return np.cross(b - a, c - a)


def test_a_child_follows_its_parent():
    bottle = Node("bottle", QUAD, transform=tf.scale(2))
    for place, corner in ((10, 0, 0), (10, 4, 0)), ((0, 0, 3), (0, 4, 3)):
        table = Node("table", transform=tf.place(place, (0, 0, 90)), children=[bottle])
        assert tuple(Scene.from_nodes([table]).vertices[1]) == corner


def test_pixels_name_the_node_that_they_show():
    places = {"left": (-2, -1, 0), "right": (0, -1, 0)}
    pair = [Node(name, QUAD, transform=tf.translate(at)) for name, at in places.items()]
    scene = Scene.from_nodes([Node("wall", children=pair)])
    frame = raycast.render(scene, Camera.orthographic((0, 0, 5), (0, 0, 0), width=4, height=1))
    assert frame.object.tolist() == [[-1, 0, 1, -1]]
    assert frame.object_names == ("wall/left", "wall/right")
    assert scene.source_face.tolist() == [0, 1, 0, 1]


def test_a_mesh_of_several_objects_keeps_their_names():
    both = Scene.from_nodes([Node("a", QUAD), Node("b", QUAD)])
    scene = Scene.from_nodes([Node("x", both), Node("y", both), Node("", QUAD)])
    assert scene.object_names == ("x/a", "x/b", "y/a", "y/b", "quad")
    assert scene.face_object.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    ("outer", "inner", "front"),
    [
        (1, (-1, 1, 1), 1),
        ((1, -1, 1), (-1, 1, 1), 1),
        ((1, 1, -1), 1, -1),
        (-1, 1, -1),
        ((1, 1, 1e-30), (-1, 1, 1e-290), 1),
    ],
)
def test_a_mirrored_node_keeps_its_front(outer, inner, front):
    child = Node("quad", QUAD, transform=tf.scale(inner))
    scene = Scene.from_nodes([Node("parent", transform=tf.scale(outer), children=[child])])
    assert np.sign(normals(scene)).tolist() == [[0, 0, front]] * 2


def test_normals_and_uvs_stay_with_their_corners_in_a_stretched_mirror():
    ball, factors = shapes.sphere(1, segments=8), np.array([-2, 1, 3])
    scene = Scene.from_nodes([Node("flat", QUAD), Node("egg", ball, transform=tf.scale(factors))])
    corners = scene.vertices[scene.faces[2:]]
    gradient = corners / factors**2
    expected = gradient / np.linalg.norm(gradient, axis=-1, keepdims=True)
    assert_allclose(scene.normals.values[scene.normals.index[2:]], expected, atol=1e-6)
    latitude = np.arcsin(corners[..., 1]) / np.pi + 0.5
    assert_allclose(scene.uvs.values[scene.uvs.index[2:], 1], latitude, atol=1e-6)
    assert (scene.normals.index[:2] == -1).all()


def test_the_nearest_material_wins():
    red, blue = Material(color=(1, 0, 0)), Material(color=(0, 0, 1))
    children = [Node("a", QUAD), Node("b", QUAD, material=blue)]
    scene = Scene.from_nodes([Node("group", children=children, material=red), Node("c", QUAD)])
    assert [scene.materials[i] for i in scene.face_material[::2]] == [red, blue, Material()]


def test_an_empty_graph():
    assert Scene.from_nodes([]).faces.shape == Scene.from_nodes([Node("a")]).faces.shape == (0, 3)


def test_a_cycle_cannot_be_made():
    children = []
    node = Node("loop", QUAD, children=children)
    children.append(node)
    with pytest.raises(dataclasses.FrozenInstanceError):
        node.children = children
    assert len(Scene.from_nodes([node]).faces) == 2


@pytest.mark.parametrize(
    ("leaf", "copies", "what"),
    [
        (Node("ball", shapes.sphere()), 10, "faces; the limit is 1,073,741,823"),
        (Node("dust", Scene.from_arrays(np.zeros((99999, 3)), [])), 10, "vertices; the limit"),
        (Node("empty"), 10, "nodes; the limit is 250,000"),
        (Node("x" * 100_000, QUAD), 10, "characters of names; the limit"),
        (Node("deep"), 1, "levels; the limit is 256"),
    ],
)
def test_a_graph_is_refused_before_it_expands(leaf, copies, what):
    tracemalloc.start()
    try:
        with pytest.raises(RaycastError, match=f"node 'level' expands to .* {what}"):
            for _ in range(300):
                leaf = Node("level", children=[leaf] * copies)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_the_deepest_graph_flattens():
    node = Node("n", QUAD)
    for _ in range(254):
        node = Node("n", children=[node], transform=tf.translate((1, 0, 0)))
    assert Scene.from_nodes([node]).vertices[0].tolist() == [254, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": np.eye(3)}, "shape"),
        ({"transform": tf.translate((1, 2, 3)).T}, "must end in the row"),
        ({"transform": np.full((4, 4), np.nan)}, "finite"),
        ({"mesh": "box"}, "mesh must be a Scene"),
        ({"material": "red"}, "material must be a Material"),
        ({"children": Node("one")}, "list of Nodes"),
        ({"children": [QUAD]}, "list of Nodes"),
        ({"transform": tf.scale(1e20), "children": [Node("b", transform=tf.scale(1e20))]}, "mult"),
    ],
)
def test_mistakes_name_the_node(options, message):
    with pytest.raises(RaycastError, match=f"node 'cup.*{message}"):
        Scene.from_nodes([Node("cup", **options)])
