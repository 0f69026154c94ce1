"""Real processes and real signals."""

import errno
import logging
import os
import signal
import socket
import sys

import numpy as np
import psutil
import pytest

import raycast
from raycast import Camera, WorkerError, shapes
from raycast.parallel.link import Link
from tests.parallel import tasks

METHODS = ["fork", "forkserver", "spawn"]
PRELUDE = """
        import multiprocessing, pickle, sys, raycast
        scene = raycast.shapes.torus()
        camera = raycast.Camera.framing(scene, width=200, height=150)
"""
NAPPING = """
    import sys
    from tests.parallel import tasks
    if __name__ == "__main__":
        try:
            tasks.run(tasks.Nap(), start_method=sys.argv[1])
        except KeyboardInterrupt:
            sys.exit(130)
"""


def shared_memory():
    return set(os.listdir("/dev/shm")) if sys.platform == "linux" else set()


def assert_gone(processes):
    alive = psutil.wait_procs(processes, timeout=2)[1]
    assert [p for p in alive if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("schedule", ["dynamic", "interleaved"])
def test_a_worker_killed_mid_tile(method, schedule, tmp_path):
    job = tasks.run(tasks.Trouble(once=tmp_path / "once"), start_method=method, schedule=schedule)
    np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)
    assert job.counters == 4 and job.failures.total() == 1


def test_a_tile_that_always_kills_ends_in_one_error_and_the_pool_goes_on():
    pool = tasks.dispatcher()
    with pytest.raises(WorkerError, match="failed 3 times: its worker died of SIGKILL"):
        list(pool.run([tasks.Trouble()]))
    [job] = pool.run([tasks.Count()])
    pool.close()
    np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)


def test_workers_killed_between_frames_and_during_one():
    scene = shapes.torus()
    camera = Camera.framing(scene, width=640, height=480)
    others, done = set(psutil.Process().children()), []

    def kill(pixels):
        done.append(pixels)
        if len(done) in (5, 40):
            next(iter(set(psutil.Process().children()) - others)).kill()

    with raycast.Renderer(scene, 2, tile_size=64) as pool:
        assert pool.render(camera, progress=kill) == raycast.render(scene, camera)
        for worker in set(psutil.Process().children()) - others:
            worker.kill()
        assert pool.render(camera) == raycast.render(scene, camera)
    assert set(psutil.Process().children()) <= others


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stop", ["ctrl-c", "kill"])
def test_stopping_the_parent_leaves_nothing(script, method, stop):
    before, parent = shared_memory(), script(NAPPING, method)
    assert int(parent.stdout.readline()) != int(parent.stdout.readline())
    family = psutil.Process(parent.pid).children(recursive=True)
    held = {mapping.path for process in family for mapping in process.memory_maps()}
    os.killpg(parent.pid, signal.SIGINT) if stop == "ctrl-c" else parent.kill()
    assert parent.communicate(timeout=30) == ("", "")  # A tile would take ten minutes.
    assert parent.returncode == (130 if stop == "ctrl-c" else -signal.SIGKILL)
    assert_gone(family)
    assert not {f"/dev/shm/{name}" for name in shared_memory() - before} & held


def test_a_renderer_that_is_never_closed(script):
    source = f"""{PRELUDE}
        renderer = raycast.Renderer(scene, 2)
        renderer.render(camera)
        print(*(child.pid for child in multiprocessing.active_children()))
    """
    output, error = script(source).communicate(timeout=120)
    assert error == "" and len(output.split()) == 2
    assert not any(psutil.pid_exists(int(pid)) for pid in output.split())


def test_a_queried_scene_in_a_spawned_child_and_rendering_in_a_users_pool(script):
    source = f"""{PRELUDE}
        def work(scene):
            return raycast.render(scene, camera, workers=2), scene.cast((0.5, 9, 0), (0, -1, 0)).t
        if __name__ == "__main__":
            ours = work(scene)
            for method in "spawn", "fork":
                with multiprocessing.get_context(method).Pool(2) as pool:
                    print(pool.map(work, [scene] * 2) == [ours] * 2)
    """
    assert script(source).communicate(timeout=200) == ("True\nTrue\n", "")


@pytest.mark.parametrize("method", [None, "forkserver", "spawn"])
def test_a_script_without_a_main_guard(script, method):
    source = f"""{PRELUDE}
        frame = raycast.render(scene, camera, workers=2, start_method={method!r})
        print(frame == raycast.render(scene, camera))
    """
    output, error = script(source).communicate(timeout=120)
    if method is None and sys.platform == "linux":
        assert (output, error) == ("True\n", "")
    else:
        assert error.count("Traceback") == error.count('if __name__ == "__main__"') == 1


