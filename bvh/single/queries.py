"""Arrays of single rays.

A loop here does one small step for each of a list of walks. One long step would be a chain of
results that wait for each other, and the processor could not see past it to the next walk.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import BACK
from bvh.instances import AnyTree, TwoLevelTree
from bvh.simd.compress import compress, first_lanes
from bvh.simd.jit import as_int, generic, inline, kernel, overload, routine
from bvh.simd.lanes import Lanes, minimum
from bvh.simd.memory import Pointer, at, gather, load, prefetch, scratch, scratch_record, store
from bvh.simd.shuffles import bits, convert, count_bits, first_bit, iota, lane, splat
from bvh.simd.vectors import gather_rows, scale
from bvh.single.instances import exact_hit
from bvh.single.leaf import ALL, ANY, Found, Hit, record
from bvh.single.ray import Rays, ray_of
from bvh.single.rounding import enclose_t, exact_t
from bvh.single.shear import AREAS
from bvh.single.state import BLOCK, SPACE, WORDS, State, state_at
from bvh.single.walk import (
    DONE,
    STACK_WORDS,
    begin,
    best_hit,
    change_space,
    descending,
    has_spaces,
    leaf_tree,
    meet_children,
    meet_leaf,
    node_tree,
    pop,
    push_and_pop,
    root_tree,
    try_quickly,
    visit_carefully,
)
from bvh.tree import (
    Tree,
    gather_triangles,
    leaf_triangle,
    prefetch_leaf,
    prefetch_node,
    space_number,
)

RUN = 512
"""Rays whose hits are rounded together, while their triangles are still in the cache."""
_TOGETHER = 28  # walks; more hide longer waits for memory, until they crowd the cache themselves
_CACHED = 1000  # nodes that stay near the processor without being fetched ahead
_LIST = _TOGETHER + 16
_KEYS, _AREAS = 8 * _LIST, AREAS * _LIST
_STATES = RUN // BLOCK * WORDS
WALKS = _STATES + RUN * STACK_WORDS


class Results(NamedTuple):
    """For ALL, all three have an entry for each hit, in no order.

    Otherwise `face` and `t` have one for each ray, and `hits` is room for RUN + 1.
    """

    hits: NDArray[np.int32]  # (M, 4): leaf, slot, rank, ray
    face: NDArray[np.int32]
    t: NDArray[np.float64]  # left out for ANY


class Group(NamedTuple):
    """Lists of walks, with room for _LIST."""

    places: Pointer  # of their states
    links: Pointer  # where each goes next


_empty_group = scratch_record(Group, (np.int32, _LIST), (np.int32, _LIST))


@inline
def _state(walks: Pointer, group: Group, index: int) -> State:
    return state_at(walks, as_int(group.places[index]))


@inline
def _visit_nodes(walks: Pointer, group: Group, count: int, tree: Tree, rays: Rays) -> None:
    keys, stacks = scratch(np.int32, _KEYS), at(walks, _STATES)
    for index in range(count if has_spaces(tree) else 0):
        state = _state(walks, group, index)
        space = space_number(node_tree(tree, state), as_int(group.links[index]))
        if space != state.words[SPACE]:
            change_space(state, stacks, tree, rays, space)
    for index in range(count):
        state, node = _state(walks, group, index), as_int(group.links[index])
        store(keys, 8 * index, meet_children(state, node_tree(tree, state), node))
    for index in range(count):
        store(keys, 8 * index, descending(load(keys, 8 * index, 8)))
    for index in range(count):
        state, node = _state(walks, group, index), as_int(group.links[index])
        own = load(keys, 8 * index, 8)
        group.links[index] = push_and_pop(state, stacks, node_tree(tree, state), node, own)


@generic
def _screen_leaves(
    tree: Tree,
    walks: Pointer,
    group: Group,
    count: int,
    query: tuple[Rays, int, Found],
    out: tuple[Pointer, Pointer],
    like: Lanes,
) -> None:
    (areas, lanes), stacks = out, at(walks, _STATES)
    for index in range(count):
        state, link = _state(walks, group, index), as_int(group.links[index])
        lanes[index] = meet_leaf(tree, state, stacks, link, query, at(areas, AREAS * index), like)


@generic
def _screen(
    tree: Tree,
    walks: Pointer,
    group: Group,
    count: int,
    query: tuple[Rays, int, Found],
    out: tuple[Pointer, Pointer],
) -> None:
    if tree.leaf_size > 4:
        _screen_leaves(tree, walks, group, count, query, out, iota(8))
    else:
        _screen_leaves(tree, walks, group, count, query, out, iota(4))


@overload(_screen)
def _screen_placed(
    world: TwoLevelTree,
    walks: Pointer,
    group: Group,
    count: int,
    query: tuple[Rays, int, Found],
    out: tuple[Pointer, Pointer],
) -> None:
    _screen_leaves(world, walks, group, count, query, out, iota(8))


@inline
def _visit_leaves(
    walks: Pointer, group: Group, count: int, tree: Tree, rays: Rays, mode: int, found: Found
) -> None:
    areas, lanes, stacks = scratch(np.float64, _AREAS), scratch(np.int32, _LIST), at(walks, _STATES)
    _screen(tree, walks, group, count, (rays, mode, found), (areas, lanes))
    crossing = 0
    for first in range(0, count, 8):
        crossing |= (bits(load(lanes, first, 8) != 0) & first_lanes(count - first)) << first
    while crossing:
        index = first_bit(crossing)
        crossing &= crossing - 1
        state = _state(walks, group, index)
        link = as_int(group.links[index])
        pending = as_int(lanes[index])
        plain, own = (mode != ALL) & (not rays.on_surface), at(areas, AREAS * index)
        while plain & (pending != 0):
            plain = try_quickly(
                state,
                stacks,
                leaf_tree(tree, state),
                link,
                first_bit(pending),
                own,
                rays.cull_backfaces,
                mode,
            )
            pending &= pending - 1
        if not plain:
            visit_carefully(tree, state, stacks, link, rays, mode, found)
    for index in range(count):
        group.links[index] = pop(_state(walks, group, index), stacks)


@inline
def _append(group: Group, count: int, places: Lanes, links: Lanes, wanted: int) -> int:
    store(group.places, count, compress(places, wanted))
    store(group.links, count, compress(links, wanted))
    return count + count_bits(wanted)


@generic
def _is_large(tree: Tree) -> bool:
    return len(tree.nodes) > _CACHED


@overload(_is_large)
def _may_be_large(world: TwoLevelTree) -> bool:
    return True


@inline
def _sort_out(
    walks: Pointer,
    group: Group,
    count: int,
    tree: Tree,
    at_nodes: Group,
    at_leaves: Group,
    before: tuple[int, int],
) -> tuple[int, int]:
    """Add walks to those that go to a node next, or to a leaf, and start to fetch those."""
    nodes, leaves = before
    for first in range(0, count, 8):
        places = load(group.places, first, 8)
        links = load(group.links, first, 8)
        listed = first_lanes(count - first)
        nodes = _append(at_nodes, nodes, places, links, bits(links > DONE) & listed)
        leaves = _append(at_leaves, leaves, places, links, bits(links < DONE) & listed)
    for index in range(before[0], nodes if _is_large(tree) else 0):
        prefetch_node(
            node_tree(tree, _state(walks, at_nodes, index)), as_int(at_nodes.links[index])
        )
    for index in range(before[1], leaves):
        prefetch_leaf(
            node_tree(tree, _state(walks, at_leaves, index)), as_int(at_leaves.links[index])
        )
    return nodes, leaves


@generic
def _walk_together(
    tree: Tree, rays: Rays, first: int, count: int, mode: int, walks: Pointer, found: Found
) -> int:
    """More rays set out as others arrive. Returns how many leaves were visited."""
    at_nodes = _empty_group()
    at_leaves = _empty_group()
    to_nodes = _empty_group()
    to_leaves = _empty_group()
    started = nodes = leaves = visits = 0
    while started < count or nodes + leaves:
        while started < count and nodes + leaves < _TOGETHER:
            place, own = started // BLOCK * WORDS, iota(BLOCK) + started
            numbers = convert(minimum(own, count - 1), np.int64) + first
            begin(state_at(walks, place), own * STACK_WORDS, root_tree(tree), rays, numbers)
            for ahead in 96, 104:
                prefetch(rays.origins, 3 * (first + started) + ahead)
                prefetch(rays.tips, 3 * (first + started) + ahead)
            store(at_nodes.places, nodes, iota(BLOCK) + place)
            store(at_nodes.links, nodes, splat(np.int32(0), BLOCK))
            nodes, started = nodes + min(BLOCK, count - started), started + BLOCK
        _visit_nodes(walks, at_nodes, nodes, tree, rays)
        some = _sort_out(walks, at_nodes, nodes, tree, to_nodes, to_leaves, (0, 0))
        _visit_leaves(walks, at_leaves, leaves, tree, rays, mode, found)
        visits += leaves
        nodes, leaves = _sort_out(walks, at_leaves, leaves, tree, to_nodes, to_leaves, some)
        at_nodes, at_leaves, to_nodes, to_leaves = to_nodes, to_leaves, at_nodes, at_leaves
    for number in range(count):
        hit = best_hit(state_at(walks, number // BLOCK * WORDS + number % BLOCK))
        record(Found(found.hits, found.room, found.count, first + number), hit)
        found.count[0] -= not hit.link
    return visits


@routine
def _round(
    tree: AnyTree, rays: Rays, results: Results, start: int, stop: int, by_ray: bool
) -> None:
    """Work out t for some hits, four at a time."""
    for first in range(start, stop, 4):
        entries = minimum(convert(iota(4), np.int64) + first, stop - 1)
        links, slots = gather(results.hits, 4 * entries), gather(results.hits, 4 * entries + 1)
        indices = convert(gather(results.hits, 4 * entries + 3), np.int64)
        origins, tips = gather_rows(rays.origins, indices), gather_rows(rays.tips, indices)
        tails = scale(origins, 1.0 if rays.segments else 0.0)
        places = indices if by_ray else entries
        low, high = enclose_t(
            gather_triangles(tree, convert(links, np.int64), slots), origins, tips, tails
        )
        for k in range(4):
            results.t[lane(places, k)] = lane(low, k)
        doubtful = bits(low != high)
        while doubtful:
            k = first_bit(doubtful)
            doubtful &= doubtful - 1
            ray = ray_of(rays, lane(indices, k))
            triangle = leaf_triangle(tree, as_int(lane(links, k)), as_int(lane(slots, k)))
            results.t[lane(places, k)] = exact_t(triangle, ray.origin, ray.tip, ray.tail)


@overload(_round, stays_a_call=True)
def _round_placed(
    world: TwoLevelTree, rays: Rays, results: Results, start: int, stop: int, by_ray: bool
) -> None:
    for entry in range(start, stop):
        own = at(results.hits, 4 * entry)
        hit = Hit(as_int(own[0]), as_int(own[1]), as_int(own[2]), 0.0, np.inf)
        number = as_int(own[3])
        results.t[number if by_ray else entry] = exact_hit(world, ray_of(rays, number), hit).low


@kernel
def query(
    tree: AnyTree,
    rays: Rays,
    start: int,
    mode: int,
    patience: float,
    walks: NDArray[np.int32],
    results: Results,
) -> tuple[int, int, int]:
    """Trace rays until they have visited `patience` leaves or, for ALL, some hits do not fit.

    `walks` is room for WALKS numbers. Returns the next ray, the number of hits for ALL, and the
    number of visits.
    """
    found = Found(at(results.hits, 0), len(results.hits), scratch(np.int64, 1), 0)
    used = visits = 0
    for index in range(min(RUN, len(rays.origins))):
        walks[_STATES + STACK_WORDS * index] = DONE
    for first in range(start, len(rays.origins), RUN):
        stop, found.count[0] = min(first + RUN, len(rays.origins)), used
        visits += _walk_together(tree, rays, first, stop - first, mode, at(walks, 0), found)
        if found.count[0] > found.room:
            return first, used, visits
        for ray in range(first, first if mode == ALL else stop):
            results.face[ray], results.t[ray] = -1, np.inf
        for entry in range(used, found.count[0]):
            place = entry if mode == ALL else results.hits[entry, 3]
            results.face[place] = results.hits[entry, 2] & BACK - 1
        if mode != ANY:
            _round(tree, rays, results, used, found.count[0], mode != ALL)
        used = found.count[0] if mode == ALL else 0
        if visits > patience:
            return stop, used, visits
    return len(rays.origins), used, visits
