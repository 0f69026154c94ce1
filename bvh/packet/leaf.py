"""A packet against a leaf: set up its triangles, list the blocks they may win, and draw those."""

import numpy as np

from bvh.canvas import BACK, BACKFACING, EXACT, HIDDEN, OUTSIDE, TESTED
from bvh.cutouts import AnyCutouts
from bvh.exact.planes import plainly_edge_on
from bvh.packet.bundle import Bundle, spend
from bvh.packet.draw import draw, list_rays
from bvh.packet.lists import BLOCK_ENTRIES, ROW_ENTRIES, Packet, list_blocks, list_rows
from bvh.packet.setup import (
    BLOCKS,
    FACING,
    NEAREST,
    RANK,
    project,
    refine_plane,
    set_planes,
    set_tests,
    triangle_footprints,
)
from bvh.packet.sift import sift
from bvh.simd.jit import inline
from bvh.simd.lanes import select
from bvh.simd.memory import at, load, scratch, store
from bvh.simd.shuffles import bits, count_bits, first_bit
from bvh.tree import Tree, first_id, leaf_range, leaf_triangle, leaf_triangles

_REFINING = 10  # a plane takes as long as this many tests of a block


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
    refined = set_planes(setup, beam, packet.steps, shape) & seen
    edge_on = refined and refined & plainly_edge_on(leaf_triangles(tree, link), at(grid.rays, 0))
    pending = refined ^ edge_on
    while pending:
        slot = first_bit(pending)
        pending &= pending - 1
        refine_plane(at(setup.planes, slot), leaf_triangle(tree, link, slot), grid, beam)
        work[EXACT] += 1
    facing = load(setup.planes, FACING, 8)
    kept = seen & ~edge_on & bits((facing < 0.0) | ((facing > 0.0) & (not grid.cull_backfaces)))
    work[BACKFACING] += count_bits(seen ^ kept)
    beside = set_tests(setup, beam, shape, grid.handedness) & kept
    work[OUTSIDE] += count_bits(beside)
    store(setup.tests, NEAREST, found.nearest)
    store(setup.words, BLOCKS, found.blocks)
    ids = load(tree.faces, first, 8) + first_id(tree)
    store(setup.words, RANK, ids | select(facing > 0.0, np.int32(BACK), 0))
    return kept ^ beside, refined


@inline
def intersect_leaf(
    packet: Packet, bundle: Bundle | None, cutouts: AnyCutouts | None, tree: Tree, link: int
) -> None:
    """Whether `bundle` and `cutouts` are None is settled when a kernel is compiled."""
    rows, blocks = scratch(np.int32, ROW_ENTRIES), scratch(np.int32, BLOCK_ENTRIES)
    lanes, refined = _set_up(packet, tree, link)
    if not lanes:
        return
    row_count = list_rows(packet, lanes, rows)
    count, tested = list_blocks(packet, rows, row_count, blocks)
    spend(bundle, row_count + count + _REFINING * count_bits(refined))
    for index in range(count if packet.with_heat else 0):
        packet.heat[blocks[index] >> 19] += 1
    packet.work[HIDDEN] += count_bits(lanes ^ tested)
    packet.work[TESTED] += count_bits(tested)
    if bundle is None:
        count = list_rays(packet, tree, link, blocks, count)
        draw(packet, cutouts, tree, link, blocks, count, refined)
    if bundle is not None:
        sift(packet, bundle, cutouts, tree, link, blocks, count)
