"""Signed distances, against Open3D's."""

from functools import partial

import numpy as np
import open3d

from benchmarks.timing import Table, one_core
from benchmarks.workloads import Workload
from raycast import Scene

POINTS = 100_000


def _samples(scene: Scene) -> dict[str, np.ndarray]:
    """Two usual ways to choose them: all over the box, and near the surface."""
    random, (low, high) = np.random.default_rng(0), scene.bounds
    corners = scene.vertices[scene.faces[random.integers(0, scene.face_count, POINTS)]]
    near = corners.mean(axis=1) + random.normal(size=(POINTS, 3)) * 0.01 * (high - low).max()
    return {"box": random.uniform(low, high, (POINTS, 3)), "near": near}


@one_core()
def distances(workloads: list[Workload]) -> None:
    """signed_distance at 100,000 points, on one thread. Open3D casts one ray for each sign."""
    table = Table("raycast", "Open3D")
    for name, scene, _ in workloads:
        peer = open3d.t.geometry.RaycastingScene(nthreads=1)
        peer.add_triangles(scene.vertices.astype(np.float32), scene.faces.astype(np.uint32))
        for where, points in _samples(scene).items():
            ours = partial(scene.signed_distance, points := points.astype(np.float32))
            theirs = partial(peer.compute_signed_distance, points, nthreads=1)
            a, b = ours(), theirs().numpy()
            error = np.abs(np.abs(a) - np.abs(b)).max() / np.ptp(scene.bounds, axis=0).max()
            note = (
                f"within {error:.0e} of its size; {np.mean((a < 0) != (b < 0)):.2%} of signs differ"
            )
            table.race(f"{name}, {where}", ours, theirs, note)
    table.conclude()
