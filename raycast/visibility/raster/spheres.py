"""Scan conversion of one sphere.

Its outline on the screen is a conic: where the discriminant of a ray's quadratic is zero. On each
scanline that is a parabola in x, whose roots are the ends of the span. Bounds use u = 2^-53.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK, EXACT
from bvh.exact.predicates import NUDGE
from bvh.exact.spheres import sphere_depth
from bvh.grid import Grid
from bvh.placement import Sphere
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, mul_add, select, sqrt
from bvh.simd.memory import at, load, store
from bvh.simd.shuffles import bits, convert, count_bits, first_bit, iota, splat
from bvh.simd.vectors import (
    Triangle,
    Vector,
    absolute,
    add,
    cross,
    dot,
    magnitude,
    row,
    scale,
    sub,
    total,
)
from bvh.triangles import scene_id, sphere_of
from raycast.visibility.raster.project import Bounds, Screen, box_bounds
from raycast.visibility.raster.scan import SPAN, Target

Conic = tuple[Vector, Vector]  # the factors of 1, 2x and 2y; and of x², 2xy and y²


class _Outline(NamedTuple):
    """Functions of the pixel, from the corner of the bounds. Depth is (b ∓ √(size·d)) / a."""

    d: Conic  # the discriminant over `size`, so that its terms add up to at most 1
    a: Conic
    b: Vector
    size: float
    errors: Vector  # of d, a and b


@inline
def sphere_bounds(screen: Screen, sphere: Sphere) -> Bounds:
    centre, radius = sphere
    reach = radius + (magnitude(centre) + radius) * 2.0**-51
    return box_bounds(
        screen, sub(centre, (reach, reach, reach)), add(centre, (reach, reach, reach))
    )


@inline
def _square(function: Triangle) -> Conic:
    """Of the length of a vector that is first + x·per_x + y·per_y."""
    first, per_x, per_y = function
    return (
        (dot(first, first), dot(first, per_x), dot(first, per_y)),
        (dot(per_x, per_x), dot(per_x, per_y), dot(per_y, per_y)),
    )


@inline
def _extent(function: Triangle, x: float, y: float) -> float:
    return (
        total(absolute(function[0]))
        + total(absolute(function[1])) * x
        + total(absolute(function[2])) * y
    )


@inline
def _from(function: Triangle, x: float, y: float) -> Triangle:
    first, per_x, per_y = function
    return add(first, add(scale(per_x, x), scale(per_y, y))), per_x, per_y


@inline
def _outline(grid: Grid, sphere: Sphere, bounds: Bounds) -> _Outline:
    """The discriminant is r²·a - |m|², where m = offset × direction is affine in the pixel.

    Both b and m are off by under 32u of the product of those two vectors' sizes.
    """
    rays, (centre, radius), (left, right, top, bottom, _) = grid.rays, sphere, bounds
    offsets = sub(centre, row(rays, 0)), scale(row(rays, 1), -1.0), scale(row(rays, 2), -1.0)
    directions = row(rays, 3), row(rays, 4), row(rays, 5)
    pace = _extent(directions, right, bottom)
    error = _extent(offsets, right, bottom) * pace * 2.0**-48
    c, d = _from(offsets, left, top), _from(directions, left, top)
    # Only one of the two varies, so one term of each sum is zero.
    b = dot(c[0], d[0]), dot(c[0], d[1]) + dot(c[1], d[0]), dot(c[0], d[2]) + dot(c[2], d[0])
    m = (
        cross(c[0], d[0]),
        add(cross(c[0], d[1]), cross(c[1], d[0])),
        add(cross(c[0], d[2]), cross(c[2], d[0])),
    )
    widest, a, aside = _extent(m, right - left, bottom - top), _square(d), _square(m)
    size = widest * widest + (radius * pace) ** 2 + 1e-300
    weight, unit = radius * radius / size, 1 / size
    conic = (
        sub(scale(a[0], weight), scale(aside[0], unit)),
        sub(scale(a[1], weight), scale(aside[1], unit)),
    )
    errors = 2 * error * (widest + error) * unit + 2.0**-46, pace * pace * 2.0**-47, error
    return _Outline(conic, a, b, size, errors)


@inline
def _on_line(conic: Conic, y: float) -> Vector:
    """The factors of x², 2x and 1."""
    (one, per_x, per_y), (xx, xy, yy) = conic
    return xx, per_x + xy * y, one + (2 * per_y + yy * y) * y


@inline
def _value(parabola: Vector, x: Lanes) -> Lanes:
    return mul_add(mul_add(x, parabola[0], 2 * parabola[1]), x, parabola[2])


@inline
def _span(parabola: Vector, error: float, width: float) -> tuple[int, int]:
    """The pixels where it may be positive.

    Raising it by a second `error` covers the rounding of its roots, unless its top is far outside
    the bounds. Then that rounding is a share of how far.
    """
    a, b, c = parabola
    if not a < -(2.0**-100):
        return 0, int(width)
    square, middle = b * b - a * (c + 2 * error), -b / a
    if square < 0:
        return 1, 0
    half = np.sqrt(square) / -a + abs(middle) * 2.0**-48
    first, last = min(max(middle - half, 0.0), width + 1), max(min(middle + half, width), -1.0)
    return int(np.ceil(first)), int(np.floor(last))


@inline
def _depths(outline: _Outline, a: Lanes, b: Lanes, d: Lanes, side: float) -> tuple[Lanes, Lanes]:
    """The least and greatest float32 that the front's (-1) or back's (+1) depths may be."""
    d_error, a_error, b_error = outline.errors
    root = sqrt(abs(d) * outline.size)
    inverse = NUDGE / a
    depth = mul_add(root, side, b) * inverse
    error = (abs(depth) * a_error + b_error + d_error * outline.size / root) * (2.0 * abs(inverse))
    return convert(depth - error, np.float32), convert(depth + error, np.float32)


@routine
def _draw_exactly(target: Target, face: int, x: int, y: int, pending: int) -> int:
    grid, canvas, sphere, won = target.grid, target.canvas, sphere_of(target.mesh, face), 0
    canvas.work[EXACT] += count_bits(pending)
    while pending:
        column = x + first_bit(pending)
        pending &= pending - 1
        depth, back = sphere_depth(
            sphere, at(grid.rays, 0), float(column), float(y), grid.near, grid.cull_backfaces
        )
        place = (y - canvas.top) * canvas.pitch + column - canvas.left
        rank = np.int32(scene_id(target.mesh, face) | BACK * back)
        if (depth, rank) < (canvas.depth[place], canvas.face[place]):
            canvas.depth[place], canvas.face[place], won = depth, rank, won + 1
    return won


@inline
def scan_sphere(target: Target, face: int, bounds: Bounds) -> int:
    """Returns how many pixels it won."""
    grid, canvas, left, won = target.grid, target.canvas, int(bounds.left), 0
    outline = _outline(grid, sphere_of(target.mesh, face), bounds)
    front = np.int32(scene_id(target.mesh, face))
    error, nearest = outline.errors[0], np.float32(bounds.nearest)
    for y in range(int(bounds.top), int(bounds.bottom) + 1):
        down, line = y - bounds.top, (y - canvas.top) * canvas.pitch - canvas.left
        parabola = _on_line(outline.d, down)
        first, last = _span(parabola, error, bounds.right - bounds.left)
        for start in range(left + first, left + last + 1, SPAN):
            x = min(start, canvas.left + canvas.width - SPAN)
            old_depth = load(canvas.depth, line + x, SPAN)
            old_rank = load(canvas.face, line + x, SPAN)
            wanted = (
                (iota(SPAN) >= start - x) & (iota(SPAN) <= left + last - x) & (old_depth >= nearest)
            )
            if not bits(wanted):
                continue
            across = convert(iota(SPAN) + (x - left), np.float64)
            a, d = _value(_on_line(outline.a, down), across), _value(parabola, across)
            b = mul_add(across, outline.b[1], outline.b[0] + outline.b[2] * down)
            (depth, high), rank = _depths(outline, a, b, d, -1.0), splat(front, SPAN)
            cut = wanted & (high < grid.near)
            if bits(cut) and not grid.cull_backfaces:
                inner = _depths(outline, a, b, d, 1.0)
                depth, high = select(cut, inner[0], depth), select(cut, inner[1], high)
                rank = select(cut, rank | np.int32(BACK), rank)
            sure = (d > error) & ((depth == high) | (high < grid.near))
            nearer = (depth < old_depth) | ((depth == old_depth) & (rank < old_rank))
            wins = wanted & sure & nearer & (depth >= grid.near)
            store(canvas.depth, line + x, select(wins, depth, old_depth))
            store(canvas.face, line + x, select(wins, rank, old_rank))
            won, doubtful = won + count_bits(bits(wins)), bits(wanted & ~sure & ~(d < -error))
            if doubtful:
                won += _draw_exactly(target, face, x, y, doubtful)
    return won
