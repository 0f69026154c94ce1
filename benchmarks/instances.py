"""Instances, motion and spheres, against Embree's own, on one core."""

from functools import partial

import numpy as np

from benchmarks.embree import Embree, EmbreeInstances, EmbreeSpheres
from benchmarks.peers import difference
from benchmarks.timing import Table, one_core, turns
from benchmarks.workloads import Workload
from raycast import Camera, Node, Scene, render, transforms

_MOST = 2**30 // 10_000  # triangles in a mesh of the forest


def _prop(scene: Scene) -> tuple[Scene, Embree]:
    """Centred, and of size 1."""
    vertices = (scene.vertices - scene.bounds.mean(axis=0)) / np.ptp(scene.bounds, axis=0).max()
    return Scene.from_arrays(vertices, scene.faces), Embree(vertices, scene.faces)


def _poses(places: np.ndarray, size: float, seed: int) -> list[np.ndarray]:
    angles = np.random.default_rng(seed).uniform((-15, 0, 0), (15, 360, 0), (len(places), 3))
    return [transforms.place(at, turn, size) for at, turn in zip(places, angles, strict=True)]


def _move(scene: Scene, steps: list[list[np.ndarray]], camera: Camera) -> np.ndarray:
    moves = ({str(k): matrix for k, matrix in enumerate(step)} for step in steps)
    return [render(scene.moved(own), camera).face for own in moves][-1]


def _place(peer: EmbreeInstances, steps: list[list[np.ndarray]], camera: Camera) -> np.ndarray:
    return [peer.place([*step, np.eye(4)]).render(camera) for step in steps][-1]


@one_core()
def moving(workloads: list[Workload]) -> None:
    """Thirty copies of the first mesh in each scene, in new poses for three frames of 1280x720."""
    table, (prop, their_prop) = Table("raycast", "Embree"), _prop(workloads[0].scene)
    for name, room, camera in workloads:
        camera, depth = camera.resized(1280, 720), render(room, camera).depth
        middle = float(np.median(depth[np.isfinite(depth)]))
        points = np.random.default_rng(0).uniform((0, 0, middle / 2), (1280, 720, middle), (30, 3))
        steps = [
            _poses(camera.unproject(points) + k * middle / 100, middle / 10, k) for k in range(3)
        ]
        scene = Scene.from_nodes([*(Node(str(k), prop) for k in range(30)), Node("room", room)])
        peer = EmbreeInstances([*[their_prop] * 30, Embree(room.vertices, room.faces)])
        ours, theirs = partial(_move, scene, steps, camera), partial(_place, peer, steps, camera)
        table.race(name, ours, theirs, difference(ours(), theirs()))
    table.conclude()


@one_core()
def forest(workloads: list[Workload]) -> None:
    """Each of the first two meshes placed 10,000 times, from a low angle, at 1920x1080."""
    table, camera = Table("raycast", "Embree"), Camera.look_at((-3, 3, -2), (14, -1, 11))
    matrices = _poses(np.insert(np.indices((100, 100)).reshape(2, -1), 1, 0, axis=0).T, 0.9, 0)
    for name, mesh, _ in (own for own in workloads[:2] if own.scene.face_count < _MOST):
        prop, their_prop = _prop(mesh)
        scene = Scene.from_nodes([Node("", prop, transform=matrix) for matrix in matrices])
        peer = EmbreeInstances([their_prop] * len(matrices)).place(matrices)
        ours, theirs = partial(render, scene, camera), partial(peer.render, camera)
        table.race(name, ours, theirs, difference(ours().face, theirs()))
    table.conclude()


@one_core()
def spheres(workloads: list[Workload]) -> None:
    """A sphere on each vertex, at 1920x1080. Embree takes packets or single rays, as is faster."""
    table, (y, x) = Table("raycast", "Embree"), np.indices((1080, 1920)).reshape(2, -1) + 0.5
    for name, mesh, camera in workloads:
        a, b, _ = mesh.vertices[mesh.faces.T]
        radius = np.median(np.linalg.norm(a - b, axis=1))
        scene = Scene.from_spheres(np.unique(mesh.vertices, axis=0), radius)
        peer, ours = EmbreeSpheres(scene.spheres), partial(render, scene, camera)
        ways = partial(peer.render, camera), partial(peer.cast, *camera.rays(x, y))
        theirs = ways[int(np.argmin([*map(min, turns(*ways, seconds=0))]))]
        table.race(name, ours, theirs, difference(ours().face.ravel(), theirs().ravel()))
    table.conclude()
