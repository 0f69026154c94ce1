"""Sample points. They depend on the seed, the pixel and the sample's number, and nothing else."""

import functools
import math
from typing import NamedTuple

import numpy as np

from bvh.simd.hashing import mix
from bvh.simd.jit import inline
from bvh.simd.shuffles import reinterpret
from bvh.simd.vectors import Vector, add, cross, scale, unit
from raycast.arrays import Floats, Indices

_GOLDEN = (math.sqrt(5) - 1) / 2


class Sample(NamedTuple):
    key: int  # a hash of the seed and the pixel
    number: int
    total: int


def pixel_offset(number: int, count: int) -> Floats:
    """(2,) from a pixel's centre. One sample in each row and column, spread by the golden ratio."""
    return (np.array([number, _rows(count)[number]]) + 0.5) / count - 0.5


@functools.lru_cache(1)
def _rows(count: int) -> Indices:
    if count == 4:  # The rotated grid is better still.
        return np.array([1, 3, 0, 2])
    return ((np.arange(count) + 0.5) * _GOLDEN % 1).argsort().argsort()


@inline
def make_sample(seed: int, x: int, y: int, number: int, count: int) -> Sample:
    return Sample(mix(mix(seed + 1, x + 1), y + 1), number, count)


@inline
def _shuffled(number: int, total: int, key: int) -> int:
    """A permutation of range(total): one of the next power of two, repeated until it lands."""
    width = (reinterpret(np.float64(2 * total - 1), np.int64) >> 52) - 1023
    while True:
        for turn in range(3):
            number = (number + (key >> 20 * turn)) * (key >> 20 * turn + 10 | 1) & (1 << width) - 1
            number ^= number >> (width + 1 >> 1)
        if number < total:
            return number


@inline
def in_square(sample: Sample, purpose: int) -> tuple[float, float]:
    """A golden-ratio lattice, shifted and shuffled at random for each pixel and purpose."""
    shift = mix(sample.key, purpose + 1)
    number = _shuffled(sample.number, sample.total, mix(shift, 1))
    u = number / sample.total + (shift & 0x7FFFFFFF) * 2.0**-31
    v = number * _GOLDEN + (shift >> 32) * 2.0**-31
    return u - np.floor(u), v - np.floor(v)


@inline
def in_disc(sample: Sample, purpose: int) -> tuple[float, float]:
    u, v = in_square(sample, purpose)
    radius, angle = math.sqrt(u), 2 * math.pi * v
    return radius * math.cos(angle), radius * math.sin(angle)


@inline
def across(axis: Vector, x: float, y: float) -> Vector:
    """The vector (x, y) in the plane at right angles to a unit axis."""
    side = unit(cross(axis, (1.0, 0.0, 0.0) if abs(axis[0]) < 0.6 else (0.0, 1.0, 0.0)))
    return add(scale(side, x), scale(cross(axis, side), y))
