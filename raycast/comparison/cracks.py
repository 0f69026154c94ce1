"""Open edges, which no second face shares. Rounding can open a crack there, as at a T-junction."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from raycast.camera.camera import Camera
from raycast.checks import Mask, frozen
from raycast.scene.scene import Scene
from raycast.visibility.patches import in_pixels

_EDGES = np.array([(0, 1), (1, 2), (2, 0)])


def near_open_edge(
    scene: Scene, camera: Camera, face: NDArray[Any], pixel: NDArray[Any], reach: float
) -> Mask:
    """Whether each face has an open edge within `reach` of the centre of its pixel."""
    thin = frozen(scene.faces[face][:, _EDGES[:, [0, 1, 1]]].reshape(-1, 3).copy())
    each = np.arange(len(thin))
    near = ~np.isnan(in_pixels(scene.vertices, thin, camera, each, pixel.repeat(3), reach).nearest)
    if near.any():
        near[near] = _uses(scene, thin[near, :2]) == 1
    return near[0::3] | near[1::3] | near[2::3]


def _uses(scene: Scene, edges: NDArray[Any]) -> NDArray[np.intp]:
    """How many faces have each edge (N, 2). Vertices at one place are one, as in an STL file."""
    likely = np.isin(scene.vertices[:, 0], scene.vertices[edges, 0])
    places = np.ascontiguousarray(scene.vertices[likely] + 0.0).view("V24")[:, 0]
    welded = np.full(len(likely), -1)
    welded[likely] = np.unique(places, return_inverse=True)[1]
    others = welded[scene.faces[likely[scene.faces].sum(axis=1) >= 2]][:, _EDGES].reshape(-1, 2)
    keys, wanted = (np.sort(ends, axis=1) @ [len(welded), 1] for ends in (others, welded[edges]))
    keys.sort()
    return np.searchsorted(keys, wanted, "right") - np.searchsorted(keys, wanted, "left")
