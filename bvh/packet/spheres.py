"""A grid's packet against a leaf of spheres.

A ray along d, from whose origin the centre is c away, meets a sphere at t = (b ∓ h) / a, where
a = d·d, b = c·d, and h² = a·r² - |c × d|². Unlike b² - a·(c·c - r²), that does not cancel for a
small sphere far away. Both b and c × d are affine in the pixel, for either kind of grid.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK, EXACT, HIDDEN, OUTSIDE, TESTED
from bvh.exact.predicates import NUDGE
from bvh.exact.spheres import sphere_depth
from bvh.instances import PlacedTree, leaf_sphere, leaf_spheres
from bvh.packet.beam import Beam, Footprints, block_rows, footprints
from bvh.packet.blocks import block_pixels, first_ray, keep, update_farthest, winners
from bvh.packet.lists import Packet, evaluate
from bvh.placement import Sphere
from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, mul_add, select, sqrt
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.shuffles import bit_length, bits, convert, count_bits, first_bit, iota, mask_of, splat
from bvh.simd.vectors import (
    Vector,
    absolute,
    add,
    cross,
    dot,
    in_lanes,
    length,
    magnitude,
    scale,
    sub,
    total,
    turn,
)
from bvh.tree import first_id, leaf_range

# Rows of eight float64, one lane a sphere: b and the three parts of c × d, as functions of the
# pixel; r²; the errors of h² and of b.
_ALONG, _ASIDE, _SQUARE, _SQUARE_ERROR, _ALONG_ERROR, _ROWS = 0, 24, 96, 104, 112, 120
_ENTRIES = 256 + 16


class _Terms(NamedTuple):
    """Of one sphere and a block's rays."""

    a: Lanes
    b: Lanes
    square: Lanes  # h²


@inline
def _footprints(beam: Beam, offset: Vector, radius: Lanes) -> Footprints:
    centre = sub(turn(beam.rows, offset), beam.shift)
    slack = scale(beam.gains, (magnitude(offset) + radius + beam.pad) * 2.0**-48)
    sizes = length(beam.rows[0]), length(beam.rows[1]), length(beam.rows[2])
    half = add(scale(sizes, radius), slack)
    return footprints(beam, sub(centre, half), add(centre, half))


@inline
def _store_term(rows: Pointer, offset: Vector, direction: Vector) -> None:
    x, y, z = cross(offset, direction)
    store(rows, _ALONG, dot(offset, direction))
    store(rows, _ASIDE, x)
    store(rows, _ASIDE + 24, y)
    store(rows, _ASIDE + 48, z)


@inline
def _set_up(packet: Packet, offset: Vector, radius: Lanes, rows: Pointer) -> float:
    """Returns the error of a. Bounds use u = 2^-53.

    With |c| ≤ reach and |d| ≤ pace, b and c × d are off by under 32u·reach·pace, and a by under
    32u·pace². On a ray that hits, |c × d| is under r·pace, which bounds the error of its square.
    """
    steps, reach = packet.steps, total(absolute(offset))
    if packet.beam.perspective:
        pace = steps.span
        _store_term(rows, offset, in_lanes(steps.middle))
        _store_term(at(rows, 8), offset, in_lanes(steps.per_x))
        _store_term(at(rows, 16), offset, in_lanes(steps.per_y))
    else:
        reach, pace = reach + steps.span, total(absolute(steps.direction))
        _store_term(rows, sub(offset, steps.middle), in_lanes(steps.direction))
        _store_term(at(rows, 8), in_lanes(scale(steps.per_x, -1.0)), in_lanes(steps.direction))
        _store_term(at(rows, 16), in_lanes(scale(steps.per_y, -1.0)), in_lanes(steps.direction))
    error, width = reach * (pace * 2.0**-48), radius * pace
    store(rows, _SQUARE, radius * radius)
    store(rows, _SQUARE_ERROR, 2.0 * error * (width + error) + width * width * 2.0**-46)
    store(rows, _ALONG_ERROR, error)
    return pace * pace * 2.0**-48


@inline
def _terms(packet: Packet, own: Pointer, block: int) -> _Terms:
    steps, (x, y) = packet.steps, block_pixels(block)
    x, y = convert(x, np.float64), convert(y, np.float64)
    if packet.beam.perspective:
        direction = (
            mul_add(x, steps.per_x[0], mul_add(y, steps.per_y[0], steps.middle[0])),
            mul_add(x, steps.per_x[1], mul_add(y, steps.per_y[1], steps.middle[1])),
            mul_add(x, steps.per_x[2], mul_add(y, steps.per_y[2], steps.middle[2])),
        )
        a = dot(direction, direction)
    else:
        a = splat(dot(steps.direction, steps.direction), 16)
    aside = (
        evaluate(at(own, _ASIDE), 0, x, y),
        evaluate(at(own, _ASIDE + 24), 0, x, y),
        evaluate(at(own, _ASIDE + 48), 0, x, y),
    )
    return _Terms(a, evaluate(own, _ALONG, x, y), mul_add(a, own[_SQUARE], -dot(aside, aside)))


