"""A packet's hits so far, kept by blocks of 4×4 rays, one ray a lane."""

from typing import NamedTuple

import numpy as np

from bvh.canvas import NO_HIT, Canvas, finished
from bvh.jit import inline
from bvh.lanes import Lanes, greatest, select
from bvh.memory import Pointer, at, load, store
from bvh.packet.beam import HALF, SIDE, block_rows
from bvh.shapes import bits, convert, iota, lane, splat

BLOCK_COUNT = 256
RAYS = SIDE * SIDE


class Hits(NamedTuple):
    depths: Pointer  # 16 float32 a block; the far plane at first, and 0 outside the tile
    ranks: Pointer  # 16 int32 a block
    farthest: Pointer  # the greatest depth of each block


@inline
def block_pixels(block: int) -> tuple[Lanes, Lanes]:
    """The columns and rows of a block's rays, as float32."""
    x, y = convert(iota(16) & 3, np.float32), convert(iota(16) >> 2, np.float32)
    return x + np.float32(4 * (block & 15) - HALF), y + np.float32(4 * (block >> 4) - HALF)


@inline
def clear(hits: Hits, far: np.float32, width: int, height: int) -> None:
    for row in range(16):
        wanted = (4 * iota(16) < width) & (4 * row < height)
        store(hits.farthest, 16 * row, select(wanted, far, 0))
    for block in range(BLOCK_COUNT):
        store(hits.ranks, 16 * block, splat(np.int32(NO_HIT), 16))
        store(hits.depths, 16 * block, splat(far, 16))
    if width & 3 or height & 3:
        for block in range(BLOCK_COUNT):
            x, y = block_pixels(block)
            store(hits.depths, 16 * block, select((x < width - HALF) & (y < height - HALF), far, 0))


@inline
def is_hidden(hits: Hits, blocks: int, nearest: np.float32) -> bool:
    """Whether every ray of a footprint has a hit before `nearest`."""
    first, last = block_rows(blocks)
    for row in range(first, last + 1):
        if bits(load(hits.farthest, 16 * row, 16) >= nearest) & blocks:
            return False
    return True


@inline
def keep_winners(hits: Hits, block: int, hit: Lanes, depth: Lanes, rank: np.int32) -> None:
    """Let a triangle's hits on a block compete with those that stand."""
    old_depth, old_rank = load(hits.depths, 16 * block, 16), load(hits.ranks, 16 * block, 16)
    wins = hit & ((depth < old_depth) | ((depth == old_depth) & (old_rank > rank)))
    depth = select(wins, depth, old_depth)
    store(hits.depths, 16 * block, depth)
    store(hits.ranks, 16 * block, select(wins, rank, old_rank))
    hits.farthest[block] = greatest(depth)


@inline
def write(hits: Hits, canvas: Canvas, start: int, width: int, height: int) -> None:
    """Copy the packet to the canvas, from element `start`."""
    for y in range(height):
        faces, depths = (
            at(canvas.face, start + y * canvas.pitch),
            at(canvas.depth, start + y * canvas.pitch),
        )
        line = (y >> 2) * 256 + (y & 3) * 4
        for x in range(0, width, 4):
            source = line + 4 * x
            face, depth = finished(load(hits.depths, source, 4), load(hits.ranks, source, 4))
            if x + 4 <= width:
                store(faces, x, face)
                store(depths, x, depth)
            else:
                for k in range(width - x):
                    faces[x + k], depths[x + k] = lane(face, k), lane(depth, k)
