"""The steps of one ray through the tree, nearest child first. The usual ones have no branches."""

import numpy as np

from bvh.canvas import BACK
from bvh.simd.compress import compress, first_lanes
from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, gather, load, store
from bvh.simd.shuffles import bits, convert, count_bits, iota, permute, reinterpret, shuffle, splat
from bvh.simd.vectors import Vector, gather_rows, sub
from bvh.single.leaf import ANY, Found, Hit, intersect_leaf
from bvh.single.ray import Rays, ray_of
from bvh.single.shear import bound_crossing, set_shear
from bvh.single.slabs import enter_children, last_s, set_slabs, turned
from bvh.single.state import (
    BEST_LINK,
    BEST_RANK,
    BEST_SLOT,
    FLOOR,
    LAST,
    RAY,
    SPACE,
    START,
    T_HIGH,
    T_LOW,
    T_MIN,
    TOP,
    UNIT,
    State,
)
from bvh.tree import LINK, STACK, Tree, leaf_range, node_words

DONE = 0
"""As a link: the root is no node's child. It is at the floor of each stack."""

# A stack is links, and this far on, the s where each is entered.
_ENTRIES = STACK + 8
STACK_WORDS = 2 * _ENTRIES + 16


@inline
def best_hit(state: State) -> Hit:
    link, slot, rank = state.words[BEST_LINK], state.words[BEST_SLOT], state.words[BEST_RANK]
    return Hit(
        as_int(link), as_int(slot), as_int(rank), state.doubles[T_LOW], state.doubles[T_HIGH]
    )


@inline
def _lines(rays: Rays, numbers: Lanes) -> tuple[Vector, Vector]:
    origins, tips = gather_rows(rays.origins, numbers), gather_rows(rays.tips, numbers)
    return origins, sub(tips, origins) if rays.segments else tips


@inline
def begin(state: State, floors: Lanes, tree: Tree, rays: Rays, numbers: Lanes) -> None:
    """Set up a block of rays."""
    origins, directions = _lines(rays, numbers)
    t_min = gather(rays.t_min, numbers) if len(rays.t_min) > 1 else splat(rays.t_min[0], 4)
    t_max = gather(rays.t_max, numbers) if len(rays.t_max) > 1 else splat(rays.t_max[0], 4)
    set_slabs(state, tree, 0, origins, directions, t_min, t_max, splat(0.0, 4))
    set_shear(state, tree, origins, directions)
    store(state.doubles, T_MIN, t_min)
    store(state.doubles, T_LOW, t_max)
    store(state.doubles, T_HIGH, t_max)
    store(state.words, RAY, convert(numbers, np.int32))
    store(state.words, FLOOR, floors)
    store(state.words, TOP, floors)
    store(state.words, BEST_LINK, splat(np.int32(0), 4))
    store(state.words, BEST_RANK, splat(np.int32(-1), 4))
    store(state.words, SPACE, splat(np.int32(0), 4))


@routine
def change_space(state: State, stacks: Pointer, tree: Tree, rays: Rays, space: int) -> None:
    """What is on the stack was measured in the old space, so from now on it all stays."""
    origins, directions = _lines(rays, splat(as_int(state.words[RAY]), 1))
    t_min, t_max = load(state.doubles, T_MIN, 1), load(state.doubles, T_HIGH, 1)
    origins, directions, blur = turned(tree, space, origins, directions)
    set_slabs(state, tree, space, origins, directions, t_min, t_max, blur)
    state.words[SPACE] = space
    for index in range(state.words[FLOOR] + 1, state.words[TOP] + 1):
        stacks[_ENTRIES + index] = -1


@inline
def meet_children(state: State, tree: Tree, node: int) -> Lanes:
    """A key for each child: its s, with its slot in the last bits. A miss is negative."""
    met, entry = enter_children(state, tree, node)
    return reinterpret(entry, np.int32) & 0x7FFFFFF8 | iota(8) | select(met, np.int32(0), -1)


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
def push_and_pop(state: State, stacks: Pointer, tree: Tree, node: int, keys: Lanes) -> int:
    """Push a node's children by their sorted keys, the farthest first. Returns the next link."""
    top = as_int(state.words[TOP])
    store(stacks, _ENTRIES + top + 1, keys)
    store(stacks, top + 1, permute(load(node_words(tree, node), LINK, 8), keys & 7))
    top += 8 - count_bits(bits(keys < 0))
    state.words[TOP] = top - 1
    return stacks[top]


@inline
def pop(state: State, stacks: Pointer) -> int:
    top = as_int(state.words[TOP])
    state.words[TOP] = top - 1
    return stacks[top]


@inline
def _take(state: State, stacks: Pointer, hit: Hit, mode: int) -> None:
    """A nearer hit drops from the stack all that lies beyond it."""
    words, doubles = state.words, state.doubles
    words[BEST_LINK], words[BEST_SLOT], words[BEST_RANK], doubles[T_LOW], doubles[T_HIGH] = hit
    state.floats[LAST] = last_s(hit.high, doubles[UNIT], doubles[START])
    kept = as_int(words[FLOOR]) + 1
    stop = as_int(words[TOP]) + 1
    last = maximum(words[LAST] | 7, -1)
    for first in range(kept, kept if mode == ANY else maximum(stop, kept + 1), 8):
        entries = load(stacks, _ENTRIES + first, 8)
        wanted = bits(entries <= last) & first_lanes(stop - first)
        store(stacks, kept, compress(load(stacks, first, 8), wanted))
        store(stacks, _ENTRIES + kept, compress(entries, wanted))
        kept += count_bits(wanted)
    words[TOP] = kept - 1


@inline
def try_quickly(
    state: State,
    stacks: Pointer,
    tree: Tree,
    link: int,
    slot: int,
    areas: Pointer,
    cull: bool,
    mode: int,
) -> bool:
    """Take or leave a screened triangle, if it is plain which. Returns whether it was."""
    sure, is_back, low, high = bound_crossing(state, tree, link, slot, areas)
    rank, own = tree.faces[leaf_range(link)[0] + slot] | BACK * is_back, state.doubles
    unwanted = (cull & is_back) | (rank == state.words[BEST_RANK])
    if sure & (low > own[T_MIN]) & (high < own[T_LOW]) & (not unwanted):
        _take(state, stacks, Hit(link, slot, rank, low, high), mode)
        return True
    return sure & ((high <= own[T_MIN]) | (low > own[T_HIGH]) | unwanted)


@routine
def visit_carefully(
    state: State, stacks: Pointer, tree: Tree, link: int, rays: Rays, mode: int, found: Found
) -> None:
    """A leaf, whatever it holds."""
    number = as_int(state.words[RAY])
    own = Found(found.hits, found.room, found.count, number)
    best = intersect_leaf(tree, link, ray_of(rays, number), mode, best_hit(state), own)
    if best.link:
        _take(state, stacks, best, mode)
