"""A scene for each camera, and what workers are sent of it."""

import dataclasses
import pickle

import numpy as np
import pytest

import raycast
from raycast import Camera, InputError, Look, Node, Renderer, Scene, shapes
from raycast import transforms as tf
from raycast.parallel import processes
from raycast.scene import instancing
from raycast.scene.tables import TREE, stored

SCENE = Scene.from_nodes([Node("ring", shapes.torus(segments=400)), Node("cone", shapes.cone(0.2))])
CAMERA = Camera.look_at((0, 1, 3), (0, 0, 0), width=96, height=64)
POSES = [SCENE.moved({"ring": tf.rotate("x", 20 * k + 10)}) for k in range(8)]


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_warm_workers_get_only_what_changed_and_drop_it_again(monkeypatch, start_method):
    sent, freeze = [], processes.freeze

    def counted(value):
        sent.append((frozen := freeze(value))[0].size + len(frozen[1]))
        return frozen

    monkeypatch.setattr(processes, "freeze", counted)
    options = {"look": Look("lit", samples=1), "maps": ["uv"]}
    with Renderer(SCENE, 2, start_method=start_method, tile_size=32) as renderer:
        renderer.render(CAMERA, **options)
        assert start_method == "fork" or sum(sent) > 20e6
        held = []
        for pose in POSES:
            sent.clear()
            frame = renderer.render(CAMERA, scene=pose, **options)
            assert frame.scene is pose and frame == raycast.render(pose, CAMERA, **options)
            assert 0 < sum(sent) < 20e3
            held.append(len(renderer._dispatcher.executor._running[0].resources))
        assert held[-1] == held[-3]
        sent.clear()
        assert renderer.render(CAMERA, **options) == raycast.render(SCENE, CAMERA, **options)
        assert not sent


@pytest.mark.parametrize("executor", ["serial", "thread", "process"])
def test_a_scene_for_each_camera(executor):
    scenes = [*POSES, shapes.box(), Scene.from_spheres([(0, 0, 0)], 1)]
    cameras = raycast.turntable(CAMERA, (0, 0, 0), len(scenes))
    with Renderer(SCENE, 2, executor=executor) as renderer:
        frames = list(renderer.render_many(cameras, scenes=iter(scenes)))
        assert frames == [*map(raycast.render, scenes, cameras)]
        assert [frame.scene for frame in frames] == scenes
        assert list(renderer.render_many(CAMERA, scenes=scenes))[1] == raycast.render(
            scenes[1], CAMERA
        )


@pytest.mark.parametrize(
    ("scenes", "message"),
    [
        (POSES, "for each of 2 cameras, not 8"),
        (iter(POSES), "the cameras ran out first"),
        (iter(POSES[:1]), "the scenes ran out first"),
        ([SCENE, "ring"], "each of scenes must be a raycast.Scene"),
    ],
)
def test_scenes_that_do_not_match(scenes, message):
    with pytest.raises(InputError, match=message):
        list(Renderer(SCENE, 1).render_many([CAMERA] * 2, scenes=scenes))


def test_a_job_resumes_but_for_the_scenes_that_differ(tmp_path):
    def job(scenes):
        return raycast.render_to_files(
            Renderer(SCENE, 1), CAMERA, tmp_path / "#.npz", scenes=scenes
        )

    assert job(POSES[:3]) == 3
    again = Scene.from_nodes(
        [Node("ring", shapes.torus(segments=400)), Node("cone", shapes.cone(0.2))]
    )
    assert job(iter([again.moved({"ring": tf.rotate("x", 10)}), POSES[5], POSES[2]])) == 1
    assert raycast.load_frame(tmp_path / "1.npz") == raycast.render(POSES[5], CAMERA)


def _news(old, new):
    """Bytes that a worker which has the old scene's tree lacks of the new one's."""
    had, parcels = (scene.geometry.packed(TREE).parcels for scene in (old, new))
    return sum(len(pickle.dumps(own)) for token, own in parcels.items() if token not in had)


def test_moving_a_tiny_mesh_sends_none_of_the_large_ones():
    rings = [Node(f"ring{k}", shapes.torus(1 + k, segments=80)) for k in range(40)]
    scene = Scene.from_nodes([*rings, Node("a", shapes.box()), Node("b", shapes.box(2))])
    first, second = (scene.moved({name: tf.translate((0, 1, 0))}) for name in "ab")
    assert _news(scene, first) < 50e3 and _news(first, second) < 50e3


def test_tiny_meshes_that_move_in_turn_are_soon_not_copied_any_more(monkeypatch):
    box = shapes.box(0.1)
    nodes = [Node(f"n{k}", box, transform=tf.translate((k / 50, 0, 0))) for k in range(50)]
    scene, copied, flatten = Scene.from_nodes(nodes), [], instancing.flatten
    monkeypatch.setattr(instancing, "flatten", lambda own: copied.append(own) or flatten(own))
    for k in range(10):
        pose = scene.moved({f"n{k}": tf.translate((0, 0.5, 0))})
        assert raycast.render(pose, CAMERA) == raycast.render(dataclasses.replace(pose), CAMERA)
    assert [len(own.mesh) for own in copied] == [49, 48, 0]


def test_many_small_meshes_share_one_tree():
    scene = Scene.from_nodes([Node(f"n{k}", shapes.sphere(segments=12)) for k in range(100)])
    assert stored(scene.geometry).face_count == scene.face_count


def test_meshes_that_touch_are_smoothed_apart_whether_or_not_they_are_copied():
    left, right = (
        Scene.from_arrays([(0, -1, 0), (0, 1, 0), (x, 0, -0.1)], [(0, 1, 2)[::-x]]) for x in (-1, 1)
    )
    frame = raycast.render(Scene.from_nodes([Node("l", left), Node("r", right)]), CAMERA)
    assert frame.face.max() == 1
    assert np.allclose(frame.shading_normal, frame.normal, atol=1e-6, equal_nan=True)


def test_each_scene_has_its_own_usual_look(tmp_path):
    lit = SCENE.with_lights([raycast.Light.ambient(0.3)])
    renderer, expected = Renderer(SCENE, 1), raycast.render(lit, CAMERA, look="lit").color
    [frame] = renderer.render_many([CAMERA], scenes=[lit], maps=["color"])
    raycast.render_to_files(renderer, CAMERA, tmp_path / "#.npz", scenes=[lit], maps=["color"])
    assert (frame.color == expected).all()
    assert (np.load(tmp_path / "0.npz")["color"] == expected).all()
