"""Double-double arithmetic with a running error bound: the filter before expansions.

A wide number (high, low, error) is within `error` of high + low. The error is zero when no step
lost anything, which proves the exact ties that round-number scenes are full of. The parts may be
scalars or lanes.
"""

from typing import TypeAlias

from bvh.exact.expansion import two_sum
from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, fma, mul_add
from bvh.simd.vectors import Vector

Wide: TypeAlias = tuple[Lanes, Lanes, Lanes]

# Twice the unit roundoff; the spare factor covers the rounding of the bounds themselves.
_ROUNDING = 2.0**-52


@inline
def wide_sum(a: Lanes, b: Lanes) -> Wide:
    high, low = two_sum(a, b)
    return high, low, low - low


@inline
def wide_product(a: Lanes, b: Lanes) -> Wide:
    high = a * b
    return high, fma(a, b, -high), high - high


@inline
def wide_difference(a: Vector, b: Vector) -> Vector:
    return wide_sum(a[0], -b[0]), wide_sum(a[1], -b[1]), wide_sum(a[2], -b[2])


@inline
def plus(a: Wide, b: Wide) -> Wide:
    high, lost = two_sum(a[0], b[0])
    lows = a[1] + b[1]
    low = lows + lost
    return high, low, mul_add(abs(lows) + abs(low), _ROUNDING, a[2] + b[2])


@inline
def minus(a: Wide, b: Wide) -> Wide:
    return plus(a, (-b[0], -b[1], b[2]))


@inline
def times(a: Wide, b: Wide) -> Wide:
    high = a[0] * b[0]
    left, right = a[0] * b[1], a[1] * (b[0] + b[1])
    low = fma(a[0], b[0], -high) + (left + right)
    carried = mul_add(abs(a[0]) + abs(a[1]) + a[2], b[2], (abs(b[0]) + abs(b[1])) * a[2])
    return high, low, mul_add(mul_add(abs(left) + abs(right), 2.0, abs(low)), _ROUNDING, carried)


@inline
def triple(u: Vector, v: Vector, w: Vector) -> Wide:
    """(u × v)·w, for vectors of wide numbers."""
    x = times(minus(times(u[1], v[2]), times(u[2], v[1])), w[0])
    y = times(minus(times(u[2], v[0]), times(u[0], v[2])), w[1])
    z = times(minus(times(u[0], v[1]), times(u[1], v[0])), w[2])
    high, low, error = plus(plus(x, y), z)
    high, low = two_sum(high, low)
    return high, low, 2.0 * error
