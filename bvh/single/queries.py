"""Arrays of single rays.

A loop here does one small step for each of a list of walks. One long step would be a chain of
results that wait for each other, and the processor could not see past it to the next walk.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import BACK
from bvh.simd.jit import as_int, inline, kernel, routine
from bvh.simd.lanes import minimum
from bvh.simd.memory import Pointer, at, gather, load, scratch, store
from bvh.simd.shuffles import bits, convert, first_bit, iota, lane
from bvh.simd.vectors import gather_rows, scale
from bvh.single.leaf import ALL, ANY, Found, record
from bvh.single.ray import Rays, ray_of
from bvh.single.rounding import enclose_t, exact_t
from bvh.single.walk import (
    RAY,
    STATE,
    begin,
    best_hit,
    change_space,
    descending,
    is_in_another_space,
    meet_children,
    next_link,
    pop,
    prepare,
    push_children,
    screen,
    try_crossed,
    visit_carefully,
)
from bvh.tree import Tree, gather_triangles, leaf_triangle, prefetch_child, prefetch_rest

RUN = 512
"""Rays whose hits are rounded together, while their triangles are still in the cache."""
_TOGETHER = 48  # walks; more hide longer waits for memory, until they crowd the cache themselves
_LIST = _TOGETHER + 1
_LISTS, _KEYS = 3 * _LIST, 8 * _TOGETHER
WALKS = _TOGETHER * STATE


class Results(NamedTuple):
    """For ALL, all three have an entry for each hit, in no order.

    Otherwise `face` and `t` have one for each ray, and `hits` is room for RUN + 1.
    """

    hits: NDArray[np.int32]  # (M, 4): leaf, slot, rank, ray
    face: NDArray[np.int32]
    t: NDArray[np.float64]  # left out for ANY


class Group(NamedTuple):
    """Some walks, by where their states start."""

    states: Pointer
    starts: Pointer
    count: int


@inline
def _walk(group: Group, index: int) -> Pointer:
    return at(group.states, group.starts[index])


@inline
def _visit_nodes(group: Group, tree: Tree, rays: Rays) -> None:
    keys = scratch(np.int32, _KEYS)
    for index in range(group.count if len(tree.spaces) > 1 else 0):
        walk = _walk(group, index)
        if is_in_another_space(walk, tree):
            change_space(walk, tree, ray_of(rays, as_int(walk[RAY])))
    for index in range(group.count):
        store(keys, 8 * index, meet_children(_walk(group, index), tree))
    for index in range(group.count):
        store(keys, 8 * index, descending(load(keys, 8 * index, 8)))
    for index in range(group.count):
        push_children(_walk(group, index), tree, load(keys, 8 * index, 8))


@inline
def _visit_leaves(group: Group, tree: Tree, rays: Rays, mode: int, found: Found) -> None:
    starts, lanes, count = scratch(np.int32, _LIST), scratch(np.int32, _LIST), 0
    for index in range(group.count):
        possible, crossed = screen(_walk(group, index), tree)
        starts[count], lanes[count] = group.starts[index], possible * (possible & ~crossed == 0)
        count += possible != 0
    for index in range(count):
        walk, pending = at(group.states, starts[index]), as_int(lanes[index])
        number = as_int(walk[RAY])
        ray, plain = ray_of(rays, number), (pending != 0) & (mode != ALL) & (not rays.on_surface)
        while plain & (pending != 0):
            plain = try_crossed(walk, tree, ray, first_bit(pending), mode)
            pending &= pending - 1
        if not plain:
            visit_carefully(
                walk, tree, ray, mode, Found(found.hits, found.room, found.count, number)
            )


@inline
def _move_on(
    group: Group, tree: Tree, lists: Pointer, counts: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Add each walk to those that go to a node next, or to a leaf, or are done."""
    nodes, leaves, done = counts
    for index in range(group.count):
        link = pop(_walk(group, index))
        lists[nodes] = lists[_LIST + leaves] = lists[2 * _LIST + done] = group.starts[index]
        nodes, leaves, done = nodes + (link > 0), leaves + (link < 0), done + (link == 0)
        prefetch_child(tree, link)
    return nodes, leaves, done


