"""A packet's hits so far, kept by blocks of 4×4 rays, one ray a lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import NO_HIT, Canvas, finished
from bvh.packet.beam import HALF, SIDE, Beam, block_rows
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, greatest, select
from bvh.simd.memory import Pointer, at, load, prefetch, scratch, store
from bvh.simd.shuffles import bits, convert, first_bit, iota, mingle, splat

BLOCK_COUNT = 256
RAYS = SIDE * SIDE
_BAND = 4 * SIDE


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
def first_ray(beam: Beam, block: int) -> tuple[float, float]:
    """A block's column and row in the image."""
    return beam.x + (4 * (block & 15) - HALF), beam.y + (4 * (block >> 4) - HALF)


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


@routine
def keep_only(hits: Hits, wanted: NDArray[np.bool_], left: int, top: int) -> None:
    """The other rays end before they start, and so hide all that they alone would meet."""
    for y in range(min(SIDE, wanted.shape[0] - top)):
        for x in range(min(SIDE, wanted.shape[1] - left)):
            hits.depths[(y >> 2) * _BAND + (y & 3) * 4 + (x >> 2) * 16 + (x & 3)] *= wanted[
                top + y, left + x
            ]
    for block in range(BLOCK_COUNT):
        hits.farthest[block] = min(
            hits.farthest[block], greatest(load(hits.depths, 16 * block, 16))
        )


@inline
def _between(pixels: int) -> int:
    """A bit for each of the columns or rows from one byte to the next."""
    return (2 << (pixels >> 8 & 63)) - (1 << (pixels & 63))


@inline
def is_hidden(hits: Hits, blocks: int, pixels: int, nearest: np.float32, by_ray: bool) -> bool:
    """Whether every ray of a footprint has a hit before `nearest`.

    A block with one ray that goes far, as at a silhouette, hides nothing. So on a grid, where each
    ray's place is known, such a block's rays are then asked one by one.
    """
    first, last = block_rows(blocks)
    for row in range(first, last + 1):
        pending = bits(load(hits.farthest, 16 * row, 16) >= nearest) & blocks
        if pending and not by_ray:
            return False
        while pending:
            column = first_bit(pending)
            pending &= pending - 1
            lines = _between(pixels >> 16) >> 4 * row & 15
            lines = (lines * 0x41 & 0x0303) * 9 & 0x1111  # Each bit goes to the start of its line.
            rays = (_between(pixels) >> 4 * column & 15) * lines
            if bits(load(hits.depths, 256 * row + 16 * column, 16) >= nearest) & rays:
                return False
    return True


@inline
def winners(hits: Hits, block: int, depth: Lanes, rank: Lanes) -> Lanes:
    """The rays of a block on which a triangle's hits would beat those that stand."""
    old_depth, old_rank = load(hits.depths, 16 * block, 16), load(hits.ranks, 16 * block, 16)
    return (depth < old_depth) | ((depth == old_depth) & (old_rank > rank))


@inline
def keep(hits: Hits, block: int, wins: Lanes, depth: Lanes, rank: Lanes) -> None:
    store(hits.depths, 16 * block, select(wins, depth, load(hits.depths, 16 * block, 16)))
    store(hits.ranks, 16 * block, select(wins, rank, load(hits.ranks, 16 * block, 16)))


@inline
def update_farthest(hits: Hits, block: int) -> None:
    hits.farthest[block] = greatest(load(hits.depths, 16 * block, 16))


@inline
def _rows(blocks: Pointer) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four neighbouring blocks as four rows of pixels."""
    a = load(blocks, 0, 16)
    b = load(blocks, 16, 16)
    c = load(blocks, 32, 16)
    d = load(blocks, 48, 16)
    upper = mingle(a, b, "0123ghij4567klmn"), mingle(c, d, "0123ghij4567klmn")
    lower = mingle(a, b, "89abopqrcdefstuv"), mingle(c, d, "89abopqrcdefstuv")
    return (
        mingle(upper[0], upper[1], "01234567ghijklmn"),
        mingle(upper[0], upper[1], "89abcdefopqrstuv"),
        mingle(lower[0], lower[1], "01234567ghijklmn"),
        mingle(lower[0], lower[1], "89abcdefopqrstuv"),
    )


@inline
def _put(face: Pointer, depth: Pointer, place: int, depths: Lanes, ranks: Lanes) -> None:
    faces, depths = finished(depths, ranks)
    store(face, place, faces)
    store(depth, place, depths)
    prefetch(face, place + SIDE)  # for the next packet
    prefetch(depth, place + SIDE)


@routine
def _write_band(hits: Hits, first: int, face: Pointer, depth: Pointer, pitch: int) -> None:
    """Four whole rows."""
    for left in range(0, SIDE, 16):
        depths = _rows(at(hits.depths, first + 4 * left))
        ranks = _rows(at(hits.ranks, first + 4 * left))
        _put(face, depth, left, depths[0], ranks[0])
        _put(face, depth, left + pitch, depths[1], ranks[1])
        _put(face, depth, left + 2 * pitch, depths[2], ranks[2])
        _put(face, depth, left + 3 * pitch, depths[3], ranks[3])


@routine
def write(hits: Hits, canvas: Canvas, start: int, width: int, height: int) -> None:
    """Copy the packet to the canvas, from element `start`."""
    faces, depths = scratch(np.int32, _BAND), scratch(np.float32, _BAND)
    for top in range(0, height, 4):
        place = start + top * canvas.pitch
        face, depth = at(canvas.face, place), at(canvas.depth, place)
        if width == SIDE and top + 4 <= height:
            _write_band(hits, SIDE * top, face, depth, canvas.pitch)
            continue
        _write_band(hits, SIDE * top, faces, depths, SIDE)
        for y in range(min(4, height - top)):
            for x in range(width):
                face[y * canvas.pitch + x] = faces[y * SIDE + x]
                depth[y * canvas.pitch + x] = depths[y * SIDE + x]
