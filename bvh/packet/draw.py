"""Drawing listed blocks of a grid's rays. What a bound leaves in doubt is decided exactly."""

import numpy as np

from bvh.canvas import BACK, EXACT
from bvh.cutouts import AnyCutouts, holes_on_grid, may_have_holes
from bvh.exact.predicates import covered_among, exact_depth
from bvh.packet.blocks import block_pixels, first_ray, keep, update_farthest, winners
from bvh.packet.lists import Packet, evaluate, least_edge
from bvh.packet.setup import (
    ERROR,
    FACING,
    NEAREST,
    RANK,
    refine_plane,
)
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.shuffles import bits, convert, count_bits, first_bit, mask_of
from bvh.simd.vectors import Triangle
from bvh.tree import Tree, leaf_triangle


@inline
def list_rays(packet: Packet, tree: Tree, link: int, blocks: Pointer, block_count: int) -> int:
    """Give each block the mask of its rays that hit, and drop those that have none."""
    count = 0
    for index in range(block_count):
        slot, block = blocks[index] >> 16 & 7, blocks[index] >> 19
        x, y = block_pixels(block)
        edge = least_edge(at(packet.setup.tests, slot), 0, x, y)
        covered, doubtful = bits(edge > 1.0), bits(abs(edge) <= 1.0)
        if doubtful:
            nearest = packet.setup.tests[NEAREST + slot]
            doubtful &= bits(load(packet.hits.depths, 16 * block, 16) >= nearest)
        if doubtful:
            triangle, facing = leaf_triangle(tree, link, slot), packet.setup.planes[FACING + slot]
            rays, (left, top) = at(packet.grid.rays, 0), first_ray(packet.beam, block)
            covered |= covered_among(triangle, facing, rays, left, top, 2, doubtful)
            packet.work[EXACT] += count_bits(doubtful)
        blocks[count] = covered | slot << 16 | block << 19
        count += covered != 0
    return count


@inline
def _depth_bounds(plane: Pointer, block: int, perspective: bool) -> tuple[Lanes, Lanes]:
    """Two float32 that enclose each ray's depth. Nearly always they are the same."""
    x, y = block_pixels(block)
    nearness = evaluate(plane, 0, convert(x, np.float64), convert(y, np.float64))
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
def draw(
    packet: Packet,
    cutouts: AnyCutouts | None,
    tree: Tree,
    link: int,
    blocks: Pointer,
    count: int,
    refined: int,
) -> None:
    grid, beam, hits = packet.grid, packet.beam, packet.hits
    index = 0
    while index < count:
        covered = mask_of(blocks[index], 16)
        slot = blocks[index] >> 16 & 7
        block = blocks[index] >> 19
        plane = at(packet.setup.planes, slot)
        depth, high = _depth_bounds(plane, block, beam.perspective)
        doubtful = bits(covered & (depth != high))
        if doubtful:
            packet.work[EXACT] += 1
            triangle = leaf_triangle(tree, link, slot)
            if not refined >> slot & 1:
                refine_plane(plane, triangle, grid, beam)
                refined |= 1 << slot
                continue
            exact, (left, top) = scratch(np.float32, 16), first_ray(beam, block)
            store(exact, 0, depth)
            _round_exactly(triangle, at(grid.rays, 0), left, top, doubtful, exact)
            depth = load(exact, 0, 16)
        rank = packet.setup.words[RANK + slot]
        wins = winners(hits, block, depth, rank) & covered & (depth >= grid.near)
        if cutouts is not None:
            face = rank & BACK - 1
            if may_have_holes(cutouts, face):
                triangle, (left, top) = leaf_triangle(tree, link, slot), first_ray(beam, block)
                holes = holes_on_grid(
                    cutouts, face, triangle, at(grid.rays, 0), left, top, 2, bits(wins)
                )
                wins &= ~mask_of(holes, 16)
        keep(hits, block, wins, depth, rank)
        index += 1
    for index in range(count):  # by itself, since the steps above are a long enough chain
        update_farthest(hits, blocks[index] >> 19)
