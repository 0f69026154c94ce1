"""One ray against one triangle, decided exactly. t is the exact value, rounded once to float64."""

from typing import Any, NamedTuple

import numpy as np

from bvh.exact.expansion import CAPACITY, estimate, round_quotient, two_sum
from bvh.exact.predicates import covers
from bvh.exact.products import VECTOR, set_difference, set_dot, set_normal
from bvh.exact.wide import triple, wide_difference
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import fma, mul_add
from bvh.simd.memory import scratch
from bvh.simd.shuffles import reinterpret
from bvh.simd.vectors import Triangle, Vector, absolute, cross, dot, magnitude, sub, total

ON_SURFACE = 2.0**-44
"""A point lies on a plane if it is within this share of their coordinates: 512 roundings."""


class Ray(NamedTuple):
    """The points origin + t·(tip - tail), for t_min < t <= t_max.

    A segment's tip is its end and its tail its start, so that t is exactly 1 at the end.
    Otherwise the tip is the direction and the tail zero.
    """

    origin: Vector
    tip: Vector
    tail: Vector
    t_min: float  # not negative
    t_max: float
    is_segment: bool  # whose end is left out
    on_surface: bool  # pass through every triangle whose plane holds the origin, or a segment's end
    cull_backfaces: bool


@routine
def crossing(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector, guess: float) -> float:
    """The sign of normal·direction if the line passes inside the triangle, else 0.

    The line is the first ray of a parallel grid, whose top-left rule settles edges and vertices
    alike for all triangles. `guess` is that sign where it is known, else 0.
    """
    rays, size = scratch(np.float64, 21), absolute(sub(tip, tail))
    for axis in range(3):
        rays[axis] = origin[axis]
        rays[9 + axis], rays[18 + axis] = two_sum(tip[axis], -tail[axis])
        rays[3 + axis] = rays[6 + axis] = rays[12 + axis] = rays[15 + axis] = 0.0
    along = 0 if size[0] >= max(size[1], size[2]) else 1 if size[1] >= size[2] else 2
    rays[3 + (along + 1) % 3] = rays[6 + (along + 2) % 3] = 1.0
    for facing in (-1.0, 1.0):
        if facing != -guess and covers(triangle, facing, rays, 0.0, 0.0):
            return facing
    return 0.0


@inline
def wide_t(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector) -> tuple[Any, Any]:
    """Two roundings that enclose t, for scalars or lanes. Nearly always they are the same."""
    a, b, c = triangle
    ab, ac = wide_difference(b, a), wide_difference(c, a)
    top, bottom = (
        triple(ab, ac, wide_difference(a, origin)),
        triple(ab, ac, wide_difference(tip, tail)),
    )
    inverse = 1.0 / bottom[0]
    t = top[0] * inverse
    rest = (fma(-t, bottom[0], top[0]) + mul_add(-t, bottom[1], top[1])) * inverse
    error = mul_add(mul_add(abs(t), bottom[2], top[2]), 4.0 * abs(inverse), abs(t) * 2.0**-99)
    return t + (rest - error), t + (rest + error)


@inline
def _neighbour(value: float, steps: int) -> float:
    return reinterpret(reinterpret(value, np.int64) + steps, np.float64)


@routine
def exact_t(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector) -> float:
    """t where the line meets the triangle's plane; 0 if that is not ahead of the origin."""
    low, high = wide_t(triangle, origin, tip, tail)
    if low == high:
        return max(low, 0.0)
    normal, vector = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    top, bottom = scratch(np.float64, CAPACITY), scratch(np.float64, CAPACITY)
    set_normal(normal, triangle)
    set_difference(vector, tip, tail)
    set_dot(bottom, normal, vector)
    set_difference(vector, triangle[0], origin)
    set_dot(top, normal, vector)
    t = estimate(top) / estimate(bottom)
    if not 1e-290 < t < 1e290:
        return 0.0
    t = _neighbour(t, -10)  # The estimate is within nine steps.
    for _ in range(20):
        set_dot(top, normal, vector)
        nearer = round_quotient(top, bottom, t, _neighbour(t, 1))
        if nearer == t:
            break
        t = nearer
    return t


@inline
def _holds(triangle: Triangle, point: Vector) -> bool:
    a, b, c = triangle
    normal = cross(sub(b, a), sub(c, a))
    size = max(magnitude(point), magnitude(a), magnitude(b), magnitude(c))
    rounding = magnitude(sub(b, a)) * magnitude(sub(c, a)) * magnitude(sub(point, a)) * 2.0**-48
    return abs(dot(normal, sub(point, a))) <= total(absolute(normal)) * size * ON_SURFACE + rounding


@routine
def is_excused(triangle: Triangle, ray: Ray) -> bool:
    """Whether the ray starts or ends on the triangle's plane."""
    return _holds(triangle, ray.origin) or (ray.is_segment and _holds(triangle, ray.tip))
