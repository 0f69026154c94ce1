"""Sample points. They depend on the seed, the pixel and the sample's number, and nothing else.

Each use of random numbers takes its own pair: the first two dimensions of Sobol's sequence, with
Owen's scrambling, in an order that is scrambled too. So any power of two of a pixel's first samples
is spread evenly, and no two uses are correlated (Burley, "Practical hash-based Owen scrambling",
2020). The integers are int32 lanes, whose right shift keeps the sign; hence the masks.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import Lanes, floor, maximum, mul_add, reverse_bits, select, sqrt
from bvh.simd.memory import Pointer
from bvh.simd.shuffles import convert, lane, splat
from bvh.simd.vectors import Vector, add, scale
from raycast.arrays import Floats
from raycast.shading.waves import KEY, LANES, get

LENS, LOBE, DIRECTION, SKY, FIRST_LAMP = range(5)
"""What a pair is for. Each lamp has its own."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_SINE = tuple((-1) ** (k // 2) * math.tau**k / math.factorial(k) for k in range(13, 0, -2))


class Sampler(NamedTuple):
    key: Lanes  # a hash of the seed, the pixel and the path's length
    number: int


def pixel_offset(number: int, count: int, seed: int | None = None) -> Floats:
    """(2,) from a pixel's centre, the same for all pixels. With a seed, it is a random one."""
    if seed is None:
        return _rooks(count)[number]
    _scrambled_point(seed, number, point := np.empty(2))
    return point - 0.5


@functools.lru_cache(1)
def _rooks(count: int) -> Floats:
    """One in each row and column, spread by the golden ratio. The first few are spread too."""
    columns = np.arange(count)
    rows = ((columns + 0.5) * _GOLDEN % 1).argsort().argsort()
    rows = np.array([1, 3, 0, 2]) if count == 4 else rows  # The rotated grid is better still.
    order = (columns * math.sqrt(2) % 1).argsort()
    return (np.column_stack([columns, rows])[order] + 0.5) / count - 0.5


@kernel
def _scrambled_point(seed: int, number: int, point: Floats) -> None:
    u, v = in_square(Sampler(hashed(splat(np.int32(seed), LANES)), number), LENS)
    point[0], point[1] = lane(u, 0), lane(v, 0)


@inline
def hashed(key: Lanes) -> Lanes:
    key = (key ^ key >> 16 & 0xFFFF) * 0x21F0AAAD + 0x3C6EF372
    key = (key ^ key >> 15 & 0x1FFFF) * 0x735A2D97
    return key ^ key >> 15 & 0x1FFFF


@inline
def sampler_of(block: Pointer, number: int) -> Sampler:
    return Sampler(convert(get(block, KEY), np.int32), number)


@inline
def _scrambled(backwards: Lanes, key: Lanes) -> Lanes:
    """Owen's scrambling of bits that are given in reverse: each flips by a hash of those before."""
    backwards = (backwards ^ backwards * 0x3D20ADEA) + key
    backwards *= key >> 16 | 1
    backwards ^= backwards * 0x05526C56
    return reverse_bits(backwards ^ backwards * 0x53A22864)


@inline
def _fraction(digits: Lanes) -> Lanes:
    return mul_add(convert(digits, np.float64), 2.0**-32, 0.5 + 2.0**-33)


@inline
def in_square(sampler: Sampler, purpose: int) -> tuple[Lanes, Lanes]:
    """Both are strictly between 0 and 1."""
    key = hashed(sampler.key + (purpose + 1) * 0x1E3779B9)
    index = _scrambled(splat(reverse_bits(np.int32(sampler.number)), LANES), key)
    second = index ^ index >> 1 & 0x55555555  # These steps multiply by Pascal's triangle, mod 2.
    second ^= second >> 2 & 0x33333333
    second ^= second >> 4 & 0x0F0F0F0F
    second ^= second >> 8 & 0x00FF00FF
    second ^= second >> 16 & 0x0000FFFF
    u, v = _scrambled(index, hashed(key + 1)), _scrambled(second, hashed(key + 2))
    return _fraction(u), _fraction(v)


@inline
def _sine(turns: Lanes) -> Lanes:
    """Taylor's series within a quarter turn of zero, which is right to 1e-9."""
    turns -= floor(turns + 0.25)
    turns = select(turns > 0.25, 0.5 - turns, turns)
    series = turns * 0.0
    for term in _SINE:
        series = mul_add(series, turns * turns, term)
    return series * turns


@inline
def on_circle(radius: Lanes, turns: Lanes) -> tuple[Lanes, Lanes]:
    return radius * _sine(turns + 0.25), radius * _sine(turns)


@inline
def across(axis: Vector, point: tuple[Lanes, Lanes]) -> Vector:
    """A point in the plane at right angles to a unit axis (Duff and others, 2017)."""
    (x, y, z), (u, v) = axis, point
    sign = select(z < 0.0, -1.0, 1.0)
    fold = (u * sign * x + v * y) / -(sign + z)
    return u + x * fold, v * sign + y * fold, -(u * sign * x + v * y)


@inline
def around(axis: Vector, cosine: Lanes, turns: Lanes) -> Vector:
    """A unit vector at some angle to an axis."""
    sine = sqrt(maximum(1.0 - cosine * cosine, 0.0))
    return add(across(axis, on_circle(sine, turns)), scale(axis, cosine))
