"""A real Dask scheduler and its workers, as separate processes on loopback."""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import raycast
from raycast import Camera, Look, Renderer, WorkerError, shapes
from raycast.cli import run
from tests.parallel import tasks

distributed = pytest.importorskip("distributed")
SCENE = shapes.torus()
CAMERA = Camera.framing(SCENE, width=320, height=200)
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
HASTY = """
    import raycast.cli, raycast.parallel.cluster
    raycast.parallel.cluster.CONNECT_SECONDS = 3
    raycast.cli.main()
"""


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


class Dask:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.start(
            "scheduler", "--port", "0", "--scheduler-file", file := folder / "scheduler.json"
        )
        text = eventually(
            lambda: file.exists() and file.read_text().endswith("}") and file.read_text()
        )
        self.address = json.loads(text)["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def start(self, *arguments):
        command = sys.executable, "-m", "dask", *arguments, *LOCAL
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment, **quiet))

    def add_worker(self):
        self.start("worker", self.address, "--nthreads", "1", "--no-nanny")

    def kill_worker(self):
        (process := self.processes.pop(1)).kill()
        process.wait()

    def staff(self, count):
        for _ in range(count + 1 - len(self.processes)):
            self.add_worker()
        eventually(lambda: len(self.client.nthreads()) == count)

    def holders(self):
        names = self.client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        return [sum(name.startswith("raycast") for name in own) for own in names]


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    dask = Dask(tmp_path_factory.mktemp("dask"))
    yield dask
    dask.client.close()
    for process in dask.processes:
        process.kill()
        process.wait()


@pytest.fixture
def dask(started):
    started.staff(2)
    yield started
    eventually(lambda: not any(started.holders()))


def test_the_same_bits_and_the_scene_sent_once(dask):
    look = Look("studio", samples=2)
    with Renderer(SCENE, scheduler=dask.client, tile_size=100) as pool:
        for _ in range(3):
            assert pool.render(CAMERA) == raycast.render(SCENE, CAMERA)
        assert pool.workers == 2 and dask.holders() == [1, 1]
        assert pool.render(CAMERA, "hzb", look=look) == raycast.render(SCENE, CAMERA, look=look)
    assert dask.client.submit(abs, -1).result() == 1  # A caller's client stays open.


def test_a_moved_scene_sends_only_what_changed(dask, monkeypatch):
    scene, sent = raycast.Scene.from_nodes([raycast.Node("ring", SCENE)]), []
    register = dask.client.register_plugin

    def counted(plugin, name):
        sent.append(len(pickle.dumps(plugin)))
        return register(plugin, name)

    monkeypatch.setattr(dask.client, "register_plugin", counted)
    with Renderer(scene, scheduler=dask.client) as pool:
        pool.render(CAMERA)
        assert sum(sent) > 150e3
        for step in range(8):
            sent.clear()
            moved = scene.moved({"ring": raycast.transforms.rotate("x", 10 * step)})
            assert pool.render(CAMERA, scene=moved) == raycast.render(moved, CAMERA)
            assert sum(sent) < 5e3
        assert max(dask.holders()) <= 3 + 2 * 5


@pytest.mark.parametrize("schedule", ["dynamic", "interleaved"])
def test_a_worker_is_killed_mid_job(dask, schedule):
    done = []

    def progress(pixels):
        done.append(pixels)
        if len(done) == 5:
            dask.kill_worker()

    with Renderer(SCENE, scheduler=dask.address, tile_size=40, schedule=schedule) as pool:
        assert pool.render(CAMERA, progress=progress) == raycast.render(SCENE, CAMERA)
    assert len(done) == 40 and len(dask.processes) == 2


def test_all_workers_leave_and_a_new_one_joins(dask):
    first, done = {process.pid for process in dask.processes}, []

    def progress(pixels):
        done.append(pixels)
        if len(done) == 3:
            dask.kill_worker(), dask.kill_worker(), dask.add_worker()

    pool = tasks.dispatcher(scheduler=dask.address, tile_size=2)
    [job] = pool.run([tasks.Count()], progress)
    pool.close()
    np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)
    assert set(job.layers["pid"].flat) - first == {dask.processes[-1].pid}


def test_a_tile_that_keeps_failing(dask):
    with pytest.raises(WorkerError, match="a planted fault"):
        tasks.run(tasks.Trouble(deadly=False), scheduler=dask.address)


def test_a_killed_client_leaves_no_scene_behind(dask, script):
    source = (
        "from tests.parallel.tasks import *; import sys; run(Nap(seconds=1), scheduler=sys.argv[1])"
    )
    client = script(source, dask.address)
    eventually(lambda: any(dask.holders()) and any(dask.client.processing().values()))
    client.kill()


def test_the_command_line_and_the_laboratory(dask, tmp_path):
    view = ["example:table", "--size", "160x120", "--scheduler", dask.address]
    assert run(["check", *view]) == 0
    assert run(["scale", *view, "-o", str(tmp_path), "--workers", "2", "--repeats", "1"]) == 0
    assert {own["executor"] for own in raycast.ScalingReport.load(tmp_path).runs} == {"dask"}


def test_no_scheduler_there(monkeypatch):
    monkeypatch.setattr("raycast.parallel.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(WorkerError, match=f"cannot use the Dask scheduler {address}"):
            raycast.render(SCENE, CAMERA, scheduler=address)


def test_a_stalled_worker(dask, monkeypatch):
    """It is stopped before it has been given the scene."""
    monkeypatch.setattr("raycast.parallel.dispatch.PATIENCE", 0.3)
    monkeypatch.setattr("raycast.parallel.cluster.BROADCAST_SECONDS", 0.3)
    dask.processes[1].send_signal(signal.SIGSTOP)
    try:
        with Renderer(SCENE, scheduler=dask.address) as pool:
            frame = pool.render(CAMERA)
    finally:
        dask.processes[1].send_signal(signal.SIGCONT)
    assert frame == raycast.render(SCENE, CAMERA)
    for address in dask.client.nthreads():  # It must not go on waiting for the scene.
        assert dask.client.submit(abs, -1, workers=[address], pure=False).result(timeout=30) == 1


def test_a_scheduler_that_dies_gives_one_line(tmp_path, script):
    dask, table = Dask(tmp_path), "example:table"
    try:
        dask.staff(1)
        dask.client.close()
        job = f"--turntable 9999 --size 64x48 -o #.depth.png --scheduler {dask.address}"
        command = script(HASTY, "render", table, *job.split())
        eventually((tmp_path / "0.depth.png").exists)
        dask.processes[0].kill()
        lines = command.communicate(timeout=60)[1].splitlines()
    finally:
        for process in dask.processes:
            process.kill()
            process.wait()
    assert command.returncode == 3 and len(lines) == 1 and "Dask scheduler" in lines[0]
