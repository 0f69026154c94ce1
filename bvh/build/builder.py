"""Building a tree, on several threads where that pays."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from bvh.build.grow import bound_triangles, farthest_corner, grow_nodes, pack_leaves
from bvh.build.pieces import Pieces
from bvh.simd.memory import aligned_empty
from bvh.tree import MAX_TRIANGLES, SPACE_SIZE, WIDTH, Tree, split_links
from bvh.triangles import Triangles

_TRIANGLES_PER_THREAD = 20_000  # below this, starting a thread costs more than it saves
_SUBTREES_PER_THREAD = 4  # more balance the load, and lengthen the serial top of the tree
_In = TypeVar("_In")
_Out = TypeVar("_Out")


Space: TypeAlias = tuple[float, float, float, float]  # a centre and a scale
Part: TypeAlias = tuple[NDArray[np.float32], Space]  # some nodes, and the space of their boxes


def build(
    vertices: NDArray[np.float64],
    faces: NDArray[np.int32],
    threads: int = 1,
    padding: float = 0.0,
    pieces: Pieces | None = None,
    leaf_size: int = WIDTH,
) -> Tree:
    """A tree over `vertices[faces]`, which must be finite. Both arrays are contiguous.

    `padding` grows each box, by a share of the whole. A tree for queries in the triangles' own
    plane needs it: there a thin strip has no more area than a square, but far more neighbours.
    With `pieces`, a triangle is in the tree once for each of its own. `leaf_size` is 4 or 8.
    """
    count = len(pieces.owners if pieces else faces)
    if count >= MAX_TRIANGLES or (count and not 0 <= faces.min() <= faces.max() < len(vertices)):
        raise ValueError(f"faces must be fewer than {MAX_TRIANGLES}, and index the vertices")
    bounded = pieces.boxes if pieces else Triangles(vertices, faces)
    tree = build_nodes(bounded, threads, padding, leaf_size)
    if pieces:
        tree.faces[:count] = pieces.owners[tree.faces[:count]]
    tree, links = tree._replace(corners=np.zeros(9 * count + WIDTH)), split_links(tree.nodes)[0]
    with _threads(threads, count) as (threads, pool):
        leaves = np.array_split(links[links < 0], threads)
        _each(pool, lambda part: pack_leaves(vertices, faces, tree, part), leaves)
    return sealed(tree)


def build_nodes(
    bounded: Triangles, threads: int = 1, padding: float = 0.0, leaf_size: int = WIDTH
) -> Tree:
    """A tree over the triangles' boxes, whose leaves the caller has yet to fill."""
    order = np.arange(len(bounded.faces) + WIDTH, dtype=np.int32)
    with _threads(threads, len(bounded.faces)) as (threads, pool):
        parts = _Grower(bounded, padding, leaf_size, order).whole(threads, pool)
    nodes = aligned_empty((sum(len(own) for own, _ in parts), 8, WIDTH), np.float32)
    np.concatenate([own for own, _ in parts], out=nodes)
    spaces: dict[Space, int] = {}
    numbers = [
        np.full(len(own), spaces.setdefault(space, len(spaces)), np.int32) for own, space in parts
    ]
    table = np.pad([*spaces], ((0, 0), (0, SPACE_SIZE - 4)))
    return Tree(nodes, np.zeros(WIDTH), order, table, np.concatenate(numbers), leaf_size)


def sealed(tree: Tree) -> Tree:
    """Kernels are compiled for read-only trees."""
    for array in tree[:-1]:
        array.flags.writeable = False
    return tree


@contextlib.contextmanager
def _threads(most: int, triangles: int) -> Iterator[tuple[int, Executor | None]]:
    """As many as pay, and their pool if they are several."""
    threads = max(1, min(most, triangles // _TRIANGLES_PER_THREAD))
    with ThreadPoolExecutor(threads) as pool:
        yield threads, pool if threads > 1 else None


def _each(
    pool: Executor | None, function: Callable[[_In], _Out], items: Iterable[_In]
) -> list[_Out]:
    return list(pool.map(function, items) if pool else map(function, items))


class _Grower:
    """Grows nodes over runs of `order`, which it sorts along with their boxes."""

    def __init__(
        self, bounded: Triangles, padding: float, leaf_size: int, order: NDArray[np.int32]
    ) -> None:
        self.vertices, self.faces = bounded
        self.padding, self.leaf_size, self.order = padding, leaf_size, order
        self.boxes = aligned_empty((len(self.faces), 8), np.float32)

    def whole(self, threads: int, pool: Executor | None) -> list[Part]:
        space, count = self._space(self.faces), len(self.faces)
        shares = np.array_split(self.faces, threads), np.array_split(self.boxes, threads)
        _each(pool, lambda share: self._bound(*share, space), zip(*shares, strict=True))
        share = count // (threads * _SUBTREES_PER_THREAD) if threads > 1 else 0
        return self._grow(0, count, 0, space, share, pool)

    def _space(self, faces: NDArray[np.int32]) -> Space:
        """A median centre, so that a stray far triangle costs the others no precision."""
        if not len(faces):
            return 0.0, 0.0, 0.0, 1.0
        sample = np.sort(self.vertices[faces[:: len(faces) // 64 + 1, 0]], axis=0)
        x, y, z = sample[len(sample) // 2].tolist()
        reach = max(farthest_corner(self.vertices, faces, (x, y, z)), 2.0**-200)
        return x, y, z, 2.0 ** -(math.frexp(reach)[1] + 1)

    def _bound(self, faces: NDArray[np.int32], boxes: NDArray[np.float32], space: Space) -> None:
        bound_triangles(self.vertices, faces, space[:3], space[3], self.padding, boxes)

    def _grow(
        self,
        start: int,
        count: int,
        depth: int,
        space: Space,
        share: int = 0,
        pool: Executor | None = None,
    ) -> list[Part]:
        """A top whose leaves hold up to `share`, and a subtree grafted on each larger leaf."""
        # A node is full or has more triangles in leaves than one holds, so this is ample.
        top = np.empty((count // min(self.leaf_size, 4) + 1, 8, WIDTH), np.float32)
        depths = np.empty(len(top), np.int32)
        sizes = self.leaf_size, max(share, self.leaf_size)
        used = grow_nodes(self.boxes, self.order, start, start + count, depth, *sizes, top, depths)
        top = top[:used]
        links, counts = split_links(top)
        large = np.nonzero((links < 0) & (counts > self.leaf_size))
        jobs = np.transpose([~links[large], counts[large], depths[large[0]] + 1]).tolist()
        parts, size = [(top, space)], len(top)
        subtrees = _each(pool, lambda job: self._graft(space, *job), jobs)
        for node, slot, subtree in zip(*large, subtrees, strict=True):
            links[node, slot] = offset = size
            for nodes, _ in subtree:
                inner = split_links(nodes)[0]
                inner[inner > 0] += offset
                size += len(nodes)
            parts += subtree
        return parts

    def _graft(self, space: Space, leaf: int, count: int, depth: int) -> list[Part]:
        """A leaf whose last bits are zero was left because it needs a space of its own."""
        start = leaf >> 3
        if not leaf & 7:
            faces = self.faces[self.order[start : start + count]]
            faces.flags.writeable = self.faces.flags.writeable  # or kernels would compile again
            space = self._space(faces)
            self._bound(faces, self.boxes[start : start + count], space)
        return self._grow(start, count, depth, space)
