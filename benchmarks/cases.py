"""Special cases against the ordinary one, on one core."""

from functools import partial

import numpy as np

from benchmarks.timing import Table, one_core
from benchmarks.workloads import Workload, crowd, rock
from raycast import Camera, Scene, render


@one_core()
def orthographic(workloads: list[Workload]) -> None:
    """An orthographic camera from the same place, as high as the view is at the scene's middle."""
    table = Table("parallel", "perspective")
    for name, scene, camera in workloads:
        depth = abs(camera.project(scene.bounds.mean(axis=0)).flat[2])
        height = depth * camera.height * np.linalg.norm(camera.ray_grid[5])
        _, up, back = camera.basis
        parallel = Camera.orthographic(camera.eye, camera.eye - back, up, height)
        table.race(name, partial(render, scene, parallel), partial(render, scene, camera))
    table.conclude()


@one_core()
def ties(_: list[Workload]) -> None:
    """A vertex on every one of 1024x1024 pixel centres, and moved off them by (0.31, 0.17)."""
    side, random = 1024, np.random.default_rng(0)
    y, x = np.indices((side, side)).reshape(2, -1) + 0.5
    cells = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    faces = (cells + np.array([0, side, side + 1, 0, side + 1, 1])).reshape(-1, 3)
    cameras = {
        "height map": Camera.orthographic((0, 0, 9), (0, 0, 0), (0, 1, 0), side, side, side),
        "turned": Camera.orthographic((1, 2, 9), (0, 0, 0), (0, 1, 0), 3.7, side, side),
        "perspective": Camera.look_at((1, 2, 9), (0, 0, 0), (0, 1, 0), 40, side, side),
    }
    table, depths = Table("shifted", "on ties"), 5 + random.random(side**2) / 100
    for name, camera in cameras.items():
        shifts = np.column_stack([x + 0.31, y + 0.17, depths]), np.column_stack([x, y, depths])
        scenes = [Scene.from_arrays(camera.unproject(points), faces) for points in shifts]
        for method in "raycast", "zbuffer":
            table.race(
                f"{name}, {method}", *(partial(render, own, camera, method) for own in scenes)
            )


@one_core()
def hzb(_: list[Workload]) -> None:
    """A wall hides nine tenths of 2.5 million triangles. The octree is already built."""
    scene = crowd(rock(264), 6).scene
    camera = Camera.framing(scene, azimuth=20, elevation=50)
    x, _, depth = camera.project(scene.vertices[scene.faces[:, 0]]).T
    edge, near = np.quantile(x, 0.9), depth.min() / 2
    wall = camera.unproject(
        [(-9, -9, near), (-9, 1089, near), (edge, 1089, near), (edge, -9, near)]
    )
    corners = len(scene.vertices) + np.array([(0, 1, 2), (0, 2, 3)])
    scene = Scene.from_arrays(np.vstack([scene.vertices, wall]), np.vstack([scene.faces, corners]))
    jobs = [partial(render, scene, camera, method) for method in ("hzb", "zbuffer")]
    if jobs[0]() != jobs[1]():
        raise RuntimeError("the frames differ")
    Table("hzb", "zbuffer").race(f"{len(scene.faces):,} triangles", *jobs)
