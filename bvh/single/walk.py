"""The steps of one ray through the tree, nearest child first. The usual ones have no branches."""

import numpy as np

from bvh.canvas import BACK
from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, at, load, store, view
from bvh.simd.shuffles import (
    bit_length,
    bits,
    count_bits,
    iota,
    permute,
    reinterpret,
    shuffle,
    splat,
)
from bvh.simd.vectors import cross, dot, magnitude, sub
from bvh.single.leaf import ANY, Found, Hit, bound_t, intersect_leaf
from bvh.single.ray import Ray
from bvh.single.shear import Shear, screen_leaf, set_shear
from bvh.single.slabs import LAST, Slabs, end_at, enter_children, set_slabs
from bvh.tree import LINK, STACK, Tree, leaf_range, leaf_triangle, node_words, space_number

DONE = 0
"""As a link: the root is no node's child."""

# A walk's state, in int32 from its start. The stack holds links, and the s where each is entered.
_FLOATS, _ENTRY_ROWS, _SIZE, _NEXT, RAY, _SPACE, _AXES, _PACE = 0, 16, 19, 20, 21, 22, 23, 28
_SHEAR, _BOUNDS, _BEST = 32, 44, 48
_LINKS, _ENTRIES = 52, 104 + STACK + 8
STATE = _ENTRIES + STACK + 24
_NEVER = 0x7FFFFFFF  # as an s: beyond any other


@inline
def _slabs(walk: Pointer) -> Slabs:
    return Slabs(view(walk, np.float32), at(walk, _ENTRY_ROWS), view(at(walk, _PACE), np.float64))


@inline
def _shear(walk: Pointer) -> Shear:
    return Shear(at(walk, _AXES), view(at(walk, _SHEAR), np.float64))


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
def prepare(walk: Pointer) -> None:
    """Lay the stack's floor, which `pop` never passes."""
    store(walk, _ENTRIES - 8, splat(np.int32(_NEVER), 8))
    walk[_LINKS], walk[_ENTRIES] = DONE, -_NEVER


@inline
def begin(walk: Pointer, tree: Tree, ray: Ray) -> None:
    """Stand at the root. A ray with no direction finds no child there."""
    direction = sub(ray.tip, ray.tail)
    set_slabs(_slabs(walk), tree, 0, ray.origin, direction, (ray.t_min, ray.t_max))
    set_shear(_shear(walk), tree, ray.origin, direction)
    _keep(walk, Hit(0, 0, 0, ray.t_max, ray.t_max))
    walk[_SIZE], walk[_NEXT], walk[_SPACE] = 1, 0, 0
    if not magnitude(direction):
        _slabs(walk).floats[LAST] = -1


@inline
def is_in_another_space(walk: Pointer, tree: Tree) -> bool:
    return space_number(tree, next_link(walk)) != walk[_SPACE]


@routine
def change_space(walk: Pointer, tree: Tree, ray: Ray) -> None:
    """To that of the next node. What is on the stack is measured in the old one, so it all stays."""
    walk[_SPACE] = space = space_number(tree, next_link(walk))
    limits = ray.t_min, best_hit(walk).high
    set_slabs(_slabs(walk), tree, space, ray.origin, sub(ray.tip, ray.tail), limits)
    for index in range(1, walk[_SIZE]):
        walk[_ENTRIES + index] = -_NEVER


@inline
def meet_children(walk: Pointer, tree: Tree) -> Lanes:
    """A key for each child of the next node: its s, with its slot in the last bits. A miss is -1."""
    met, entry = enter_children(_slabs(walk), tree, next_link(walk))
    return select(met, reinterpret(entry, np.int32) & 0x7FFFFFF8 | iota(8), -1)


@inline
def _exchange(keys: Lanes, partners: Lanes, bit: int) -> Lanes:
    return select(iota(8) & bit == 0, maximum(keys, partners), minimum(keys, partners))


@inline
def descending(keys: Lanes) -> Lanes:
    """Batcher's bitonic network."""
    keys = _exchange(keys, shuffle(keys, "10325476"), 1)
    keys = _exchange(keys, shuffle(keys, "32107654"), 2)
    keys = _exchange(keys, shuffle(keys, "10325476"), 1)
    keys = _exchange(keys, shuffle(keys, "76543210"), 4)
    keys = _exchange(keys, shuffle(keys, "23016745"), 2)
    return _exchange(keys, shuffle(keys, "10325476"), 1)


@inline
def push_children(walk: Pointer, tree: Tree, keys: Lanes) -> None:
    """The keys are sorted, so the farthest comes first."""
    size, links = walk[_SIZE], load(node_words(tree, next_link(walk)), LINK, 8)
    store(walk, _ENTRIES + size, keys)
    store(walk, _LINKS + size, permute(links, keys & 7))
    walk[_SIZE] = size + 8 - count_bits(bits(keys < 0))


@inline
def pop(walk: Pointer) -> int:
    """Take the nearest from the stack that is not beyond the best hit. Returns its link."""
    size, last, wanted = as_int(walk[_SIZE]) + 8, maximum(walk[_FLOATS + LAST], -8) | 7, 0
    while not wanted:
        size -= 8
        wanted = bits(load(walk, _ENTRIES + size - 8, 8) <= last)
    size += bit_length(wanted) - 9
    walk[_SIZE], walk[_NEXT] = size, walk[_LINKS + size]
    return next_link(walk)


@inline
def screen(walk: Pointer, tree: Tree) -> tuple[int, int]:
    """The lanes of the next leaf that the ray's line may cross, and those that it surely does."""
    return screen_leaf(_shear(walk), tree, next_link(walk))


@inline
def _take(walk: Pointer, hit: Hit, mode: int) -> None:
    _keep(walk, hit)
    end_at(_slabs(walk), hit.high)
    if mode == ANY:
        walk[_SIZE] = 1


@inline
def try_crossed(walk: Pointer, tree: Tree, ray: Ray, slot: int, mode: int) -> bool:
    """Take or leave a triangle of the next leaf that is surely crossed, if its t makes that plain."""
    link, direction, best = next_link(walk), sub(ray.tip, ray.tail), best_hit(walk)
    a, b, c = leaf_triangle(tree, link, slot)
    offset, ab, ac = sub(a, ray.origin), sub(b, a), sub(c, a)
    normal, size = cross(ab, ac), maximum(magnitude(ab), magnitude(ac))
    slope = dot(normal, direction)
    low, high, sure = bound_t(
        dot(normal, offset), slope, size, magnitude(offset), magnitude(direction)
    )
    rank = tree.faces[leaf_range(link)[0] + slot] | BACK * (slope > 0)
    useless = (high <= ray.t_min) | (low > best.high) | (sure & ray.cull_backfaces & (slope > 0))
    useless |= (rank == best.rank) & (best.link != 0)
    wins = (low > ray.t_min) & (high < best.low) & (not useless)
    if wins:
        _take(walk, Hit(link, slot, rank, low, high), mode)
    return wins | useless


@inline
def visit_carefully(walk: Pointer, tree: Tree, ray: Ray, mode: int, found: Found) -> None:
    """The next leaf, whatever it holds."""
    best = intersect_leaf(tree, next_link(walk), ray, mode, best_hit(walk), found)
    if best.link:
        _take(walk, best, mode)
