"""Whole processes: how long they take to start, and how they grow."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import turns
from benchmarks.workloads import Workload, write_obj

_PEER = """
import sys
sys.modules.update(scipy=None, networkx=None, lxml=None)  # trimesh starts sooner without its extras
import numpy, trimesh, PIL.Image
mesh, grid = trimesh.load(sys.argv[1], force="mesh", process=False), numpy.load(sys.argv[2])
y, x = numpy.indices((1080, 1920)).reshape(2, -1, 1)
directions = grid[3] + x * grid[4] + y * grid[5]
assert "embree" in type(mesh.ray).__module__
face = mesh.ray.intersects_first(numpy.broadcast_to(grid[0], directions.shape), directions)
grey = numpy.append(abs(mesh.face_normals @ grid[3]) / numpy.linalg.norm(grid[3]) * 255, 0)
PIL.Image.fromarray(grey.astype("u1")[face].reshape(1080, 1920)).save(sys.argv[3], compress_level=1)
"""
_LARGE = """
import sys, time, raycast
from benchmarks.workloads import crowd, rock
raycast.cross_check(*crowd(rock(8), 1)[1:])
_, scene, camera = crowd(rock(264), int(sys.argv[1]))
camera, marks = camera.resized(7680, 4320), [time.perf_counter()]
for step in lambda *_: scene.bvh, raycast.render, raycast.cross_check:
    result = step(scene, camera)
    marks.append(time.perf_counter())
    identical, result = getattr(result, "identical", None), None
times = "".join(f"{b - a:10.2f}" for a, b in zip(marks, marks[1:]))
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**20
print(f"{len(scene.faces):12,}{times}{peak:10.2f}{identical!s:>11}")
"""


def startup(workloads: list[Workload]) -> None:
    """From an OBJ file to a 1920x1080 PNG, against a script with trimesh and embreex."""
    import embreex  # noqa: F401

    import raycast

    name, scene, _ = workloads[0]
    with tempfile.TemporaryDirectory() as folder:
        grid, out = Path(folder, "grid.npy"), Path(folder, "out.png")
        mesh = write_obj(scene, folder)
        np.save(grid, raycast.Camera.framing(scene).ray_grid)
        theirs = partial(_run, folder, "-c", _PEER, mesh, grid, out)
        ours = "-m", "raycast", "render", mesh, "-o", out
        warm = partial(_run, str(Path(folder, "cache")), *ours)
        times = turns(lambda: _run(tempfile.mkdtemp(dir=folder), *ours), warm, theirs, least=5)
        cold, warm_time, peer = map(statistics.median, times)
        print(f"{name}, medians; the script takes {peer:.2f} s")
        print(f"with an empty cache: {cold:.1f} s, {cold / peer:.1f} times as long")
        print(f"with a warm one: {warm_time:.2f} s, {peer / warm_time:.2f} times as fast")
        for words in "render example:table", "compile":
            start = time.perf_counter()
            _run(tempfile.mkdtemp(dir=folder), "-m", "raycast", *words.split())
            print(f"raycast {words}, with an empty cache: {time.perf_counter() - start:.0f} s")


def _run(cache: str, *arguments: str | Path) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    subprocess.run(
        command, check=True, capture_output=True, env=environment, cwd=Path(cache).parent
    )


def large(_: list[Workload]) -> None:
    """Millions of triangles at 7680x4320, with one worker: seconds, and the peak memory."""
    columns = "build", "render", "check", "GiB"
    print(
        f"{'triangles':>12}{''.join(f'{name:>10}' for name in columns)}{'identical':>11}",
        flush=True,
    )
    for side in 4, 6, 8, 12:
        subprocess.run([sys.executable, "-c", _LARGE, str(side)], check=True)
