"""A scene for each camera, and what workers are sent of it."""

import pytest

import raycast
from raycast import Camera, InputError, Look, Node, Renderer, Scene, shapes
from raycast import transforms as tf
from raycast.parallel import processes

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
