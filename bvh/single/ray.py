"""Rays, and whether one crosses a triangle, decided exactly."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.exact.expansion import two_sum
from bvh.exact.predicates import covered_among
from bvh.exact.products import ZERO
from bvh.simd.jit import inline, routine
from bvh.simd.memory import scratch
from bvh.simd.vectors import Triangle, Vector, absolute, cross, dot, magnitude, row, sub, total
from bvh.single.shear import renamed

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


class Rays(NamedTuple):
    origins: NDArray[np.float64]  # (N, 3)
    tips: NDArray[np.float64]  # (N, 3) directions, or the ends of segments
    t_min: NDArray[np.float64]  # (N,) or (1,)
    t_max: NDArray[np.float64]
    segments: bool
    on_surface: bool
    cull_backfaces: bool


@inline
def ray_of(rays: Rays, index: int) -> Ray:
    origin, tip = row(rays.origins, index), row(rays.tips, index)
    t_min = rays.t_min[min(index, len(rays.t_min) - 1)]
    t_max = rays.t_max[min(index, len(rays.t_max) - 1)]
    tail = origin if rays.segments else ZERO
    return Ray(origin, tip, tail, t_min, t_max, rays.segments, rays.on_surface, rays.cull_backfaces)


@routine
def crossing(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector, guess: float) -> float:
    """The sign of normal·direction if the line passes inside the triangle, else 0.

    The line is the first ray of a parallel grid, whose top-left rule settles edges and vertices
    alike for all triangles. `guess` is that sign where it is known, else 0.
    """
    rays, (right, down, _) = scratch(np.float64, 21), renamed((0, 1, 2), sub(tip, tail))
    for axis in range(3):
        rays[axis] = origin[axis]
        rays[9 + axis], rays[18 + axis] = two_sum(tip[axis], -tail[axis])
        rays[3 + axis] = rays[6 + axis] = rays[12 + axis] = rays[15 + axis] = 0.0
    rays[3 + right] = rays[6 + down] = 1.0
    for facing in (-1.0, 1.0):
        if facing != -guess and covered_among(triangle, facing, rays, 0.0, 0.0, 0, 1):
            return facing
    return 0.0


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
