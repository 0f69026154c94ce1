"""Projecting eight triangles at a time, clipping them, and setting up their scan.

Every value comes with a size: the same formula on absolute values. After k roundings it is
within k·2^-53 of its size.
"""

from typing import NamedTuple

import numpy as np

from bvh.canvas import Canvas
from bvh.exact.predicates import NUDGE, usable_error
from bvh.grid import Grid
from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, ceil, floor, greatest, least, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, store
from bvh.simd.shuffles import bits, iota, splat
from bvh.simd.vectors import (
    Triangle,
    Vector,
    absolute,
    cross,
    dot,
    greater,
    highest,
    lowest,
    row,
    scale,
    sub,
    turn,
)

PLACE_ERROR = 2.0**-49  # five roundings to project, and a few to compare
LINE_ERROR = 2.0**-48  # two projections, their cross product, and solving it for x: 20
DEPTH_ERROR = 2.0**-48  # three projections, their triple product, and its evaluation: 27

# Rows of eight float64, one lane a triangle. A line bounds each scanline on one side.
LEFT, RIGHT, TOP, BOTTOM, NEAREST, FACING = 0, 8, 16, 24, 32, 40
VALUE, PER_X, PER_Y, ERROR, RELATIVE_ERROR = 48, 56, 64, 72, 80  # of 1/depth, or depth
LINES, LINE, ROWS = 88, 32, 184  # the three edges
START, STEP, DOUBT, SIDE = 0, 8, 16, 24  # x = start + y·step ± doubt; inside is to this side


class Screen(NamedTuple):
    """The canvas as a view volume."""

    perspective: bool
    origin: Vector
    matrix: Triangle
    left: float  # its first and last column and row
    right: float
    top: float
    bottom: float
    near: float  # a little before the near plane
    far: float


class Bounds(NamedTuple):
    """Whole pixels that hold what is seen of something, and its least depth."""

    left: Lanes
    right: Lanes
    top: Lanes
    bottom: Lanes
    nearest: Lanes


@inline
def make_screen(grid: Grid, canvas: Canvas) -> Screen:
    matrix = row(grid.to_ray_space, 0), row(grid.to_ray_space, 1), row(grid.to_ray_space, 2)
    left, top = float(canvas.left), float(canvas.top)
    right, bottom = left + canvas.width - 1, top + canvas.height - 1
    near, far = np.float64(grid.near) * (1 - 2.0**-22), np.float64(grid.far) * (1 + 2.0**-22)
    return Screen(grid.perspective, row(grid.rays, 0), matrix, left, right, top, bottom, near, far)


@inline
def project(screen: Screen, vector: Vector) -> Vector:
    return turn(screen.matrix, vector)


@inline
def projected_size(screen: Screen, size: Vector) -> Vector:
    x, y, z = screen.matrix
    return dot(size, absolute(x)), dot(size, absolute(y)), dot(size, absolute(z))


@inline
def project_corners(screen: Screen, triangles: Triangle) -> tuple[Triangle, Vector]:
    """The corners in ray space, and one size for all three."""
    a, b, c = triangles
    a, b, c = sub(a, screen.origin), sub(b, screen.origin), sub(c, screen.origin)
    size = projected_size(screen, greater(greater(absolute(a), absolute(b)), absolute(c)))
    return (project(screen, a), project(screen, b), project(screen, c)), size


@inline
def _range(
    place: Vector, z: Vector, error: Lanes, first: float, last: float
) -> tuple[Lanes, Lanes]:
    """All the canvas along one axis, unless a side of the view volume cuts off all corners."""
    outside = (highest(sub(place, scale(z, first))) < -error) | (
        lowest(sub(place, scale(z, last))) > error
    )
    return select(outside, np.inf, first), splat(last, 8)


@inline
def clip(screen: Screen, corners: Triangle, size: Vector) -> tuple[Lanes, Bounds]:
    """Which triangles reach into the view volume, and their bounds there."""
    a, b, c = corners
    x, y, z = (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])
    x_error, y_error, z_error = scale(size, PLACE_ERROR)
    nearest, farthest = lowest(z) - z_error, highest(z) + z_error
    inside = (farthest >= screen.near) & (nearest <= screen.far)
    x_slack, y_slack, columns, rows = x_error, y_error, x, y
    if screen.perspective:
        x_error = mul_add(z_error, screen.right, x_error)
        y_error = mul_add(z_error, screen.bottom, y_error)
        w = 1.0 / z[0], 1.0 / z[1], 1.0 / z[2]
        columns = (x[0] * w[0], x[1] * w[1], x[2] * w[2])
        rows = (y[0] * w[0], y[1] * w[1], y[2] * w[2])
        x_slack, y_slack = x_error * highest(w), y_error * highest(w)
    left, right = lowest(columns) - x_slack, highest(columns) + x_slack
    top, bottom = lowest(rows) - y_slack, highest(rows) + y_slack
    behind = inside & (nearest <= 0.0)
    if screen.perspective and bits(behind):  # Their pictures have no bounds.
        across = _range(x, z, x_error, screen.left, screen.right)
        down = _range(y, z, y_error, screen.top, screen.bottom)
        left, right = select(behind, across[0], left), select(behind, across[1], right)
        top, bottom = select(behind, down[0], top), select(behind, down[1], bottom)
    left, right = ceil(maximum(left, screen.left)), floor(minimum(right, screen.right))
    top, bottom = ceil(maximum(top, screen.top)), floor(minimum(bottom, screen.bottom))
    return inside & (left <= right) & (top <= bottom), Bounds(left, right, top, bottom, nearest)


