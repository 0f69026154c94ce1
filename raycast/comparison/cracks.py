"""Open edges, which no second face shares. Rounding can open a crack there, as at a T-junction."""

import functools

import numpy as np

from raycast.arrays import Floats, Indices, Integers, Mask
from raycast.camera.camera import Camera
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import from_arrays
from raycast.visibility.patches import in_pixels

_EDGES = np.array([(0, 1), (1, 2), (2, 0)])


def near_open_edge(
    geometry: Geometry, camera: Camera, face: Integers, pixel: Integers, reach: float
) -> Mask:
    """Whether each face has an open edge within `reach` of the centre of its pixel."""
    thin = geometry.corners(face).swapaxes(0, 1)[:, _EDGES[:, [0, 1, 1]]].reshape(-1, 3, 3)
    mesh = from_arrays(thin.reshape(-1, 3), np.arange(thin.size // 3).reshape(-1, 3))
    patches = in_pixels(mesh, camera, np.arange(len(thin)), pixel.repeat(3), reach)
    if (near := ~np.isnan(patches.nearest)).any():
        near[near] = _uses(geometry, thin[near, :2]) == 1
    return near[0::3] | near[1::3] | near[2::3]


def _uses(geometry: Geometry, edges: Floats) -> Indices:
    """How many faces have each edge (N, 2, 3). Vertices at one place are one, as in an STL file."""
    xs, found = np.unique(edges[..., 0]), []
    for batch in geometry.batches(functools.partial(_hold_any, np.unique(edges[:, 0], axis=0))):
        corners = geometry.corners(batch)
        likely = xs.take(xs.searchsorted(corners[..., 0]), mode="clip") == corners[..., 0]
        found.append(
            corners[:, likely.sum(axis=0) >= 2].swapaxes(0, 1)[:, _EDGES].reshape(-1, 2, 3)
        )
    places = np.ascontiguousarray(np.concatenate([edges, *found]) + 0.0).view("V24").ravel()
    welded = np.unique(places, return_inverse=True)[1].reshape(-1, 2)
    wanted, keys = np.split(np.sort(welded, axis=1) @ [len(places), 1], [len(edges)])
    keys.sort()
    return np.searchsorted(keys, wanted, "right") - np.searchsorted(keys, wanted, "left")


def _hold_any(points: Floats, boxes: Floats) -> Mask:
    """Whether each box holds one of the points, which are sorted by x."""
    first = points[:, 0].searchsorted(boxes[:, 0, 0])
    last = points[:, 0].searchsorted(boxes[:, 1, 0], "right")
    held = last > first
    for k in np.flatnonzero(held):
        own = points[first[k] : last[k]]
        held[k] = ((own >= boxes[k, 0]) & (own <= boxes[k, 1])).all(axis=1).any()
    return held
