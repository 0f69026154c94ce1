"""Scaling experiments on a scene."""

import base64
import functools
import io
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from raycast.arrays import Kind
from raycast.camera.camera import Camera
from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.files import PathLike
from raycast.frame.frame import picture
from raycast.parallel.choose import EXECUTORS, MAX_WORKERS, Scheduler
from raycast.parallel.schedules import SCHEDULES, TileSize, as_tile_size
from raycast.parallel.task import Resources
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import render
from raycast.rendering.task import FrameTask
from raycast.scaling.report import ScalingReport, hardware, make_folder
from raycast.scaling.results import Row
from raycast.scaling.study import MODES, Study
from raycast.scene.look import Look
from raycast.scene.scene import Scene, scene_of
from raycast.validation import choice, each, instance, whole
from raycast.version import __version__

_PICTURE_SIDE = 640


def scale(
    scene: Scene,
    camera: Camera,
    folder: PathLike | None = None,
    *,
    workers: Iterable[int] | None = None,
    tile_sizes: Iterable[int | TileSize | None] = (None,),
    schedules: Iterable[str] = SCHEDULES,
    executors: Iterable[str] | None = None,
    modes: Iterable[str] = MODES,
    warmups: int = 2,
    repeats: int = 10,
    method: str = "raycast",
    cull_backfaces: bool = False,
    look: Look | str | None = None,
    start_method: str | None = None,
    scheduler: Scheduler | None = None,
    progress: Callable[[float], object] | None = None,
) -> ScalingReport:
    """Time every combination of the listed options, and save the report if there is a `folder`.

    One worker is always measured too. `progress` is called with each run's share of the whole.
    """
    instance(scene, "scene", Scene), instance(camera, "camera", Camera)
    cores, usual = usable_cores(), "process" if scheduler is None else "dask"
    if workers is None:
        workers = [*(2**power for power in range(cores.bit_length())), max(cores, 2)]
    counts = sorted({1, *_distinct(workers, lambda count: whole(count, "workers", 1, MAX_WORKERS))})
    kinds = _distinct(executors or usual, lambda name: choice(name, "executor", EXECUTORS))
    if ("dask" in kinds) != (scheduler is not None):
        raise InputError("the dask executor needs a scheduler, and no other takes one")
    sharings = [
        (schedule, size)
        for schedule in _distinct(schedules, lambda name: choice(name, "schedule", SCHEDULES))
        for size in ([None] if schedule == "rectangles" else _distinct(tile_sizes, as_tile_size))
    ]
    modes = _distinct(modes, lambda name: choice(name, "mode", MODES))
    rounds = whole(warmups, "warmups", 0), whole(repeats, "repeats")
    if folder is not None:
        make_folder(folder)
    options, resources = FrameOptions.checked(method, cull_backfaces, look), Resources()
    if options.look:  # Every run must do the same work, and all of it in the workers.
        options = replace(options, look=replace(options.look, time_limit=None, denoise=False))

    @functools.cache
    def grown(factor: int) -> FrameTask:
        view = _resized(camera, math.sqrt(factor))
        return FrameTask.prepare(scene, view, options, resources)

    grown(counts[-1] if "weak" in modes else 1).warm_up(resources)
    unbuilt, start = (
        scene_of(scene.geometry.unbuilt(), {}, scene.lights, scene.settings),
        time.perf_counter(),
    )
    FrameTask.prepare(unbuilt, camera, options, {})
    job = _describe(scene, grown(1), rounds) | {"build_seconds": time.perf_counter() - start}
    study = Study(grown, resources, counts, sharings, modes, *rounds, start_method, scheduler)
    runs, predictions = list[Row](), list[Row]()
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


def _distinct(values: object, check: Callable[[object], Kind]) -> list[Kind]:
    if not (checked := list(dict.fromkeys(map(check, each(values))))):
        raise InputError("a list of options to try must not be empty")
    return checked


def _resized(camera: Camera, zoom: float) -> Camera:
    return camera.resized(max(round(camera.width * zoom), 1), max(round(camera.height * zoom), 1))


def _describe(scene: Scene, task: FrameTask, rounds: tuple[int, int]) -> Row:
    return {
        "raycast": __version__,
        "triangles": scene.face_count,
        "size": f"{task.camera.width}x{task.camera.height}",
        "method": task.options.method,
        "look": task.options.look.name if task.options.look else "none",
        "samples": task.shading.samples if task.shading else 1,
        "warmups": rounds[0],
        "repeats": rounds[1],
    }


def _picture(scene: Scene, task: FrameTask) -> str:
    camera = _resized(task.camera, min(_PICTURE_SIDE / max(task.plan.width, task.plan.height), 1))
    frame = render(scene, camera, task.options.method, cull_backfaces=task.options.cull_backfaces)
    picture(frame).convert("L").save(file := io.BytesIO(), "PNG")
    return base64.b64encode(file.getvalue()).decode()
