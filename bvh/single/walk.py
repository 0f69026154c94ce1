"""The steps of one ray through the tree, nearest child first. Those at nodes have no branches."""

import numpy as np

from bvh.simd.jit import as_int, inline
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, at, load, store, view
from bvh.simd.shuffles import bits, count_bits, iota, permute, reinterpret, shuffle
from bvh.simd.vectors import magnitude, sub
from bvh.single.leaf import ANY, Found, Hit, intersect_leaf
from bvh.single.ray import Ray
from bvh.single.slabs import LAST, Slabs, end_at, enter_children, set_slabs
from bvh.tree import LINK, STACK, Tree, node_words

DONE = 0
"""As a link: the root is no node's child."""

# A walk's state, in int32 from its start. The stack holds links, and the s where each is entered.
_FLOATS, _ENTRY_ROWS, _SIZE, _PACE, _BOUNDS, _BEST, _NEXT = 0, 16, 19, 20, 24, 28, 31
_LINKS, _ENTRIES, STATE = 32, 48 + STACK + 8, 2 * (48 + STACK + 8) + 16


@inline
def _slabs(walk: Pointer) -> Slabs:
    return Slabs(view(walk, np.float32), at(walk, _ENTRY_ROWS), view(at(walk, _PACE), np.float64))


@inline
def best_hit(walk: Pointer) -> Hit:
    bounds, best = view(at(walk, _BOUNDS), np.float64), at(walk, _BEST)
    return Hit(as_int(best[0]), as_int(best[1]), as_int(best[2]), bounds[0], bounds[1])


@inline
def _keep(walk: Pointer, hit: Hit) -> None:
    bounds, best = view(at(walk, _BOUNDS), np.float64), at(walk, _BEST)
    best[0], best[1], best[2], bounds[0], bounds[1] = hit


@inline
def next_link(walk: Pointer) -> int:
    return as_int(walk[_NEXT])


@inline
def _pop(walk: Pointer, size: int) -> int:
    walk[_SIZE], walk[_NEXT] = size - 1, walk[_LINKS + size - 1]
    return next_link(walk)


@inline
def begin(walk: Pointer, tree: Tree, ray: Ray) -> bool:
    """Stand at the root. Returns False for a ray with no direction, which hits nothing."""
    direction = sub(ray.tip, ray.tail)
    set_slabs(_slabs(walk), tree, ray.origin, direction, (ray.t_min, ray.t_max))
    _keep(walk, Hit(0, 0, 0, ray.t_max, ray.t_max))
    walk[_LINKS], walk[_SIZE], walk[_NEXT] = DONE, 1, 0
    return magnitude(direction) > 0


@inline
def _exchange(keys: Lanes, partners: Lanes, bit: int) -> Lanes:
    return select(iota(8) & bit == 0, maximum(keys, partners), minimum(keys, partners))


@inline
def _descending(keys: Lanes) -> Lanes:
    """Batcher's bitonic network."""
    keys = _exchange(keys, shuffle(keys, "10325476"), 1)
    keys = _exchange(keys, shuffle(keys, "32107654"), 2)
    keys = _exchange(keys, shuffle(keys, "10325476"), 1)
    keys = _exchange(keys, shuffle(keys, "76543210"), 4)
    keys = _exchange(keys, shuffle(keys, "23016745"), 2)
    return _exchange(keys, shuffle(keys, "10325476"), 1)


@inline
def visit_node(walk: Pointer, tree: Tree) -> int:
    """Push the children that the ray meets, the farthest first. Returns the next link."""
    node, size = next_link(walk), walk[_SIZE]
    met, entry = enter_children(_slabs(walk), tree, node)
    keys = _descending(select(met, reinterpret(entry, np.int32) & 0x7FFFFFF8 | iota(8), -1))
    store(walk, _ENTRIES + size, keys)
    store(walk, _LINKS + size, permute(load(node_words(tree, node), LINK, 8), keys & 7))
    return _pop(walk, size + count_bits(bits(met)))


@inline
def visit_leaf(walk: Pointer, tree: Tree, ray: Ray, mode: int, found: Found) -> int:
    """A nearer hit drops from the stack all that lies beyond it. Returns the next link."""
    link, size = next_link(walk), as_int(walk[_SIZE])
    best = intersect_leaf(tree, link, ray, mode, best_hit(walk), found)
    if best.link != link:
        return _pop(walk, size)
    _keep(walk, best)
    end_at(_slabs(walk), best.high)
    kept, last = 1, walk[_FLOATS + LAST] | 7
    for index in range(1, 1 if mode == ANY else size):
        entry = walk[_ENTRIES + index]
        walk[_ENTRIES + kept], walk[_LINKS + kept] = entry, walk[_LINKS + index]
        kept += entry <= last
    return _pop(walk, kept)
