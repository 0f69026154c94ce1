"""Where a renderer writes a tile, and how hits are ranked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, select
from bvh.simd.rows import rows_of

# Counters of work.
NODES, TESTED, OUTSIDE, BACKFACING, HIDDEN, EXACT = range(6)
COUNTERS = 6

# A hit's rank is its face id, plus BACK if it is a back face. At equal depth the least wins.
BACK = 1 << 30
NO_HIT = 2**31 - 1
DOUBT = BACK - 1  # in place of a face, on a ray that its packet could not decide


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
    (faces, pitch), (depths, other) = rows_of(face), rows_of(depth)
    if depth.shape != face.shape or pitch != other:
        raise ValueError("face and depth must have the same layout")
    height, width = face.shape
    return Canvas(faces, depths, pitch, left, top, width, height, np.zeros(COUNTERS, np.int64))


@inline
def finished(depth: Lanes, rank: Lanes) -> tuple[Lanes, Lanes]:
    """Face ids and depths as a frame holds them."""
    missed = rank == NO_HIT
    return select(missed, -1, rank & (BACK - 1)), select(missed, np.float32(np.inf), depth)
