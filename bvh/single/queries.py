"""Arrays of single rays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.exact.products import ZERO
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import minimum
from bvh.simd.memory import Pointer, at, gather, scratch
from bvh.simd.shuffles import convert, iota, lane
from bvh.simd.vectors import gather_rows, row, scale
from bvh.single.leaf import ANY, Found, record
from bvh.single.ray import Ray, exact_t, wide_t
from bvh.single.walk import STATE, begin, best_hit, next_link, visit_leaf, visit_node
from bvh.tree import Tree, gather_triangles, leaf_triangle, prefetch_child, prefetch_rest

_TOGETHER = 64  # rays; more hide longer waits for memory, until they crowd the cache themselves
_LISTS = 2 * (_TOGETHER + 1)
WALKS = _TOGETHER * STATE

Counts = tuple[int, int]  # of rays at nodes, and at leaves


class Rays(NamedTuple):
    origins: NDArray[np.float64]  # (N, 3)
    tips: NDArray[np.float64]  # (N, 3) directions, or the ends of segments
    t_min: NDArray[np.float64]  # (N,) or (1,)
    t_max: NDArray[np.float64]
    segments: bool
    on_surface: bool
    cull_backfaces: bool


class Results(NamedTuple):
    """One entry for each hit, in no order."""

    hits: NDArray[np.int32]  # (M, 4): leaf, slot, rank, ray
    t: NDArray[np.float64]


@inline
def _ray(rays: Rays, index: int) -> Ray:
    origin, tip = row(rays.origins, index), row(rays.tips, index)
    t_min = rays.t_min[min(index, len(rays.t_min) - 1)]
    t_max = rays.t_max[min(index, len(rays.t_max) - 1)]
    tail = origin if rays.segments else ZERO
    return Ray(origin, tip, tail, t_min, t_max, rays.segments, rays.on_surface, rays.cull_backfaces)


@inline
def _round(tree: Tree, rays: Rays, results: Results, start: int, stop: int) -> None:
    """Work out t for some results, eight at a time."""
    for first in range(start, stop, 8):
        entries = minimum(convert(iota(8), np.int64) + first, stop - 1)
        links, slots = gather(results.hits, 4 * entries), gather(results.hits, 4 * entries + 1)
        indices = convert(gather(results.hits, 4 * entries + 3), np.int64)
        origins, tips = gather_rows(rays.origins, indices), gather_rows(rays.tips, indices)
        tails = scale(origins, 1.0 if rays.segments else 0.0)
        low, high = wide_t(gather_triangles(tree, links, slots), origins, tips, tails)
        for k in range(min(8, stop - first)):
            t = lane(low, k)
            if t != lane(high, k):
                ray, link = _ray(rays, lane(indices, k)), as_int(lane(links, k))
                triangle = leaf_triangle(tree, link, as_int(lane(slots, k)))
                t = exact_t(triangle, ray.origin, ray.tip, ray.tail)
            results.t[first + k] = t


@inline
def _enlist(lists: Pointer, counts: Counts, tree: Tree, number: int, link: int) -> Counts:
    """Put a ray with those that go to a node next, or to a leaf, and start to fetch that."""
    lists[counts[0]] = lists[_TOGETHER + 1 + counts[1]] = number
    prefetch_child(tree, link)
    return counts[0] + (link > 0), counts[1] + (link < 0)


@inline
def _walk_together(
    tree: Tree, rays: Rays, first: int, count: int, mode: int, walks: Pointer, found: Found
) -> None:
    """Each round takes every ray one step, so that no ray waits for memory or for a branch."""
    now, later, waiting = scratch(np.int32, _LISTS), scratch(np.int32, _LISTS), (0, 0)
    for number in range(count):
        now[waiting[0]] = number
        moves = begin(at(walks, STATE * number), tree, _ray(rays, first + number))
        waiting = waiting[0] + moves, 0
    while waiting[0] + waiting[1]:
        leaves, coming = at(now, _TOGETHER + 1), (0, 0)
        for index in range(waiting[1]):
            prefetch_rest(tree, next_link(at(walks, STATE * leaves[index])))
        for index in range(waiting[0]):
            link = visit_node(at(walks, STATE * now[index]), tree)
            coming = _enlist(later, coming, tree, now[index], link)
        for index in range(waiting[1]):
            number = leaves[index]
            own = Found(found.hits, found.room, found.count, first + number)
            link = visit_leaf(at(walks, STATE * number), tree, _ray(rays, own.ray), mode, own)
            coming = _enlist(later, coming, tree, number, link)
        now, later, waiting = later, now, coming


@kernel
def query(
    tree: Tree, rays: Rays, start: int, mode: int, walks: NDArray[np.int32], results: Results
) -> tuple[int, int]:
    """Trace rays until some hits do not fit. Returns the next ray, and the number of results.

    `walks` is room for WALKS numbers. t is left out for ANY.
    """
    hits, room, total = at(results.hits, 0), len(results.t), scratch(np.int64, 1)
    used = total[0] = 0
    for first in range(start, len(rays.origins), _TOGETHER):
        count = min(_TOGETHER, len(rays.origins) - first)
        _walk_together(tree, rays, first, count, mode, at(walks, 0), Found(hits, room, total, 0))
        for number in range(count):
            hit = best_hit(at(walks, STATE * number))
            record(Found(hits, room, total, first + number), hit)
            total[0] -= not hit.link
        if total[0] > room:
            return first, used
        if mode != ANY:
            _round(tree, rays, results, used, total[0])
        used = total[0]
    return len(rays.origins), used
