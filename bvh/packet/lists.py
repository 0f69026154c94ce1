"""Listing the blocks of rays that a leaf's triangles may win.

Each step runs over a flat list that the one before filled without branching, since loops as
short and irregular as one triangle's would be mispredicted most of the time.
"""

from typing import NamedTuple

import numpy as np

from bvh.grid import Grid
from bvh.packet.beam import HALF, Beam, block_rows
from bvh.packet.blocks import Hits
from bvh.packet.setup import (
    BLOCK_VALUE,
    BLOCKS,
    FUNCTION,
    NEAREST,
    NEARNESS,
    RaySteps,
    Setup,
)
from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shuffles import bit_length, bits, convert, first_bit, iota

# An entry of a list is a mask | lane << 16 | place << 19. The place is a row of blocks, with a mask
# of them; or a block, with a mask of its rays. Sixteen entries are written at a time.
ROW_ENTRIES = 9 * 16
BLOCK_ENTRIES = 8 * 256 + 16


class Packet(NamedTuple):
    grid: Grid
    beam: Beam
    steps: RaySteps
    hits: Hits
    setup: Setup
    work: Pointer
    heat: Pointer  # tests of each block
    with_heat: bool


@inline
def evaluate(function: Pointer, value: int, x: Lanes, y: Lanes) -> Lanes:
    return mul_add(x, function[8], mul_add(y, function[16], function[value]))


@inline
def least_edge(tests: Pointer, value: int, x: Lanes, y: Lanes) -> Lanes:
    ab, bc = evaluate(tests, value, x, y), evaluate(at(tests, FUNCTION), value, x, y)
    return minimum(minimum(ab, bc), evaluate(at(tests, 2 * FUNCTION), value, x, y))


@inline
def list_rows(packet: Packet, lanes: int, rows: Pointer) -> int:
    """List the rows of each triangle's footprint."""
    count = 0
    for slot in range(8):
        blocks = packet.setup.words[BLOCKS + slot]
        first, last = block_rows(blocks)
        store(rows, count, (iota(16) + first) << 19 | (blocks & 0xFFFF | slot << 16))
        count += select(lanes >> slot & 1 == 1, last - first + 1, 0)
    return count


@inline
def list_blocks(packet: Packet, rows: Pointer, row_count: int, blocks: Pointer) -> tuple[int, int]:
    """List each row's run of blocks that its triangle may touch in front of their hits.

    Returns their number, and the lanes that have any.
    """
    x = convert(4 * iota(16), np.float32) + (1.5 - HALF)
    count = tested = 0
    for index in range(row_count):
        slot, row = rows[index] >> 16 & 7, rows[index] >> 19
        tests, farthest = at(packet.setup.tests, slot), load(packet.hits.farthest, 16 * row, 16)
        y = np.float32(4 * row) + np.float32(1.5 - HALF)
        nearness = evaluate(at(tests, NEARNESS), BLOCK_VALUE, x, y)
        behind = nearness * farthest < 1.0 if packet.beam.perspective else nearness < -farthest
        touched = (least_edge(tests, BLOCK_VALUE, x, y) >= 0.0) & (farthest >= tests[NEAREST])
        columns = bits(touched & ~behind) & rows[index]
        first = first_bit(columns | 1 << 16)
        store(blocks, count, (iota(16) << 19) + ((16 * row + first) << 19 | slot << 16))
        count += bit_length(columns >> first)
        tested |= (columns != 0) << slot
    return count, tested
