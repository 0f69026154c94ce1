"""The steps of a walk through a tree, to every leaf that may meet a region of six planes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, mul_add
from bvh.simd.memory import Pointer, at, load
from bvh.simd.shuffles import bits, first_bit
from bvh.simd.vectors import Vector, absolute, dot, load_lanes, total
from bvh.tree import COUNT, LINK, WIDTH, Tree, node_words
from raycast.arrays import Floats
from raycast.visibility.lines.boxes import AXES, BOX, HALF, MIDDLE, oriented_boxes

BATCH = 1 << 13  # edges at a time: bounds the memory, and the wait for Ctrl-C
PLANES = 6
ROOM = 4 * WIDTH
"""The size of a region's planes: rows of x, y, z and offset, with a lane for each plane."""


class Region(NamedTuple):
    """It is measured from the same origin as the boxes."""

    planes: Pointer
    margin: float  # a box this far outside still counts


class Index(NamedTuple):
    """A tree, with boxes that suit regions as thin as a fan or a line."""

    tree: Tree
    boxes: Floats

    @classmethod
    def of(cls, tree: Tree, origin: Vector) -> "Index":
        return cls(tree, oriented_boxes(tree, origin))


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
def box_rows(box: Pointer, first: int) -> Vector:
    return load_lanes(at(box, first), WIDTH)


@inline
def children_met(index: Index, node: int, region: Region) -> int:
    """The children whose boxes lie wholly outside none of the planes."""
    box, planes = at(index.boxes, BOX * node), region.planes
    u, v, w = box_rows(box, AXES), box_rows(box, AXES + 3 * WIDTH), box_rows(box, AXES + 6 * WIDTH)
    middle, half = box_rows(box, MIDDLE), box_rows(box, HALF)
    met = bits(load(node_words(index.tree, node), COUNT, 8) > 0)
    for plane in range(PLANES):
        normal = planes[plane], planes[WIDTH + plane], planes[2 * WIDTH + plane]
        turned = dot(u, normal), dot(v, normal), dot(w, normal)
        most = dot(turned, middle) + dot(absolute(turned), half) + planes[3 * WIDTH + plane]
        met &= bits(most >= -region.margin * total(absolute(normal)))
    return met


@inline
def push_children(tree: Tree, node: int, children: int, stack: Pointer, size: int) -> int:
    """Those whose bits are set. Returns the stack's new size."""
    while children:
        stack[size] = node_words(tree, node)[LINK + first_bit(children)]
        children &= children - 1
        size += 1
    return size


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
