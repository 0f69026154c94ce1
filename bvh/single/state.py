"""What is kept for each ray on its walk.

Rays are stored in blocks of four, with each field's four values side by side. So four rays are set
up at once, and a field of one ray is still at a fixed offset from where its state starts.
"""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.memory import Pointer, at, view

BLOCK = 4

# Float32. Along an axis, the ray meets a plane at s = plane·slope + offset. The first four have a
# field for each axis, and the last two are the range of s that is wanted.
ENTRY_SLOPE, ENTRY_OFFSET, EXIT_SLOPE, EXIT_OFFSET, FIRST, LAST = 0, 12, 24, 36, 48, 52
# Int32. For each axis: where the planes that the ray meets first are in a node, and the others.
ENTRY_ROW, EXIT_ROW, TOP, FLOOR, SPACE = 56, 68, 80, 84, 88  # and its stack, and its tree space
AXES, BEST_LINK, BEST_SLOT, BEST_RANK, RAY = 92, 104, 108, 112, 116
# Float64. In tree space, s = t·unit - start.
ORIGIN, SLOPE_X, SLOPE_Y, AREA_ERROR, PER_Z, T_MIN, T_LOW, T_HIGH, UNIT, START = (
    0,
    *range(12, 48, 4),
)
# Int32 again. In a tree of two levels: the instance that the ray is in, and which tree that has.
INSTANCE, ENTRY = 216, 220

WORDS = 224  # for a block: 120 of 32 bits, then 48 of 64, and 8 of 32


class State(NamedTuple):
    floats: Pointer
    words: Pointer
    doubles: Pointer


@inline
def state_at(states: Pointer, place: int) -> State:
    """`place` is WORDS times the ray's block, plus its lane."""
    words = at(states, place)
    return State(view(words, np.float32), words, view(at(words, 120 + (place & 3)), np.float64))
