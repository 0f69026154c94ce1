"""The visibility rule for one triangle and one ray of a grid, decided exactly.

These are the slow, sure answers that the renderers turn to when a bound cannot decide. A
triangle's `facing` is the sign of normal·direction on the rays that hit it: -1 is the front.

`rays` is laid out as `Grid.rays`, whose last row is zero. `covers` adds that row to d0, so that a
segment, whose direction is a difference that may not fit a float64, can be a grid's first ray.
"""

from typing import NamedTuple

import numpy as np

from bvh.exact.expansion import CAPACITY, add_scaled, estimate, round_quotient
from bvh.exact.planes import is_perspective, wide_edges, wide_plane
from bvh.exact.products import VECTOR, add_vector, set_cross, set_difference, set_dot, set_normal
from bvh.exact.wide import Wide, plus, triple, wide_difference, wide_product
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, mul_add, select
from bvh.simd.memory import Pointer, scratch
from bvh.simd.shuffles import bits, first_bit, pack, shuffle, splat
from bvh.simd.vectors import Triangle, Vector, row, scale

_NEXT = "12005644"  # the lane of the next corner

NUDGE = 1 + 2.0**-30
"""Depth is t·NUDGE, which keeps round numbers off the halfway points between two float32."""


class Plane(NamedTuple):
    """1/depth in perspective, else depth: value + per_x·dx + per_y·dy at an offset in pixels."""

    value: float
    per_x: float
    per_y: float
    facing: float  # 0 if the triangle covers nothing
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
def _set_offset(total: Pointer, point: Vector, rays: Pointer, x: float, y: float) -> None:
    """total = point - the origin of ray (x, y)."""
    set_difference(total, point, row(rays, 0))
    add_vector(total, row(rays, 1), -x)
    add_vector(total, row(rays, 2), -y)


@routine
def _set_direction(total: Pointer, rays: Pointer, x: float, y: float) -> None:
    set_difference(total, row(rays, 3), scale(row(rays, 6), -1.0))
    add_vector(total, row(rays, 4), x)
    add_vector(total, row(rays, 5), y)


@routine
def _edge_volume(a: Vector, b: Vector, rays: Pointer, x: float, y: float) -> float:
    """((a - origin) × (b - a))·direction, with its exact sign."""
    u, v = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    moment, volume = scratch(np.float64, VECTOR), scratch(np.float64, CAPACITY)
    _set_offset(u, a, rays, x, y)
    set_difference(v, b, a)
    set_cross(moment, u, v)
    _set_direction(u, rays, x, y)
    set_dot(volume, moment, u)
    return estimate(volume)


@inline
def _moved(start: Wide, steps: Pointer, first: int, x: Lanes, y: Lanes) -> Wide:
    """start + x·steps[first] + y·steps[first + 3]."""
    return plus(start, plus(wide_product(x, steps[first]), wide_product(y, steps[first + 3])))


@inline
def _edge_volumes(triangle: Triangle, rays: Pointer, x: Lanes, y: Lanes) -> Wide:
    """`_edge_volume` in wide numbers. Lanes 0-2 and 4-6 hold the edges ab, bc and ca."""
    a, b, c = triangle
    starts = (
        pack((a[0], b[0], c[0], a[0], a[0], b[0], c[0], a[0])),
        pack((a[1], b[1], c[1], a[1], a[1], b[1], c[1], a[1])),
        pack((a[2], b[2], c[2], a[2], a[2], b[2], c[2], a[2])),
    )
    ends = shuffle(starts[0], _NEXT), shuffle(starts[1], _NEXT), shuffle(starts[2], _NEXT)
    zero = splat(0.0, 8)
    u = wide_difference(starts, row(rays, 0))
    d = (
        (zero + rays[9], zero + rays[18], zero),
        (zero + rays[10], zero + rays[19], zero),
        (zero + rays[11], zero + rays[20], zero),
    )
    if is_perspective(rays):
        d = _moved(d[0], rays, 12, x, y), _moved(d[1], rays, 13, x, y), _moved(d[2], rays, 14, x, y)
    else:
        x, y = -x, -y
        u = _moved(u[0], rays, 3, x, y), _moved(u[1], rays, 4, x, y), _moved(u[2], rays, 5, x, y)
    return triple(u, wide_difference(ends, starts), d)


