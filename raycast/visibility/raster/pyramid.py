"""The z-pyramid. A cell holds the greatest depth of the four below it, or of its 8×8 pixels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import Canvas
from bvh.simd.jit import inline
from bvh.simd.lanes import greatest, maximum
from bvh.simd.memory import load
from bvh.simd.shuffles import splat

_BASE = 3  # a cell of level k is 2^(k + 3) pixels a side

Pixels = tuple[int, int, int, int]
"""Left, right, top and bottom on the canvas, all included."""


class Pyramid(NamedTuple):
    cells: NDArray[np.float32]  # a level has even numbers of rows and columns; spare cells are 0
    starts: NDArray[np.int64]
    pitches: NDArray[np.int64]


def make_pyramid(width: int, height: int) -> Pyramid:
    levels = []
    for shift in range(_BASE, max((max(width, height) - 1).bit_length(), _BASE) + 1):
        rows, columns = (height - 1 >> shift) + 1, (width - 1 >> shift) + 1
        levels.append(np.zeros((rows + rows % 2, columns + columns % 2), np.float32))
        levels[-1][:rows, :columns] = np.inf
    starts = np.cumsum([0, *(level.size for level in levels[:-1])])
    cells = np.concatenate([level.ravel() for level in levels])
    return Pyramid(cells, starts, np.array([level.shape[1] for level in levels]))


@inline
def _index(pyramid: Pyramid, level: int, column: int, row: int) -> int:
    return pyramid.starts[level] + row * pyramid.pitches[level] + column


@inline
def _is_behind(pyramid: Pyramid, level: int, area: Pixels, nearest: np.float32) -> bool:
    shift = level + _BASE
    for row in range(area[2] >> shift, (area[3] >> shift) + 1):
        for column in range(area[0] >> shift, (area[1] >> shift) + 1):
            if pyramid.cells[_index(pyramid, level, column, row)] >= nearest:
                return False
    return True


@inline
def is_hidden(pyramid: Pyramid, area: Pixels, nearest: np.float32) -> bool:
    """From the level where the area lies in four cells, and then in sixteen and in sixty-four."""
    top, size = 0, max(area[1] - area[0], area[3] - area[2])
    while size >> top + _BASE:
        top += 1
    for level in range(top, max(top - 3, -1), -1):
        if _is_behind(pyramid, level, area, nearest):
            return True
    return False


@inline
def update(pyramid: Pyramid, canvas: Canvas, area: Pixels) -> None:
    """Carry the depths of an area up, as far as they change anything."""
    cells = pyramid.cells
    for row in range(area[2] >> _BASE, (area[3] >> _BASE) + 1):
        for column in range(area[0] >> _BASE, (area[1] >> _BASE) + 1):
            depths, left = splat(np.float32(0), 8), min(8 * column, canvas.width - 8)
            for y in range(8 * row, min(8 * row + 8, canvas.height)):
                depths = maximum(depths, load(canvas.depth, y * canvas.pitch + left, 8))
            farthest = greatest(depths)
            for level in range(len(pyramid.starts)):
                x, y, pitch = column >> level, row >> level, pyramid.pitches[level]
                if cells[_index(pyramid, level, x, y)] == farthest:
                    break
                cells[_index(pyramid, level, x, y)] = farthest
                k = _index(pyramid, level, x & ~1, y & ~1)
                farthest = max(cells[k], cells[k + 1], cells[k + pitch], cells[k + pitch + 1])
