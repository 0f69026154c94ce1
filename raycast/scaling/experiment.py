"""Scaling experiments on a scene."""

import base64
import contextlib
import functools
import io
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from raycast.arrays import Kind
from raycast.camera.camera import Camera
from raycast.camera.views import turntable
from raycast.cores import usable_cores
from raycast.errors import FileError, InputError, warn
from raycast.files import PathLike
from raycast.formats.output.fingerprint import fingerprint
from raycast.formats.output.journal import VERSION
from raycast.frame.frame import picture
from raycast.parallel.choose import EXECUTORS, MAX_WORKERS, Scheduler
from raycast.parallel.schedules import SCHEDULES, TileSize, as_tile_size
from raycast.parallel.task import Resources
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import render
from raycast.rendering.takes import Job, Storing
from raycast.rendering.task import FrameTask
from raycast.scaling.frames import FramesJob
from raycast.scaling.machine import doubts, hardware
from raycast.scaling.report import ScalingReport, make_folder
from raycast.scaling.results import Row, key_of
from raycast.scaling.statistics import fit_laws
from raycast.scaling.study import ALL_MODES, MODES, Study
from raycast.scene.look import Look
from raycast.scene.scene import Scene, scene_of
from raycast.validation import choice, each, instance, whole
from raycast.version import __version__

_PICTURE_SIDE = 640
_MOST_REPEATS = 10_000
_MOST_TILES = 1 << 16  # of a frame; each is stored with its times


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
    frames: int = 24,
    name: str | None = None,
) -> ScalingReport:
    """Time every combination of the listed options, and return a `ScalingReport`.

    One worker is always measured too. The mode "frames" writes so many `frames` of a turntable.
    `name` is the scene's name in the report, and `progress` is called with each run's share of the
    whole.

    If there is a `folder`, each run is saved there as it ends, and the same call goes on with an
    experiment that was stopped.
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
    modes = _distinct(modes, lambda name: choice(name, "mode", ALL_MODES))
    rounds = (
        whole(warmups, "warmups", 0, _MOST_REPEATS),
        whole(repeats, "repeats", 1, _MOST_REPEATS),
    )
    frames = whole(frames, "frames", 2, _MOST_REPEATS)
    _check_tiles(_resized(camera, math.sqrt(counts[-1] if "weak" in modes else 1)), sharings)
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
    unbuilt = scene_of(scene.geometry.unbuilt(), {}, scene.lights, scene.settings)
    start = time.perf_counter()
    FrameTask.prepare(unbuilt, camera, options, {})
    job = {
        "scene": str(name or _name_of(scene)),
        **_describe(scene, grown(1), rounds),
    }
    job |= {"cull_backfaces": options.cull_backfaces, "start_method": start_method or "default"}
    job |= {"frames": frames} if "frames" in modes else {}
    build_seconds = time.perf_counter() - start
    views = turntable(camera, scene, frames) if "frames" in modes else []
    workload = grown, FramesJob(scene, views, options), resources
    study = Study(*workload, counts, sharings, modes, *rounds, start_method, scheduler)
    contents = Job([], options, Storing()).settings(scene, camera, VERSION)
    job["fingerprint"] = fingerprint(contents, job, hardware())
    job |= {"build_seconds": build_seconds, "complete": False}
    empty = ScalingReport(hardware(), job, [], [], {}, _picture(scene, grown(1)))
    return _carry_out(study, kinds, empty, folder, progress or (lambda share: None))


def _carry_out(
    study: Study,
    executors: list[str],
    report: ScalingReport,
    folder: PathLike | None,
    progress: Callable[[float], object],
) -> ScalingReport:
    planned = [key_of(row) for kind in executors for row, _ in study.planned(kind)]
    runs = {key: run for key, run in _unfinished(folder, report.job).items() if key in planned}
    report = replace(report, job=report.job | {"resumed_runs": len(runs)}) if runs else report
    for _ in runs:
        progress(1 / len(planned))
    for run in (run for kind in executors for run in study.runs(kind, set(runs))):
        runs[key_of(run)] = run
        if folder is not None:
            replace(report, runs=[*runs.values()]).save(folder)
        progress(1 / len(planned))
    measured, predictions = [runs[key] for key in planned], list[Row]()
    for kind in executors:
        costs = study.costs(kind)
        predictions += study.predictions(kind, costs)
    cells = {"x": costs.xs.tolist(), "y": costs.ys.tolist(), "seconds": costs.cells.tolist()}
    job, notes = report.job | {"complete": True}, doubts(report.hardware, measured)
    report = ScalingReport(
        report.hardware,
        job,
        measured,
        predictions,
        cells,
        report.picture,
        fit_laws(measured),
        notes,
    )
    if folder is not None:
        report.save(folder)
    for note in notes:
        warn(note)
    return report


def _unfinished(folder: PathLike | None, job: Row) -> dict[tuple[object, ...], Row]:
    """The runs of the same experiment, if it was stopped."""
    if folder is None:
        return {}
    with contextlib.suppress(FileError):
        stored = ScalingReport.load(folder)
        if not stored.job.get("complete", True):
            if stored.job.get("fingerprint") == job["fingerprint"]:
                return {key_of(run): run for run in stored.runs}
            warn(f"{folder}: its unfinished experiment had other settings, and is replaced")
    return {}


def _check_tiles(camera: Camera, sharings: list[tuple[str, TileSize | None]]) -> None:
    for width, height in (size for _, size in sharings if size):
        count = math.ceil(camera.width / width) * math.ceil(camera.height / height)
        if count > _MOST_TILES:
            raise InputError(
                f"tiles of {width}x{height} would be {count:,} a frame; "
                f"an experiment takes at most {_MOST_TILES:,}"
            )


def _name_of(scene: Scene) -> str:
    first, *others = scene.object_names[:2] or ["empty"]
    return first + f" and {len(scene.object_names) - 1:,} more objects" * bool(others)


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
