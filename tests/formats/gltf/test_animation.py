"""glTF animation. Expected values are worked out from the specification's formulas."""

import math
import pickle

import numpy as np
import pytest

import raycast
from raycast import InputError, Node, RaycastWarning, Scene
from raycast import transforms as tf
from tests.formats.builders import TRIANGLE, Gltf

pytestmark = pytest.mark.filterwarnings("error")
HALF = math.sqrt(0.5)


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-6)


def animate(document, path, times, values, how="LINEAR", node=0, name=None):
    """Adds a clip of one channel."""
    sampler = {"input": document.accessor(times), "output": document.accessor(values)}
    channel = {"sampler": 0, "target": {"node": node, "path": path}}
    clip = {"samplers": [sampler | {"interpolation": how}], "channels": [channel], "name": name}
    document.setdefault("animations", []).append(clip)
    return document


@pytest.mark.parametrize(
    ("how", "expected"),
    [("STEP", [0, 0, 0, 8, 8, 4, 4]), ("LINEAR", [0, 0, 2, 8, 6, 4, 4])],
)
def test_steps_and_lines(load, how, expected):
    scene = load(animate(Gltf(), "translation", [1, 3, 5], [[0, 0, 0], [8, 0, 0], [4, 0, 0]], how))
    assert [scene.at(t).vertices[0, 0] for t in (-1, 1, 1.5, 3, 4, 5, 9)] == expected
    assert (scene.duration, scene.clips) == (5, {"clip0": 5})


def test_a_cubic_spline_follows_its_tangents(load):
    """x = t³ has the slopes 3 and 27 at its keys. The outer tangents are never used."""
    keys = [[x, 0, 0] for x in (99, 1, 3, 27, 27, 99)]
    scene = load(animate(Gltf(), "translation", [1, 3], keys, "CUBICSPLINE"))
    close([scene.at(t).vertices[0, 0] for t in (0, 1.5, 2, 2.9, 4)], [1, 3.375, 8, 2.9**3, 27])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_turn_is_even_and_goes_the_short_way(load, sign):
    scene = load(
        animate(Gltf(), "rotation", [0, 3], [[0, 0, 0, 1], [0, 0, sign * HALF, sign * HALF]])
    )
    close(scene.at(1).vertices[1], [math.sqrt(3) / 2, 0.5, 0])


def test_a_cubic_turn_is_brought_to_unit_length(load):
    none = [0] * 4
    keys = [none, [0, 0, 0, 1], none, none, [0, 0, 1, 0], none]
    close(
        load(animate(Gltf(), "rotation", [0, 2], keys, "CUBICSPLINE")).at(1).vertices[1], [0, 1, 0]
    )


@pytest.mark.parametrize(
    "rest",
    [
        {"translation": [0, 0, 7], "rotation": [0, 0, HALF, HALF]},
        {"matrix": tf.place((0, 0, 7), (0, 0, 90)).T.ravel().tolist()},
    ],
)
def test_a_child_follows_and_other_properties_rest(load, rest):
    document = animate(Gltf(), "scale", [0, 1], [[1, 1, 1], [3, 1, 1]])
    document["nodes"] = [rest | {"children": [1]}, {"mesh": 0, "translation": [1, 0, 0]}]
    close(load(document).at(0.5).vertices[1], [0, 4, 7])


def test_morph_targets(load):
    document = Gltf()
    document.primitive["targets"] = [
        {"POSITION": document.accessor([way] * 3)} for way in ([4, 0, 0], [0, 0, 8])
    ]
    document["nodes"].append({"mesh": 0, "weights": [1, 0]})
    scene = load(animate(document, "weights", [0, 1], [0, 1, 1, 0.5]))
    assert scene.at(0.5).vertices[::3].tolist() == [[2, 0, 6], [4, 0, 0]]
    assert scene.vertices[0].tolist() == [0, 0, 0]


def arm():
    """The triangle's second corner is on a joint at x = 1, and its third half on it."""
    document = Gltf([[0, 0, 0], [2, 0, 0], [1, 1, 0]])
    document.primitive["attributes"] |= {
        "JOINTS_0": document.accessor([[0, 1, 0, 0]] * 3, "u1"),
        "WEIGHTS_0": document.accessor([[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0.5, 0, 0]]),
    }
    document["nodes"] = [
        {"mesh": 0, "skin": 0, "translation": [9, 9, 9]},
        {"name": "shoulder", "children": [2]},
        {"name": "elbow", "translation": [1, 0, 0]},
    ]
    inverses = [np.eye(4).ravel(), tf.translate((-1, 0, 0)).T.ravel()]
    document["skins"] = [{"joints": [1, 2], "inverseBindMatrices": document.accessor(inverses)}]
    return animate(document, "rotation", [0, 1], [[0, 0, 0, 1], [0, 0, HALF, HALF]], node=2)


