"""Where a ray meets a sphere, decided and rounded exactly.

With the offset c from the origin to the centre, the ray is on the sphere where a·t² - 2b·t + k = 0,
for a = d·d, b = c·d and k = c·c - r². It hits if b² - a·k is positive, and only touches if that is
zero. The roots are not rational, so no expansion holds them. But the sign of the polynomial at any
number says on which side of them that number lies, and this is all that rounding needs.
"""

from typing import NamedTuple

import numpy as np

from bvh.exact.expansion import CAPACITY, add_multiplied, add_product, add_scaled, estimate, two_sum
from bvh.exact.planes import wide_ray
from bvh.exact.predicates import NUDGE, set_direction, set_offset
from bvh.exact.products import VECTOR, set_dot
from bvh.exact.wide import Wide, as_wide, minus, plus, quotient, times, tracked_dot, wide_product
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import fma
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.vectors import Vector

_Sphere = tuple[Vector, float]
_A, _B, _K, _DISCRIMINANT, _TERMS = range(0, 5 * CAPACITY, CAPACITY)
_SURE = 2.0**-20  # a relative error that is small enough for bounds of the first order


class _Quadratic(NamedTuple):
    a: Wide
    b: Wide
    k: Wide
    discriminant: Wide


@inline
def _tidy(number: Wide) -> Wide:
    high, low = two_sum(number[0], number[1])
    return high, low, 2.0 * number[2]


@inline
def _wide_quadratic(sphere: _Sphere, rays: Pointer, x: float, y: float) -> _Quadratic:
    (offset, direction), radius = wide_ray(sphere[0], rays, x, y), sphere[1]
    a, b = _tidy(tracked_dot(direction, direction)), _tidy(tracked_dot(offset, direction))
    k = _tidy(minus(tracked_dot(offset, offset), wide_product(radius, radius)))
    return _Quadratic(a, b, k, _tidy(minus(times(b, b), times(a, k))))


@routine
def _expand(sphere: _Sphere, rays: Pointer, x: float, y: float, terms: Pointer) -> _Quadratic:
    """Fills `terms` with expansions, and returns them as wide numbers that have not cancelled."""
    offset, direction = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    a, b, k, discriminant = at(terms, _A), at(terms, _B), at(terms, _K), at(terms, _DISCRIMINANT)
    set_offset(offset, sphere[0], rays, x, y)
    set_direction(direction, rays, x, y)
    set_dot(a, direction, direction)
    set_dot(b, offset, direction)
    set_dot(k, offset, offset)
    add_product(k, sphere[1], -sphere[1])
    discriminant[0] = 0.0
    add_multiplied(discriminant, b, b, 1.0)
    add_multiplied(discriminant, a, k, -1.0)
    return _Quadratic(
        _tidy(as_wide(a)), _tidy(as_wide(b)), _tidy(as_wide(k)), _tidy(as_wide(discriminant))
    )


@routine
def _enclose(quadratic: _Quadratic, back: bool, is_depth: bool) -> tuple[float, float]:
    """Two roundings of a root, as a depth or as a t, that are 0 if it is not positive.

    With s = b ± √discriminant, signed so that nothing cancels, the roots are k/s and s/a.
    """
    a, b, k, (square, rest, error) = quadratic
    if square <= -error:
        return 0.0, 0.0
    root, sign = np.sqrt(square), -1.0 if b[0] < 0 else 1.0
    low = (fma(-root, root, square) + rest) / (2 * root)
    s = _tidy(plus(b, (sign * root, sign * low, error / root + root * 2.0**-102)))
    if not (error < square * _SURE and s[2] < abs(s[0]) * _SURE and a[2] < a[0] * _SURE):
        return 0.0, np.inf
    top, bottom = (s, a) if back == (sign > 0) else (k, s)
    low, high = quotient(top, bottom)
    if is_depth:
        low = np.float64(np.float32(low * (NUDGE - 2.0**-51)))
        high = np.float64(np.float32(high * (NUDGE + 2.0**-51)))
    return max(low, 0.0), max(high, 0.0)


@routine
def _nearer(terms: Pointer, back: bool, factor: float, low: float, high: float) -> float:
    """Whichever of low and high is nearer to a root times a factor, or their midpoint m."""
    slope, value = scratch(np.float64, CAPACITY), scratch(np.float64, CAPACITY)
    half, inner = (high - low) / 2, scratch(np.float64, CAPACITY)
    slope[0] = value[0] = inner[0] = 0.0
    add_scaled(slope, at(terms, _A), low)
    add_scaled(slope, at(terms, _A), half)
    add_scaled(slope, at(terms, _B), -factor)
    past_middle = estimate(slope) > 0
    add_scaled(slope, at(terms, _B), -factor)
    add_scaled(inner, at(terms, _K), factor)
    add_scaled(value, inner, factor)
    add_scaled(value, slope, low)
    add_scaled(value, slope, half)  # It is now the polynomial at m/factor, times factor².
    if estimate(value) < 0 or past_middle != back:  # m is on the side of the other root.
        return high if back else low
    return low + half if estimate(value) == 0 else low if back else high


@routine
def _root(sphere: _Sphere, rays: Pointer, x: float, y: float, back: bool, is_depth: bool) -> float:
    low, high = _enclose(_wide_quadratic(sphere, rays, x, y), back, is_depth)
    if low == high:
        return low
    terms = scratch(np.float64, _TERMS)
    low, high = _enclose(_expand(sphere, rays, x, y, terms), back, is_depth)
    if not 0 < low < high < np.inf:
        return low
    return _nearer(terms, back, NUDGE if is_depth else 1.0, low, high)


@routine
def sphere_depth(
    sphere: _Sphere, rays: Pointer, x: float, y: float, near: np.float32, cull_backfaces: bool
) -> tuple[np.float32, bool]:
    """The depth at which ray (x, y) of a grid sees a sphere, or infinity; and if it is the back."""
    for back in False, True:
        depth = np.float32(_root(sphere, rays, x, y, back, True))
        if depth >= near:
            return depth, back
        if cull_backfaces:
            break
    return np.float32(np.inf), False


@routine
def sphere_t(sphere: _Sphere, origin: Vector, tip: Vector, tail: Vector, back: bool) -> float:
    """t of the front or back on the line origin + t·(tip - tail); 0 unless that is a hit ahead."""
    rays = scratch(np.float64, 21)
    for axis in range(3):
        rays[axis] = origin[axis]
        rays[9 + axis], rays[18 + axis] = two_sum(tip[axis], -tail[axis])
        rays[3 + axis] = rays[6 + axis] = rays[12 + axis] = rays[15 + axis] = 0.0
    return _root(sphere, rays, 0.0, 0.0, back, False)
