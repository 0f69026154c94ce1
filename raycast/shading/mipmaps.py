"""Mip maps: each level is the one before at half its size, by a box filter in linear light.

The image is read once, row by row. Each level keeps only the row that it is summing, so nothing
is rounded to bytes on the way down, and the memory is that of two rows.
"""

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import maximum, minimum
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shuffles import convert, lane, pack, splat
from raycast.arrays import Bytes, Floats32
from raycast.frame.srgb import srgb_table
from raycast.scene.material import linear_from_srgb


def shrink(texels: Bytes, levels: NDArray[np.int64], is_srgb: bool) -> None:
    """Fill the later `levels` from the first. Each is a row (first byte, width, height)."""
    width = levels[0, 1]
    sums = np.zeros((levels[1:, 1].sum() + 1, 4))
    values = np.arange(256) / 255
    decoded = (linear_from_srgb(values) if is_srgb else values).astype(np.float32)
    encoded = srgb_table() if is_srgb else np.arange(256, dtype=np.uint8)
    _shrink(texels, levels, decoded, encoded, np.empty((width, 4), np.float32), sums)


@inline
def _start(index: int, before: int, after: int) -> int:
    """The first of `before` texels that goes into one of `after`. Each takes 1, 2 or 3."""
    return (2 * index * before + after) // (2 * after)


@inline
def _add_row(row: Pointer, before: int, sums: Pointer, after: int, share: float) -> None:
    stop = 0
    for x in range(after):
        start, stop = stop, 2 * x + 2 if before == 2 * after else _start(x + 1, before, after)
        mean = splat(0.0, 4)
        for source in range(start, stop):
            mean += convert(load(row, 4 * source, 4), np.float64) * (1 / (stop - start))
        mean = convert(convert(mean, np.float32), np.float64)
        store(sums, 4 * x, load(sums, 4 * x, 4) + mean * share)


@inline
def _finish_row(sums: Pointer, row: Pointer, width: int, encoded: Bytes, out: Pointer) -> None:
    """The sums become the row that the next level reads, and this level's bytes."""
    top = np.float32(len(encoded) - 1)
    for x in range(width):
        color = convert(load(sums, 4 * x, 4), np.float32)
        store(row, 4 * x, color)
        store(sums, 4 * x, splat(0.0, 4))
        alpha = lane(color, 3)
        steps = convert(minimum(maximum(color * (top / alpha), 0.0), top) + 0.5, np.int32)
        for channel in range(3):
            out[4 * x + channel] = encoded[lane(steps, channel)]
        out[4 * x + 3] = int(min(alpha, np.float32(1)) * np.float32(255) + np.float32(0.5))


@kernel
def _shrink(
    texels: Bytes,
    levels: NDArray[np.int64],
    decoded: Floats32,
    encoded: Bytes,
    row: Floats32,
    sums: NDArray[np.float64],
) -> None:
    for line in range(levels[0, 2]):
        for x in range(levels[0, 1]):
            texel = at(texels, levels[0, 0] + 4 * (line * levels[0, 1] + x))
            color = pack((decoded[texel[0]], decoded[texel[1]], decoded[texel[2]], np.float32(1)))
            store(row, 4 * x, color * (np.float32(texel[3]) / np.float32(255)))
        y, own = line, at(sums, 0)
        for level in range(1, len(levels)):
            first, width, height = levels[level, 0], levels[level, 1], levels[level, 2]
            before = levels[level - 1, 2]
            below = min(y >> 1, height - 1)
            below -= _start(below, before, height) > y
            start, stop = _start(below, before, height), _start(below + 1, before, height)
            _add_row(at(row, 0), levels[level - 1, 1], own, width, 1 / (stop - start))
            if y + 1 < stop:
                break
            _finish_row(own, at(row, 0), width, encoded, at(texels, first + 4 * below * width))
            y, own = below, at(own, 4 * width)
