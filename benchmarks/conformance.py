"""Real renderers on the conformance suite."""

import numpy as np

import raycast
from benchmarks.workloads import Workload
from raycast import Camera, Scene
from raycast.arrays import Array
from raycast.comparison.case import Draw


def draw_with_mesa(scene: Scene, camera: Camera) -> tuple[Array, Array]:
    from benchmarks.opengl import Mesa

    mesa = Mesa(scene, camera)
    return mesa.render(), mesa.depth()


def draw_with_embree(scene: Scene, camera: Camera, robust: bool = True) -> tuple[Array, Array]:
    from benchmarks.embree import Embree

    y, x = np.indices((camera.height, camera.width)).reshape(2, -1) + 0.5
    embree = Embree(scene.vertices, scene.faces, robust)
    face, t = embree.hits(*camera.rays(x, y), camera.near, camera.far)
    return face, np.where(face < 0, np.inf, t)


def conformance(_: list[Workload]) -> None:
    """The scores of Mesa and Embree, with face ids and depth."""
    peers = {
        "Mesa": draw_with_mesa,
        "Embree in robust mode": draw_with_embree,
        "Embree": lambda scene, camera: draw_with_embree(scene, camera, robust=False),
    }
    for name, draw in peers.items():
        case = raycast.conformance_cases()[0]
        draw(case.scene, case.camera)  # If the peer is missing, that is no failure of each case.
        exact, ids = (raycast.conformance(own, "exact") for own in (draw, _ids_of(draw)))
        print(f"{name}:\n{raycast.conformance(draw)}")
        print(f"At the exact level: {exact.counts}; by ids alone: {ids.counts}\n")


def _ids_of(draw: Draw) -> Draw:
    return lambda scene, camera: (draw(scene, camera)[0], None)
