"""Volumes (u × v)·w in wide numbers whose error is bounded beforehand.

That is twice as quick as the running bound of `wide`, but seldom proves a tie. The inputs must be
exact, with low parts under u = 2^-53 of the high ones, as those of a `wide_difference` are.
"""

from bvh.exact.expansion import two_sum
from bvh.exact.wide import Wide
from bvh.simd.jit import inline
from bvh.simd.lanes import fma, mul_add
from bvh.simd.vectors import Vector


@inline
def _minor(a: Wide, b: Wide, c: Wide, d: Wide) -> Wide:
    """a·b - c·d, and in place of an error its size m. The low part is under 4u·m, off by 25u²·m."""
    left, right = a[0] * b[0], c[0] * d[0]
    high, lost = two_sum(left, -right)
    low = (fma(a[0], b[0], -left) - fma(c[0], d[0], -right)) + lost
    low = mul_add(a[0], b[1], mul_add(a[1], b[0], low)) - mul_add(c[0], d[1], c[1] * d[0])
    return high, low, abs(left) + abs(right)


@inline
def wide_cross(u: Vector, v: Vector) -> Vector:
    """u × v, for `along` alone."""
    return (
        _minor(u[1], v[2], u[2], v[1]),
        _minor(u[2], v[0], u[0], v[2]),
        _minor(u[0], v[1], u[1], v[0]),
    )


@inline
def _term(n: Wide, w: Wide) -> Wide:
    high = n[0] * w[0]
    return high, mul_add(n[0], w[1], mul_add(n[1], w[0], fma(n[0], w[0], -high))), n[2] * abs(w[0])


@inline
def along(normal: Vector, vector: Vector) -> Wide:
    """The low parts come to 8u of the size. With their 11 roundings it is off by under 128u²."""
    x, y, z = _term(normal[0], vector[0]), _term(normal[1], vector[1]), _term(normal[2], vector[2])
    partial, first = two_sum(x[0], y[0])
    high, second = two_sum(partial, z[0])
    high, low = two_sum(high, (x[1] + y[1]) + (z[1] + (first + second)))
    return high, low, (x[2] + y[2] + z[2]) * 2.0**-98
