"""One ray against the triangles of a leaf, in every case."""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK
from bvh.simd.compress import compress
from bvh.simd.jit import generic, inline, routine
from bvh.simd.lanes import maximum, minimum, select
from bvh.simd.memory import Pointer, at, scratch, store
from bvh.simd.shuffles import bits, count_bits, first_bit, iota, shuffle
from bvh.simd.vectors import Vector, cross, dot, in_lanes, magnitude, sub
from bvh.single.ray import Ray, crossing, is_excused
from bvh.single.rounding import exact_t
from bvh.single.ties import astride, crossings, with_corner
from bvh.tree import Tree, first_id, gather_triangles, leaf_range, leaf_triangle, leaf_triangles

NEAREST, ANY, ALL = range(3)

_LOW, _HIGH, _FACING, _ROWS = 0, 8, 16, 24


class Hit(NamedTuple):
    link: int  # the leaf; 0 for a miss
    slot: int  # see `hit_slot`
    rank: int
    low: float  # bounds of t, equal once it is rounded exactly
    high: float


class Found(NamedTuple):
    """Room for hits. Past `room`, they are only counted."""

    hits: Pointer  # int32: link, slot, rank, ray
    room: int
    count: Pointer
    ray: int


@generic
def hit_slot(tree: Tree, slot: int) -> int:
    """In a tree of two levels, a hit's slot also says which instance it is in."""
    return slot


@generic
def rank_of(tree: Tree, link: int, slot: int, is_back: bool) -> int:
    return tree.faces[leaf_range(link)[0] + slot] + first_id(tree) | BACK * is_back


@inline
def _screen(
    tree: Tree, link: int, lanes: int, ray: Ray, direction: Vector, t_max: float, rows: Pointer
) -> tuple[int, int]:
    """Möller and Trumbore's test on a leaf: the lanes that may be hit, and those surely crossed.

    Each triple product has six terms and nine roundings, so it is off by under 2^-47 of the
    product of its vectors' greatest components. Stores bounds of t, and the facing if it is sure.
    """
    a, b, c = leaf_triangles(tree, link)
    offset, ab, ac = sub(a, ray.origin), sub(b, a), sub(c, a)
    normal, moment = cross(ab, ac), cross(offset, in_lanes(direction))
    size, reach = maximum(magnitude(ab), magnitude(ac)), magnitude(offset)
    slope, error = dot(normal, direction), size * (reach + size) * (magnitude(direction) * 2.0**-45)
    v, w = dot(ac, moment), -dot(ab, moment)
    u = slope - v - w
    least, most = minimum(minimum(u, v), w), maximum(maximum(u, v), w)
    possible = bits((least >= -error) | (most <= error)) & lanes
    if not possible:
        return 0, 0
    inverse, area = 1.0 / slope, size * size * 2.0**-46
    t, slope_error = dot(normal, offset) * inverse, area * magnitude(direction)
    sure = abs(slope) > 2.0 * slope_error
    slack = (area * reach + abs(t) * slope_error) * 2.0 * abs(inverse)
    low, high = select(sure, t - slack, -np.inf), select(sure, t + slack, np.inf)
    store(rows, _LOW, low)
    store(rows, _HIGH, high)
    store(rows, _FACING, select(sure, select(slope > 0.0, 1.0, -1.0), 0.0))
    possible &= bits((high > ray.t_min) & (low <= t_max))
    return possible, bits(((least > error) | (most < -error)) & sure)


