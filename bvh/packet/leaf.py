"""A packet against a leaf: set up its triangles, list the blocks they may win, and draw those.

Each step runs over a flat list that the one before filled without branching, since loops as
short and irregular as one triangle's would be mispredicted most of the time.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK, BACKFACING, EXACT, HIDDEN, OUTSIDE, TESTED
from bvh.exact.predicates import covers, exact_depth
from bvh.grid import Grid
from bvh.packet.beam import HALF, Beam, block_rows
from bvh.packet.blocks import Hits, block_pixels, keep_winners, update_farthest
from bvh.packet.setup import (
    BLOCK_VALUE,
    BLOCKS,
    ERROR,
    FACING,
    FUNCTION,
    NEAREST,
    NEARNESS,
    RANK,
    Setup,
    Sight,
    project,
    refine_plane,
    set_planes,
    set_tests,
    triangle_footprints,
)
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.shuffles import bit_length, bits, convert, count_bits, first_bit, iota, mask_of
from bvh.simd.vectors import Triangle
from bvh.tree import Tree, leaf_range, leaf_triangle, leaf_triangles

# An entry of a list is a mask | lane << 16 | place << 19. The place is a row of blocks, with a mask
# of them; or a block, with a mask of its rays. Sixteen entries are written at a time.
_ROW_ENTRIES = 9 * 16
_BLOCK_ENTRIES = 8 * 256 + 16


class Packet(NamedTuple):
    grid: Grid
    beam: Beam
    sight: Sight
    hits: Hits
    setup: Setup
    work: Pointer
    heat: Pointer  # tests of each block
    with_heat: bool


@inline
def _set_up(packet: Packet, tree: Tree, link: int) -> tuple[int, int]:
    """Returns the lanes that may cover a ray, and those whose planes are already refined."""
    grid, beam, setup, work = packet.grid, packet.beam, packet.setup, packet.work
    first, count = leaf_range(link)
    shape = project(beam, leaf_triangles(tree, link))
    found = triangle_footprints(beam, shape)
    seen = found.seen & ((1 << count) - 1)
    work[OUTSIDE] += count - count_bits(seen)
    if not seen:
        return 0, 0
    refined = pending = set_planes(setup, beam, packet.sight, shape) & seen
    while pending:
        slot = first_bit(pending)
        pending &= pending - 1
        refine_plane(at(setup.planes, slot), leaf_triangle(tree, link, slot), grid, beam.x, beam.y)
        work[EXACT] += 1
    facing = load(setup.planes, FACING, 8)
    kept = seen & bits((facing < 0.0) | ((facing > 0.0) & (not grid.cull_backfaces)))
    work[BACKFACING] += count_bits(seen ^ kept)
    set_tests(setup, beam, shape, grid.handedness)
    store(setup.tests, NEAREST, found.nearest)
    store(setup.words, BLOCKS, found.blocks)
    store(setup.words, RANK, load(tree.faces, first, 8) | select(facing > 0.0, np.int32(BACK), 0))
    return kept, refined


@inline
def _evaluate(function: Pointer, value: int, x: Lanes, y: Lanes) -> Lanes:
    return mul_add(x, function[8], mul_add(y, function[16], function[value]))


@inline
def _least_edge(tests: Pointer, value: int, x: Lanes, y: Lanes) -> Lanes:
    ab, bc = _evaluate(tests, value, x, y), _evaluate(at(tests, FUNCTION), value, x, y)
    return minimum(minimum(ab, bc), _evaluate(at(tests, 2 * FUNCTION), value, x, y))


@inline
def _list_rows(packet: Packet, lanes: int, rows: Pointer) -> int:
    """List the rows of each triangle's footprint."""
    count = 0
    for slot in range(8):
        blocks = packet.setup.words[BLOCKS + slot]
        first, last = block_rows(blocks)
        store(rows, count, (iota(16) + first) << 19 | (blocks & 0xFFFF | slot << 16))
        count += select(lanes >> slot & 1 == 1, last - first + 1, 0)
    return count


@inline
def _list_blocks(packet: Packet, rows: Pointer, row_count: int, blocks: Pointer) -> tuple[int, int]:
    """List each row's run of blocks that its triangle may touch in front of their hits.

    Returns their number, and the lanes that have any.
    """
    x = convert(4 * iota(16), np.float32) + (1.5 - HALF)
    count = tested = 0
    for index in range(row_count):
        slot, row = rows[index] >> 16 & 7, rows[index] >> 19
        tests, farthest = at(packet.setup.tests, slot), load(packet.hits.farthest, 16 * row, 16)
        y = np.float32(4 * row) + np.float32(1.5 - HALF)
        nearness = _evaluate(at(tests, NEARNESS), BLOCK_VALUE, x, y)
        behind = nearness * farthest < 1.0 if packet.beam.perspective else nearness < -farthest
        touched = (_least_edge(tests, BLOCK_VALUE, x, y) >= 0.0) & (farthest >= tests[NEAREST])
        columns = bits(touched & ~behind) & rows[index]
        first = first_bit(columns | 1 << 16)
        store(blocks, count, (iota(16) << 19) + ((16 * row + first) << 19 | slot << 16))
        count += bit_length(columns >> first)
        tested |= (columns != 0) << slot
    return count, tested


