"""Ordinary scenes that are hard on a ray caster, each against a tidy twin, on one core."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.timing import Job, Table, one_core
from benchmarks.workloads import Workload, rock
from raycast import Camera, Scene, render, shapes, transforms
from raycast.arrays import Floats

RAYS = 50_000
METHODS = "raycast", "zbuffer", "hzb"
TILT = transforms.euler((31, 17, 43))[:3, :3]
Case = tuple[str, Job, Job]  # a name, the twin, and the hard one


def turned(scene: Scene, turn: Floats = TILT) -> Scene:
    return Scene.from_arrays(scene.vertices @ turn.T, scene.faces)


def placed(mesh: Scene, places: Floats) -> Scene:
    """Copies of a mesh."""
    firsts = len(mesh.vertices) * np.arange(len(places))[:, None, None]
    vertices = mesh.vertices + np.asarray(places)[:, None]
    return Scene.from_arrays(vertices.reshape(-1, 3), (mesh.faces + firsts).reshape(-1, 3))


def floor(side: int = 200) -> Scene:
    """2·side² triangles in the plane y = 0, from -1 to 1."""
    x, z = np.indices((side + 1, side + 1)).reshape(2, -1) * 2 / side - 1
    cells = np.arange((side + 1) ** 2).reshape(side + 1, -1)[:-1, :-1].reshape(-1, 1)
    faces = cells + np.array([0, 1, side + 2, 0, side + 2, side + 1])
    return Scene.from_arrays(np.column_stack([x, 0 * x, z]), faces.reshape(-1, 3))


def _directions(seed: int) -> Floats:
    return np.random.default_rng(seed).normal(size=(RAYS, 3))


def _frames(name: str, twin: tuple[Scene, Camera], hard: tuple[Scene, Camera]) -> Iterator[Case]:
    for method in METHODS:
        yield f"{name}, {method}", partial(render, *twin, method), partial(render, *hard, method)


def pipes() -> Iterator[Case]:
    rack = placed(
        shapes.cylinder(0.02, 20, segments=64), np.outer(np.arange(40) - 19.5, (0.1, 0, 0))
    )
    level, rolled = (
        Camera.look_at((0, 0, 8), (0, 0, 0), up) for up in ((1, 0, 0), (0.866, 0.5, 0))
    )
    yield from _frames("pipes, rolled", (rack, level), (rack, rolled))
    pipe = shapes.cylinder(0.05, 20, segments=256)
    aims = np.random.default_rng(0).uniform((-0.1, -10, -0.1), (0.1, 10, 0.1), (RAYS, 3))
    rays = aims - 2 * _directions(1), _directions(1)
    yield (
        "rays at a turned pipe",
        partial(pipe.cast, *rays),
        partial(turned(pipe).cast, *(own @ TILT.T for own in rays)),
    )


def far_things() -> Iterator[Case]:
    model, far = rock(256), np.array([500_000.0, 0, 5_000_000])
    origins, directions = np.random.default_rng(0).uniform(-1.5, 1.5, (RAYS, 3)), _directions(1)
    twin, both = partial(model.cast, origins, directions), placed(model, np.array([0 * far, far]))
    yield "rays, a model far off", twin, partial(both.cast, origins, directions)
    yield "rays at the far model", twin, partial(both.cast, origins + far, directions)
    camera, vertices = Camera.framing(model), np.vstack([model.vertices, np.eye(3) * 1e20])
    for name, place in ("frame, a model far off", 0 * far), ("frame of the far model", far):
        there = Camera.look_at(camera.eye + place, place)
        yield from _frames(name, (model, Camera.look_at(camera.eye, (0, 0, 0))), (both, there))
    stray = np.vstack([model.faces, [(0, 1, len(vertices) - 2)]])
    for name, faces in ("unused", model.faces), ("used", stray):
        scene = Scene.from_arrays(vertices, faces)
        yield f"rays, {name} 1e20", twin, partial(scene.cast, origins, directions)
        yield from _frames(f"{name} 1e20", (model, camera), (scene, camera))


def edge_on() -> Iterator[Case]:
    """With an odd height, a row of rays lies in the plane too."""
    tilted, wall = turned(floor()), turned(floor(), transforms.rotate("x", 90)[:3, :3])
    for height in 480, 481:
        above, within = (
            Camera.look_at(TILT @ (0.1, y, 1.5), TILT @ (0, y, 0), TILT[:, 1], 60, 640, height)
            for y in (0.05, 0)
        )
        yield from _frames(f"eye in a floor, {height}", (tilted, above), (tilted, within))
        leaning, plan = (
            Camera.orthographic((x, 5, x), (0, 0, 0), (0, 0, -1), 2.5, 640, height)
            for x in (0.05, 0)
        )
        for angle in 0, 30:
            slanted = turned(wall, transforms.rotate("y", angle)[:3, :3])
            yield from _frames(f"wall at {angle}°, {height}", (slanted, leaning), (slanted, plan))


def grazing() -> Iterator[Case]:
    level, random = floor(), np.random.default_rng(0)
    points, directions = random.uniform(-1, 1, (RAYS, 3)) * (1, 0, 1), _directions(1)
    directions[:, 1] = abs(directions[:, 1])
    for on_surface in False, True:
        twin = partial(level.cast, points, directions, on_surface=on_surface)
        hard = partial(
            turned(level).cast, points @ TILT.T, directions @ TILT.T, on_surface=on_surface
        )
        yield f"leaving a tilted floor{', on_surface' * on_surface}", twin, hard
    voxels = placed(shapes.box(), np.argwhere(random.random((32, 32, 32)) < 0.2) + 0.5)
    corners = random.integers(0, 33, (RAYS, 3)) * (1, 1, 0) - (0, 0, 1.0)
    aside = corners + np.array([0.31, 0.17, 0])
    for name, way in ("edges", (0, 0, 1)), ("diagonals", (1, 1, 1)):
        twin = partial(voxels.cast, aside, way)
        yield f"along voxels' {name}", twin, partial(voxels.cast, corners, way)
    few, flat = points[: RAYS // 10], directions[: RAYS // 10] * (1, 0, 1)
    twin = partial(level.cast, few + np.array([0, 0.1, 0]), flat - np.array([0, 0.3, 0]))
    yield "rays in a floor", twin, partial(level.cast, few, flat)
    yield "rays in a tilted floor", twin, partial(turned(level).cast, few @ TILT.T, flat @ TILT.T)


@one_core()
def cliffs(_: list[Workload]) -> None:
    """The ratio is how many times as long the hard case takes."""
    table = Table("twin", "hard")
    for cases in pipes, far_things, edge_on, grazing:
        for case in cases():
            table.race(*case)
