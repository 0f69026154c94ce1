"""The walk through the tree to every leaf that may meet a convex region of six planes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bvh.jit import inline
from bvh.lanes import Lanes, maximum, mul_add
from bvh.memory import Pointer, at, load
from bvh.shapes import bits, convert, first_bit
from bvh.tree import COUNT, HIGH, LINK, LOW, NODE, WIDTH, Tree, node_words
from bvh.vectors import Vector, absolute, dot, sub, total
from raycast.checks import Floats

PLANES = 6
ROOM = 4 * WIDTH
"""The size of a region's planes: rows of x, y, z and offset, with a lane for each plane."""


class Region(NamedTuple):
    planes: Pointer
    origin: Vector  # the planes take world points less this
    margin: float  # a box this far outside still counts


@inline
def set_plane(planes: Pointer, index: int, inwards: Vector, point: Vector) -> None:
    planes[index], planes[WIDTH + index], planes[2 * WIDTH + index] = inwards
    planes[3 * WIDTH + index] = -dot(inwards, point)


@inline
def heights(planes: Pointer, point: Vector) -> Lanes:
    """How far a point is inside each plane, times the length of that plane's normal."""
    height = mul_add(load(planes, 0, 8), point[0], load(planes, 3 * WIDTH, 8))
    height = mul_add(load(planes, WIDTH, 8), point[1], height)
    return mul_add(load(planes, 2 * WIDTH, 8), point[2], height)


@inline
def _extent(tree: Tree, node: int, axis: int, shift: float) -> tuple[Lanes, Lanes]:
    rows, size = at(tree.nodes, NODE * node + WIDTH * axis), 1.0 / tree.scale
    return (
        mul_add(convert(load(rows, LOW, 8), np.float64), size, shift),
        mul_add(convert(load(rows, HIGH, 8), np.float64), size, shift),
    )


@inline
def _children_met(tree: Tree, node: int, region: Region) -> int:
    """The children whose boxes lie wholly outside none of the planes."""
    shift, planes = sub(tree.centre, region.origin), region.planes
    x, y = _extent(tree, node, 0, shift[0]), _extent(tree, node, 1, shift[1])
    z, met = _extent(tree, node, 2, shift[2]), load(node_words(tree, node), COUNT, 8) > 0
    margin = region.margin + 2.0**-50 * (total(absolute(shift)) + 1.0 / tree.scale)
    for index in range(PLANES):
        a, b, c = planes[index], planes[WIDTH + index], planes[2 * WIDTH + index]
        most = maximum(a * x[0], a * x[1]) + maximum(b * y[0], b * y[1])
        most += maximum(c * z[0], c * z[1]) + planes[3 * WIDTH + index]
        met &= most >= -margin * total(absolute((a, b, c)))
    return bits(met)


@inline
def next_leaf(tree: Tree, region: Region, stack: Pointer, size: int) -> tuple[int, int]:
    """The next leaf, or 0 after the last, and the stack's new size. Start with 0 on the stack."""
    while size:
        size -= 1
        link = stack[size]
        if link < 0:
            return link, size
        pending = _children_met(tree, link, region)
        while pending:
            stack[size] = node_words(tree, link)[LINK + first_bit(pending)]
            pending &= pending - 1
            size += 1
    return 0, 0


def collect(run: Callable[[int, Floats], tuple[int, int]], count: int) -> Floats:
    """(K, 3): all the rows that a kernel finds for `count` items, since it cannot allocate.

    `run(first, rows)` returns the first item that it had no room for, and the rows before it.
    """
    found, first, room = [np.zeros((0, 3))], 0, count + 64
    while first < count:
        rows = np.empty((room, 3))
        first, used = run(first, rows)
        found.append(rows[:used])
        room *= 2
    return np.concatenate(found)
