"""Races against Embree and Mesa, on one core each."""

from functools import partial
from typing import Any

import numpy as np

import raycast
from benchmarks.timing import Table, one_core
from benchmarks.workloads import Workload
from raycast.arrays import Array

RAYS = 300_000


def difference(ours: Any, theirs: Any) -> str:
    """A race means nothing unless both compute the same thing."""
    if (share := (ours != theirs).mean()) > 0.03:
        raise RuntimeError(f"the peer differs on {share:.0%} of its results")
    return f"{(ours != theirs).sum():,} faces differ"


@one_core()
def frame(workloads: list[Workload]) -> None:
    """Face ids and depth at 1920x1080."""
    from benchmarks.embree import Embree

    table = Table("raycast", "Embree")
    for name, scene, camera in workloads:
        peer = Embree(scene.vertices, scene.faces)
        jobs = partial(raycast.render, scene, camera), partial(peer.render, camera)
        table.race(name, *jobs, difference(jobs[0]().face, jobs[1]()))
    table.conclude()


def built(vertices: Any, faces: Any) -> Any:
    return raycast.Scene.from_arrays(vertices, faces).bvh


@one_core()
def build(workloads: list[Workload]) -> None:
    """From arrays to a scene that is ready for rays."""
    from benchmarks.embree import Embree

    table = Table("raycast", "Embree")
    for name, scene, _ in workloads:
        jobs = (partial(make, scene.vertices, scene.faces) for make in (built, Embree))
        table.race(name, *jobs, note=f"{len(scene.faces):,} triangles")
    table.conclude()


@one_core()
def whole(workloads: list[Workload]) -> None:
    """From arrays to one frame at 1920x1080, with the build."""
    from benchmarks.embree import Embree

    def ours(scene: raycast.Scene, camera: raycast.Camera) -> Array:
        return raycast.render(raycast.Scene.from_arrays(scene.vertices, scene.faces), camera).face

    def theirs(scene: raycast.Scene, camera: raycast.Camera) -> Array:
        return Embree(scene.vertices, scene.faces).render(camera)

    table = Table("raycast", "Embree")
    for name, *view in workloads:
        jobs = partial(ours, *view), partial(theirs, *view)
        table.race(name, *jobs, difference(jobs[0](), jobs[1]()))
    table.conclude()


@one_core()
def rays(workloads: list[Workload]) -> None:
    """300,000 rays from anywhere in the bounding box, in any direction."""
    from benchmarks.embree import HIGH, MEDIUM, Embree

    for label, quality in ("Embree", MEDIUM), ("at its best", HIGH):
        table, random = Table("raycast", label), np.random.default_rng(0)
        for name, scene, _ in workloads:
            scattered = random.uniform(*scene.bounds, (RAYS, 3)), random.normal(size=(RAYS, 3))
            peer = Embree(scene.vertices, scene.faces, quality=quality)
            jobs = partial(scene.cast, *scattered), partial(peer.cast, *scattered)
            table.race(name, *jobs, difference(jobs[0]().face, jobs[1]()))
        table.conclude()


@one_core()
def zbuffer(workloads: list[Workload]) -> None:
    """Our z-buffer at 1920x1080, against OpenGL's."""
    from benchmarks.opengl import Mesa

    table = Table("zbuffer", "Mesa")
    for name, scene, camera in workloads:
        jobs = partial(raycast.render, scene, camera, "zbuffer"), Mesa(scene, camera).render
        table.race(name, *jobs, difference(jobs[0]().face, jobs[1]()))
    table.conclude()
