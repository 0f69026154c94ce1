"""Whole jobs of many frames, on one process, on two, and on a Dask cluster of two."""

import contextlib
import multiprocessing
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import raycast
from benchmarks.timing import Job, turns
from benchmarks.workers import need_cores
from benchmarks.workloads import Workload
from raycast import Camera, Scene

VIEWS = 100


@contextlib.contextmanager
def _cluster() -> Iterator[str]:
    """A scheduler and two workers, each a program of its own, as `dask` starts them."""
    from distributed import Client

    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as programs:
        file = "--scheduler-file", f"{folder}/scheduler.json"
        for role in ("scheduler", "--port", "0"), ("worker", "--nworkers", "2", "--nthreads", "1"):
            command = sys.executable, "-m", "dask", *role, *file, *local
            started = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            programs.enter_context(started)
            programs.callback(started.terminate)
        with Client(scheduler_file=file[1], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address


def _job(scene: Scene, cameras: list[Camera], **workers: object) -> None:
    with tempfile.TemporaryDirectory() as folder, raycast.Renderer(scene, **workers) as renderer:
        outputs = [Path(folder, f"###.{name}.png") for name in ("depth", "normal")]
        raycast.render_to_files(renderer, cameras, outputs)


def _halves(scene: Scene, cameras: list[Camera]) -> None:
    """Two unrelated processes, which each write half of the views."""
    start = partial(multiprocessing.get_context("fork").Process, target=_job, kwargs={"workers": 1})
    pair = [start(args=(scene, cameras[k::2])) for k in (0, 1)]
    for process in pair:
        process.start()
    for process in pair:
        process.join()


def _gains(alone: Job, *others: Job) -> list[float]:
    """Its seconds, and the median of the turns' ratios for each other."""
    first, *rest = np.array(turns(alone, *others, least=11))
    return [np.median(first), *np.median(first / rest, axis=1)]


def sequences(workloads: list[Workload]) -> None:
    """100 views at 640x480 as depth and normal PNGs, with starting the workers. By medians."""
    need_cores()
    print(f"{'':24}{'1 process s':>14}{'2 processes':>14}{'unrelated':>14}{'Dask, 2':>14}")
    for name, scene, camera in workloads[:2]:
        cameras = raycast.turntable(camera.resized(640, 480), scene.bounds.mean(axis=0), VIEWS)
        job = partial(_job, scene, cameras)
        alone = partial(job, workers=1)
        figures = _gains(alone, partial(job, workers=2), partial(_halves, scene, cameras))
        with _cluster() as address:  # Even idle, it would take a part of a core from the others.
            figures += _gains(alone, partial(job, scheduler=address))[1:]
        print(f"{name:24}" + "".join(f"{own:14.2f}" for own in figures))