def test_the_hosts_start_method_is_left_open(script):
    source = f"""{PRELUDE}
        if __name__ == "__main__":
            for method in None, "fork", "spawn", "forkserver":
                raycast.render(scene, camera, workers=2, start_method=method)
            print(multiprocessing.get_start_method(allow_none=True))
    """
    assert script(source).communicate(timeout=120) == ("None\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs memfd_create")
def test_too_little_shared_memory(script, monkeypatch):
    """A limit on file size makes the system refuse the pages, as a full tmpfs would."""
    source = f"""{PRELUDE}
        import resource
        raycast.render(scene, camera)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            raycast.render(scene, camera, workers=2)
        except raycast.WorkerError as error:
            print(error)
    """
    output, error = script(source).communicate(timeout=120)
    assert "cannot share 24" in output and "thread" in output and error == ""

    def full(name):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "memfd_create", full, raising=False)
    np.testing.assert_array_equal(tasks.run(tasks.Count()).layers["number"], tasks.NUMBERS)


@pytest.mark.parametrize(("method", "pools"), [("fork", 50), ("forkserver", 2), ("spawn", 2)])
def test_each_line_is_logged_whole_and_once(method, pools, tmp_path, monkeypatch):
    """A forked worker inherits the file's handler, and must not write to it too."""
    monkeypatch.setattr("raycast.parallel.dispatch.PATIENCE", 60)  # No tile is drawn twice.
    logger, handler = logging.getLogger("chat"), logging.FileHandler(tmp_path / "log")
    handler.setFormatter(logging.Formatter("%(processName)s: %(message)s"))
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    expected = [
        f"raycast-{worker}: the 8x4 tile at (0, {4 * worker}) line {line} {'.' * 300}"
        for worker in range(2)
        for line in range(100)
    ]
    try:
        for _ in range(pools):
            tasks.run(
                tasks.Chatter(), start_method=method, schedule="interleaved", tile_size=(8, 4)
            )
    finally:
        logger.removeHandler(handler)
        handler.close()
    assert sorted((tmp_path / "log").read_text().splitlines()) == sorted(expected * pools)


def test_workers_log_their_tiles(caplog):
    with caplog.at_level(logging.DEBUG, "raycast"):
        tasks.run(tasks.Count())
    assert [record.process != os.getpid() for record in caplog.records] == [True] * 4


def test_a_fork_while_another_thread_compiles(script):
    source = f"""{PRELUDE}
        import threading, time
        from numba.core.compiler_lock import global_compiler_lock
        renderer, held = raycast.Renderer(scene, 2), threading.Event()
        renderer.render(camera.resized(1, 1))  # This starts only the first worker.
        def compile_slowly():
            with global_compiler_lock:
                held.set(), time.sleep(0.5)
        threading.Thread(target=compile_slowly).start(), held.wait()
        print(renderer.render(camera) == renderer.render(camera, "zbuffer"))
    """
    assert script(source).communicate(timeout=120)[0] == "True\n"


def test_a_death_is_noticed_while_another_process_holds_the_link():
    pool = tasks.dispatcher(1, executor="process")
    list(pool.run([tasks.Count()]))
    worker = pool.executor._running[0]
    ours, held_open = socket.socketpair()
    worker.link = Link(ours, waits=False)
    worker.process.kill()
    with held_open:
        [job] = pool.run([tasks.Count()])
    pool.close()
    np.testing.assert_array_equal(job.layers["number"], tasks.NUMBERS)


@pytest.mark.parametrize(
    "body",
    [
        "signal.signal(signal.SIGCHLD, signal.SIG_IGN); raycast.render(scene, camera, workers=2)",
        "resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)); "
        "[raycast.render(scene, camera.resized(9, 9), workers=2) for _ in range(90)]",
        "pool = raycast.Renderer(scene, 2); stream = pool.render_many([camera] * 4); next(stream); "
        "os.wait() if os.fork() else os._exit(pool.render(camera) is None); list(stream)",
    ],
)
def test_unusual_hosts(script, body):
    source = f"""{PRELUDE}
        import os, resource, signal
        {body}
    """
    assert script(source, PYTHONWARNINGS="ignore").communicate(timeout=120) == ("", "")


def test_a_fork_while_another_thread_works_out_a_cached_value(script):
    source = f"""{PRELUDE}
        import threading
        from raycast.rendering.task import FrameTask
        class Stuck:
            @property
            def camera(self):
                inside.set(), threading.Event().wait()
        inside = threading.Event()
        threading.Thread(target=FrameTask._grid.__get__, args=(Stuck(),), daemon=True).start()
        inside.wait()
        print(raycast.render(scene, camera, workers=2) == raycast.render(scene, camera))
    """
    assert script(source).communicate(timeout=120)[0] == "True\n"
