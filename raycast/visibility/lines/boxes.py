"""Oriented boxes for the nodes of a tree.

The tree's own boxes lie along the axes, so those of long slanting triangles all overlap, and an
edge among them would meet nearly every one. A box that lies along what it holds stays tight, and
around faces in one plane it is flat. Its axes come from three corners that are far apart, as in
Larsson and Källberg's DiTO (2011).
"""

import numpy as np

from bvh.exact.products import ZERO
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import maximum, minimum
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.shuffles import lane, pack, splat
from bvh.simd.vectors import Triangle, Vector, cross, dot, magnitude, scale, sub, unit
from bvh.tree import LINK, STACK, WIDTH, Tree, leaf_range, leaf_triangle, node_words
from raycast.arrays import Floats, frozen

# A node has these rows, of one lane for each child: three unit axes, of which the last is the one
# across a flat box; and along each, the box's middle and half its size.
AXES, MIDDLE, HALF, BOX = 0, 9 * WIDTH, 12 * WIDTH, 15 * WIDTH
_ROUNDING = 2.0**-48  # of a corner's distance: the axes' own error, and that of two products


def oriented_boxes(tree: Tree, origin: Vector) -> Floats:
    """(M, BOX), measured from an origin."""
    boxes = np.zeros((len(tree.nodes), BOX))
    _fit_all(tree, origin, boxes)
    return frozen(boxes)


@inline
def _next_leaf(tree: Tree, stack: Pointer, size: int) -> tuple[int, int]:
    """The next leaf below the links on a stack, or 0; and the stack's new size."""
    while size:
        size -= 1
        link = as_int(stack[size])
        if link < 0:
            return link, size
        for slot in range(WIDTH):
            stack[size] = node_words(tree, link)[LINK + slot]
            size += stack[size] != 0
    return 0, 0


@inline
def _farthest(tree: Tree, link: int, point: Vector, along: Vector) -> Vector:
    """The corner below a link that lies farthest from a point, or from a line through it."""
    stack, best, most = scratch(np.int32, STACK), point, -1.0
    stack[0] = link
    leaf, size = _next_leaf(tree, stack, 1)
    while leaf:
        for slot in range(leaf_range(leaf)[1]):
            for corner in leaf_triangle(tree, leaf, slot):
                offset = sub(corner, point)
                offset = sub(offset, scale(along, dot(offset, along)))
                if dot(offset, offset) > most:
                    best, most = corner, dot(offset, offset)
        leaf, size = _next_leaf(tree, stack, size)
    return best


@inline
def _axes(tree: Tree, link: int, origin: Vector) -> Triangle:
    a = _farthest(tree, link, origin, ZERO)
    b = _farthest(tree, link, a, ZERO)
    a = _farthest(tree, link, b, ZERO)
    u = unit(sub(b, a)) if magnitude(sub(b, a)) > 1e-100 else (1.0, 0.0, 0.0)
    normal = cross(u, sub(_farthest(tree, link, a, u), a))
    v = cross(unit(normal), u) if magnitude(normal) > 1e-100 else ZERO
    if dot(v, v) < 0.5:  # They lie on a line.
        v = (u[1], -u[0], 0.0) if abs(u[2]) < 0.6 else (0.0, u[2], -u[1])
    return u, unit(v), cross(u, unit(v))


@inline
def _fit(tree: Tree, link: int, origin: Vector, box: Pointer) -> None:
    axes, stack, reach = _axes(tree, link, origin), scratch(np.int32, STACK), 0.0
    low, high, stack[0] = splat(np.inf, 4), splat(-np.inf, 4), link
    leaf, size = _next_leaf(tree, stack, 1)
    while leaf:
        for slot in range(leaf_range(leaf)[1]):
            for corner in leaf_triangle(tree, leaf, slot):
                point = sub(corner, origin)
                place = pack((dot(axes[0], point), dot(axes[1], point), dot(axes[2], point), 0.0))
                low, high = minimum(low, place), maximum(high, place)
                reach = max(reach, magnitude(point))
        leaf, size = _next_leaf(tree, stack, size)
    for k in range(3):
        for axis in range(3):
            box[AXES + WIDTH * (3 * k + axis)] = axes[k][axis]
        box[MIDDLE + WIDTH * k] = lane(high + low, k) / 2
        box[HALF + WIDTH * k] = lane(high - low, k) / 2 + reach * _ROUNDING


@kernel
def _fit_all(tree: Tree, origin: Vector, boxes: Floats) -> None:
    for node in range(len(boxes)):
        for slot in range(WIDTH):
            link = as_int(node_words(tree, node)[LINK + slot])
            if link:
                _fit(tree, link, origin, at(boxes, BOX * node + slot))
