"""Patches: the parts of faces that lie within a window of the image, between near and far."""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.vectors import Vector, add, cross, dot, highest, lowest, magnitude, row, scale, sub
from bvh.triangles import Primitives, triangle_of
from raycast.arrays import Floats, Indices, Integers
from raycast.camera.camera import Camera
from raycast.scene.geometry import Geometry, in_batches
from raycast.scene.tables import PRIMITIVES
from raycast.visibility.caps import on_spheres

MIDDLE = -1
MOST_CORNERS = 9  # a triangle, cut by six planes
INSET = 1 / 8  # of the way from a corner to the middle

_ROOM = 2 * 28  # Rounding may leave a polygon concave, and then a cut can add half its corners.
_AT_THE_EYE = 2.0**-40  # of a face's depth; its plane may pass the eye by rounding alone
_STEP = 2.0**-10  # pixels, over which a lens is taken to be linear


class Patches(NamedTuple):
    """Each is NaN where nothing is left of the face."""

    nearest: Floats  # (N,) depths that the face may be given in the window
    farthest: Floats
    points: Floats  # (N, 3) one point inside each patch, in the world


class _Windows(NamedTuple):
    spaces: Floats  # (N or 1, 4, 3): an origin, and the matrix from there to ray space
    centres: Floats  # (N or 1, 2) in that space
    half_width: float
    half_height: float
    near: float
    far: float
    perspective: bool


def in_pixels(
    geometry: Geometry, camera: Camera, face: Integers, pixel: Integers, reach: float
) -> Patches:
    """What lies within `reach` pixels, across and down, of the centres of flat pixel indices."""
    found = np.empty((len(face), 5))
    for batch in in_batches(0, len(face)):
        y, x = np.divmod(pixel[batch], camera.width)
        is_sphere = face[batch] >= geometry.face_count
        x, y, own = x + 0.5, y + 0.5, np.empty((np.count_nonzero(~is_sphere), 5))
        windows = _windows(camera, x[~is_sphere], y[~is_sphere], reach, reach)
        _cut(geometry[PRIMITIVES], face[batch[~is_sphere]].astype(np.int64), windows, MIDDLE, own)
        found[batch[~is_sphere]] = own
        if is_sphere.any():
            spheres = geometry.spheres_of(face[batch[is_sphere]])
            found[batch[is_sphere]] = on_spheres(spheres, camera, x[is_sphere], y[is_sphere], reach)
    return Patches(found[:, 0], found[:, 1], found[:, 2:])


def in_view(triangles: Primitives, camera: Camera, face: Integers, corner: int) -> Floats:
    """(N, 3): the middle of what is in view of each face, or a point just inside a corner of it.

    NaN where there is none. A lens's view has no flat sides, so there the faces stay whole.
    """
    x, y = np.array([[camera.width / 2], [camera.height / 2]])
    if camera.is_linear:
        windows = _windows(camera, x, y, x[0], y[0])
    else:
        anywhere = np.zeros((1, 4, 3)), np.zeros((1, 2))
        windows = _Windows(*anywhere, 1.0, 1.0, 0.0, 1.0, False)
    found = np.empty((len(face), 5))
    _cut(triangles, face.astype(np.int64), windows, corner, found)
    return found[:, 2:]


def _windows(camera: Camera, x: Floats, y: Floats, across: float, down: float) -> _Windows:
    if camera.is_linear:
        grid, centres = camera.ray_grid[:, None], np.column_stack([x, y]) - 0.5
        origin, right, below, ahead = grid[[0, 4, 5, 3] if camera.is_perspective else [0, 1, 2, 3]]
    else:
        origins, directions = camera.rays([x, x + _STEP, x], [y, y, y + _STEP])
        varying = directions if camera.is_perspective else origins
        right, below = (varying[1:] - varying[0]) / _STEP
        origin, ahead, centres = origins[0], directions[0], np.zeros((1, 2))
    adjugate = np.array([np.cross(below, ahead), np.cross(ahead, right), np.cross(right, below)])
    with np.errstate(all="ignore"):  # A pixel with no ray gets NaN, and so no patch.
        inverse = adjugate / (adjugate[0] * right).sum(axis=1, keepdims=True)
    spaces = np.stack([origin, *inverse], axis=1)
    limits = float(across), float(down), camera.near, camera.far
    return _Windows(spaces, centres, *limits, camera.is_perspective)


