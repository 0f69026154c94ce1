"""An environment light: looking it up, and sampling it by importance.

Directions here are in the image's own space: x to the right of its middle, y up, and z behind.
A direction is sampled by choosing a row, and then a cell of that row, in proportion to their light.
"""

import math
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, select
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.shuffles import first_bit, lane
from bvh.simd.vectors import Vector, add, scale
from raycast.arrays import Floats, Floats32, frozen
from raycast.shading.waves import LANES, all_lanes, get, get3, put, write, write3

_MOST_CELLS = 1 << 21  # A larger image is sampled by blocks of pixels.
_ROOM = 7 * LANES


class Sky(NamedTuple):
    texels: Floats32  # (L, H, W, 3). Any later levels are what rougher surfaces reflect.
    heights: Floats  # (h + 1,): y at the edges of the rows of cells
    rows: Floats  # (h + 1,): the share of all light that is above each of those edges
    cells: Floats  # (h, w + 1): the share of its row's light that is left of each cell


def make_sky(texels: Floats32) -> Sky:
    light = texels[0].sum(axis=2)
    for axis, mode in (0, "clip"), (1, "wrap"):  # The mean of a pixel, once it is interpolated.
        steps = np.arange(light.shape[axis])
        beside = light.take(steps - 1, axis, mode=mode) + light.take(steps + 1, axis, mode=mode)
        light = 0.75 * light + 0.125 * beside
    while light.size > _MOST_CELLS and not (light.shape[0] % 2 or light.shape[1] % 2):
        light = light[::2, ::2] + light[1::2, ::2] + light[::2, 1::2] + light[1::2, 1::2]
    cells = np.pad(np.cumsum(light, axis=1, dtype=float), ((0, 0), (1, 0)))
    cells += np.arange(cells.shape[1]) * (cells.max() * 1e-12 or 1)  # No chance is zero.
    heights = np.cos(np.linspace(0, np.pi, len(light) + 1))
    rows = np.append(0, np.cumsum(cells[:, -1] * -np.diff(heights)))
    return Sky(*map(frozen, (texels, heights, rows / rows[-1], cells / cells[:, -1:])))


def directions(height: int) -> Floats:
    """(H, 2H, 3): those of an image's pixels."""
    polar, azimuth = (np.arange(2 * height)[None] + 0.5) * np.pi / height * np.ones((2, 1))
    polar, azimuth = polar[:height, None], azimuth - np.pi
    x, z = np.sin(polar) * np.sin(azimuth), -np.sin(polar) * np.cos(azimuth)
    return np.dstack([x, np.broadcast_to(np.cos(polar), x.shape), z])


@inline
def _texel(sky: Sky, level: int, y: int, x: int) -> Vector:
    _, height, width, _ = sky.texels.shape
    x = x + width if x < 0 else x - width if x >= width else x
    own = at(sky.texels, 3 * ((level * height + min(max(y, 0), height - 1)) * width + x))
    return np.float64(own[0]), np.float64(own[1]), np.float64(own[2])


@routine
def _radiance(sky: Sky, u: float, v: float, roughness: float) -> Vector:
    """Interpolated between the pixels, and between the levels."""
    levels, height, width, _ = sky.texels.shape
    x, y, z = u * width - 0.5, v * height - 0.5, roughness * (levels - 1)
    left, top, first, total = np.floor(x), np.floor(y), np.floor(z), (0.0, 0.0, 0.0)
    for corner in range(8 if z > first else 4):
        column, row, level = left + (corner & 1), top + (corner >> 1 & 1), first + (corner >> 2)
        weight = (1 - abs(x - column)) * (1 - abs(y - row)) * (1 - abs(z - level))
        total = add(total, scale(_texel(sky, int(level), int(row), int(column)), weight))
    return total


@inline
def _density(sky: Sky, row: int, column: int) -> float:
    chance = (sky.rows[row + 1] - sky.rows[row]) * (
        sky.cells[row, column + 1] - sky.cells[row, column]
    )
    return (
        chance * (sky.cells.shape[1] - 1) / (math.tau * (sky.heights[row] - sky.heights[row + 1]))
    )


@inline
def _within(share: float) -> float:
    """Under 1, and 0 for NaN."""
    return min(share, 1 - 2.0**-40) if share > 0 else 0.0


@inline
def _cleared(out: Pointer) -> Pointer:
    for field in range(7):
        put(out, field, all_lanes(select(field == 3, 1.0, 0.0)))
    return out


@routine
def look_up(sky: Sky, direction: Vector, roughness: Lanes, wanted: int) -> tuple[Vector, Lanes]:
    """For the lanes whose bits are set: the radiance, and the density with which it is sampled."""
    out = _cleared(scratch(np.float64, _ROOM))
    while wanted:
        k, wanted = first_bit(wanted), wanted & wanted - 1
        x, y, z = lane(direction[0], k), lane(direction[1], k), lane(direction[2], k)
        u = _within(0.5 + math.atan2(x, -z) / math.tau)
        v = math.acos(min(max(y, -1.0), 1.0)) / math.pi
        write3(at(out, k), 0, _radiance(sky, u, _within(v), _within(lane(roughness, k))))
        row, column = int(_within(v) * len(sky.cells)), int(u * (sky.cells.shape[1] - 1))
        write(at(out, k), 3, _density(sky, row, column))
    return get3(out, 0), get(out, 3)


@inline
def _invert(shares: Pointer, count: int, wanted: float) -> tuple[int, float]:
    """Which of `count` steps of a running sum holds a number, and how far into it that is."""
    step = 0
    while count > 1:
        half = count >> 1
        step, count = select(shares[step + half] <= wanted, step + half, step), count - half
    return step, _within((wanted - shares[step]) / (shares[step + 1] - shares[step]))


@routine
def sample(sky: Sky, first: Lanes, second: Lanes, wanted: int) -> tuple[Vector, Vector, Lanes]:
    """A direction, its radiance and its density."""
    out, width = _cleared(scratch(np.float64, _ROOM)), as_int(sky.cells.shape[1] - 1)
    while wanted:
        k, wanted = first_bit(wanted), wanted & wanted - 1
        row, down = _invert(at(sky.rows, 0), len(sky.cells), lane(first, k))
        column, along = _invert(at(sky.cells, row * (width + 1)), width, lane(second, k))
        y = sky.heights[row] + down * (sky.heights[row + 1] - sky.heights[row])
        u = (column + along) / width
        level, angle = math.sqrt(max(1 - y * y, 0.0)), math.tau * (u - 0.5)
        write3(at(out, k), 0, _radiance(sky, u, math.acos(y) / math.pi, 0.0))
        write(at(out, k), 3, _density(sky, row, column))
        write3(at(out, k), 4, (level * math.sin(angle), y, -level * math.cos(angle)))
    return get3(out, 4), get3(out, 0), get(out, 3)
