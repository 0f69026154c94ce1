"""A grid's packet against a leaf whose triangles each span only a few pixels.

Setting up functions for whole blocks would cost more than such triangles' few rays. So the corners
go to the screen in float32, and each lane steps through the pixels of its own triangle's box. Depth
is worked out only for the *fragments* that this leaves. At any doubt the leaf is given up, to take
the general way; what was drawn of it by then does no harm.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK, BACKFACING, OUTSIDE, TESTED
from bvh.exact.predicates import NUDGE
from bvh.packet.beam import HALF, Beam, block_rows
from bvh.packet.blocks import update_farthest
from bvh.packet.lists import Packet
from bvh.packet.setup import RaySteps
from bvh.simd.compress import compress, first_lanes
from bvh.simd.jit import as_int, inline
from bvh.simd.lanes import Lanes, ceil, floor, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, gather, load, scratch, store
from bvh.simd.shuffles import (
    bits,
    convert,
    count_bits,
    iota,
    permute,
    splat,
)
from bvh.simd.vectors import (
    Vector,
    absolute,
    add,
    cross,
    dot,
    highest,
    lowest,
    magnitude,
    scale,
    sub,
    total,
    turn,
)
from bvh.tree import Tree, first_id, gather_triangles, leaf_range, leaf_triangles

_MOST_BLOCKS = 4  # a side of a leaf's footprint
_MOST_PIXELS = 20  # in a triangle's box
_LONGEST = 12.0  # its side, in pixels
_ROOM = 8 * _MOST_PIXELS + 8
# Of a corner within 44 pixels of the middle: four roundings to float32, and what `depth_limit`
# allows.
_PLACE_ERROR = 2.0**-16


class Boxes(NamedTuple):
    """The whole pixels that eight triangles may cover."""

    left: Lanes
    right: Lanes
    top: Lanes
    bottom: Lanes
    size: Lanes  # the longer side of the triangle's own box


@inline
def depth_limit(beam: Beam, steps: RaySteps) -> np.float32:
    """Up to this depth, float64 places a corner that is near the packet within 2^-19 pixels."""
    reach = 2.0**30 / highest(beam.gains) - 2 * steps.span - beam.pad
    if beam.perspective:
        return np.float32(2.0**60 if reach > 0 else 0.0)
    return np.float32(min(reach / total(absolute(steps.direction)), 2.0**60))


@inline
def is_small(blocks: int) -> bool:
    first, last = block_rows(blocks)
    return (last - first < _MOST_BLOCKS) & (count_bits(blocks & 0xFFFF) <= _MOST_BLOCKS)


@inline
def _on_screen(beam: Beam, corner: Vector) -> Vector:
    x, y, z = turn(beam.rows, sub(corner, beam.origin))
    depth = convert(z, np.float32)
    w = 1.0 / select(splat(beam.perspective, 8), depth, 1.0)
    return (
        convert(x - beam.shift[0], np.float32) * w,
        convert(y - beam.shift[1], np.float32) * w,
        depth,
    )


@inline
def _boxes(beam: Beam, x: Vector, y: Vector) -> Boxes:
    left, right, top, bottom = lowest(x), highest(x), lowest(y), highest(y)
    return Boxes(
        ceil(maximum(left - 2 * _PLACE_ERROR, -HALF)),
        floor(minimum(right + 2 * _PLACE_ERROR, beam.last_x)),
        ceil(maximum(top - 2 * _PLACE_ERROR, -HALF)),
        floor(minimum(bottom + 2 * _PLACE_ERROR, beam.last_y)),
        maximum(right - left, bottom - top),
    )


@inline
def _areas(x: Vector, y: Vector, column: Lanes, row: Lanes) -> Vector:
    """Twice those between a pixel and each edge."""
    return cross(sub(x, (column, column, column)), sub(y, (row, row, row)))


@inline
def _list_fragments(
    x: Vector, y: Vector, boxes: Boxes, error: Lanes, going: int, fragments: Pointer
) -> int:
    """A fragment is its lane | column << 3 | row << 9. Returns their number, or -1 in doubt."""
    column, row, count, doubts = boxes.left, boxes.top, 0, 0
    while going:
        areas = _areas(x, y, column, row)
        inside = maximum(lowest(areas), -highest(areas))
        covered = bits(inside >= -error) & going
        doubts |= covered & bits(inside <= error)
        place = convert(mul_add(row, 512.0, mul_add(column, 8.0, 520.0 * HALF)), np.int32)
        store(fragments, count, compress(place | iota(8), covered))
        count += count_bits(covered)
        wraps = column >= boxes.right
        column, row = select(wraps, boxes.left, column + 1.0), select(wraps, row + 1.0, row)
        going &= bits(row <= boxes.bottom)
    return -1 if doubts else count


@inline
def _ray_of(fragment: Lanes) -> Lanes:
    """Its place among the packet's hits."""
    return fragment >> 3 & 0xF03 | fragment >> 1 & 0xF0 | fragment >> 7 & 0xC