@inline
def _settle(
    tree: Tree, link: int, ray: Ray, possible: int, crossed: int, rows: Pointer
) -> tuple[int, int]:
    """Narrow down what `_screen` found, four doubtful lanes at a time."""
    triangles = leaf_triangles(tree, link)  # A ray's own ends are left out.
    possible &= ~with_corner(triangles, ray.origin)
    possible &= ~with_corner(triangles, ray.tip) if ray.is_segment else -1
    pending = possible & ~crossed
    while pending:
        count = min(count_bits(pending), 4)
        slots = select(iota(4) < count, shuffle(compress(iota(8), pending), "0123"), 0)
        front, back, missed = crossings(gather_triangles(tree, link, slots), ray, (1 << count) - 1)
        for k in range(count):
            slot = first_bit(pending)
            pending &= pending - 1
            possible &= ~((missed >> k & 1) << slot)
            if (front | back) >> k & 1:
                rows[_FACING + slot], crossed = 1.0 if back >> k & 1 else -1.0, crossed | 1 << slot
    return possible, crossed


@routine
def with_exact_t(tree: Tree, ray: Ray, hit: Hit) -> Hit:
    """The same hit, with t rounded exactly."""
    if hit.low == hit.high:
        return hit
    t = exact_t(leaf_triangle(tree, hit.link, hit.slot), ray.origin, ray.tip, ray.tail)
    return Hit(hit.link, hit.slot, hit.rank, t, t)


@inline
def _confirm(tree: Tree, link: int, slot: int, ray: Ray, crossed: int, rows: Pointer) -> Hit:
    """A possible hit, or a miss if it is not one."""
    facing, miss = rows[_FACING + slot], Hit(0, 0, 0, 0.0, 0.0)
    if ray.on_surface and is_excused(leaf_triangle(tree, link, slot), ray):
        return miss
    if not crossed:
        facing = crossing(leaf_triangle(tree, link, slot), ray.origin, ray.tip, ray.tail, facing)
    if not facing or (ray.cull_backfaces and facing > 0):
        return miss
    rank = rank_of(tree, link, slot, facing > 0)
    hit = Hit(link, hit_slot(tree, slot), rank, rows[_LOW + slot], rows[_HIGH + slot])
    if hit.low <= ray.t_min or hit.high >= ray.t_max:
        hit = with_exact_t(tree, ray, hit)
        if not ray.t_min < hit.low <= ray.t_max:
            return miss
        if ray.is_segment and hit.low == 1:  # Only rounded, perhaps: look back from the end.
            return (
                hit
                if exact_t(leaf_triangle(tree, link, slot), ray.tip, ray.tail, ray.tip)
                else miss
            )
    return hit


@inline
def _nearer(tree: Tree, ray: Ray, best: Hit, hit: Hit) -> Hit:
    if not best.link or hit.high < best.low:
        return hit
    if hit.low > best.high or hit.rank == best.rank:
        return best
    best, hit = with_exact_t(tree, ray, best), with_exact_t(tree, ray, hit)
    return hit if hit.low < best.low or (hit.low == best.low and hit.rank < best.rank) else best


@inline
def record(found: Found, hit: Hit) -> None:
    count = found.count[0]
    if count < found.room:
        entry = at(found.hits, 4 * count)
        entry[0], entry[1], entry[2], entry[3] = hit.link, hit.slot, hit.rank, found.ray
    found.count[0] = count + 1


@inline
def intersect_leaf(tree: Tree, link: int, ray: Ray, mode: int, best: Hit, found: Found) -> Hit:
    """The nearer of `best` and the leaf's hits, or any of them. ALL records them instead."""
    rows, direction = scratch(np.float64, _ROWS), sub(ray.tip, ray.tail)
    lanes = astride(tree, link, ray.origin, direction)
    if not lanes:
        return best
    possible, crossed = _screen(tree, link, lanes, ray, direction, best.high, rows)
    if possible & ~crossed:
        possible, crossed = _settle(tree, link, ray, possible, crossed, rows)
    while possible:
        slot = first_bit(possible)
        possible &= possible - 1
        hit = _confirm(tree, link, slot, ray, crossed >> slot & 1, rows)
        if hit.link and mode == ANY:
            return hit
        if hit.link and mode == ALL:
            record(found, hit)
        elif hit.link:
            best = _nearer(tree, ray, best, hit)
    return best