@routine
def covers(triangle: Triangle, facing: float, rays: Pointer, x: float, y: float) -> bool:
    """Whether ray (x, y) passes inside all three edges; one that it touches, by the top-left rule.

    An edge's volume is affine in (x, y). So where it is zero, its sign an infinitesimal step
    away is its sign a whole pixel away: to the right, or failing that, below.
    """
    undecided, positive, zero, known = 0b111, 0, 0, 0
    for step in range(3):
        if step != 1:  # One evaluation serves the ray and its right-hand neighbour.
            columns = pack((0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0)) + x
            volume, _, error = _edge_volumes(triangle, rays, columns, splat(y + step // 2, 8))
            positive, zero = bits(volume * facing > 0.0), bits(volume == 0.0)
            known = bits((abs(volume) > error) | (error == 0.0))
        if undecided & known & ~(positive | zero):
            return False
        doubtful = undecided & ~known
        undecided &= zero & known
        while doubtful:
            edge = first_bit(doubtful)
            doubtful &= doubtful - 1
            a, b = triangle[edge], triangle[(edge + 1) % 3]
            exact = facing * _edge_volume(a, b, rays, x + step % 2, y + step // 2)
            if exact < 0:
                return False
            undecided |= (exact == 0) << edge
        if not undecided:
            return True
        positive, zero, known = positive >> 4, zero >> 4, known >> 4
    return False


@routine
def covered_among(
    triangle: Triangle, facing: float, rays: Pointer, x: float, y: float, across: int, pending: int
) -> int:
    """Those of some rays that a triangle `covers`. Bits count from (x, y), in rows of 2^across."""
    covered, first, columns = 0, first_bit(pending), (1 << across) - 1
    left, top = x + (first & columns), y + (first >> across)
    value, per_x, per_y = wide_edges(triangle, rays, left, top)
    while pending:
        ray = first_bit(pending)
        pending &= pending - 1
        i, j = x + (ray & columns) - left, y + (ray >> across) - top
        inside = mul_add(per_x[0], i, mul_add(per_y[0], j, value[0])) * facing
        error = mul_add(_doubt(per_x), abs(i), mul_add(_doubt(per_y), j, _doubt(value)))
        if not bits(inside < -error):
            sure = bits(inside > error) == 15
            covered |= (sure or covers(triangle, facing, rays, left + i, top + j)) << ray
    return covered


@inline
def _doubt(term: Wide) -> Lanes:
    """Of its high part, as a term of a short sum."""
    return mul_add(abs(term[0]), 2.0**-50, term[2])


@inline
def _relative_error(number: Wide) -> float:
    return number[2] / abs(number[0]) if number[2] else 0.0


@routine
def _along_normal(normal: Pointer, vector: Pointer) -> float:
    total = scratch(np.float64, CAPACITY)
    set_dot(total, normal, vector)
    return estimate(total)


@routine
def _expanded_plane(
    triangle: Triangle, rays: Pointer, x: float, y: float
) -> tuple[float, float, float, float]:
    """`wide_plane`, from expansions."""
    normal, vector = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    set_normal(normal, triangle)
    _set_offset(vector, triangle[0], rays, x, y)
    height = _along_normal(normal, vector)
    _set_direction(vector, rays, x, y)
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
    facing, error = 1.0 if constant > 0 else -1.0, _ROUNDING + 2 * error
    return Plane(value / divisor, per_x / divisor, per_y / divisor, facing, error)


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
    _set_offset(vector, triangle[0], rays, x, y)
    set_dot(bottom, normal, vector)
    top[0] = 0.0
    add_scaled(top, bottom, NUDGE)
    _set_direction(vector, rays, x, y)
    set_dot(bottom, normal, vector)
    depth = estimate(top) / estimate(bottom)
    low, high = np.float32(depth * (1 - _ROUNDING)), np.float32(depth * (1 + _ROUNDING))
    if 0 < low < high < np.inf:
        return np.float32(round_quotient(top, bottom, np.float64(low), np.float64(high)))
    return low
