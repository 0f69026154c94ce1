"""The eight-wide tree and its packed layout."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import as_int, generic, inline
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at, gather, load, prefetch, view
from bvh.simd.shuffles import convert
from bvh.simd.vectors import Triangle, Vector

WIDTH = 8
"""Children of a node, and triangles of a leaf, at most."""

# A node is 8 rows of 8 lanes, one lane a child: 256 bytes. These are the rows' offsets.
LOW = 0  # three rows of float32: the boxes' least x, y, z
HIGH = 24  # three rows of float32: their greatest x, y, z
LINK = 48  # int32: a node's index, or for a leaf ~(first triangle << 3 | triangles - 1)
COUNT = 56  # int32: the triangles below. An unused lane has 0, and an inside-out infinite box
NODE = 64

# A space is a centre, and a power of two that brings its boxes within ±1. Then, if it is turned:
PIVOT, AXES = 4, 7  # a point, and three rows
RADIUS = 16  # no corner is farther from the pivot; 0 if the space is not turned
SPACE_SIZE = 17

MAX_TRIANGLES = 2**28
MAX_DEPTH = 64
STACK = (WIDTH - 1) * MAX_DEPTH + WIDTH


class Tree(NamedTuple):
    """A bounding-volume hierarchy. Node 0 is the root.

    Boxes are in a space of the tree's own, (point - centre)·scale, rounded outwards. That keeps
    float32 useful at map coordinates and at any scale. A subtree that is far from the centre for
    its size has another such space. In a tree for single rays alone, a space may also be turned:
    the point is first replaced by axes @ (point - pivot).

    Triangles keep their float64 coordinates. A leaf of n triangles that starts at triangle s is
    nine rows of n values (ax, ay, az, bx, ...) from corners[9·s]. Both triangle arrays are padded,
    so that eight lanes can always be loaded.
    """

    nodes: NDArray[np.float32]  # (M, 8, 8)
    corners: NDArray[np.float64]  # (9·N + 8,)
    faces: NDArray[np.int32]  # (N + 8,) the id of each triangle
    spaces: NDArray[np.float64]  # (S, SPACE_SIZE); space 0 holds everything, and is not turned
    node_spaces: NDArray[np.int32]  # (M,) the one that each node's boxes are in
    leaf_size: int  # triangles, at most


class Statistics(NamedTuple):
    nodes: int
    leaves: int
    depth: int
    triangles_per_leaf: float
    bytes: int


def statistics(tree: Tree) -> Statistics:
    """The size and shape of a tree."""
    links, counts = split_links(tree.nodes)
    level, depth = np.zeros(1, int), 0
    while len(level):
        level, depth = links[level][links[level] > 0], depth + 1
    leaves = counts[links < 0]
    size = tree.nodes.nbytes + tree.corners.nbytes + tree.faces.nbytes
    return Statistics(len(links), len(leaves), depth, int(leaves.sum()) / max(len(leaves), 1), size)


def split_links(nodes: NDArray[np.float32]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Views of the link and count rows, each (M, 8)."""
    words = nodes.view(np.int32)
    return words[:, LINK // WIDTH], words[:, COUNT // WIDTH]


@generic
def space_number(tree: Tree, node: int) -> int:
    return as_int(tree.node_spaces[node]) if len(tree.spaces) > 1 else 0


@generic
def space_of(tree: Tree, number: int) -> tuple[Vector, float]:
    """Its centre and scale."""
    own = at(tree.spaces, SPACE_SIZE * number)
    return (own[0], own[1], own[2]), own[3]


@inline
def leaf_range(link: int) -> tuple[int, int]:
    """A leaf's first triangle, and how many it has."""
    return ~link >> 3, (~link & 7) + 1


@generic
def first_id(tree: Tree) -> np.int32:
    """What is added to `tree.faces`. Only an instance's ids start above zero."""
    return np.int32(0)


@generic
def leaf_triangles(tree: Tree, link: int) -> Triangle:
    """A leaf's triangles, one a lane. The lanes past its count hold other finite numbers."""
    first, n = leaf_range(link)
    rows = at(tree.corners, 9 * first)
    return (
        (load(rows, 0, 8), load(rows, n, 8), load(rows, 2 * n, 8)),
        (load(rows, 3 * n, 8), load(rows, 4 * n, 8), load(rows, 5 * n, 8)),
        (load(rows, 6 * n, 8), load(rows, 7 * n, 8), load(rows, 8 * n, 8)),
    )


@generic
def leaf_triangle(tree: Tree, link: int, slot: int) -> Triangle:
    """One triangle of a leaf."""
    first, n = leaf_range(link)
    rows = at(tree.corners, 9 * first + slot)
    return (
        (rows[0], rows[n], rows[2 * n]),
        (rows[3 * n], rows[4 * n], rows[5 * n]),
        (rows[6 * n], rows[7 * n], rows[8 * n]),
    )


@inline
def node_words(tree: Tree, node: int) -> Pointer:
    """A node as int32, for its links and counts."""
    return view(at(tree.nodes, NODE * node), np.int32)


@inline
def prefetch_node(tree: Tree, node: int) -> None:
    for line in range(4):
        prefetch(tree.nodes, NODE * node + 16 * line)


@generic
def prefetch_leaf(tree: Tree, link: int) -> None:
    first = leaf_range(link)[0]
    prefetch(tree.faces, first)
    for line in range(5):
        prefetch(tree.corners, 9 * first + 8 * line)
    if tree.leaf_size > 4:
        for line in range(5, 10):
            prefetch(tree.corners, 9 * first + 8 * line)


@generic
def gather_triangles(tree: Tree, links: Lanes, slots: Lanes) -> Triangle:
    """One triangle in each lane. `links` is one leaf, or int64 lanes of them."""
    first, n = leaf_range(links)
    rows, a = tree.corners, 9 * first + convert(slots, np.int64)
    return (
        (gather(rows, a), gather(rows, a + n), gather(rows, a + 2 * n)),
        (gather(rows, a + 3 * n), gather(rows, a + 4 * n), gather(rows, a + 5 * n)),
        (gather(rows, a + 6 * n), gather(rows, a + 7 * n), gather(rows, a + 8 * n)),
    )
