"""Arrays of single rays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.exact import ZERO
from bvh.jit import inline, kernel
from bvh.lanes import minimum
from bvh.memory import at, gather, scratch
from bvh.shapes import convert, iota, lane
from bvh.single.ray import Ray, exact_t, wide_t
from bvh.single.trace import ANY, Found, record, trace
from bvh.tree import Tree, gather_triangles, leaf_triangle
from bvh.vectors import gather_rows, row, scale

_BATCH = 256  # rays whose triangles are still in the cache when t is rounded


class Rays(NamedTuple):
    origins: NDArray[np.float64]  # (N, 3)
    tips: NDArray[np.float64]  # (N, 3) directions, or the ends of segments
    t_min: NDArray[np.float64]  # (N,) or (1,)
    t_max: NDArray[np.float64]
    segments: bool
    on_surface: bool
    cull_backfaces: bool


class Results(NamedTuple):
    """One entry for each hit, in the order of the rays."""

    ray: NDArray[np.int64]
    hits: NDArray[np.int32]  # (M, 3): leaf, slot, rank
    t: NDArray[np.float64]


@inline
def _ray(rays: Rays, index: int) -> Ray:
    origin, tip = row(rays.origins, index), row(rays.tips, index)
    t_min = rays.t_min[min(index, len(rays.t_min) - 1)]
    t_max = rays.t_max[min(index, len(rays.t_max) - 1)]
    tail = origin if rays.segments else ZERO
    leaves, ends = rays.on_surface, rays.on_surface and rays.segments
    return Ray(origin, tip, tail, t_min, t_max, leaves, ends, rays.cull_backfaces)


@inline
def _round(tree: Tree, rays: Rays, results: Results, start: int, stop: int) -> None:
    """Work out t for some results, eight at a time."""
    for first in range(start, stop, 8):
        entries = minimum(convert(iota(8), np.int64) + first, stop - 1)
        links, slots = gather(results.hits, 3 * entries), gather(results.hits, 3 * entries + 1)
        indices = gather(results.ray, entries)
        origins, tips = gather_rows(rays.origins, indices), gather_rows(rays.tips, indices)
        tails = scale(origins, 1.0 if rays.segments else 0.0)
        low, high = wide_t(gather_triangles(tree, links, slots), origins, tips, tails)
        for k in range(min(8, stop - first)):
            t = lane(low, k)
            if t != lane(high, k):
                ray, link = _ray(rays, lane(indices, k)), np.int64(lane(links, k))
                triangle = leaf_triangle(tree, link, np.int64(lane(slots, k)))
                t = exact_t(triangle, ray.origin, ray.tip, ray.tail)
            results.t[first + k] = t


@kernel
def query(
    tree: Tree, rays: Rays, start: int, stop: int, mode: int, results: Results
) -> tuple[int, int]:
    """Trace rays until one's hits do not fit. Returns the next ray, and the number of results.

    t is left out for ANY.
    """
    room, count = len(results.t), scratch(np.int64, 1)
    found = Found(at(results.hits, 0), room, count)
    used = rounded = count[0] = 0
    index = start
    while index < stop:
        hit = trace(tree, _ray(rays, index), mode, found)
        if hit.link:
            record(found, hit)
        if count[0] > room:
            break
        for entry in range(used, count[0]):
            results.ray[entry] = index
        used, index = count[0], index + 1
        if mode != ANY and used - rounded >= _BATCH:
            _round(tree, rays, results, rounded, used)
            rounded = used
    if mode != ANY:
        _round(tree, rays, results, rounded, used)
    return index, used
