"""The same bits by every route, and streams of frames."""

import itertools
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import raycast
from raycast import Camera, Look, Renderer, WorkerError, shapes
from tests.parallel import tasks

SCENE = shapes.torus()
CAMERAS = raycast.turntable(Camera.framing(SCENE, width=150, height=90), (0, 0, 0), 7, up=(1, 1, 0))


@pytest.mark.parametrize("executor", ["serial", "thread", "process"])
@pytest.mark.parametrize("schedule", ["dynamic", "interleaved", "rectangles"])
@pytest.mark.parametrize(("workers", "tile_size"), [(1, 7), (2, None), (3, (64, 16))])
def test_the_same_frame_by_any_route(executor, schedule, workers, tile_size):
    with Renderer(
        SCENE, workers, executor=executor, schedule=schedule, tile_size=tile_size
    ) as pool:
        for method in "raycast", "zbuffer", "hzb":
            assert pool.render(CAMERAS[0], method) == raycast.render(SCENE, CAMERAS[0])


@pytest.mark.parametrize("method", ["fork", "forkserver", "spawn"])
def test_every_start_method_with_resources_that_come_later(method):
    look = Look("studio", samples=3)
    lens = Camera.fisheye((1, 1, 1), (0, 0, 0), width=37, height=23)
    with Renderer(SCENE, 2, start_method=method, tile_size=32) as pool:
        assert pool.render(CAMERAS[1], "zbuffer") == raycast.render(SCENE, CAMERAS[1])
        assert pool.render(CAMERAS[1], look=look) == raycast.render(SCENE, CAMERAS[1], look=look)
        assert pool.render(lens) == raycast.render(SCENE, lens)


@pytest.mark.parametrize("size", [(1, 1), (37, 23)])
@pytest.mark.parametrize("schedule", ["dynamic", "interleaved", "rectangles"])
def test_more_workers_than_tiles(size, schedule):
    camera = CAMERAS[0].resized(*size)
    assert raycast.render(SCENE, camera, workers=5, schedule=schedule) == raycast.render(
        SCENE, camera
    )


def test_workers_are_processes_that_live_across_frames():
    pool = tasks.dispatcher(schedule="interleaved")
    first, second = (set(job.layers["pid"].flat) for job in pool.run([tasks.Count()] * 2))
    pool.close()
    assert first == second and len(first) == 2 and os.getpid() not in first
    assert not any(map(psutil.pid_exists, map(int, first)))


@pytest.mark.parametrize("executor", ["thread", "process"])
def test_a_stream_is_in_order_and_reads_only_a_little_ahead(executor):
    taken = itertools.count()
    endless = (camera for camera, _ in zip(itertools.cycle(CAMERAS), taken, strict=False))
    with Renderer(SCENE, 2, executor=executor) as pool:
        for number, frame in zip(range(20), pool.render_many(endless), strict=False):
            assert frame == raycast.render(SCENE, CAMERAS[number % 7])
            assert pool.render(CAMERAS[0]) == raycast.render(SCENE, CAMERAS[0])
    assert next(taken) <= 23


def test_frames_that_are_kept_stay_whole_and_cost_few_descriptors():
    before = psutil.Process().num_fds()
    with Renderer(SCENE, 2) as pool:
        faces = [frame.face[5:] for frame in pool.render_many(CAMERAS * 30)]
    assert psutil.Process().num_fds() < before + 80
    for face, camera in zip(faces, CAMERAS * 30, strict=True):
        np.testing.assert_array_equal(face, raycast.render(SCENE, camera).face[5:])
    del faces, face
    assert psutil.Process().num_fds() <= before


def test_a_forked_child_keeps_its_frame_and_can_use_the_renderer():
    context = multiprocessing.get_context("fork")
    go, held = context.Event(), []

    def child():
        go.wait()
        os._exit(held[0] != raycast.render(SCENE, CAMERAS[1]) or pool.render(CAMERAS[1]) != held[0])

    with Renderer(SCENE, 2) as pool:
        pool.render(CAMERAS[0])
        held.append(pool.render(CAMERAS[1]))
        (process := context.Process(target=child)).start()
        held.clear()
        assert all(frame.face.max() >= 0 for frame in pool.render_many(CAMERAS[2:]))
        go.set()
        process.join()
        assert process.exitcode == 0
        assert pool.render(CAMERAS[2]) == raycast.render(SCENE, CAMERAS[2])


def test_threads_share_a_renderer():
    with Renderer(SCENE, 2) as pool, ThreadPoolExecutor(3) as threads:
        pool.render(CAMERAS[0])
        frames = list(threads.map(pool.render, CAMERAS * 3))
    assert frames == [raycast.render(SCENE, camera) for camera in CAMERAS * 3]


def test_progress_counts_every_pixel():
    done = []
    with Renderer(SCENE, 2, tile_size=50) as pool:
        pool.render(CAMERAS[0], progress=done.append)
    assert sorted(done) == [2000] * 3 + [2500] * 3


@pytest.mark.parametrize("executor", ["serial", "thread", "process"])
def test_a_tile_that_raises(executor, tmp_path):
    job = tasks.run(tasks.Trouble(deadly=False, once=tmp_path / "once"), executor=executor)
    np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)
    with pytest.raises(WorkerError, match=r"at \(0, 0\) failed 3 times: Zero.*a planted fault"):
        tasks.run(tasks.Trouble(deadly=False), executor=executor)
