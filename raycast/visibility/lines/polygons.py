"""Convex polygons in linked lists, and dividing such a list by a plane."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bvh.simd.jit import inline, kernel, routine
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.vectors import Vector, dot, row
from raycast.arrays import Floats, Ids, runs
from raycast.errors import InputError

START, COUNT, SOURCE, NEXT = range(4)
ON, ABOVE, BELOW, BOTH = range(4)
END = -1

_POINTS = 10  # of room for each polygon: a split stores both its parts anew


class Polygons(NamedTuple):
    points: Floats  # (K, 4): x, y, z, and the distance within which the point is on a plane
    counts: Ids  # (P,) the points of each
    source: Ids  # (P,) what each is a part of

    @property
    def starts(self) -> Ids:
        return (np.cumsum(self.counts) - self.counts).astype(np.int32)


class Pool(NamedTuple):
    """Polygons as kernels work on them. At first they are one list, whose head is 0."""

    points: Floats
    polygons: Ids  # (room, 4): START and COUNT in points, SOURCE, and the NEXT in its list
    used: Ids  # (2,) points and polygons
    stack: Ids  # (room,) for the heads of lists
    chosen: Ids  # (room,) the result


class Plane(NamedTuple):
    normal: Vector  # a unit vector, pointing above
    offset: float
    source: Any  # polygons from this source lie on it, whatever rounding says; or -1


def process(polygons: Polygons, run: Callable[[Pool], int], room: int) -> Polygons:
    """The polygons that a kernel chooses. It returns how many, or -1 if it ran out of room."""
    size, count = len(polygons.points), len(polygons.counts)
    if not count:
        return polygons
    points, table = np.empty((_POINTS * room, 4)), np.empty((room, 4), np.int32)
    points[:size] = polygons.points
    following = np.r_[1:count, END]
    table[:count] = np.column_stack([polygons.starts, polygons.counts, polygons.source, following])
    stack, chosen = np.empty((2, room), np.int32)
    count = run(Pool(points, table, np.array([size, count], np.int32), stack, chosen))
    if count < 0:
        raise InputError(
            "the faces in view cross or overlap so much that fill would split them into too many "
            "polygons; draw only the lines, or a part of the scene"
        )
    return select(points, *table[chosen[:count], :NEXT].T)


def select(points: Floats, starts: Ids, counts: Ids, source: Ids) -> Polygons:
    """The polygons at some ranges of points."""
    return Polygons(points[runs(starts, counts)], counts, source)


@inline
def plane_of(planes: Floats, index: int, source: int) -> Plane:
    return Plane(row(at(planes, 4 * index), 0), planes[index, 3], np.int64(source))


@inline
def _height(pool: Pool, index: int, plane: Plane) -> float:
    height = dot(plane.normal, row(at(pool.points, 4 * index), 0)) + plane.offset
    return height if abs(height) > pool.points[index, 3] else 0.0


@inline
def side_of(pool: Pool, polygon: int, plane: Plane) -> int:
    start, side = pool.polygons[polygon, START], ON
    for index in range(start, start + pool.polygons[polygon, COUNT]):
        height = _height(pool, index, plane)
        side |= ABOVE * (height > 0) | BELOW * (height < 0)
    return ON if pool.polygons[polygon, SOURCE] == plane.source else side


@inline
def tally(pool: Pool, sample: Pointer, count: int, plane: Plane) -> tuple[int, int, int]:
    """How many of some polygons a plane splits, and how many lie above and below it."""
    splits = above = below = 0
    for index in range(count):
        side = side_of(pool, sample[index], plane)
        splits += side == BOTH
        above += side == ABOVE
        below += side == BELOW
    return splits, above, below


@routine
def _split(pool: Pool, polygon: int, plane: Plane) -> int:
    """Leave a polygon its part above a plane. Returns a new one: the part below."""
    points, polygons, size, below = pool.points, pool.polygons, pool.used[0], pool.used[1]
    start, count = polygons[polygon, START], polygons[polygon, COUNT]
    for part, sign in (np.int64(polygon), 1.0), (np.int64(below), -1.0):
        first = size
        for corner in range(count):
            i, j = start + corner, start + (corner + 1) % count
            a, b = load(points, 4 * i, 4), load(points, 4 * j, 4)
            here, there = _height(pool, i, plane), _height(pool, j, plane)
            if here * sign >= 0:
                store(points, 4 * size, a)
                size += 1
            if here * there < 0:
                store(points, 4 * size, a + (b - a) * (here / (here - there)))
                size += 1
        polygons[part, START], polygons[part, COUNT] = first, size - first
    polygons[below, SOURCE], pool.used[0], pool.used[1] = polygons[polygon, SOURCE], size, below + 1
    return below


@inline
def _append(pool: Pool, heads: Pointer, tails: Pointer, side: int, polygon: int) -> None:
    if heads[side] == END:
        heads[side] = polygon
    else:
        pool.polygons[tails[side], NEXT] = polygon
    tails[side], pool.polygons[polygon, NEXT] = polygon, END


@routine
def divide(pool: Pool, head: int, plane: Plane, heads: Pointer) -> bool:
    """Deal a list, in order, into those ON, ABOVE and BELOW a plane. False if out of room."""
    tails = scratch(np.int32, 3)
    heads[ON] = heads[ABOVE] = heads[BELOW] = END
    while head != END:
        polygon, head = head, pool.polygons[head, NEXT]
        side = side_of(pool, polygon, plane)
        if side == BOTH:
            points = pool.used[0] + 4 * pool.polygons[polygon, COUNT]
            if points > len(pool.points) or pool.used[1] == len(pool.polygons):
                return False
            _append(pool, heads, tails, BELOW, _split(pool, polygon, plane))
        _append(pool, heads, tails, ABOVE if side == BOTH else side, polygon)
    return True


@inline
def choose_all(pool: Pool, head: int, count: int) -> int:
    """Add a list to the `count` polygons chosen so far. Returns their new number."""
    while head != END:
        pool.chosen[count], head = head, pool.polygons[head, NEXT]
        count += 1
    return count


@inline
def sample_list(pool: Pool, head: int, sample: Pointer, room: int) -> int:
    """Evenly spaced polygons of a list: whenever they fill the room, every other is dropped."""
    count, seen, stride = 0, 0, 1
    while head != END:
        if not seen & (stride - 1):
            sample[count] = head
            count += 1
        if count == room:
            count, stride = count // 2, stride * 2
            for index in range(count):
                sample[index] = sample[2 * index]
        head, seen = pool.polygons[head, NEXT], seen + 1
    return count


@kernel
def clip(planes: Floats, pool: Pool) -> int:
    """For `process`: the parts above all the planes."""
    heads = scratch(np.int32, 3)
    heads[ABOVE] = 0
    for index in range(len(planes)):
        if not divide(pool, heads[ABOVE], plane_of(planes, index, -1), heads):
            return -1
    return choose_all(pool, heads[ABOVE], 0)
