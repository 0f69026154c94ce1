"""Double-double arithmetic with a running error bound: the filter before expansions.

A wide number (high, low, error) is within `error` of high + low. The error is zero when no step
lost anything, which proves the exact ties that round-number scenes are full of. The parts may be
scalars or lanes.
"""

from typing import TypeAlias

from bvh.exact.expansion import estimate, grow, two_sum
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, fma, mul_add
from bvh.simd.memory import Pointer
from bvh.simd.shuffles import bits
from bvh.simd.vectors import Vector

Wide: TypeAlias = tuple[Lanes, Lanes, Lanes]
Signs: TypeAlias = tuple[int, int, int]  # the lanes that are surely positive, negative and zero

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
def tracked_cross(u: Vector, v: Vector) -> Vector:
    return (
        minus(times(u[1], v[2]), times(u[2], v[1])),
        minus(times(u[2], v[0]), times(u[0], v[2])),
        minus(times(u[0], v[1]), times(u[1], v[0])),
    )


@inline
def tracked_dot(u: Vector, v: Vector) -> Wide:
    return plus(plus(times(u[0], v[0]), times(u[1], v[1])), times(u[2], v[2]))


@inline
def signs(number: Wide) -> Signs:
    value, error = number[0] + number[1], 2.0 * number[2]
    return bits(value > error), bits(value < -error), bits((value == 0.0) & (error == 0.0))


@inline
def or_else(first: Signs, second: Signs) -> Signs:
    """The first, but where that is zero, the second."""
    return first[0] | first[2] & second[0], first[1] | first[2] & second[1], first[2] & second[2]


@inline
def quotient(top: Wide, bottom: Wide) -> tuple[Lanes, Lanes]:
    """Two float64 that enclose its rounding. The low parts must be the last bits of the high."""
    inverse = 1.0 / bottom[0]
    t = top[0] * inverse
    rest = (fma(-t, bottom[0], top[0]) + mul_add(-t, bottom[1], top[1])) * inverse
    error = mul_add(mul_add(abs(t), bottom[2], top[2]), 4.0 * abs(inverse), abs(t) * 2.0**-99)
    return t + (rest - error), t + (rest + error)


@routine
def as_wide(terms: Pointer) -> Wide:
    """An expansion, whose value is left as it was."""
    high = estimate(terms)
    grow(terms, -high)
    low = estimate(terms)
    grow(terms, high)
    return high, low, abs(low) * 2.0**-50
