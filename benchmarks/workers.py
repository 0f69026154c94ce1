"""What a second core and a second process bring."""

import contextlib
import multiprocessing
import statistics
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import psutil

import raycast
from benchmarks.peers import built
from benchmarks.timing import Table, Unavailable, one_core, turns
from benchmarks.workloads import Workload
from bvh.tree import statistics as tree_statistics
from raycast.cores import usable_cores


def need_cores() -> None:
    if usable_cores() < 2:
        raise Unavailable("it needs two cores")


def threads(workloads: list[Workload]) -> None:
    """Building the BVH on all usable cores, and on one."""
    need_cores()
    table = Table(f"{usable_cores()} cores", "1 core")
    for name, scene, _ in workloads:
        job = partial(built, scene.vertices, scene.faces)
        table.race(name, job, one_core()(job))


def _on_request(scene: Any, camera: Any, pipe: Any) -> None:
    with raycast.Renderer(scene, 1) as renderer:
        while pipe.recv():
            start = time.perf_counter()
            renderer.render(camera)
            pipe.send(time.perf_counter() - start)


@contextlib.contextmanager
def _unrelated(scene: Any, camera: Any) -> Iterator[tuple[Any, list[float]]]:
    """A job in which two processes each draw a frame of their own, and the seconds a frame."""
    context, seconds = multiprocessing.get_context("fork"), []
    ours, theirs = zip(context.Pipe(), context.Pipe(), strict=True)
    for pipe in theirs:
        context.Process(target=_on_request, args=(scene, camera, pipe), daemon=True).start()

    def job() -> None:
        for pipe in ours:
            pipe.send(True)
        seconds.append(1 / sum(1 / pipe.recv() for pipe in ours))

    yield job, seconds
    for pipe in ours:
        pipe.send(False)


def workers(workloads: list[Workload]) -> None:
    """A warm pool of two against one worker and two unrelated processes, in turns. By medians."""
    need_cores()
    columns = "1 worker ms", "2 workers ms", "speed-up", "unrelated", "share"
    print(" " * 26 + "".join(f"{name:>14}" for name in columns))
    for name, scene, camera in workloads:
        raycast.render(scene, camera)
        for view in camera, camera.resized(3840, 2160):
            one, two = raycast.Renderer(scene, 1), raycast.Renderer(scene, 2)
            with _unrelated(scene, view) as (job, seconds), two:
                times = turns(partial(one.render, view), partial(two.render, view), job, seconds=10)
            alone, paired, ceiling = map(statistics.median, (*times[:2], seconds[1:]))
            figures = alone * 1e3, paired * 1e3, alone / paired, alone / ceiling, ceiling / paired
            print(
                f"{name} {view.width}x{view.height}".ljust(26)
                + "".join(f"{k:14.2f}" for k in figures)
            )


def _family_memory(scene: Any, camera: Any, count: int, method: str) -> float:
    with raycast.Renderer(scene, count, executor="process", start_method=method) as renderer:
        for _ in range(3):
            renderer.render(camera)
        time.sleep(0.2)
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return sum(process.memory_full_info().pss for process in family)


def sharing(workloads: list[Workload]) -> None:
    """Proportional set size that each further worker adds, less what it adds to a tiny scene."""
    _, scene, camera = max(workloads, key=lambda own: len(own.scene.faces))
    size = scene.vertices.nbytes + scene.faces.nbytes + tree_statistics(scene.bvh).bytes
    print(f"The scene and its tree take {size / 2**20:.0f} MiB.")
    for method in "fork", "forkserver", "spawn":
        tiny, large = (
            (_family_memory(own, camera, 12, method) - _family_memory(own, camera, 2, method)) / 10
            for own in (raycast.shapes.box(), scene)
        )
        extra = f"{(large - tiny) / 2**20:.1f} MiB, or {(large - tiny) / size:.1%} of the scene"
        print(f"{method:12}an interpreter of {tiny / 2**20:.0f} MiB, and {extra}")


def prediction(_: list[Workload]) -> None:
    """The schedules on scenes/lopsided.toml, measured and predicted."""
    need_cores()
    scene = raycast.load("example:lopsided")
    camera = scene.cameras["front"].resized(3840, 2160)
    print(raycast.scale(scene, camera, workers=2, modes="strong", repeats=20))
