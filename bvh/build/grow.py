"""The builder's kernels: boxes from triangles, nodes from boxes, and packed leaves."""

import numpy as np
from numpy.typing import NDArray

from bvh.build.sah import Run, empty_box, half_area, measure, split
from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import greatest, maximum
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.shuffles import convert, pack, reinterpret, shuffle
from bvh.simd.vectors import Vector, highest, magnitude, row, sub
from bvh.tree import COUNT, HIGH, LINK, LOW, MAX_DEPTH, NODE, STACK, WIDTH, Tree, leaf_range

# Below this depth runs are simply halved, and 2^28 triangles last for fewer than 28 halvings.
_SAH_DEPTH = MAX_DEPTH - 28
_WORTH_A_SPACE = 64  # triangles
_RUN = 16  # float32 for a run's two boxes
_STACK_BOXES, _STACK_WORDS = STACK * _RUN, STACK * 4
_CHILD_BOXES, _CHILD_WORDS = WIDTH * _RUN, WIDTH * 4

Runs = tuple[Pointer, Pointer]  # boxes, and four words a run: start, stop, node, depth


@kernel
def farthest_corner(
    vertices: NDArray[np.float64], faces: NDArray[np.int32], centre: Vector
) -> float:
    """Along any axis. Vertices that no face uses play no part."""
    reach = 0.0
    for face in range(len(faces)):
        a, b, c = row(faces, face)
        a, b, c = row(vertices, a), row(vertices, b), row(vertices, c)
        own = magnitude(sub(a, centre)), magnitude(sub(b, centre)), magnitude(sub(c, centre))
        reach = maximum(reach, highest(own))
    return reach


@kernel
def bound_triangles(
    vertices: NDArray[np.float64],
    faces: NDArray[np.int32],
    centre: Vector,
    scale: float,
    padding: float,
    boxes: NDArray[np.float32],
) -> None:
    """Each triangle's box in tree space, grown by more than rounding can shrink it."""
    for face in range(len(faces)):
        box = convert(empty_box(), np.float64)
        for corner in range(3):
            x, y, z = sub(row(vertices, faces[face, corner]), centre)
            box = maximum(box, pack((-x, -y, -z, 0.0, x, y, z, 0.0)))
        box *= scale
        store(
            boxes, 8 * face, convert(box + (abs(box) * 2.0**-23 + (2.0**-60 + padding)), np.float32)
        )


@inline
def _put(runs: Runs, index: int, run: Run) -> None:
    boxes, words = runs
    store(boxes, _RUN * index, run.box)
    store(boxes, _RUN * index + 8, run.centres)
    words[4 * index], words[4 * index + 1] = run.start, run.stop


@inline
def _get(runs: Runs, index: int) -> Run:
    boxes, words = runs
    box, centres = load(boxes, _RUN * index, 8), load(boxes, _RUN * index + 8, 8)
    return Run(words[4 * index], words[4 * index + 1], box, centres)


@inline
def _is_cramped(run: Run) -> bool:
    """Whether float32 leaves only a few bits for its triangles, and a space of its own would help.

    They are taken to share out a surface as large as their box.
    """
    count = run.stop - run.start
    if count <= _WORTH_A_SPACE:
        return False
    size = greatest(shuffle(run.box, "0123") + shuffle(run.box, "4567"))
    distance = greatest(abs(run.box)) + 2.0**-40
    return size * 64 < distance and size * size < count * (distance * 2.0**-16) ** 2


@inline
def _is_worth_splitting(child: Run, leaf_size: int, children: int) -> bool:
    size = child.stop - child.start
    if size <= leaf_size or (children > 1 and _is_cramped(child)):
        return False
    # What would fill one node is best left whole, unless there is room here for all its leaves.
    return children < 5 or size > 7 * leaf_size or size <= (WIDTH + 1 - children) * leaf_size


@inline
def _divide(boxes: Pointer, order: Pointer, children: Runs, leaf_size: int, halve: bool) -> int:
    """Split the largest child until the node is full or all are leaves. Returns their number."""
    for count in range(1, WIDTH):
        largest, area = -1, np.float32(-1)
        for index in range(count):
            child = _get(children, index)
            if half_area(child.box) > area and _is_worth_splitting(child, leaf_size, count):
                largest, area = index, half_area(child.box)
        if largest < 0:
            return count
        left, right = split(boxes, order, _get(children, largest), leaf_size, halve)
        _put(children, largest, left)
        _put(children, count, right)
    return WIDTH


@inline
def _write_child(node: Pointer, slot: int, box: Pointer, link: int, count: int) -> None:
    for axis in range(3):
        node[LOW + WIDTH * axis + slot] = -box[axis] if count else np.inf
        node[HIGH + WIDTH * axis + slot] = box[4 + axis] if count else -np.inf
    node[LINK + slot] = reinterpret(np.int32(link), np.float32)
    node[COUNT + slot] = reinterpret(np.int32(count), np.float32)


@kernel
def grow_nodes(
    boxes: NDArray[np.float32],
    order: NDArray[np.int32],
    start: int,
    stop: int,
    depth: int,
    leaf_size: int,
    left_size: int,
    nodes: NDArray[np.float32],
    depths: NDArray[np.int32],
) -> int:
    """Build the nodes over a run of boxes, top down. Returns how many there are.

    A child with up to `left_size` triangles is left for the caller to grow, under a leaf's link. So
    is one that needs a space of its own, and its link says that it holds one triangle.
    """
    stack = scratch(np.float32, _STACK_BOXES), scratch(np.int64, _STACK_WORDS)
    children = scratch(np.float32, _CHILD_BOXES), scratch(np.int64, _CHILD_WORDS)
    _put(stack, 0, measure(at(boxes, 0), start, stop))
    stack[1][2], depths[0] = 0, depth
    size = used = 1
    while size:
        size -= 1
        index = stack[1][4 * size + 2]
        _put(children, 0, _get(stack, size))
        count = _divide(
            at(boxes, 0), at(order, 0), children, leaf_size, depths[index] >= _SAH_DEPTH
        )
        for slot in range(WIDTH):
            child = _get(children, min(slot, count - 1))
            below, link = child.stop - child.start if slot < count else 0, 0
            if below and _is_cramped(child):
                link = ~(child.start << 3)
            elif below > left_size:
                _put(stack, size, child)
                link = stack[1][4 * size + 2] = used
                depths[used] = depths[index] + 1
                size, used = size + 1, used + 1
            elif below:
                link = ~(child.start << 3 | min(below, WIDTH) - 1)
            _write_child(at(nodes, NODE * index), slot, at(children[0], _RUN * slot), link, below)
    return used


@kernel
def pack_leaves(
    vertices: NDArray[np.float64], faces: NDArray[np.int32], tree: Tree, links: NDArray[np.int32]
) -> None:
    """Copy the given leaves' triangles into the tree."""
    for link in links:
        first, count = leaf_range(link)
        for slot in range(count):
            corners, rows = row(faces, tree.faces[first + slot]), at(tree.corners, 9 * first + slot)
            for corner in range(3):
                point = row(vertices, corners[corner])
                for axis in range(3):
                    rows[(3 * corner + axis) * count] = point[axis]