def test_a_skin_follows_its_joints_however_they_are_moved(load):
    scene, bent = load(arm()), [[0, 0, 0], [1, 1, 0], [0.5, 0.5, 0]]
    close(scene.at(1).vertices, bent)
    close(pickle.loads(pickle.dumps(scene)).at(1).vertices, bent)
    close(scene.moved({"shoulder/elbow": tf.place((1, 0, 0), (0, 0, 90))}).vertices, bent)
    close(
        scene.moved({"shoulder": tf.translate((0, 0, 5))}).at(1).vertices, np.add(bent, (0, 0, 5))
    )


def test_a_skins_own_node_cannot_move_it(load):
    document = arm()
    document["nodes"][0]["name"] = "sleeve"
    with pytest.warns(RaycastWarning, match="'sleeve' follows only its joints, such as 'shoulder'"):
        load(document).moved({"sleeve": np.eye(4)})


def test_a_placed_model_plays_too(load, read):
    scene = Scene.from_nodes([Node("a", load(arm()), transform=tf.scale(2))])
    in_file = read("s.toml", 'version = 1\n[[objects]]\nmesh = "a.glb"\nscale = 2')
    for own in scene, in_file:
        assert own.duration == 1
        close(own.at(1).vertices[1], [2, 2, 0])


def two_clips():
    document = animate(Gltf(), "translation", [0, 1], [[0, 0, 0], [5, 0, 0]], name="slide")
    document["nodes"].append({"mesh": 0})
    return animate(document, "translation", [0, 2], [[0, 0, 0], [0, 6, 0]], node=1, name="rise")


def test_the_choice_of_clip(load):
    scene = load(two_clips())
    assert (scene.clips, scene.duration) == ({"slide": 1, "rise": 2}, 1)
    for clip, (x, y) in (None, (5, 0)), ("rise", (0, 3)), (1, (0, 3)), ("all", (5, 3)):
        for start in scene, scene.at(2, "rise"), scene.at(1, "slide"):
            assert start.at(1, clip).vertices[::3].tolist() == [[x, 0, 0], [0, y, 0]]


def test_mistakes(load):
    scene = load(two_clips())
    for arguments, message in (
        ((1, "Rise"), "did you mean 'rise'"),
        ((1, 2), "clip must be from 0 to 1"),
        ((math.nan,), "seconds must be from"),
        (("1",), "seconds must be a number"),
    ):
        with pytest.raises(InputError, match=message):
            scene.at(*arguments)
    still = load(Gltf())
    assert still.at(3) is still and still.duration == 0


def test_a_camera_rides_on_its_node(load):
    document = animate(Gltf(), "translation", [0, 1], [[0, 0, 2], [0, 0, 4]], node=1)
    document["nodes"].append({"name": "eye", "camera": 0})
    document["cameras"] = [{"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1}}]
    assert load(document).at(0.5).cameras["eye"].eye.tolist() == [0, 0, 3]


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([1, 0], TRIANGLE[:2], r"samplers\[0\].input: must hold .* rising"),
        ([0, 1], TRIANGLE, "has 3 values for 2 times"),
        ([0], [[np.nan, 0, 0]], "finite"),
    ],
)
def test_a_damaged_animation_is_left_out(load, times, values, message):
    with pytest.warns(RaycastWarning, match=f"a.glb: an animation is left out: .*{message}"):
        scene = load(animate(Gltf(), "scale", times, values))
    assert scene.vertices.tolist() == TRIANGLE and not scene.clips


def test_a_walking_fox_is_exact_and_keeps_its_ids(models):
    fox = raycast.load(models.parent / "appearance" / "Fox.glb")
    camera = raycast.Camera.framing(fox, width=200, height=150)
    pose = fox.at(0.3, "Walk")
    assert raycast.cross_check(pose, camera).identical
    assert (pose.faces == fox.faces).all() and 5 < np.abs(pose.vertices - fox.vertices).max() < 60