@inline
def _to_ray_space(windows: _Windows, index: int, point: Vector) -> Vector:
    """From the window's centre. In perspective, x and y are multiplied by the depth."""
    first = 4 * min(index, len(windows.spaces) - 1)
    centre = at(windows.centres, 2 * min(index, len(windows.centres) - 1))
    offset = sub(point, row(windows.spaces, first))
    depth = dot(row(windows.spaces, first + 3), offset)
    w = depth if windows.perspective else 1.0
    x = dot(row(windows.spaces, first + 1), offset) - centre[0] * w
    return x, dot(row(windows.spaces, first + 2), offset) - centre[1] * w, depth


@inline
def _clearance(windows: _Windows, side: int, point: Vector, near: float) -> float:
    x, y, depth = point
    w, sign = depth if windows.perspective else 1.0, 1.0 if side % 2 else -1.0
    if side < 2:
        return windows.half_width * w + sign * x
    if side < 4:
        return windows.half_height * w + sign * y
    return depth - near if side == 4 else windows.far - depth


@inline
def _value(values: Vector, polygon: Pointer, k: int) -> float:
    """At corner k, of a linear function with these values at the triangle's corners."""
    a, b, c = values
    return a + polygon[2 * k] * (b - a) + polygon[2 * k + 1] * (c - a)


@inline
def _clip(polygon: Pointer, count: int, clearances: Vector) -> int:
    """Sutherland and Hodgman's step, in place. A corner is two barycentric weights."""
    a, b, c = clearances
    if a >= 0 and b >= 0 and c >= 0:
        return count
    kept, size = scratch(np.float64, _ROOM), 0
    for k in range(count):
        j = k - 1 if k else count - 1
        before, here = _value(clearances, polygon, j), _value(clearances, polygon, k)
        if (before >= 0) != (here >= 0):
            share = before / (before - here)
            for axis in range(2):
                start = polygon[2 * j + axis]
                kept[size + axis] = start + share * (polygon[2 * k + axis] - start)
            size += 2
        if here >= 0:
            kept[size], kept[size + 1] = polygon[2 * k], polygon[2 * k + 1]
            size += 2
    for k in range(size):
        polygon[k] = kept[k]
    return size // 2


@inline
def _patch(windows: _Windows, p: Vector, q: Vector, r: Vector, polygon: Pointer) -> int:
    """Cut a triangle in ray space to its window. Returns the number of corners."""
    for k in range(6):
        polygon[k] = 1.0 if k == 2 or k == 5 else 0.0
    near, count = max(windows.near, _AT_THE_EYE * magnitude((p[2], q[2], r[2]))), 3
    for side in range(6):
        clearances = (
            _clearance(windows, side, p, near),
            _clearance(windows, side, q, near),
            _clearance(windows, side, r, near),
        )
        count = _clip(polygon, count, clearances)
        if not count:
            break
    return count


@inline
def _depths(windows: _Windows, p: Vector, q: Vector, r: Vector) -> tuple[float, float]:
    """The range of the triangle's plane over the window, but within that of its corners.

    It is wider than the patch's own: a rasteriser follows the plane past an edge that it moved.
    """
    corners, normal = (p[2], q[2], r[2]), cross(sub(q, p), sub(r, p))
    swing = abs(normal[0]) * windows.half_width + abs(normal[1]) * windows.half_height
    height, slope = dot(normal, p), abs(normal[2])
    if windows.perspective:
        low, high = abs(height) / (slope + swing), abs(height) / max(slope - swing, 0.0)
    else:
        low, high = height / normal[2] - swing / slope, height / normal[2] + swing / slope
    least, most = lowest(corners), highest(corners)
    return low if low > least else least, high if high < most else most  # NaN takes the corner's.


@inline
def _inside(polygon: Pointer, count: int, corner: int, axis: int) -> float:
    middle = 0.0
    for k in range(count):
        middle += polygon[2 * k + axis] / count
    if corner == MIDDLE:
        return middle
    return polygon[2 * corner + axis] * (1 - INSET) + middle * INSET


@kernel
def _cut(
    triangles: Primitives, chosen: Indices, windows: _Windows, corner: int, found: Floats
) -> None:
    """Each row of `found` gets the least and greatest depth, and a point."""
    polygon = scratch(np.float64, _ROOM)
    for i in range(len(chosen)):
        a, b, c = triangle_of(triangles, chosen[i])
        p, q = _to_ray_space(windows, i, a), _to_ray_space(windows, i, b)
        r = _to_ray_space(windows, i, c)
        count, out = _patch(windows, p, q, r, polygon), at(found, 5 * i)
        if count <= max(corner, 0):
            out[0] = out[1] = out[2] = out[3] = out[4] = np.nan
            continue
        out[0], out[1] = _depths(windows, p, q, r)
        u, v = _inside(polygon, count, corner, 0), _inside(polygon, count, corner, 1)
        out[2], out[3], out[4] = add(a, add(scale(sub(b, a), u), scale(sub(c, a), v)))
