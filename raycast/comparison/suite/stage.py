"""What the cases are built from: a few cameras, flat shapes, and the list that they join.

A case is a function that returns a camera and triangles (N, 3, 3), and its docstring is its
sentence. Most draw their shapes in the picture: a point is a column, a row and a depth, and the
first pixel's centre is at 0.5, 0.5.
"""

import inspect
import math
import random
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import vectors
from raycast.camera.camera import Camera
from raycast.comparison.case import Case, bare_scene, welded
from raycast.comparison.verdicts import DEPTH_TOLERANCE, EDGE
from raycast.scene import shapes
from raycast.scene.scene import Scene

Staged: TypeAlias = tuple[Camera, Floats]

NEAR, FAR = 1, 32
EYE, TARGET = (2.5, 2.25, 4.75), (0.25, 0, 0)
_ROUNDINGS = 8  # that a coordinate may go through on its way to the screen

POSED = Camera.look_at(EYE, TARGET, fov=50, width=96, height=64, near=NEAR, far=FAR)
"""A camera in no special position."""
STRAIGHT = Camera.look_at((0, 0, 0), (0, 0, -1), fov=90, width=64, height=64, near=NEAR, far=FAR)
FLAT = Camera.orthographic((0, 0, 0), (0, 0, -1), (0, 1, 0), 4, 64, 64, NEAR, FAR)
"""The rays of these two are short binary fractions, so an edge can pass exactly through them."""


def make_case(build: Callable[[], Staged], level: str = "sound") -> Case:
    """At the level "sound", float32 holds every vertex, so that loading one costs no precision."""
    camera, triangles = build()
    case = Case(
        build.__name__.replace("_", "-"),
        " ".join((inspect.getdoc(build) or "").split()),
        bare_scene(*welded(triangles.astype(np.float32 if level == "sound" else np.float64))),
        camera,
        level,
    )
    if level != "sound":
        return case
    # Large coordinates are coarse in float32. Allow for that where it shows most: at near.
    error = _ROUNDINGS * 2.0**-24 * max(np.abs(triangles).max(), np.abs(camera.eye).max())
    corner, across, down = camera.unproject([(x, y, camera.near) for x, y in np.eye(3, 2, -1)])
    pixel = min(math.dist(corner, across), math.dist(corner, down))
    edge, share = (float(f"{error / size:.2g}") for size in (pixel, camera.near))
    return replace(case, edge=max(EDGE, edge), depth_tolerance=max(DEPTH_TOLERANCE, share))


def in_picture(camera: Camera, *parts: ArrayLike) -> Staged:
    """From triangles of columns, rows and depths. All are turned to face the camera."""
    return camera, facing(camera, camera.unproject(_joined(parts)))


def around_eye(camera: Camera, *parts: ArrayLike) -> Staged:
    """The same, from distances to the right of the eye, above it and in front of it."""
    offsets = vectors.combine(camera.basis * [[1], [1], [-1]], *np.moveaxis(_joined(parts), -1, 0))
    return camera, facing(camera, camera.eye + offsets)


def facing(camera: Camera, triangles: Floats) -> Floats:
    a, b, c = triangles.swapaxes(0, 1)
    sight = a - camera.eye if camera.is_perspective else camera.ray_grid[3]
    is_back = vectors.inner(np.cross(b - a, c - a), sight) > 0
    return np.where(is_back[:, None, None], triangles[:, ::-1], triangles)


def _joined(parts: tuple[ArrayLike, ...]) -> Floats:
    return np.concatenate([np.asarray(part, float).reshape(-1, 3, 3) for part in parts])


def quad(*corners: ArrayLike) -> Floats:
    return np.array(corners, float)[[[0, 1, 2], [0, 2, 3]]]


def rectangle(left: float, top: float, right: float, bottom: float, depth: float) -> Floats:
    return quad(
        *[(x, y, depth) for x, y in ((left, top), (right, top), (right, bottom), (left, bottom))]
    )


def backdrop(camera: Camera, depth: float = 16) -> Floats:
    """One triangle behind the whole picture, which shows through any hole."""
    width, height = camera.width, camera.height
    return np.array(
        [(-4, -4, depth), (2 * width + 8, -4, depth), (-4, 2 * height + 8, depth)], float
    )


def fan(hub: ArrayLike, rim: ArrayLike) -> Floats:
    """Triangles from a hub to each side of a closed rim."""
    points = np.asarray(rim, float)
    return np.stack([np.broadcast_to(hub, points.shape), points, np.roll(points, -1, 0)], axis=1)


def sheet(points: Floats) -> Floats:
    """Two triangles for each cell of a grid (rows, columns, 3), cut either way in turn."""
    cells = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
    return np.concatenate(
        [quad(*np.roll(cells[y, x], (x + y) % 2, 0)) for y, x in np.ndindex(cells.shape[:2])]
    )


def lattice(xs: ArrayLike, ys: ArrayLike, depth: ArrayLike) -> Floats:
    """A grid of points for `sheet`."""
    x, y = np.meshgrid(xs, ys)
    return np.stack(np.broadcast_arrays(x, y, depth), axis=-1).astype(float)


def noise(*shape: int) -> Floats:
    """From -1 to 1. Python promises that this sequence never changes, and NumPy does not."""
    source = random.Random(math.prod(shape))
    return np.reshape([2 * source.random() - 1 for _ in range(math.prod(shape))], shape)


def triangles_of(scene: Scene) -> Floats:
    return scene.geometry.corners(np.arange(scene.face_count)).swapaxes(0, 1)


def still_life() -> Floats:
    """A ring that passes through a box, and a cone, on a floor. Nothing about it is symmetric."""
    return np.concatenate(
        [
            triangles_of(shapes.torus(1, 0.3, segments=12)) + np.array([0.6, 0.1, 0.2]),
            triangles_of(shapes.box((0.9, 1.8, 0.8))) + np.array([-0.6, 0.3, 0.3]),
            triangles_of(shapes.cone(0.5, 1.5, segments=7)) + np.array([1.3, 0.2, -1.4]),
            triangles_of(shapes.plane((5, 4))) + np.array([0.1, -0.7, -0.2]),
        ]
    )
