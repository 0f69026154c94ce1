"""The visibility rule for one triangle and one ray of a grid, decided exactly.

These are the slow, sure answers that the renderers turn to when a bound cannot decide. A
triangle's `facing` is the sign of normal·direction on the rays that hit it: -1 is the front.

`rays` is laid out as `Grid.rays`, whose last row is zero. `covered_among` adds that row to d0, so
that a segment, whose direction is a difference that may not fit a float64, can be a grid's ray.
"""

from typing import NamedTuple

import numpy as np

from bvh.exact.expansion import CAPACITY, add_scaled, estimate, round_quotient
from bvh.exact.planes import Affine, is_perspective, value_at, wide_edges, wide_plane
from bvh.exact.products import VECTOR, add_vector, set_cross, set_difference, set_dot, set_normal
from bvh.exact.wide import Wide, or_else, signs
from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, select
from bvh.simd.memory import Pointer, scratch
from bvh.simd.shuffles import bits, first_bit, splat
from bvh.simd.vectors import Triangle, Vector, absolute, row, scale, total

NUDGE = 1 + 2.0**-30
"""Depth is t·NUDGE, which keeps round numbers off the halfway points between two float32."""


class Plane(NamedTuple):
    """1/depth in perspective, else depth: value + per_x·dx + per_y·dy at an offset in pixels."""

    value: float
    per_x: float
    per_y: float
    constant: float  # the volume that all three were divided by; its sign is the facing
    error: float  # of the sum of the three terms, relative to their absolute values


# Two estimates (8 roundings), the nudge and quotient (2), the sum (3) and its reciprocal (2),
# doubled.
_ROUNDING = 2.0**-48
_GOOD_ENOUGH = 2.0**-36  # the relative error of a wide number that saves an expansion


@inline
def usable_error(error: Lanes) -> Lanes:
    """A plane's error bound, or infinity where it could not leave a depth in doubt.

    Where 1/depth is no greater than its error E, the bounds of depth lie over 2/E apart. That
    shows the doubt only while 2/E does not underflow in float32.
    """
    return select(error > 2.0**120, np.inf, error)


@routine
def set_offset(result: Pointer, point: Vector, rays: Pointer, x: float, y: float) -> None:
    """result = point - the origin of ray (x, y)."""
    set_difference(result, point, row(rays, 0))
    add_vector(result, row(rays, 1), -x)
    add_vector(result, row(rays, 2), -y)


@routine
def set_direction(result: Pointer, rays: Pointer, x: float, y: float) -> None:
    set_difference(result, row(rays, 3), scale(row(rays, 6), -1.0))
    add_vector(result, row(rays, 4), x)
    add_vector(result, row(rays, 5), y)


@routine
def _edge_volume(a: Vector, b: Vector, rays: Pointer, x: float, y: float) -> float:
    """((a - origin) × (b - a))·direction, with its exact sign."""
    u, v = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    moment, volume = scratch(np.float64, VECTOR), scratch(np.float64, CAPACITY)
    set_offset(u, a, rays, x, y)
    set_difference(v, b, a)
    set_cross(moment, u, v)
    set_direction(u, rays, x, y)
    set_dot(volume, moment, u)
    return estimate(volume)


