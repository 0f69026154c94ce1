"""The steps of one ray through the tree, nearest child first. The usual ones have no branches."""

import numpy as np

from bvh.simd.compress import compress, first_lanes
from bvh.simd.jit import as_int, generic, inline, routine
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, gather, load, store
from bvh.simd.shuffles import bits, convert, count_bits, iota, permute, reinterpret, shuffle, splat
from bvh.simd.vectors import Vector, gather_rows, sub
from bvh.single.leaf import ANY, Found, Hit, hit_slot, intersect_leaf, rank_of
from bvh.single.ray import Rays, ray_of
from bvh.single.shear import bound_crossing, screen_leaf, set_shear
from bvh.single.slabs import enter_children, last_s, set_slabs, turned
from bvh.single.state import (
    BEST_LINK,
    BEST_RANK,
    BEST_SLOT,
    ENTRY,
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
from bvh.tree import LINK, STACK, Tree, node_words

DONE = 0
"""As a link: the root is no node's child. It is at the floor of each stack."""

# A stack is links, and this far on, the s where each is entered.
ENTRIES = 2 * STACK + 8  # for a tree of two levels
STACK_WORDS = 2 * ENTRIES + 16


# The next steps take any tree. `instances` has their versions for one of two levels.


@generic
def root_tree(tree: Tree) -> Tree:
    """The one that every ray starts in."""
    return tree


@generic
def node_tree(tree: Tree, state: State) -> Tree:
    """The one whose nodes a ray is among."""
    return tree


@generic
def leaf_tree(tree: Tree, state: State) -> Tree:
    """The same, with its leaves placed in the world."""
    return tree


@generic
def has_spaces(tree: Tree) -> bool:
    return len(tree.spaces) > 1


@generic
def meet_leaf(
    tree: Tree,
    state: State,
    stacks: Pointer,
    link: int,
    query: tuple[Rays, int, Found],
    areas: Pointer,
    like: Lanes,
) -> int:
    """Returns the lanes of triangles that are left to try, as `screen_leaf` does."""
    return screen_leaf(state, tree, link, areas, like)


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
    store(state.words, ENTRY, splat(np.int32(0), 4))


@inline
def lines_of(rays: Rays, state: State) -> tuple[Vector, Vector]:
    """One ray's origin and direction, as a single lane."""
    return _lines(rays, splat(as_int(state.words[RAY]), 1))


@generic
def aim(tree: Tree, state: State, rays: Rays, space: int) -> None:
    """Set a ray up for the boxes of another space."""
    origins, directions = lines_of(rays, state)
    t_min, t_max = load(state.doubles, T_MIN, 1), load(state.doubles, T_HIGH, 1)
    origins, directions, blur = turned(tree, space, origins, directions)
    set_slabs(state, tree, space, origins, directions, t_min, t_max, blur)
    state.words[SPACE] = space


@routine
def change_space(state: State, stacks: Pointer, tree: Tree, rays: Rays, space: int) -> None:
    """What is on the stack was measured in the old space, so from now on it all stays."""
    aim(tree, state, rays, space)
    for index in range(state.words[FLOOR] + 1, state.words[TOP] + 1):
        stacks[ENTRIES + index] = -1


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
    store(stacks, ENTRIES + top + 1, keys)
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
def take(state: State, stacks: Pointer, hit: Hit, mode: int) -> None:
    """A nearer hit drops from the stack all that lies beyond it."""
    words, doubles = state.words, state.doubles
    words[BEST_LINK], words[BEST_SLOT], words[BEST_RANK], doubles[T_LOW], doubles[T_HIGH] = hit
    state.floats[LAST] = last_s(hit.high, doubles[UNIT], doubles[START])
    kept = as_int(words[FLOOR]) + 1
    stop = as_int(words[TOP]) + 1
    last = maximum(words[LAST] | 7, -1)
    for first in range(kept, kept if mode == ANY else maximum(stop, kept + 1), 8):
        entries = load(stacks, ENTRIES + first, 8)
        wanted = bits(entries <= last) & first_lanes(stop - first)
        store(stacks, kept, compress(load(stacks, first, 8), wanted))
        store(stacks, ENTRIES + kept, compress(entries, wanted))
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
    rank, own = rank_of(tree, link, slot, is_back), state.doubles
    unwanted = (cull & is_back) | (rank == state.words[BEST_RANK])
    if sure & (low > own[T_MIN]) & (high < own[T_LOW]) & (not unwanted):
        take(state, stacks, Hit(link, hit_slot(tree, slot), rank, low, high), mode)
        return True
    return sure & ((high <= own[T_MIN]) | (low > own[T_HIGH]) | unwanted)


@routine
def visit_carefully(
    tree: Tree, state: State, stacks: Pointer, link: int, rays: Rays, mode: int, found: Found
) -> None:
    """A leaf, whatever it holds."""
    number = as_int(state.words[RAY])
    own = Found(found.hits, found.room, found.count, number)
    best = intersect_leaf(tree, link, ray_of(rays, number), mode, best_hit(state), own)
    if best.link:
        take(state, stacks, best, mode)
