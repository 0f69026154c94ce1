"""Whole jobs, as users ask for them, against Embree on one core."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import raycast
from benchmarks.embree import Embree
from benchmarks.peers import difference
from benchmarks.timing import Job, Table, one_core
from benchmarks.workloads import Workload
from raycast import Camera, Scene

DISTORTION = -0.25, 0.08, 0.001, -0.002, 0


@one_core()
def _race(
    workloads: list[Workload], jobs: Callable[[Scene, Embree, Camera], tuple[Job, Job]]
) -> None:
    """Both jobs end by returning some faces."""
    table = Table("raycast", "Embree")
    for name, scene, camera in workloads:
        ours, theirs = jobs(scene, Embree(scene.vertices, scene.faces), camera)
        table.race(name, ours, theirs, difference(ours(), theirs()))
    table.conclude()


def _poses(scene: Scene, camera: Camera, count: int) -> list[Camera]:
    """Small steps forwards, each with a small roll, so that no frame repeats the one before."""
    step, poses = -camera.basis[2] * np.ptp(scene.bounds, axis=0).max() / 1000, []
    for k in range(count):
        turn = raycast.transforms.rotate(step, k / 10)[:3, :3]
        grid = np.vstack([camera.eye + k * step, camera.ray_grid[1:] @ turn.T])
        poses.append(replace(camera, ray_grid=grid))
    return poses


def maps(workloads: list[Workload]) -> None:
    """Faces, depth, unit normals and barycentric weights at 1920x1080."""

    def jobs(scene: Scene, peer: Embree, camera: Camera) -> tuple[Job, Job]:
        return (
            lambda: raycast.render(scene, camera, maps=["normal", "barycentric"]).face,
            lambda: peer.render(camera, with_maps=True),
        )

    _race(workloads, jobs)


def lens(workloads: list[Workload]) -> None:
    """Three poses of an OpenCV camera with distortion. Both sides have solved its lens before."""

    def distorted(camera: Camera) -> Camera:
        return Camera.from_opencv(
            *camera.to_opencv(), camera.width, camera.height, distortion=DISTORTION
        )

    def jobs(scene: Scene, peer: Embree, camera: Camera) -> tuple[Job, Job]:
        poses, (y, x) = _poses(scene, camera, 3), np.indices((camera.height, camera.width)) + 0.5
        table = (distorted(camera).rays(x, y)[1] @ camera.basis.T).astype(np.float32)
        return (
            lambda: [raycast.render(scene, distorted(pose)).face for pose in poses][-1],
            lambda: [peer.render(pose, table) for pose in poses][-1],
        )

    _race(workloads, jobs)


def small(workloads: list[Workload]) -> None:
    """Twenty views at 224x224."""

    def jobs(scene: Scene, peer: Embree, camera: Camera) -> tuple[Job, Job]:
        poses, renderer = _poses(scene, camera.resized(224, 224), 20), raycast.Renderer(scene, 1)
        return (
            lambda: [frame.face for frame in renderer.render_many(poses)][-1],
            lambda: [peer.render(pose) for pose in poses][-1],
        )

    _race(workloads, jobs)


def coherent(workloads: list[Workload]) -> None:
    """A flat array of 960x540 camera rays. Embree casts them singly, as its users do."""

    def jobs(scene: Scene, peer: Embree, camera: Camera) -> tuple[Job, Job]:
        y, x = np.indices((540, 960)).reshape(2, -1) + 0.5
        rays = camera.resized(960, 540).rays(x, y)
        return lambda: scene.cast(*rays).face, lambda: peer.cast(*rays)

    _race(workloads, jobs)
