"""A packet against a leaf: set up its triangles, list the blocks they may win, and draw those.

Each step runs over a flat list that the one before filled without branching, since loops as
short and irregular as one triangle's would be mispredicted most of the time.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK, BACKFACING, EXACT, HIDDEN, OUTSIDE, TESTED
from bvh.grid import Grid
from bvh.jit import inline, routine
from bvh.lanes import Lanes, minimum, mul_add, select
from bvh.memory import Pointer, at, load, scratch, store
from bvh.packet.beam import HALF, Beam, block_rows
from bvh.packet.blocks import Hits, block_pixels, keep_winners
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
from bvh.predicates import covers, exact_depth
from bvh.shapes import bits, convert, count_bits, first_bit, iota, mask_of
from bvh.tree import Tree, leaf_range, leaf_triangle, leaf_triangles
from bvh.vectors import Triangle

# An entry of either list is a mask | lane << 16 | place << 19.
_ROW_ENTRIES = 8 * 16 + 1  # the mask is of blocks, and the place a row
_BLOCK_ENTRIES = 8 * 256 + 1  # the mask is of rays, and the place a block


class Packet(NamedTuple):
    grid: Grid
    beam: Beam
    sight: Sight
    hits: Hits
    setup: Setup
    work: Pointer
    heat: Pointer  # tests of each block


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
    """List the blocks that each triangle may touch in front of their hits, a row at a time."""
    x = convert(4 * iota(16), np.float32) + (1.5 - HALF)
    count = step = tested = 0
    packet.work[HIDDEN] += count_bits(lanes)
    while lanes:
        slot = first_bit(lanes)
        tests, blocks = at(packet.setup.tests, slot), packet.setup.words[BLOCKS + slot]
        first, last = block_rows(blocks)
        row = first + step
        y, farthest = (
            np.float32(4 * row) + np.float32(1.5 - HALF),
            load(packet.hits.farthest, 16 * row, 16),
        )
        nearness = _evaluate(at(tests, NEARNESS), BLOCK_VALUE, x, y)
        behind = nearness * farthest < 1.0 if packet.beam.perspective else nearness < -farthest
        touched = (_least_edge(tests, BLOCK_VALUE, x, y) >= 0.0) & (farthest >= tests[NEAREST])
        columns = bits(touched & ~behind) & blocks
        rows[count] = columns | slot << 16 | row << 19
        count += columns != 0
        tested |= (columns != 0) << slot
        step = select(row == last, 0, step + 1)
        lanes &= lanes - (row == last)
    packet.work[HIDDEN] -= count_bits(tested)
    packet.work[TESTED] += count_bits(tested)
    return count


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
def _list_blocks(
    packet: Packet, tree: Tree, link: int, rows: Pointer, row_count: int, blocks: Pointer
) -> int:
    """List the rays that hit each triangle, a block at a time."""
    count = index = done = 0
    while index < row_count:
        entry = rows[index]
        columns, slot = entry & 0xFFFF & ~done, entry >> 16 & 7
        block = (entry >> 19) * 16 + first_bit(columns)
        last = columns & (columns - 1) == 0
        index, done = index + last, select(last, 0, done | columns & -columns)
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
        packet.heat[block] += 1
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


@inline
def intersect_leaf(packet: Packet, tree: Tree, link: int) -> None:
    rows, blocks = scratch(np.int32, _ROW_ENTRIES), scratch(np.int32, _BLOCK_ENTRIES)
    lanes, refined = _set_up(packet, tree, link)
    row_count = _list_rows(packet, lanes, rows)
    block_count = _list_blocks(packet, tree, link, rows, row_count, blocks)
    _draw(packet, tree, link, blocks, block_count, refined)
