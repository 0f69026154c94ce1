"""Workers that stop without dying."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest

import raycast
from raycast import Camera, shapes
from raycast.parallel.link import Link
from raycast.parallel.task import Plan
from tests.parallel import tasks

SCENE = shapes.torus()
CAMERAS = raycast.turntable(
    Camera.framing(SCENE, width=200, height=150), (0, 0, 0), 12, up=(1, 1, 0)
)
SCHEDULES = ["dynamic", "interleaved", "rectangles"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("raycast.parallel.dispatch.PATIENCE", 0.2)


@pytest.fixture
def unseen(monkeypatch):
    """As on a machine that swaps, nothing but the time tells that a worker has stalled."""
    monkeypatch.setattr("raycast.parallel.processes._is_stopped", lambda worker: False)


@dataclass(frozen=True)
class Late(tasks.Count):
    """Whoever first gets the first tile spoils it, again and again, and never ends."""

    once: Path = Path()

    def draw(self, resources, tile, out):
        if tile[:2] == (0, 0) and not self.once.exists():
            self.once.write_text(str(os.getpid()))
            while True:
                for layer in out.values():
                    layer[:] = -1
                time.sleep(0.001)
        return super().draw(resources, tile, out) if out else "done"


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_late_worker_spoils_neither_this_frame_nor_a_later_one(schedule, tmp_path):
    pool = tasks.dispatcher(schedule=schedule)
    for task in Late(once=tmp_path / "once"), tasks.Count(), tasks.Count():
        [job] = pool.run([task])
        time.sleep(0.02)
        np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)
        assert job.counters == 4
    assert not psutil.pid_exists(int((tmp_path / "once").read_text())) and pool.executor.deaths == 1
    pool.close()


def test_a_late_batch_is_done_again(tmp_path):
    pool = tasks.dispatcher()
    jobs = pool.run([Late(Plan(1, 1, {}), tmp_path / "once")] * 9)
    assert [job.value for job in jobs] == ["done"] * 9
    pool.close()


def workers_of(renderer):
    return [own.process.pid for own in renderer._dispatcher.executor._running.values()]


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_worker_that_is_stopped_between_frames_and_comes_back(schedule, unseen):
    with raycast.Renderer(SCENE, 2, schedule=schedule) as pool:
        pool.render(CAMERAS[0])
        os.kill(pid := workers_of(pool)[1], signal.SIGSTOP)
        frames = [pool.render(camera) for camera in CAMERAS[:4]]
        os.kill(pid, signal.SIGCONT)
        frames += pool.render_many(CAMERAS[4:])
    assert frames == [raycast.render(SCENE, camera) for camera in CAMERAS]


def test_all_workers_are_stopped(monkeypatch):
    monkeypatch.setattr("raycast.parallel.processes._CHECK_SECONDS", 0.1)
    with raycast.Renderer(SCENE, 2) as pool:
        pool.render(CAMERAS[0])
        for pid in workers_of(pool):
            os.kill(pid, signal.SIGSTOP)
        assert pool.render(CAMERAS[1]) == raycast.render(SCENE, CAMERAS[1])


def test_the_parent_does_not_wait_to_send_to_a_stopped_worker(unseen):
    @dataclass(frozen=True)
    class Heavy(tasks.Count):
        def __reduce__(self):
            return tasks.Count, (self.plan,), {"ballast": bytes(20 << 20)}

    pool = tasks.dispatcher(schedule="interleaved")
    list(pool.run([tasks.Count()]))
    os.kill(pool.executor._running[0].process.pid, signal.SIGSTOP)
    [job] = pool.run([Heavy()])
    pool.close()
    np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)


def test_the_parent_s_messages_do_not_grow_with_the_tiles(monkeypatch):
    sent, send = [], Link.send
    with raycast.Renderer(SCENE, 2, tile_size=4) as pool:
        pool.render(CAMERAS[0])
        monkeypatch.setattr(Link, "send", lambda *own: sent.append(own) or send(*own))
        assert pool.render(CAMERAS[1]) == raycast.render(SCENE, CAMERAS[1])
    assert len(sent) <= 6  # for 1,900 tiles


@dataclass(frozen=True)
class Sleep(tasks.Count):
    seconds: float = 0

    def draw(self, resources, tile, out):
        time.sleep(self.seconds)
        return super().draw(resources, tile, out) if out else os.getpid()


def test_a_worker_that_is_only_slow_lives():
    pool = tasks.dispatcher(3)
    list(pool.run([Sleep(Plan(1, 1, {}), own) for own in [1.5] + [0.01] * 8]))
    pool.close()
    assert not pool.executor.deaths


def test_an_abandoned_job_has_no_free_tiles_left():
    pool = tasks.dispatcher(tile_size=1)
    next(jobs := pool.run([tasks.Count(), Sleep(seconds=0.1)]))
    [waiting] = pool._jobs.values()
    jobs.close()
    list(pool.run([tasks.Count()]))
    pool.close()
    assert waiting.unfinished > 32


def test_a_worker_that_never_gets_to_a_tile():
    class Poison(tasks.Count):
        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(raycast.WorkerError, match="failed 3 times: its worker exited with code 1"):
        tasks.run(Poison())
