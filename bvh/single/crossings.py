"""Every face that the line through a point crosses, along one axis and on both sides of the point.

Along an axis, a box or a triangle is a test in two dimensions, and no order is needed. So this is
several times as quick as casting a ray. It is as exact, and settles edges by the same rule.
Bounds use u = 2^-53.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.exact.products import ZERO, exact_height
from bvh.instances import (
    TOP_TREE,
    AnyTree,
    PlacedTree,
    TwoLevelTree,
    holds_spheres,
    instance_at,
    leaf_spheres,
    placed_tree,
)
from bvh.simd.compress import compress
from bvh.simd.jit import as_int, generic, inline, kernel, overload
from bvh.simd.lanes import Lanes, maximum
from bvh.simd.memory import Pointer, load, scratch, store
from bvh.simd.shelf import item
from bvh.simd.shuffles import bits, count_bits, first_bit, lane
from bvh.simd.vectors import Vector, length, row, sub
from bvh.single.boxes import box_gaps
from bvh.single.ray import crossing
from bvh.tree import (
    COUNT,
    LINK,
    STACK,
    Tree,
    first_id,
    leaf_range,
    leaf_triangle,
    leaf_triangles,
    node_words,
)

POINT, FACE, AHEAD = range(3)  # the columns of a crossing
_ROOM = STACK + 8


class Line(NamedTuple):
    point: Vector
    axis: int
    number: int
    found: NDArray[np.int32]  # (M, 3)
    count: Pointer  # of crossings so far, also of those that did not fit


@inline
def _renamed(vector: Vector, axis: int) -> Vector:
    """With the line's axis last, and still right-handed."""
    x, y, z = vector
    return (y, z, x) if axis == 0 else (z, x, y) if axis == 1 else vector


@generic
def _record(tree: Tree, line: Line, link: int, slot: int, is_ahead: bool) -> None:
    if line.count[0] < len(line.found):
        own = line.found[line.count[0]]
        own[POINT], own[AHEAD] = line.number, is_ahead
        own[FACE] = tree.faces[leaf_range(link)[0] + slot] + first_id(tree)
    line.count[0] += 1


@inline
def _area(a: Vector, b: Vector) -> tuple[Lanes, Lanes]:
    """And a bound of 8u on its error, twice what the differences and products can add up to."""
    left, right = a[0] * b[1], a[1] * b[0]
    return left - right, (abs(left) + abs(right)) * 2.0**-50


@generic
def _cross_triangles(tree: Tree, line: Line, link: int) -> None:
    corners, (point, axis) = leaf_triangles(tree, link), (line.point, line.axis)
    a, b = _renamed(sub(corners[0], point), axis), _renamed(sub(corners[1], point), axis)
    c = _renamed(sub(corners[2], point), axis)
    (u, du), (v, dv), (w, dw) = _area(b, c), _area(c, a), _area(a, b)
    some_left, some_right = (u > du) | (v > dv) | (w > dw), (u < -du) | (v < -dv) | (w < -dw)
    pending = bits(~(some_left & some_right)) & (1 << leaf_range(link)[1]) - 1
    if not pending:
        return
    height = u * a[2] + v * b[2] + w * c[2]
    error = 2 * (du * abs(a[2]) + dv * abs(b[2]) + dw * abs(c[2]))
    plain = bits((abs(u) > du) & (abs(v) > dv) & (abs(w) > dw) & (abs(height) > error))
    while pending:
        k, pending = first_bit(pending), pending & pending - 1
        facing, above = lane(u, k), lane(height, k)
        if not plain >> k & 1:
            triangle = leaf_triangle(tree, link, k)
            way = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
            facing = crossing(triangle, point, way, ZERO, 0.0)
            above = -exact_height(triangle, point) if facing else 0.0
        if facing:
            _record(tree, line, link, k, above != 0 and (above > 0) == (facing > 0))


@generic
def _meet_leaf(tree: Tree, line: Line, link: int) -> None:
    _cross_triangles(tree, line, link)


@overload(_meet_leaf)
def _meet_placed_leaf(tree: PlacedTree, line: Line, link: int) -> None:
    """A sphere counts only if it holds the point, and then as one crossing ahead."""
    if not holds_spheres(tree):
        _cross_triangles(tree, line, link)
        return
    centre, radius = leaf_spheres(tree, link)
    pending = bits(length(sub(centre, line.point)) < radius) & (1 << leaf_range(link)[1]) - 1
    while pending:
        _record(tree, line, link, first_bit(pending), True)
        pending &= pending - 1


@generic
def _next_leaf(tree: Tree, line: Line, stack: Pointer, size: int) -> tuple[int, int]:
    """Returns the stack's size, and the link; or 0 if none is left."""
    while size:
        size, link = size - 1, as_int(stack[size - 1])
        if link < 0:
            return size, link
        x, y, _ = _renamed(box_gaps(tree, link, line.point)[0], line.axis)
        words = node_words(tree, link)
        met = bits(maximum(x, y) <= 0) & bits(load(words, COUNT, 8) > 0)
        store(stack, size, compress(load(words, LINK, 8), met))
        size += count_bits(met)
    return 0, 0


@generic
def _walk(tree: Tree, line: Line) -> None:
    stack, size = scratch(np.int32, _ROOM), 1
    stack[0] = 0
    while size:
        size, link = _next_leaf(tree, line, stack, size)
        if link:
            _meet_leaf(tree, line, link)


@generic
def _search(tree: Tree, line: Line) -> None:
    _walk(tree, line)


@overload(_search)
def _search_instances(world: TwoLevelTree, line: Line) -> None:
    stack, size = scratch(np.int32, _ROOM), 1
    stack[0] = 0
    while size:
        size, link = _next_leaf(item(world.trees, TOP_TREE), line, stack, size)
        if link:
            _walk(placed_tree(world, instance_at(world, link)), line)


@kernel
def find_crossings(
    tree: AnyTree, points: NDArray[np.float64], axis: int, found: NDArray[np.int32]
) -> tuple[int, int]:
    """For as many points as `found` has room for. Returns their number, and their crossings'.

    No face may be in two of the tree's leaves. One that holds the point counts as behind it.
    """
    count = scratch(np.int64, 1)
    count[0] = 0
    for number in range(len(points)):
        before = count[0]
        _search(tree, Line(row(points, number), axis, number, found, count))
        if count[0] > len(found):
            return number, before
    return len(points), count[0]