@routine
def _covered_exactly(
    triangle: Triangle, facing: float, rays: Pointer, x: float, y: float, doubtful: int
) -> int:
    """Those of a block's doubtful rays that hit. (x, y) is its first ray."""
    covered = 0
    while doubtful:
        ray = first_bit(doubtful)
        doubtful &= doubtful - 1
        covered |= covers(triangle, facing, rays, x + (ray & 3), y + (ray >> 2)) << ray
    return covered


@inline
def _first_ray(beam: Beam, block: int) -> tuple[float, float]:
    return beam.x + (4 * (block & 15) - HALF), beam.y + (4 * (block >> 4) - HALF)


@inline
def _list_rays(packet: Packet, tree: Tree, link: int, blocks: Pointer, block_count: int) -> int:
    """Give each block the mask of its rays that hit, and drop those that have none."""
    count = 0
    for index in range(block_count):
        slot, block = blocks[index] >> 16 & 7, blocks[index] >> 19
        x, y = block_pixels(block)
        edge = _least_edge(at(packet.setup.tests, slot), 0, x, y)
        covered, doubtful = bits(edge > 1.0), bits(abs(edge) <= 1.0)
        if doubtful:
            triangle, facing = leaf_triangle(tree, link, slot), packet.setup.planes[FACING + slot]
            left, top = _first_ray(packet.beam, block)
            covered |= _covered_exactly(
                triangle, facing, at(packet.grid.rays, 0), left, top, doubtful
            )
            packet.work[EXACT] += count_bits(doubtful)
        blocks[count] = covered | slot << 16 | block << 19
        count += covered != 0
    return count


@inline
def _depth_bounds(plane: Pointer, block: int, perspective: bool) -> tuple[Lanes, Lanes]:
    """Two float32 that enclose each ray's depth. Nearly always they are the same."""
    x, y = block_pixels(block)
    nearness = _evaluate(plane, 0, convert(x, np.float64), convert(y, np.float64))
    if perspective:
        depth = 1.0 / nearness
        error = depth * depth * plane[ERROR]
        return convert(depth - error, np.float32), convert(depth + error, np.float32)
    return convert(-plane[ERROR] - nearness, np.float32), convert(
        plane[ERROR] - nearness, np.float32
    )


@routine
def _round_exactly(
    triangle: Triangle, rays: Pointer, x: float, y: float, doubtful: int, depths: Pointer
) -> None:
    while doubtful:
        ray = first_bit(doubtful)
        doubtful &= doubtful - 1
        depths[ray] = exact_depth(triangle, rays, x + (ray & 3), y + (ray >> 2))


@inline
def _draw(packet: Packet, tree: Tree, link: int, blocks: Pointer, count: int, refined: int) -> None:
    grid, beam, hits = packet.grid, packet.beam, packet.hits
    index = 0
    while index < count:
        covered, slot, block = (
            mask_of(blocks[index], 16),
            blocks[index] >> 16 & 7,
            blocks[index] >> 19,
        )
        plane = at(packet.setup.planes, slot)
        depth, high = _depth_bounds(plane, block, beam.perspective)
        doubtful = bits(covered & (depth != high))
        if doubtful:
            packet.work[EXACT] += 1
            triangle = leaf_triangle(tree, link, slot)
            if not refined >> slot & 1:
                refine_plane(plane, triangle, grid, beam.x, beam.y)
                refined |= 1 << slot
                continue
            exact, (left, top) = scratch(np.float32, 16), _first_ray(beam, block)
            store(exact, 0, depth)
            _round_exactly(triangle, at(grid.rays, 0), left, top, doubtful, exact)
            depth = load(exact, 0, 16)
        rank = packet.setup.words[RANK + slot]
        keep_winners(hits, block, covered & (depth >= grid.near), depth, rank)
        index += 1
    for index in range(count):  # by itself, since the steps above are a long enough chain
        update_farthest(hits, blocks[index] >> 19)


@inline
def intersect_leaf(packet: Packet, tree: Tree, link: int) -> None:
    rows, blocks = scratch(np.int32, _ROW_ENTRIES), scratch(np.int32, _BLOCK_ENTRIES)
    lanes, refined = _set_up(packet, tree, link)
    block_count, tested = _list_blocks(packet, rows, _list_rows(packet, lanes, rows), blocks)
    for index in range(block_count if packet.with_heat else 0):
        packet.heat[blocks[index] >> 19] += 1
    packet.work[HIDDEN] += count_bits(lanes ^ tested)
    packet.work[TESTED] += count_bits(tested)
    _draw(packet, tree, link, blocks, _list_rays(packet, tree, link, blocks, block_count), refined)
