"""Scaling experiments on a scene."""

import base64
import dataclasses
import functools
import io
import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from raycast.camera.camera import Camera
from raycast.checks import choice, instance, whole
from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.formats.files import PathLike
from raycast.frame.pictures import picture
from raycast.frametask import FrameTask
from raycast.parallel.choose import EXECUTORS, MAX_WORKERS
from raycast.parallel.lab.report import ScalingReport, hardware, make_folder
from raycast.parallel.lab.study import MODES, Study
from raycast.parallel.schedules import SCHEDULES, as_tile_size
from raycast.parallel.task import Resources
from raycast.pipeline import render
from raycast.scene.look import Look
from raycast.scene.scene import Scene
from raycast.version import __version__

_PICTURE_SIDE = 640


def scale(
    scene: Scene,
    camera: Camera,
    folder: PathLike | None = None,
    *,
    workers: Iterable[int] | None = None,
    tile_sizes: Iterable[Any] = (None,),
    schedules: Iterable[str] = SCHEDULES,
    executors: Iterable[str] | None = None,
    modes: Iterable[str] = MODES,
    warmups: int = 2,
    repeats: int = 10,
    method: str = "raycast",
    cull_backfaces: bool = False,
    look: Look | str | None = None,
    start_method: str | None = None,
    scheduler: Any = None,
    progress: Callable[[float], Any] | None = None,
) -> ScalingReport:
    """Time every combination of the listed options, and save the report if there is a `folder`.

    One worker is always measured too. `progress` is called with each run's share of the whole.
    """
    instance(scene, "scene", Scene), instance(camera, "camera", Camera)
    cores, usual = usable_cores(), "process" if scheduler is None else "dask"
    if workers is None:
        workers = [*(2**power for power in range(cores.bit_length())), max(cores, 2)]
    counts = sorted({1, *_each(workers, lambda count: whole(count, "workers", 1, MAX_WORKERS))})
    kinds = _each(executors or usual, lambda name: choice(name, "executor", EXECUTORS))
    if ("dask" in kinds) != (scheduler is not None):
        raise InputError("the dask executor needs a scheduler, and no other takes one")
    sharings = [
        (schedule, size)
        for schedule in _each(schedules, lambda name: choice(name, "schedule", SCHEDULES))
        for size in ([None] if schedule == "rectangles" else _each(tile_sizes, as_tile_size))
    ]
    modes = _each(modes, lambda name: choice(name, "mode", MODES))
    rounds = whole(warmups, "warmups", 0), whole(repeats, "repeats")
    if folder is not None:
        make_folder(folder)
    resources: Resources = {}

    @functools.cache
    def grown(factor: int) -> FrameTask:
        view = _resized(camera, math.sqrt(factor))
        return FrameTask.prepare(scene, resources, view, method, cull_backfaces, look)

    grown(counts[-1] if "weak" in modes else 1).warm_up(resources)
    start = time.perf_counter()
    FrameTask.prepare(dataclasses.replace(scene), {}, camera, method, cull_backfaces, look)
    job = _describe(scene, grown(1), look, rounds) | {"build_seconds": time.perf_counter() - start}
    study = Study(grown, resources, counts, sharings, modes, *rounds, start_method, scheduler)
    runs, predictions = list[Any](), list[Any]()
    for kind in kinds:
        for run in study.runs(kind):
            runs.append(run)
            if progress:
                progress(1 / (len(kinds) * len(counts) * len(sharings) * len(modes)))
        costs = study.costs(kind)
        predictions += study.predictions(kind, costs)
    cells = {"x": costs.xs.tolist(), "y": costs.ys.tolist(), "seconds": costs.cells.tolist()}
    report = ScalingReport(hardware(), job, runs, predictions, cells, _picture(scene, grown(1)))
    if folder is not None:
        report.save(folder)
    return report


def _each(values: Any, check: Callable[[Any], Any]) -> list[Any]:
    """One value will do for a list."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    if not (checked := list(dict.fromkeys(map(check, values if several else [values])))):
        raise InputError("a list of options to try must not be empty")
    return checked


def _resized(camera: Camera, zoom: float) -> Camera:
    return camera.resized(max(round(camera.width * zoom), 1), max(round(camera.height * zoom), 1))


def _describe(scene: Scene, task: FrameTask, look: Any, rounds: tuple[int, int]) -> dict[str, Any]:
    return {
        "raycast": __version__,
        "triangles": len(scene.faces),
        "size": f"{task.camera.width}x{task.camera.height}",
        "method": task.method,
        "look": getattr(look, "name", look or "none"),
        "samples": task.rig.samples if task.rig else 1,
        "warmups": rounds[0],
        "repeats": rounds[1],
    }


def _picture(scene: Scene, task: FrameTask) -> str:
    camera = _resized(task.camera, min(_PICTURE_SIDE / max(task.plan.width, task.plan.height), 1))
    frame = render(scene, camera, task.method, cull_backfaces=task.cull_backfaces)
    picture(frame).convert("L").save(file := io.BytesIO(), "PNG")
    return base64.b64encode(file.getvalue()).decode()