@inline
def _span(
    place: Lanes, w: Lanes, error: Lanes, bounded: bool, first: float, last: float
) -> tuple[float, float]:
    """The whole pixels along one axis that eight corners may enclose."""
    if bits(place - first * w < -error) == 255 or bits(place - last * w > error) == 255:
        return last + 1, last
    if not bounded:
        return first, last
    low, high = least((place - error) / w), greatest((place + error) / w)
    return np.ceil(max(low, first)), np.floor(min(high, last))


@inline
def box_bounds(screen: Screen, low: Vector, high: Vector) -> Bounds:
    """Of one box in the world."""
    corners = (
        select(iota(8) & 1 == 0, low[0], high[0]),
        select(iota(8) & 2 == 0, low[1], high[1]),
        select(iota(8) & 4 == 0, low[2], high[2]),
    )
    offsets = sub(corners, screen.origin)
    x, y, z = project(screen, offsets)
    x_error, y_error, z_error = scale(projected_size(screen, absolute(offsets)), PLACE_ERROR)
    nearest, w = least(z - z_error), splat(1.0, 8)
    if greatest(z + z_error) < screen.near or nearest > screen.far:
        return Bounds(1.0, 0.0, 1.0, 0.0, nearest)
    if screen.perspective:
        x_error, y_error = x_error + z_error * screen.right, y_error + z_error * screen.bottom
        w = z
    bounded = nearest > 0 or not screen.perspective
    left, right = _span(x, w, 2.0 * x_error, bounded, screen.left, screen.right)
    top, bottom = _span(y, w, 2.0 * y_error, bounded, screen.top, screen.bottom)
    return Bounds(left, right, top, bottom, nearest)


@inline
def is_empty(bounds: Bounds) -> bool:
    return bounds.left > bounds.right or bounds.top > bounds.bottom


@inline
def _cross_size(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] + a[2] * b[1], a[2] * b[0] + a[0] * b[2], a[0] * b[1] + a[1] * b[0]


@inline
def _over(bounds: Bounds, size: Vector) -> Lanes:
    """The size of size·(x, y, 1) within the bounds."""
    return mul_add(size[0], bounds.right + 1.0, mul_add(size[1], bounds.bottom, size[2]))


@inline
def _store_line(rows: Pointer, line: Vector, error: Lanes) -> None:
    """Solve line·(x, y, 1) = ±error for x. A level line is tilted by far less than its error."""
    side = select(line[0] < 0.0, -1.0, 1.0)
    inverse = 1.0 / maximum(abs(line[0]), mul_add(error, 2.0**-40, 1e-290))
    store(rows, START, -line[2] * side * inverse)
    store(rows, STEP, -line[1] * side * inverse)
    store(rows, DOUBT, (error + 1e-280) * inverse)
    store(rows, SIDE, side)


@inline
def _flat(screen: Screen, vector: Vector, w: float) -> Vector:
    """Homogeneous image coordinates of a point (w = 1) or a step (w = 0) in ray space."""
    return vector[0], vector[1], vector[2] if screen.perspective else splat(w, 8)


@inline
def _store_edge(
    rows: Pointer, screen: Screen, bounds: Bounds, start: Vector, size: Vector, step: Vector
) -> None:
    """`step` is in the world, so that a short edge far away keeps its precision."""
    line = cross(_flat(screen, start, 1.0), _flat(screen, project(screen, step), 0.0))
    step_size = _flat(screen, projected_size(screen, absolute(step)), 0.0)
    _store_line(
        rows, line, _over(bounds, _cross_size(_flat(screen, size, 1.0), step_size)) * LINE_ERROR
    )


@inline
def set_up(
    rows: Pointer,
    screen: Screen,
    triangles: Triangle,
    corners: Triangle,
    size: Vector,
    bounds: Bounds,
    handedness: float,
) -> int:
    """Store all that the scan needs. Returns the lanes whose facing and depth are in doubt.

    The edges' sides are those for a facing of +handedness.
    """
    a, b, c = triangles
    store(rows, LEFT, bounds.left)
    store(rows, RIGHT, bounds.right)
    store(rows, TOP, bounds.top)
    store(rows, BOTTOM, bounds.bottom)
    store(rows, NEAREST, bounds.nearest)
    ab, ca = sub(b, a), sub(a, c)
    _store_edge(at(rows, LINES), screen, bounds, corners[0], size, ab)
    _store_edge(at(rows, LINES + LINE), screen, bounds, corners[1], size, sub(c, b))
    _store_edge(at(rows, LINES + 2 * LINE), screen, bounds, corners[2], size, ca)

    normal = cross(project(screen, ca), project(screen, ab))
    normal_size = _cross_size(
        projected_size(screen, absolute(ca)), projected_size(screen, absolute(ab))
    )
    top, top_size = normal, normal_size
    bottom, bottom_size, nudge = dot(normal, corners[0]), dot(normal_size, size), 1 / NUDGE
    if not screen.perspective:
        top, top_size = (-normal[0], -normal[1], bottom), (top_size[0], top_size[1], bottom_size)
        bottom, bottom_size, nudge = normal[2], normal_size[2], NUDGE
    factor = nudge / bottom
    store(rows, PER_X, top[0] * factor)
    store(rows, PER_Y, top[1] * factor)
    store(rows, VALUE, top[2] * factor)
    store(rows, ERROR, usable_error(_over(bounds, top_size) * abs(factor) * (2 * DEPTH_ERROR)))
    store(rows, RELATIVE_ERROR, bottom_size * abs(factor) * (2 * DEPTH_ERROR))
    store(rows, FACING, select(bottom > 0.0, handedness, -handedness))
    return bits(~(abs(bottom) > bottom_size * (16 * DEPTH_ERROR)))