@routine
def _is_inside(a: Vector, b: Vector, facing: float, rays: Pointer, x: float, y: float) -> bool:
    """An edge's volume is affine in (x, y). So where it is zero, its sign an infinitesimal step
    away is its sign a whole pixel away: to the right, or failing that, below."""
    for step in range(3):
        volume = _edge_volume(a, b, rays, x + step % 2, y + step // 2)
        if volume:
            return volume * facing > 0
    return False


@inline
def _is_plainly_outside(edges: Affine, facing: float, x: float, y: float) -> bool:
    """By float64 alone, which has its precision back so near the ray that `edges` start from."""
    a, b, c = edges
    terms = a[0] + a[1], (b[0] + b[1]) * x, (c[0] + c[1]) * y
    error = total(absolute(terms)) * 2.0**-50 + 2.0 * (a[2] + b[2] * abs(x) + c[2] * abs(y))
    return bits(total(terms) * facing < -error) != 0


@routine
def covered_among(
    triangle: Triangle, facing: float, rays: Pointer, x: float, y: float, across: int, pending: int
) -> int:
    """Those of some rays that pass inside all three edges, or touch them by the top-left rule.

    Bits count from ray (x, y), in rows of 2^across.
    """
    covered, first, columns = 0, first_bit(pending), (1 << across) - 1
    left, top = x + (first & columns), y + (first >> across)
    edges = wide_edges(triangle, rays, left, top)
    if_touched = or_else(signs(edges.per_x), signs(edges.per_y))
    while pending:
        ray = first_bit(pending)
        pending &= pending - 1
        column, line = x + (ray & columns), y + (ray >> across)
        volumes = edges.value
        if ray != first:
            if _is_plainly_outside(edges, facing, column - left, line - top):
                continue
            volumes = value_at(edges, splat(column - left, 4), splat(line - top, 4))
        above, below, zero = or_else(signs(volumes), if_touched)
        inside, outside = (above, below | zero) if facing > 0 else (below, above | zero)
        for edge in range(3 if inside != 15 else 0):
            if not outside and not inside >> edge & 1:
                a, b = triangle[edge], triangle[(edge + 1) % 3]
                outside = as_int(not _is_inside(a, b, facing, rays, column, line))
        covered |= (outside == 0) << ray
    return covered


@inline
def _relative_error(number: Wide) -> float:
    return number[2] / abs(number[0]) if number[2] else 0.0


@routine
def _along_normal(normal: Pointer, vector: Pointer) -> float:
    result = scratch(np.float64, CAPACITY)
    set_dot(result, normal, vector)
    return estimate(result)


@routine
def _expanded_plane(
    triangle: Triangle, rays: Pointer, x: float, y: float
) -> tuple[float, float, float, float]:
    """`wide_plane`, from expansions."""
    normal, vector = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    set_normal(normal, triangle)
    set_offset(vector, triangle[0], rays, x, y)
    height = _along_normal(normal, vector)
    set_direction(vector, rays, x, y)
    slope = _along_normal(normal, vector)
    value, constant = (slope, height) if is_perspective(rays) else (height, slope)
    if constant == 0:
        return 0.0, 0.0, 0.0, 0.0
    set_difference(vector, row(rays, 4), row(rays, 1))
    per_x = _along_normal(normal, vector)
    set_difference(vector, row(rays, 5), row(rays, 2))
    return value, per_x, _along_normal(normal, vector), constant


@routine
def exact_plane(triangle: Triangle, rays: Pointer, x: float, y: float) -> Plane:
    """The triangle's depth around ray (x, y), free of cancellation however thin or edge-on."""
    (a, b, c), d = wide_plane(triangle, rays, x, y)
    value, per_x, per_y, constant = a[0], b[0], c[0], d[0]
    error = _relative_error(d)
    if constant:
        error += _relative_error(a) + _relative_error(b) + _relative_error(c)
    if not error < _GOOD_ENOUGH:
        (value, per_x, per_y, constant), error = _expanded_plane(triangle, rays, x, y), 0.0
    if constant == 0:
        return Plane(0.0, 0.0, 0.0, 0.0, 0.0)
    divisor = constant * NUDGE if is_perspective(rays) else constant / NUDGE
    return Plane(value / divisor, per_x / divisor, per_y / divisor, constant, _ROUNDING + 2 * error)


@routine
def exact_depth(triangle: Triangle, rays: Pointer, x: float, y: float) -> np.float32:
    """t·NUDGE on ray (x, y), rounded once. The ray must not be parallel to the triangle."""
    (varying, _, _), constant = wide_plane(triangle, rays, x, y)
    depth = NUDGE * (constant[0] / varying[0] if is_perspective(rays) else varying[0] / constant[0])
    error = _ROUNDING + 2 * (_relative_error(varying) + _relative_error(constant))
    low, high = np.float32(depth * (1 - error)), np.float32(depth * (1 + error))
    return low if low == high and error < _GOOD_ENOUGH else _expanded_depth(triangle, rays, x, y)


@routine
def _expanded_depth(triangle: Triangle, rays: Pointer, x: float, y: float) -> np.float32:
    normal, vector = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    top, bottom = scratch(np.float64, CAPACITY), scratch(np.float64, CAPACITY)
    set_normal(normal, triangle)
    set_offset(vector, triangle[0], rays, x, y)
    set_dot(bottom, normal, vector)
    top[0] = 0.0
    add_scaled(top, bottom, NUDGE)
    set_direction(vector, rays, x, y)
    set_dot(bottom, normal, vector)
    depth = estimate(top) / estimate(bottom)
    low, high = np.float32(depth * (1 - _ROUNDING)), np.float32(depth * (1 + _ROUNDING))
    if 0 < low < high < np.inf:
        return np.float32(round_quotient(top, bottom, np.float64(low), np.float64(high)))
    return low
