"""Cutting long, slanting triangles into pieces, whose boxes are tighter than the whole's.

The chance that a ray meets a box goes with its area. A triangle's box has more area than many tiny
ones along it would, and that *waste* falls to 1/k with k pieces. So for a given number of pieces in
all, each triangle's share goes with the root of its waste (Karras and Aila, 2013).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline, kernel
from bvh.simd.vectors import (
    Triangle,
    Vector,
    absolute,
    add,
    cross,
    highest,
    magnitude,
    put,
    scale,
    sub,
    total,
)
from bvh.triangles import Triangles, boxes_as_triangles, face_count, triangle_of

_EXTRA = 1 << 18  # pieces that any scene may add; a large one may add half its own number
_USUAL = 2  # times its own area is what the box of a stout triangle has, and no waste
_THRIFT = 0.25  # 1% more pieces must save this many percent of the area


class Pieces(NamedTuple):
    boxes: Triangles  # for each piece, one whose corners are those of its box
    owners: NDArray[np.int32]  # the face that each is cut from


def cut_up(mesh: Triangles, spared: NDArray[np.bool_]) -> Pieces | None:
    """None if that is not worth its memory. The spared faces stay whole."""
    count = len(mesh.faces)
    own, waste = np.empty((2, count))
    _measure(mesh, own, waste)
    waste[spared] = 0
    # A vast floor says nothing about the rays that are aimed at what stands on it.
    counts = _shares(np.minimum(own, np.quantile(own + waste, 0.9) if count else 0).sum(), waste)
    if counts.sum() == count:
        return None
    corners = np.empty((2 * counts.sum(), 3))
    owners = np.repeat(np.arange(count, dtype=np.int32), counts)
    _cut(mesh, counts, corners)
    return Pieces(boxes_as_triangles(corners.reshape(-1, 2, 3)), owners)


def _shares(area: float, waste: NDArray[np.float64]) -> NDArray[np.int64]:
    """Each triangle's pieces. Ever finer cuts are tried, as far as the budget allows."""
    roots, most = np.sqrt(waste), len(waste) + max(_EXTRA, len(waste) // 2)
    best, least, factor = np.ones(len(waste)), math.inf, 1.0
    roots /= roots.max(initial=1e-300)
    while factor < most and (counts := np.maximum(np.floor(roots * factor), 1)).sum() <= most:
        cost = (area + (waste / counts).sum()) * counts.sum() ** _THRIFT
        if cost < least * 0.98:
            best, least = counts, cost
        factor *= 2
    return best.astype(np.int64)


@inline
def _least(a: Vector, b: Vector) -> Vector:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2])


@inline
def _greatest(a: Vector, b: Vector) -> Vector:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])


@inline
def _box(triangle: Triangle) -> tuple[Vector, Vector]:
    a, b, c = triangle
    return _least(_least(a, b), c), _greatest(_greatest(a, b), c)


@kernel
def _measure(mesh: Triangles, own: NDArray[np.float64], waste: NDArray[np.float64]) -> None:
    for face in range(face_count(mesh)):
        a, b, c = triangle_of(mesh, face)
        low, high = _box((a, b, c))
        x, y, z = sub(high, low)
        own[face] = total(absolute(cross(sub(b, a), sub(c, a))))
        waste[face] = max(x * y + y * z + z * x - _USUAL * own[face], 0.0)


@inline
def _between(triangle: Triangle, axis: int, start: float, stop: float) -> tuple[Vector, Vector]:
    """The box of what lies between two planes, grown by more than its rounding."""
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for edge in range(3):
        a, b = triangle[edge], triangle[(edge + 1) % 3]
        if a[axis] == b[axis] or min(a[axis], b[axis]) > stop or max(a[axis], b[axis]) < start:
            continue
        pad = max(magnitude(a), magnitude(b)) * 2.0**-48
        for plane in start, stop:
            share = min(max((plane - a[axis]) / (b[axis] - a[axis]), 0.0), 1.0)
            point = add(a, scale(sub(b, a), share))
            low = _least(low, sub(point, (pad, pad, pad)))
            high = _greatest(high, add(point, (pad, pad, pad)))
    return low, high


@kernel
def _cut(mesh: Triangles, counts: NDArray[np.int64], corners: NDArray[np.float64]) -> None:
    """Into equal slices across each box's longest side."""
    piece = 0
    for face in range(len(counts)):
        triangle = triangle_of(mesh, face)
        low, high = _box(triangle)
        size = sub(high, low)
        axis = 0 if size[0] == highest(size) else 1 if size[1] == highest(size) else 2
        box = (low, high)
        stop = low[axis]
        for k in range(1, counts[face] + 1):
            if counts[face] > 1:
                start, stop = stop, min(low[axis] + size[axis] * (k / counts[face]), high[axis])
                box = _between(triangle, axis, start, high[axis] if k == counts[face] else stop)
            put(corners, 2 * piece, _greatest(box[0], low))
            put(corners, 2 * piece + 1, _least(box[1], high))
            piece += 1