@inline
def _walk_together(
    tree: Tree, rays: Rays, first: int, stop: int, mode: int, states: Pointer, found: Found
) -> int:
    """A walk that is done takes the next ray. Returns how many leaves were visited."""
    now, later = scratch(np.int32, _LISTS), scratch(np.int32, _LISTS)
    nodes, leaves, free, visits = 0, 0, _TOGETHER, 0
    for index in range(_TOGETHER):
        now[2 * _LIST + index] = STATE * index
    while first < stop or nodes + leaves:
        for index in range(min(free, stop - first)):
            now[nodes] = now[2 * _LIST + index]
            walk = at(states, now[nodes])
            begin(walk, tree, ray_of(rays, first))
            walk[RAY] = first
            nodes, first = nodes + 1, first + 1
        at_nodes, at_leaves = Group(states, now, nodes), Group(states, at(now, _LIST), leaves)
        for index in range(leaves):
            prefetch_rest(tree, next_link(_walk(at_leaves, index)))
        _visit_nodes(at_nodes, tree, rays)
        _visit_leaves(at_leaves, tree, rays, mode, found)
        visits += leaves
        nodes, leaves, free = _move_on(
            at_leaves, tree, later, _move_on(at_nodes, tree, later, (0, 0, 0))
        )
        for index in range(free):
            walk = at(states, later[2 * _LIST + index])
            record(Found(found.hits, found.room, found.count, as_int(walk[RAY])), best_hit(walk))
            found.count[0] -= not best_hit(walk).link
        now, later = later, now
    return visits


@routine
def _round(tree: Tree, rays: Rays, results: Results, start: int, stop: int, by_ray: bool) -> None:
    """Work out t for some hits, four at a time."""
    for first in range(start, stop, 4):
        entries = minimum(convert(iota(4), np.int64) + first, stop - 1)
        links, slots = gather(results.hits, 4 * entries), gather(results.hits, 4 * entries + 1)
        indices = convert(gather(results.hits, 4 * entries + 3), np.int64)
        origins, tips = gather_rows(rays.origins, indices), gather_rows(rays.tips, indices)
        tails, places = (
            scale(origins, 1.0 if rays.segments else 0.0),
            indices if by_ray else entries,
        )
        low, high = enclose_t(gather_triangles(tree, links, slots), origins, tips, tails)
        for k in range(4):
            results.t[lane(places, k)] = lane(low, k)
        doubtful = bits(low != high)
        while doubtful:
            k = first_bit(doubtful)
            doubtful &= doubtful - 1
            ray = ray_of(rays, lane(indices, k))
            triangle = leaf_triangle(tree, as_int(lane(links, k)), as_int(lane(slots, k)))
            results.t[lane(places, k)] = exact_t(triangle, ray.origin, ray.tip, ray.tail)


@kernel
def query(
    tree: Tree, rays: Rays, start: int, mode: int, walks: NDArray[np.int32], results: Results
) -> tuple[int, int, int]:
    """Trace rays until, for ALL, some hits do not fit. `walks` is room for WALKS numbers.

    Returns the next ray, the number of hits for ALL, and how many leaves were visited.
    """
    found = Found(at(results.hits, 0), len(results.hits), scratch(np.int64, 1), 0)
    used = visits = 0
    for index in range(_TOGETHER):
        prepare(at(walks, STATE * index))
    for first in range(start, len(rays.origins), RUN):
        stop, found.count[0] = min(first + RUN, len(rays.origins)), used
        visits += _walk_together(tree, rays, first, stop, mode, at(walks, 0), found)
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
    return len(rays.origins), used, visits
