"""A linear camera as the geometry of a drawing needs it, and how close counts as touching.

Points "in view space" are world points less the view's origin, so map coordinates lose nothing.

Two things touch if rounding could account for their distance. That distance, the *slack*, is
worked out at the point where they would touch, and never for a whole edge or face: what is
rounding at the far end of a runway is a clear gap under the eye.
"""

from typing import Any, NamedTuple

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes
from bvh.simd.vectors import Vector
from raycast.arrays import Floats
from raycast.camera import grids
from raycast.camera.camera import Camera
from raycast.camera.vectors import inner, length, unit_rows
from raycast.validation import LARGEST

_FLOAT64 = 2.0**-49  # of a coordinate: sixteen roundings, for the transforms that made it and ours
_FLOAT32 = 2.0**-22  # of a coordinate: four roundings, as most mesh files hold float32
UNSEEN = 2.0**-20  # of the picture's size: a five-hundredth of a pixel in 2,000
_PASSING = 128  # times that is allowed where an edge passes the eye: a quarter of such a pixel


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
def rounding(view: View, size: Lanes) -> Lanes:
    """How far float64 may have moved a point whose world coordinates are at most `size`."""
    return _FLOAT64 * (size + view.reach)


@inline
def slack(view: View, size: Lanes, depth: Lanes) -> Lanes:
    """The distance within which things touch, given their world coordinates' size and depth.

    It allows for a file's float32 only as far as that cannot be seen. Arrays will do too.
    """
    picture = view.span * (np.abs(depth) if view.perspective else 1.0)
    return np.minimum(_FLOAT32 * size, UNSEEN * picture) + rounding(view, size)


@inline
def slack_depth(view: View, point: Any) -> Any:
    """The depth at which a point in view space is judged. Arrays (3, ...) will do too.

    One that lies beside the eye has no depth, but the edges that leave it may come into view.
    """
    x, y, z = point
    depth = view.axis[0] * x + view.axis[1] * y + view.axis[2] * z
    return np.maximum(np.abs(depth), np.sqrt(x * x + y * y + z * z) / 2)


class EdgeSlack(NamedTuple):
    """What decides the slack along some edges."""

    size: Floats  # (N,) of their world coordinates
    deepest: Floats  # (N,) no point of an edge is judged at a greater depth than this

    @classmethod
    def of(cls, view: View, points: Floats) -> "EdgeSlack":
        """For the edges between the first two of each group of world points (N, K, 3).

        An error at one end of an edge fades towards the other. So if it is unseen at its own depth,
        it is unseen all along, unless the edge passes the eye, with both ends well away from it.
        """
        start, end = points[:, 0] - view.origin, points[:, 1] - view.origin
        ahead = unit_rows(end - start)
        closest = length(np.cross(start, ahead))
        passes = (inner(start, ahead) < -closest) & (inner(end, ahead) > closest)
        return cls(np.abs(points).max(axis=(1, 2)), np.where(passes, _PASSING * closest, np.inf))

    def at(self, view: View, points: Floats) -> Floats:
        """(N,): the slack at a world point (N, 3) on or beside each edge."""
        depth = slack_depth(view, (points - view.origin).T)
        return slack(view, self.size, np.minimum(depth, self.deepest))


@inline
def line_of_sight(view: View, point: Any) -> Any:
    """The direction of the ray through a point in view space. Arrays will do too."""
    return point if view.perspective else view.direction
