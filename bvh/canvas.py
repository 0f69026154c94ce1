"""Where a renderer writes a tile, and how hits are ranked."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, select

# Counters of work.
NODES, TESTED, OUTSIDE, BACKFACING, HIDDEN, EXACT = range(6)
COUNTERS = 6

# A hit's rank is its face id, plus BACK if it is a back face. At equal depth the least wins.
BACK = 1 << 30
NO_HIT = 2**31 - 1


class Canvas(NamedTuple):
    """A rectangle of the image. Its pixel (x, y) is element y·pitch + x of the flat arrays."""

    face: NDArray[np.int32]
    depth: NDArray[np.float32]
    pitch: int
    left: int
    top: int
    width: int
    height: int
    work: NDArray[np.int64]


def make_canvas(face: NDArray[np.int32], depth: NDArray[np.float32], left: int, top: int) -> Canvas:
    """A canvas on two like (h, w) arrays, which may be windows of larger ones."""
    height, width = face.shape
    pitch = face.strides[0] // 4 if height > 1 else width
    if depth.shape != face.shape or (height > 1 and depth.strides[0] != 4 * pitch):
        raise ValueError("face and depth must have the same layout")

    def flat(window: NDArray[Any]) -> NDArray[Any]:
        return as_strided(window, ((height - 1) * pitch + width,), (4,))

    work = np.zeros(COUNTERS, np.int64)
    return Canvas(flat(face), flat(depth), pitch, left, top, width, height, work)


@inline
def finished(depth: Lanes, rank: Lanes) -> tuple[Lanes, Lanes]:
    """Face ids and depths as a frame holds them."""
    missed = rank == NO_HIT
    return select(missed, -1, rank & (BACK - 1)), select(missed, np.float32(np.inf), depth)