@inline
def _drop_hidden(depths: Pointer, nearest: Lanes, fragments: Pointer, listed: int) -> int:
    count = 0
    for first in range(0, listed, 8):
        some = load(fragments, first, 8)
        kept = bits(permute(nearest, some & 7) <= gather(depths, _ray_of(some))) & first_lanes(
            listed - first
        )
        store(fragments, count, compress(some, kept))
        count += count_bits(kept)
    return count


@inline
def _depths(packet: Packet, tree: Tree, link: int, fragments: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Two float32 that enclose each depth, and which are of back faces. As in `set_planes`."""
    steps, (a, b, c) = packet.steps, gather_triangles(tree, link, fragments & 7)
    x = convert((fragments >> 3 & 63) - HALF, np.float64)
    y = convert((fragments >> 9) - HALF, np.float64)
    ab, ac, offset = sub(b, a), sub(c, a), sub(a, packet.beam.origin)
    normal, reach = cross(ab, ac), total(absolute(offset))
    height = dot(normal, offset)
    along = dot(normal, add(add(scale(steps.per_x, x), scale(steps.per_y, y)), steps.middle))
    slope, pace = along, steps.span
    if not packet.beam.perspective:
        height, reach = height - along, reach + steps.span
        slope, pace = dot(normal, steps.direction), total(absolute(steps.direction))
    factor = NUDGE / slope
    depth, doubt = height * factor, magnitude(ab) * magnitude(ac) * 2.0**-47
    error = mul_add(abs(depth), pace, reach) * doubt * abs(factor)
    return convert(depth - error, np.float32), convert(depth + error, np.float32), slope > 0.0


@inline
def _draw(packet: Packet, tree: Tree, link: int, fragments: Pointer, count: int) -> bool:
    hits, grid, first = packet.hits, packet.grid, leaf_range(link)[0]
    depths, words = scratch(np.float32, 4), scratch(np.int32, 8)
    for start in range(0, count, 4):
        some = select(iota(4) < count - start, load(fragments, start, 4), fragments[start])
        low, high, is_back = _depths(packet, tree, link, some)
        if bits(~((low == high) & (low >= grid.near))) or (grid.cull_backfaces and bits(is_back)):
            return False
        store(depths, 0, low)
        store(words, 0, _ray_of(some))
        ids = gather(tree.faces, (some & 7) + first) + first_id(tree)
        store(words, 4, ids | select(is_back, np.int32(BACK), 0))
        for k in range(4):
            ray, depth, rank = words[k], depths[k], words[4 + k]
            old_depth, old_rank = hits.depths[ray], hits.ranks[ray]
            wins = (depth < old_depth) | ((depth == old_depth) & (rank < old_rank))
            hits.depths[ray] = minimum(depth, old_depth)
            hits.ranks[ray] = old_rank ^ (old_rank ^ rank) * wins
    for index in range(count):
        update_farthest(hits, _ray_of(as_int(fragments[index])) >> 4)
    return True


@inline
def draw_tiny(packet: Packet, deepest: np.float32, tree: Tree, link: int) -> bool:
    """Returns whether the leaf is done. `deepest` is the packet's `depth_limit`."""
    beam, count, (a, b, c) = packet.beam, leaf_range(link)[1], leaf_triangles(tree, link)
    p, q, r = _on_screen(beam, a), _on_screen(beam, b), _on_screen(beam, c)
    x, y, z = (p[0], q[0], r[0]), (p[1], q[1], r[1]), (p[2], q[2], r[2])
    boxes, used, nearest = _boxes(beam, x, y), first_lanes(count), lowest(z)
    across, down = boxes.right - boxes.left + 1.0, boxes.bottom - boxes.top + 1.0
    fits = (nearest > 2.0**-60) & (highest(z) < deepest) & (maximum(abs(p[0]), abs(p[1])) < 64.0)
    seen = bits(minimum(across, down) > 0.0) & used
    if used & ~bits(fits & (boxes.size < _LONGEST)) or seen & bits(across * down > _MOST_PIXELS):
        return False
    going = seen
    if seen:
        # Four differences, each under `size` and off by the place's error; the area's roundings.
        error, fragments = mul_add(boxes.size, 6 * _PLACE_ERROR, 2.0**-26), scratch(np.int32, _ROOM)
        if packet.grid.cull_backfaces:
            going &= ~bits(
                _areas(x, y, p[0], p[1])[0] * np.float32(packet.grid.handedness) > 2.0 * error
            )
        listed = _list_fragments(x, y, boxes, error, going, fragments)
        if listed < 0:
            return False
        for index in range(listed if packet.with_heat else 0):
            packet.heat[_ray_of(as_int(fragments[index])) >> 4] += 1
        # In a parallel view, Z is off by a share of the offset and not of itself.
        nearest = nearest * (1 - 2.0**-16) if beam.perspective else splat(np.float32(0), 8)
        if not _draw(
            packet,
            tree,
            link,
            fragments,
            _drop_hidden(packet.hits.depths, nearest, fragments, listed),
        ):
            return False
    packet.work[OUTSIDE] += count - count_bits(seen)
    packet.work[BACKFACING] += count_bits(seen ^ going)
    packet.work[TESTED] += count_bits(going)
    return True
