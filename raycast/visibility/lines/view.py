"""A linear camera as the geometry of a drawing needs it, and how close counts as touching.

Points "in view space" are world points less the view's origin, so map coordinates lose nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from bvh.jit import inline
from bvh.vectors import Vector, dot, scale
from raycast.camera import grids
from raycast.camera.camera import Camera
from raycast.checks import LARGEST, Floats

_FLOAT64 = 2.0**-49  # of a coordinate: sixteen roundings, for the transforms that made it and ours
_FLOAT32 = 2.0**-22  # of a coordinate: four roundings, as most mesh files hold float32
UNSEEN = 2.0**-20  # of the picture's size: a five-hundredth of a pixel in 2,000


class View(NamedTuple):
    origin: Vector  # in the world; in perspective, the eye
    perspective: bool
    direction: Vector  # of parallel rays; a unit vector
    axis: Vector  # depth = axis·point
    near: float  # positive
    span: float  # the picture's longer side, in scene units; in perspective, at depth 1
    reach: float  # the origin's greatest coordinate


def make_view(camera: Camera) -> View:
    origin, (right, down, ahead) = camera.ray_grid[0], grids.spanning(camera.ray_grid)
    span = float(max(camera.width * length(right), camera.height * length(down)))
    reach = float(np.abs(origin).max())
    return View(
        tuple(origin.tolist()),
        camera.is_perspective,
        tuple((ahead / length(ahead)).tolist()),
        tuple(grids.to_ray_space(camera.ray_grid)[2].tolist()),
        max(camera.near * (1 - 2.0**-24), _FLOAT64 * reach, 1 / LARGEST),  # as float32 has it
        span,
        reach,
    )


def view_volume(camera: Camera, view: View) -> Floats:
    """(6, 4): planes in view space, with unit normals. Inside, normal·point + offset ≥ 0."""
    x, y, depth = np.pad(grids.to_ray_space(camera.ray_grid), ((0, 0), (0, 1)))
    one = np.array([0.0, 0.0, 0.0, 1.0])
    w, far = depth if view.perspective else one, min(camera.far * (1 + 2.0**-24), LARGEST**2)
    sides = x + w / 2, (camera.width - 0.5) * w - x, y + w / 2, (camera.height - 0.5) * w - y
    planes = np.array([*sides, depth - view.near * one, far * one - depth])
    return planes / length(planes[:, :3])[:, None]


@inline
def rounding(view: View, size: Any) -> Any:
    """How far float64 may have moved a point whose world coordinates are at most `size`."""
    return _FLOAT64 * (size + view.reach)


@inline
def slack(view: View, size: Any, depth: Any) -> Any:
    """The distance within which things touch, given their world coordinates' size and depth.

    It allows for a file's float32 only as far as that cannot be seen. Arrays will do too.
    """
    picture = view.span * (np.abs(depth) if view.perspective else 1.0)
    return np.minimum(_FLOAT32 * size, UNSEEN * picture) + rounding(view, size)


def slack_of(view: View, points: Floats) -> Floats:
    """(N,): the greatest slack in each group of world points (N, K, 3)."""
    depth = np.abs((points - view.origin) @ view.axis).max(axis=1)
    return slack(view, np.abs(points).max(axis=(1, 2)), depth)


@inline
def sight(view: View, point: Any) -> Any:
    """The direction of the ray through a point in view space. Arrays will do too."""
    return point if view.perspective else view.direction


@inline
def unit(vector: Vector) -> Vector:
    return scale(vector, 1.0 / np.sqrt(dot(vector, vector)))


def inner(a: Any, b: Any) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i", a, b)


def length(vectors: Any) -> Floats:
    return np.sqrt(inner(vectors, vectors))


def unit_rows(vectors: Any) -> Floats:
    """Zero vectors stay zero."""
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[..., None]
