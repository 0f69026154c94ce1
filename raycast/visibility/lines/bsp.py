"""Back-to-front order from a BSP tree (Fuchs, Kedem and Naylor, 1980).

There is only one eye, so the tree is walked as it is built and never stored. A stack holds the
lists of polygons that wait their turn, the farthest on top. Lists keep their order when divided.
"""

from typing import NamedTuple

import numpy as np

from bvh.jit import inline, kernel, routine
from bvh.memory import Pointer, at, scratch
from bvh.vectors import Vector, add, dot, row, scale, sub
from raycast.checks import Floats, Ids
from raycast.visibility.lines.view import View, slack

_CANDIDATES = 12  # planes tried for each node; more give fewer pieces, and take longer
_SAMPLE = 96  # polygons that each is tried on
_SPLIT_COST = 12  # a split is as bad as this many polygons of imbalance

_ON, _ABOVE, _BELOW, _BOTH = range(4)
_END = -1
START, COUNT, FACE, NEXT = range(4)


class Faces(NamedTuple):
    planes: Floats  # (N, 4) in view space; unit normals that point away from the eye
    sizes: Floats  # (N,) of their world coordinates


class Pool(NamedTuple):
    """Convex polygons in linked lists, with room for more."""

    points: Floats  # (K, 4): x, y, z in view space, and slack
    polygons: Ids  # (P, 4): START and COUNT in points, FACE, and the NEXT in its list
    used: Ids  # (2,) points and polygons


class Plane(NamedTuple):
    normal: Vector
    offset: float
    face: int  # that it is the plane of; -1 for a side of the view volume, which has no slack


@inline
def _plane(planes: Floats, index: int, face: int) -> Plane:
    return Plane(row(at(planes, 4 * index), 0), planes[index, 3], np.int64(face))


@inline
def _point(pool: Pool, index: int) -> Vector:
    return pool.points[index, 0], pool.points[index, 1], pool.points[index, 2]


@inline
def _height(pool: Pool, index: int, plane: Plane) -> float:
    height = dot(plane.normal, _point(pool, index)) + plane.offset
    return 0.0 if abs(height) <= pool.points[index, 3] and plane.face >= 0 else height


@inline
def _side(pool: Pool, polygon: int, plane: Plane) -> int:
    start, side = pool.polygons[polygon, START], _ON
    for index in range(start, start + pool.polygons[polygon, COUNT]):
        height = _height(pool, index, plane)
        side |= _ABOVE * (height > 0) | _BELOW * (height < 0)
    return _ON if pool.polygons[polygon, FACE] == plane.face else side


@inline
def _add_point(pool: Pool, point: Vector, margin: float) -> None:
    last = pool.used[0]
    pool.points[last, 0], pool.points[last, 1], pool.points[last, 2] = point
    pool.points[last, 3], pool.used[0] = margin, last + 1


@routine
def _split(view: View, faces: Faces, pool: Pool, polygon: int, plane: Plane) -> int:
    """Leave a polygon its part above a plane. Returns a new one: the part below."""
    polygons, below = pool.polygons, pool.used[1]
    start, count, face = polygons[polygon, START], polygons[polygon, COUNT], polygons[polygon, FACE]
    for part, sign in (np.int64(polygon), 1.0), (np.int64(below), -1.0):
        first = pool.used[0]
        for corner in range(count):
            i, j = start + corner, start + (corner + 1) % count
            here, there = _height(pool, i, plane), _height(pool, j, plane)
            if here * sign >= 0:
                _add_point(pool, _point(pool, i), pool.points[i, 3])
            if here * there < 0:
                step = sub(_point(pool, j), _point(pool, i))
                cut = add(_point(pool, i), scale(step, here / (here - there)))
                _add_point(pool, cut, slack(view, faces.sizes[face], dot(view.axis, cut)))
        polygons[part, START], polygons[part, COUNT] = first, pool.used[0] - first
    polygons[below, FACE], pool.used[1] = face, below + 1
    return below


@inline
def _append(pool: Pool, lists: Pointer, side: int, polygon: int) -> None:
    """`lists` holds the heads of three lists, and then their tails."""
    if lists[side] == _END:
        lists[side] = polygon
    else:
        pool.polygons[lists[3 + side], NEXT] = polygon
    lists[3 + side], pool.polygons[polygon, NEXT] = polygon, _END


@routine
def _divide(view: View, faces: Faces, pool: Pool, head: int, plane: Plane, lists: Pointer) -> bool:
    """Deal a list into those on, above and below a plane. Returns whether there was room."""
    lists[_ON] = lists[_ABOVE] = lists[_BELOW] = _END
    while head != _END:
        polygon, head = head, pool.polygons[head, NEXT]
        side = _side(pool, polygon, plane)
        if side == _BOTH:
            points = pool.used[0] + 4 * pool.polygons[polygon, COUNT]
            if points > len(pool.points) or pool.used[1] == len(pool.polygons):
                return False
            _append(pool, lists, _BELOW, _split(view, faces, pool, polygon, plane))
        _append(pool, lists, _ABOVE if side == _BOTH else side, polygon)
    return True


@inline
def _sample(pool: Pool, head: int, sample: Pointer) -> int:
    """Evenly spaced polygons of a list: whenever there are too many, every other one is dropped."""
    count, seen, stride = 0, 0, 1
    while head != _END:
        if not seen & (stride - 1):
            sample[count] = head
            count += 1
        if count == _SAMPLE:
            count, stride = count // 2, stride * 2
            for index in range(count):
                sample[index] = sample[2 * index]
        head, seen = pool.polygons[head, NEXT], seen + 1
    return count


@inline
def _choose(faces: Faces, pool: Pool, head: int) -> Plane:
    """The plane of a polygon in a list that splits few of the others, and parts them evenly."""
    sample = scratch(np.int32, _SAMPLE)
    count, best, least = _sample(pool, head, sample), 0, np.inf
    for candidate in range(0, count, 1 + count // _CANDIDATES):
        face = pool.polygons[sample[candidate], FACE]
        plane, splits, balance = _plane(faces.planes, face, face), 0, 0
        for index in range(count):
            side = _side(pool, sample[index], plane)
            splits += side == _BOTH
            balance += int(side == _ABOVE) - int(side == _BELOW)
        cost = _SPLIT_COST * splits + abs(balance)
        if cost < least:
            best, least = face, float(cost)
    return _plane(faces.planes, best, best)


@kernel
def back_to_front(
    view: View, volume: Floats, faces: Faces, pool: Pool, stack: Ids, order: Ids
) -> int:
    """Clip and order the list at polygon 0. Returns the length of `order`, or -1 if out of room.

    Of polygons in one plane, those earlier in the list come first.
    """
    lists, head, count = scratch(np.int32, 6), 0, 0
    for index in range(len(volume)):
        if not _divide(view, faces, pool, head, _plane(volume, index, -1), lists):
            return -1
        head = lists[_ABOVE]
    stack[0, 0], stack[0, 1], size = head, _ABOVE, int(head != _END)
    while size:
        size -= 1
        head = stack[size, 0]
        if stack[size, 1] == _ON:
            while head != _END:
                order[count], head = head, pool.polygons[head, NEXT]
                count += 1
            continue
        if not _divide(view, faces, pool, head, _choose(faces, pool, head), lists):
            return -1
        for side in _BELOW, _ON, _ABOVE:
            if lists[side] != _END:
                stack[size, 0], stack[size, 1] = lists[side], side
                size += 1
    return count
