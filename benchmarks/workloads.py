"""Scenes to measure: generated ones, or a user's meshes."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import raycast
from raycast import Camera, Node, Scene, shapes, transforms


class Workload(NamedTuple):
    name: str
    scene: Scene
    camera: Camera  # 1920×1080


@functools.cache
def load_workloads(meshes: tuple[str, ...], with_crowd: bool) -> list[Workload]:
    if not meshes:
        inside = Camera.look_at((-13, 2.5, 1), (0, 3.5, -0.5), fov=60)
        found = [from_outside("rock", rock(256)), Workload("hall", hall(), inside)]
        return [*found, crowd(found[0].scene, 6)]
    found = [_given(*mesh.split("@")) for mesh in meshes]
    return [*found, crowd(found[0].scene, 6)] if with_crowd else found


def _given(path: str, *view: str) -> Workload:
    loaded, name = raycast.load(path), Path(path).stem
    scene = Scene.from_arrays(loaded.vertices, loaded.faces)
    if not view:
        return from_outside(name, scene)
    eye, target, fov = (np.array(part.split(","), float) for part in view)
    return Workload(name, scene, Camera.look_at(eye, target, fov=fov[0]))


def from_outside(name: str, scene: Scene) -> Workload:
    """Close enough that it overflows the picture a little."""
    centre, diagonal = scene.bounds.mean(axis=0), np.linalg.norm(np.ptp(scene.bounds, axis=0))
    return Workload(
        name, scene, Camera.look_at(centre + diagonal * np.array([0.3, 0.2, 0.7]), centre)
    )


def rock(segments: int) -> Scene:
    """A lumpy ball of about segments² triangles."""
    ball, random = shapes.sphere(1, segments=segments), np.random.default_rng(0)
    waves = random.normal(size=(3, 24)) * np.geomspace(1, 20, 24)
    radii = 1 + np.sin(ball.vertices @ waves + np.arange(24)) @ np.geomspace(0.12, 0.006, 24)
    return Scene.from_arrays(ball.vertices * radii[:, None], ball.faces)


def hall() -> Scene:
    """An interior, with large walls and long thin triangles."""
    parts = [("room", shapes.box((30, 9, 14)), transforms.translate((0, 4.5, 0)))]
    column, arch = shapes.cylinder(0.3, 6, segments=96), shapes.torus(1.25, 0.25, segments=64)
    for x in np.arange(-12.5, 13, 2.5):
        for z in -5, -2.5, 2.5, 5:
            parts.append(("column", column, transforms.translate((x, 3, z))))
            upright = transforms.translate((x + 1.25, 6, z)) @ transforms.rotate("x", 90)
            parts.append(("arch", arch, upright))
    scene = Scene.from_nodes([Node(name, mesh, transform=place) for name, mesh, place in parts])
    return Scene.from_arrays(scene.vertices, scene.faces)


def crowd(mesh: Scene, side: int) -> Workload:
    """side × side turned copies, seen at a low angle."""
    unit = (mesh.vertices - mesh.bounds.mean(axis=0)) / np.ptp(mesh.bounds, axis=0).max()
    places: Any = [(x, 0, z) for x in range(side) for z in range(side)]
    turns = [transforms.rotate("y", 137 * k)[:3, :3] for k in range(side**2)]
    vertices = np.concatenate(
        [unit @ turn + place for turn, place in zip(turns, places, strict=True)]
    )
    faces = np.concatenate([mesh.faces + k * len(unit) for k in range(side**2)])
    camera = Camera.look_at((-0.8, 0.9, -0.7), (side / 2, -0.6, side / 2))
    return Workload("crowd", Scene.from_arrays(vertices, faces), camera)


def write_obj(scene: Scene, folder: str) -> Path:
    """Its triangles, for a program that reads only files."""
    with (path := Path(folder, "mesh.obj")).open("w") as file:
        np.savetxt(file, scene.vertices, "v %.9g %.9g %.9g")
        np.savetxt(file, scene.faces + 1, "f %d %d %d")
    return path
