"""A loose octree: a triangle lives in the smallest cell that is as large as it, by its centre."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline, kernel
from bvh.simd.shelf import Shelf
from bvh.simd.vectors import Vector, add, highest, sub
from bvh.triangles import Triangles, boxes_as_triangles, face_count, triangle_of
from raycast.arrays import frozen

LEVELS = 19  # three bits each, and five for the level, fill a key
_LEAF = 64  # triangles; fewer cull more finely, and each node costs about as much as eight
# Columns of a node. Its own triangles come first, then those of its descendants.
START, OWN, STOP, CHILDREN = range(4)


class Octree(NamedTuple):
    order: NDArray[np.int32]  # face ids
    nodes: NDArray[np.int32]  # (M, 11): start, end of its own, stop, and 8 children or zeros
    boxes: NDArray[np.float64]  # (M, 6): the least and greatest corner of all that it holds


class Octrees(NamedTuple):
    """For instances: an octree over their boxes, and one for each mesh, in its own space."""

    order: NDArray[np.int32]
    nodes: NDArray[np.int32]
    boxes: NDArray[np.float64]
    totals: NDArray[np.intp]  # the faces of the instances before each place in `order`
    inner: Shelf[Octree]


@inline
def _box(mesh: Triangles, face: int) -> tuple[Vector, Vector]:
    a, b, c = triangle_of(mesh, face)
    low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
    return low, (max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2]))


@inline
def _cell(doubled: float, side: float) -> int:
    return min(int(doubled / side * (1 << LEVELS - 1)), (1 << LEVELS) - 1)


@kernel
def _make_keys(mesh: Triangles, corner: Vector, side: float, keys: NDArray[np.int64]) -> None:
    """A cell's Morton code and then its level, so that a cell sorts just before all within it."""
    for face in range(len(keys)):
        low, high = _box(mesh, face)
        centre, size = add(sub(low, corner), sub(high, corner)), highest(sub(high, low)) / side
        x, y, z = _cell(centre[0], side), _cell(centre[1], side), _cell(centre[2], side)
        code = level = 0
        while level < LEVELS and size <= 0.5:
            bit = LEVELS - 1 - level
            code |= (x >> bit & 1 | (y >> bit & 1) << 1 | (z >> bit & 1) << 2) << 3 * bit
            level, size = level + 1, size * 2
        keys[face] = code << 5 | level


@kernel
def _fit_boxes(mesh: Triangles, tree: Octree) -> None:
    """Children come after their parents."""
    boxes = tree.boxes
    for node in range(len(boxes) - 1, -1, -1):
        for index in range(tree.nodes[node, START], tree.nodes[node, OWN]):
            low, high = _box(mesh, tree.order[index])
            for axis in range(3):
                boxes[node, axis] = min(boxes[node, axis], low[axis])
                boxes[node, 3 + axis] = max(boxes[node, 3 + axis], high[axis])
        for octant in range(8):
            child = tree.nodes[node, CHILDREN + octant]
            for axis in range(3 if child else 0):
                boxes[node, axis] = min(boxes[node, axis], boxes[child, axis])
                boxes[node, 3 + axis] = max(boxes[node, 3 + axis], boxes[child, 3 + axis])


def build_octree(mesh: Triangles, bounds: NDArray[np.float64]) -> Octree:
    """`bounds` (2, 3) holds all faces."""
    keys = np.empty(face_count(mesh), np.int64)
    _make_keys(mesh, tuple(bounds[0].tolist()), float(np.ptp(bounds, axis=0).max()) or 1.0, keys)
    order = np.argsort(keys).astype(np.int32)
    nodes = _nodes(keys[order])
    tree = Octree(order, nodes, np.tile(np.repeat([np.inf, -np.inf], 3), (len(nodes), 1)))
    _fit_boxes(mesh, tree)
    return Octree(frozen(tree.order), frozen(tree.nodes), frozen(tree.boxes))


def octree_of_boxes(boxes: NDArray[np.float64]) -> Octree:
    """From (N, 2, 3)."""
    return build_octree(
        boxes_as_triangles(boxes), np.array([boxes[:, 0].min(0), boxes[:, 1].max(0)])
    )


def _nodes(keys: NDArray[np.int64]) -> NDArray[np.int32]:
    """A level at a time. A cell's triangles are a run of the sorted keys."""
    codes, starts, stops = np.zeros(1, np.int64), np.zeros(1, np.int64), np.array([len(keys)])
    levels, count = [], 1
    for level in range(LEVELS + 1):
        divided = (stops - starts > _LEAF) & (level < LEVELS)
        codes = codes[divided, None] + (np.arange(8) << max(3 * (LEVELS - 1 - level), 0))
        firsts = np.searchsorted(keys, codes << 5 | level + 1)
        ends = np.column_stack([firsts[:, 1:], stops[divided]])
        used = firsts < ends
        nodes = np.column_stack([starts, stops, stops, np.zeros((len(starts), 8), int)])
        nodes[divided, OWN] = firsts[:, 0]
        nodes[divided, CHILDREN:] = used * (count - 1 + np.cumsum(used).reshape(used.shape))
        levels.append(nodes.astype(np.int32))
        codes, starts, stops, count = codes[used], firsts[used], ends[used], count + used.sum()
    return np.concatenate(levels)
