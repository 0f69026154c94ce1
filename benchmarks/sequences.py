"""Whole jobs of many frames, on one process, on two, and on a Dask cluster of two."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import raycast
from benchmarks.timing import turns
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


def sequences(workloads: list[Workload]) -> None:
    """100 views at 640x480 as depth and normal PNGs, with starting the workers. By medians."""
    need_cores()
    print(f"{'':24}{'1 process s':>14}{'2 processes':>14}{'Dask, 2':>14}")
    with _cluster() as address:
        for name, scene, camera in workloads[:2]:
            cameras = raycast.turntable(camera.resized(640, 480), scene.bounds.mean(axis=0), VIEWS)
            ways = {"workers": 1}, {"workers": 2}, {"scheduler": address}
            times = turns(*(partial(_job, scene, cameras, **own) for own in ways), least=9)
            one, *others = map(statistics.median, times)
            print(f"{name:24}{one:14.2f}" + "".join(f"{one / own:13.2f}x" for own in others))
