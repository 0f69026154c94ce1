"""Building a tree, on several threads where that pays."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bvh.build.grow import bound_triangles, farthest_corner, grow_nodes, pack_leaves
from bvh.simd.memory import aligned_empty
from bvh.simd.vectors import Vector
from bvh.tree import MAX_TRIANGLES, WIDTH, Tree, split_links

_TRIANGLES_PER_THREAD = 20_000  # below this, starting a thread costs more than it saves
_SUBTREES_PER_THREAD = 4  # more balance the load, and lengthen the serial top of the tree
_In = TypeVar("_In")
_Out = TypeVar("_Out")


def build(
    vertices: NDArray[np.float64], faces: NDArray[np.int32], threads: int = 1, padding: float = 0.0
) -> Tree:
    """A tree over `vertices[faces]`, which must be finite. Both arrays are contiguous.

    `padding` grows each box, by a share of the whole. A tree for queries in the triangles' own
    plane needs it: there a thin strip has no more area than a square, but far more neighbours.
    """
    count = len(faces)
    if count >= MAX_TRIANGLES or (count and not 0 <= faces.min() <= faces.max() < len(vertices)):
        raise ValueError(f"faces must be fewer than {MAX_TRIANGLES}, and index the vertices")
    threads = max(1, min(threads, count // _TRIANGLES_PER_THREAD))
    centre, scale = _tree_space(vertices, faces)
    boxes = aligned_empty((count, 8), np.float32)
    order = np.arange(count + WIDTH, dtype=np.int32)
    with ThreadPoolExecutor(threads) as pool:
        spread = pool if threads > 1 else None
        _each(
            spread,
            lambda part: bound_triangles(vertices, part[0], centre, scale, padding, part[1]),
            zip(np.array_split(faces, threads), np.array_split(boxes, threads), strict=True),
        )
        leaf_size = count // (threads * _SUBTREES_PER_THREAD) if threads > 1 else WIDTH
        nodes = _nodes(boxes, order, leaf_size, spread)
        del boxes
        tree = Tree(
            nodes,
            np.zeros(9 * count + WIDTH),
            order,
            np.array([[*centre, scale]]),
            np.zeros(len(nodes), np.int32),
        )
        links = split_links(nodes)[0]
        leaves = np.array_split(links[links < 0], threads)
        _each(spread, lambda part: pack_leaves(vertices, faces, tree, part), leaves)
    for array in tree:
        array.flags.writeable = False
    return tree


def _each(
    pool: Executor | None, function: Callable[[_In], _Out], items: Iterable[_In]
) -> list[_Out]:
    return list(pool.map(function, items) if pool else map(function, items))


def _tree_space(vertices: NDArray[np.float64], faces: NDArray[np.int32]) -> tuple[Vector, float]:
    """A median centre, so that a stray far triangle does not cost the others their precision."""
    if not len(faces):
        return (0.0, 0.0, 0.0), 1.0
    sample = np.sort(vertices[faces[:: len(faces) // 64 + 1, 0]], axis=0)
    centre = tuple(sample[len(sample) // 2].tolist())
    reach = max(farthest_corner(vertices, faces, centre), 2.0**-200)
    return centre, 2.0 ** -(math.frexp(reach)[1] + 1)


def _nodes(
    boxes: NDArray[np.float32], order: NDArray[np.int32], leaf_size: int, pool: Executor | None
) -> NDArray[np.float32]:
    """Grow a top whose leaves hold up to `leaf_size`, then graft a subtree on each large leaf."""

    def grow(
        start: int, count: int, depth: int, leaf_size: int = WIDTH
    ) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        # A node is full or has more than WIDTH triangles in leaves, so a quarter is ample.
        nodes = np.empty((count // 4 + 1, 8, WIDTH), np.float32)
        depths = np.empty(len(nodes), np.int32)
        used = grow_nodes(boxes, order, start, start + count, depth, leaf_size, nodes, depths)
        return nodes[:used], depths

    top, depths = grow(0, len(boxes), 0, leaf_size)
    links, counts = split_links(top)
    large = np.nonzero((links < 0) & (counts > WIDTH))
    jobs = (~links[large] >> 3), counts[large], depths[large[0]] + 1
    subtrees = _each(pool, lambda job: grow(*job)[0], np.transpose(jobs).tolist())
    offsets = np.cumsum([len(part) for part in (top, *subtrees)])
    links[large] = offsets[:-1]
    for subtree, offset in zip(subtrees, offsets, strict=False):
        inner = split_links(subtree)[0]
        inner[inner > 0] += offset
    nodes = aligned_empty((offsets[-1], 8, WIDTH), np.float32)
    return np.concatenate([top, *subtrees], out=nodes)