@inline
def _depth_bounds(terms: _Terms, own: Pointer, a_error: float, side: float) -> tuple[Lanes, Lanes]:
    """Two float32 around the depths of the front (-1) or back (+1), on rays that surely hit."""
    half_chord = sqrt(abs(terms.square))
    inverse = NUDGE / (terms.a * half_chord)
    per_a = inverse * half_chord
    depth = mul_add(half_chord, side, terms.b) * per_a
    error = mul_add(abs(depth), 2 * a_error, 2 * own[_ALONG_ERROR])
    error = mul_add(error, per_a, inverse * (2 * own[_SQUARE_ERROR]))
    return convert(depth - error, np.float32), convert(depth + error, np.float32)


@routine
def _draw_carefully(
    packet: Packet, sphere: Sphere, face: np.int32, own: Pointer, a_error: float, block: int
) -> None:
    """A block, whatever it holds: rays that graze, roundings in doubt, or the sphere's back."""
    grid, hits, terms = packet.grid, packet.hits, _terms(packet, own, block)
    pending, sure = bits(~(terms.square < -own[_SQUARE_ERROR])), terms.square > own[_SQUARE_ERROR]
    front, back = _depth_bounds(terms, own, a_error, -1.0), _depth_bounds(terms, own, a_error, 1.0)
    is_back = front[1] < grid.near
    depth, high = select(is_back, back[0], front[0]), select(is_back, back[1], front[1])
    unseen = (high < grid.near) | (depth > load(hits.depths, 16 * block, 16)) & (
        front[0] >= grid.near
    )
    pending &= ~bits(sure & (unseen | is_back & grid.cull_backfaces))
    known = pending & bits(sure & (depth == high))
    rank = select(is_back, face | np.int32(BACK), splat(face, 16))
    keep(hits, block, winners(hits, block, depth, rank) & mask_of(known, 16), depth, rank)
    pending, (left, top) = pending ^ known, first_ray(packet.beam, block)
    packet.work[EXACT] += count_bits(pending)
    while pending:
        ray = first_bit(pending)
        pending &= pending - 1
        x, y, place = left + (ray & 3), top + (ray >> 2), 16 * block + ray
        exact, inside = sphere_depth(sphere, at(grid.rays, 0), x, y, grid.near, grid.cull_backfaces)
        if (exact, face | BACK * inside) < (hits.depths[place], as_int(hits.ranks[place])):
            hits.depths[place], hits.ranks[place] = exact, face | BACK * inside


@inline
def _list_blocks(packet: Packet, footprint: int, nearest: np.float32, blocks: Pointer) -> int:
    (first, last), count = block_rows(footprint), 0
    for row in range(first, last + 1):
        columns = bits(load(packet.hits.farthest, 16 * row, 16) >= nearest) & footprint
        start = first_bit(columns | 1 << 16)
        store(blocks, count, iota(16) + (16 * row + start))
        count += bit_length(columns >> start)
    return count


@inline
def intersect_spheres(packet: Packet, tree: PlacedTree, link: int) -> None:
    hits, work, (first, count) = packet.hits, packet.work, leaf_range(link)
    centre, radius = leaf_spheres(tree, link)
    offset = sub(centre, packet.beam.origin)
    found = _footprints(packet.beam, offset, radius)
    seen = found.seen & (1 << count) - 1
    work[OUTSIDE] += count - count_bits(seen)
    if not seen:
        return
    rows, blocks = scratch(np.float64, _ROWS), scratch(np.int32, _ENTRIES)
    nearest, footprint = scratch(np.float32, 8), scratch(np.int32, 8)
    a_error = _set_up(packet, offset, radius, rows)
    store(nearest, 0, found.nearest)
    store(footprint, 0, found.blocks)
    while seen:
        slot = first_bit(seen)
        seen &= seen - 1
        own, face = at(rows, slot), np.int32(tree.faces[first + slot] + first_id(tree))
        listed = _list_blocks(packet, as_int(footprint[slot]), nearest[slot], blocks)
        work[TESTED if listed else HIDDEN] += 1
        for index in range(listed):
            block = as_int(blocks[index])
            terms = _terms(packet, own, block)
            possible = ~(terms.square < -own[_SQUARE_ERROR])
            if not bits(possible):
                continue
            depth, high = _depth_bounds(terms, own, a_error, -1.0)
            sure = (
                (terms.square > own[_SQUARE_ERROR]) & (depth == high) & (depth >= packet.grid.near)
            )
            if bits(possible & ~sure):
                _draw_carefully(packet, leaf_sphere(tree, link, slot), face, own, a_error, block)
            else:
                keep(hits, block, winners(hits, block, depth, face) & sure, depth, face)
            update_farthest(hits, block)
        for index in range(listed if packet.with_heat else 0):
            packet.heat[blocks[index]] += 1
