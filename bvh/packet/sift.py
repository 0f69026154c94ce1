"""Drawing listed blocks of a bundle's rays, as a filter for single rays.

A ray keeps a face only if that is surely what it would hit by itself, with a t that surely rounds
to the float32 kept. Any other outcome is the rank DOUBT, at a t that is no greater than those in
question. A sure hit before that t clears the doubt.
"""

import numpy as np

from bvh.canvas import BACK, DOUBT, NO_HIT
from bvh.cutouts import AnyCutouts, is_hole, may_have_holes
from bvh.exact.planes import are_coplanar
from bvh.exact.predicates import NUDGE
from bvh.packet.blocks import keep
from bvh.packet.bundle import Bundle, ray_at, update_farthest
from bvh.packet.lists import BLOCK_ENTRIES, Packet, evaluate, least_edge
from bvh.packet.setup import ERROR, RANK
from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, maximum, select
from bvh.simd.memory import Pointer, at, load, scratch
from bvh.simd.shuffles import bits, convert, first_bit, mask_of, splat
from bvh.simd.vectors import Triangle
from bvh.tree import Tree, leaf_triangle
from bvh.triangles import Primitives, triangle_of


@inline
def _list_rays(
    packet: Packet, bundle: Bundle, blocks: Pointer, listed: int, unsure: Pointer
) -> int:
    """Give each block the mask of its rays that may hit, and drop those that have none."""
    count = 0
    for index in range(listed):
        slot, block = blocks[index] >> 16 & 7, blocks[index] >> 19
        x, y = load(bundle.rounded, 32 * block, 16), load(bundle.rounded, 32 * block + 16, 16)
        edge = least_edge(at(packet.setup.tests, slot), 0, x, y)
        covered, unsure[count] = bits(edge >= -1.0), bits(edge <= 1.0)
        blocks[count] = covered | slot << 16 | block << 19
        count += covered != 0
    return count


@inline
def _t_bounds(plane: Pointer, points: Pointer) -> tuple[Lanes, Lanes]:
    """Two float32 that enclose each ray's t. Nearly always they are the same."""
    depth = 1.0 / evaluate(plane, 0, load(points, 0, 16), load(points, 16, 16))
    t = depth * (load(points, 32, 16) * (1 / NUDGE))
    error = depth * t * plane[ERROR]
    return convert(t - error, np.float32), convert(t + error, np.float32)


@routine
def _in_one_plane(
    mesh: Primitives, triangle: Triangle, ranks: Pointer, pending: int, known: Pointer
) -> int:
    """Those of some rays whose hits lie exactly in a triangle's plane, and so tie with it.

    `known` is the last rank that was asked about, and its answer.
    """
    found = 0
    while pending:
        ray = first_bit(pending)
        pending &= pending - 1
        rank = as_int(ranks[ray])
        if rank != known[0]:
            is_face = rank not in (DOUBT, NO_HIT)
            known[0] = rank
            known[1] = is_face and are_coplanar(triangle, triangle_of(mesh, rank & BACK - 1))
        found |= known[1] << ray
    return found


@routine
def _holes(
    bundle: Bundle, cutouts: AnyCutouts, face: int, triangle: Triangle, block: int, pending: int
) -> int:
    holes, left, top = 0, bundle.left + 4 * (block & 15), bundle.top + 4 * (block >> 4)
    while pending:
        ray = first_bit(pending)
        pending &= pending - 1
        direction = ray_at(bundle.source, left + (ray & 3), top + (ray >> 2))
        holes |= is_hole(cutouts, face, triangle, bundle.source.origin, direction) << ray
    return holes


@inline
def sift(
    packet: Packet,
    bundle: Bundle,
    cutouts: AnyCutouts | None,
    tree: Tree,
    link: int,
    blocks: Pointer,
    listed: int,
) -> None:
    hits, near = packet.hits, packet.grid.near
    unsure, known = scratch(np.int32, BLOCK_ENTRIES), scratch(np.int64, 16)
    count = _list_rays(packet, bundle, blocks, listed, unsure)
    for slot in range(8):
        known[2 * slot] = -1
    for index in range(count):
        slot, block = blocks[index] >> 16 & 7, blocks[index] >> 19
        low, high = _t_bounds(at(packet.setup.planes, slot), at(bundle.points, 48 * block))
        old, rank = load(hits.depths, 16 * block, 16), packet.setup.words[RANK + slot]
        wins = blocks[index] & bits(~(low > old))
        if cutouts is not None:
            face = rank & BACK - 1
            if may_have_holes(cutouts, face):
                wins &= ~_holes(bundle, cutouts, face, leaf_triangle(tree, link, slot), block, wins)
        sure = bits((low == high) & (low > near)) & ~unsure[index]
        if not wins & ~(sure & bits(low < old)):
            keep(hits, block, mask_of(wins, 16), low, rank)
            continue
        wins &= ~bits((low == high) & (low > 0.0) & (low < near))
        tied, ranks = wins & sure & bits(low == old), at(hits.ranks, 16 * block)
        level = _in_one_plane(
            bundle.mesh, leaf_triangle(tree, link, slot), ranks, tied, at(known, 2 * slot)
        )
        wins &= ~(level & bits(load(ranks, 0, 16) < rank))
        doubts = mask_of(~sure | tied & ~level, 16)
        keep(
            hits,
            block,
            mask_of(wins, 16),
            maximum(low, 0.0),
            select(doubts, DOUBT, splat(rank, 16)),
        )
    for index in range(count):
        update_farthest(hits, bundle, blocks[index] >> 19)
