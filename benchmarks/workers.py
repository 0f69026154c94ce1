"""What a second core and a second process bring."""

import multiprocessing
import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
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


def _frames_alone(scene: Any, camera: Any, barrier: Any, times: Any) -> None:
    barrier.wait()
    own = turns(partial(raycast.render, scene, camera))[0]
    times.put([min(own), statistics.median(own)])


def _unrelated(scene: Any, camera: Any) -> Any:
    """The best and the median seconds for each frame of two processes that share no work."""
    context = multiprocessing.get_context("fork")
    barrier, times = context.Barrier(2), context.SimpleQueue()
    pair = [
        context.Process(target=_frames_alone, args=(scene, camera, barrier, times)) for _ in "ab"
    ]
    for process in pair:
        process.start()
    for process in pair:
        process.join()
    return 1 / (1 / np.array(times.get()) + 1 / np.array(times.get()))


def workers(workloads: list[Workload]) -> None:
    """A warm pool of two against one worker, and two unrelated processes: best, and (median)."""
    need_cores()
    columns = "1 worker ms", "2 workers ms", "speed-up", "unrelated"
    print(" " * 26 + "".join(f"{name:>16}" for name in columns))
    for name, scene, camera in workloads:
        for view in camera, camera.resized(3840, 2160):
            with raycast.Renderer(scene, 1) as one, raycast.Renderer(scene, 2) as two:
                times = turns(
                    *(partial(own.render, view) for own in [one] * 3 + [two] * 3), seconds=4
                )
            alone, paired = (np.quantile(own, (0, 0.5)) for own in (times[:3], times[3:]))
            figures = alone * 1e3, paired * 1e3, alone / paired, alone / _unrelated(scene, view)
            cells = (f"{best:.2f} ({middle:.2f})".rjust(16) for best, middle in figures)
            print(f"{name} {view.width}x{view.height}".ljust(26) + "".join(cells))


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
            (_family_memory(own, camera, 4, method) - _family_memory(own, camera, 2, method)) / 2
            for own in (raycast.shapes.box(), scene)
        )
        extra = f"{(large - tiny) / 2**20:.1f} MiB, or {(large - tiny) / size:.1%} of the scene"
        print(f"{method:12}an interpreter of {tiny / 2**20:.0f} MiB, and {extra}")


def prediction(_: list[Workload]) -> None:
    """The schedules on scenes/lopsided.toml, measured and predicted."""
    need_cores()
    scene = raycast.load(Path(__file__).parents[1] / "scenes" / "lopsided.toml")
    camera = scene.cameras["front"].resized(3840, 2160)
    print(raycast.scale(scene, camera, workers=2, modes="strong", repeats=20))
