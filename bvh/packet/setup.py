"""Turning a leaf's eight triangles into functions of a packet's pixels.

A function is three rows of eight lanes: its value on the middle ray, and its change for each
column and row. Each edge is one, and so is nearness: 1/depth in perspective, else -depth.
"""

from typing import NamedTuple

import numpy as np

from bvh.exact.predicates import NUDGE, exact_plane, usable_error
from bvh.grid import Grid
from bvh.packet.beam import HALF, Beam, Footprints, footprints
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shuffles import bits, convert, splat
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
    turn,
)

# Rows of `Setup.planes`, after the nearness function.
ERROR, FACING, PLANES = 24, 32, 40
# Rows of `Setup.tests`: three edge functions, which are surely right beyond ±1, and the nearness
# function. Each is followed by a value that instead gives an upper bound over a block.
FUNCTION, BLOCK_VALUE = 32, 24
NEARNESS, NEAREST, TESTS = 96, 128, 136
# Rows of `Setup.words`.
BLOCKS, RANK, WORDS = 0, 8, 16

# A term too small for float32's normal range is off by 2^-150, and counts up to HALF times.
_UNDERFLOW = 2.0**-140


class Setup(NamedTuple):
    planes: Pointer  # float64
    tests: Pointer  # float32
    words: Pointer  # int32


class Projected(NamedTuple):
    """Triangles abc, in the world and in ray space."""

    offset: Vector  # a - origin
    ab: Vector
    ac: Vector
    corner: Vector  # the same three, turned
    u: Vector
    v: Vector
    size: Lanes  # the greatest component of ab and ac
    reach: Lanes  # at least that of any corner's offset from any ray's origin


class RaySteps(NamedTuple):
    """The middle ray and its steps, as a triangle's normal n meets them.

    Nearness is (n·middle + x n·per_x + y n·per_y) / n·offset in perspective, and otherwise
    (n·(middle - offset) + x n·per_x + y n·per_y) / n·direction.
    """

    middle: Vector
    per_x: Vector
    per_y: Vector
    direction: Vector
    span: float  # the absolute sum of all that makes up the first three, anywhere in the packet


@inline
def make_steps(grid: Grid, beam: Beam) -> RaySteps:
    direction = row(grid.rays, 3)
    start, first = (direction, 4) if grid.perspective else ((0.0, 0.0, 0.0), 1)
    per_x, per_y = row(grid.rays, first), row(grid.rays, first + 1)
    middle = add(start, add(scale(per_x, beam.x), scale(per_y, beam.y)))
    across = total(absolute(per_x)) * (beam.x + HALF) + total(absolute(per_y)) * (beam.y + HALF)
    return RaySteps(middle, per_x, per_y, direction, total(absolute(start)) + across)


@inline
def project(beam: Beam, triangles: Triangle) -> Projected:
    a, b, c = triangles
    offset, ab, ac = sub(a, beam.origin), sub(b, a), sub(c, a)
    size = maximum(magnitude(ab), magnitude(ac))
    corner, reach = sub(turn(beam.rows, offset), beam.shift), magnitude(offset) + size + beam.pad
    return Projected(offset, ab, ac, corner, turn(beam.rows, ab), turn(beam.rows, ac), size, reach)


@inline
def _extent(beam: Beam, shape: Projected, axis: int) -> tuple[Lanes, Lanes]:
    slack = shape.reach * (beam.gains[axis] * 2.0**-48)
    corner, u, v = shape.corner[axis], shape.u[axis], shape.v[axis]
    return corner + minimum(minimum(u, v), 0.0) - slack, corner + maximum(
        maximum(u, v), 0.0
    ) + slack


@inline
def triangle_footprints(beam: Beam, shape: Projected) -> Footprints:
    x, y, z = _extent(beam, shape, 0), _extent(beam, shape, 1), _extent(beam, shape, 2)
    return footprints(beam, (x[0], y[0], z[0]), (x[1], y[1], z[1]))


@inline
def _range(function: Vector, wobble: float) -> Lanes:
    """The absolute sum of a function's terms, anywhere in the packet."""
    return mul_add(abs(function[1]) + abs(function[2]), HALF + wobble, abs(function[0]))


@inline
def set_planes(setup: Setup, beam: Beam, steps: RaySteps, shape: Projected) -> int:
    """Store nearness and facing. Returns the lanes for which that takes exact arithmetic.

    Those have the error of their quotient's top in place of its own.

    A component of the normal is below 2|ab||ac|, and off by 4u of that. The other vector adds 4u,
    the product 3u, and the quotient, nudge and evaluation 9u: 40u|ab||ac| in all.
    """
    normal, reach = cross(shape.ab, shape.ac), total(absolute(shape.offset))
    doubt = magnitude(shape.ab) * magnitude(shape.ac) * 2.0**-47
    top = dot(normal, steps.middle), dot(normal, steps.per_x), dot(normal, steps.per_y)
    bottom, nudge = dot(normal, shape.offset), 1 / NUDGE
    top_error, bottom_error = doubt * steps.span, doubt * reach
    if not beam.perspective:
        top, bottom = (top[0] - bottom, top[1], top[2]), dot(normal, steps.direction)
        top_error, bottom_error = top_error + bottom_error, doubt * total(absolute(steps.direction))
        nudge = NUDGE
    factor = nudge / bottom
    nearness = scale(top, factor)
    for term in range(3):
        store(setup.planes, 8 * term, nearness[term])
    error = mul_add(_range(nearness, beam.wobble), bottom_error, top_error) * abs(factor)
    sure = abs(bottom) > 8.0 * bottom_error
    store(setup.planes, ERROR, select(sure, usable_error(error), top_error))
    store(setup.planes, FACING, select(bottom > 0.0, 1.0, -1.0))
    return bits(~sure)


@routine
def refine_plane(plane: Pointer, triangle: Triangle, grid: Grid, beam: Beam) -> None:
    """Replace one lane's nearness and facing by the best that float64 can hold.

    Rays that wobble are only nearly the grid's, so for them the top keeps its error.
    """
    exact = exact_plane(triangle, at(grid.rays, 0), beam.x, beam.y)
    nearness = scale((exact.value, exact.per_x, exact.per_y), 1.0 if grid.perspective else -1.0)
    plane[0], plane[8], plane[16] = nearness
    error = _range(nearness, beam.wobble) * exact.error
    if beam.wobble:
        error += 2 * plane[ERROR] / abs(exact.constant)
    plane[ERROR], plane[FACING] = usable_error(error), np.sign(exact.constant)


@inline
def _store_function(tests: Pointer, function: Vector, margin: Lanes, wobble: float) -> None:
    for term in range(3):
        store(tests, 8 * term, convert(function[term], np.float32))
    best = mul_add(abs(function[1]) + abs(function[2]), 1.5 + wobble, function[0] + margin)
    store(tests, BLOCK_VALUE, convert(best, np.float32))


@inline
def _store_edge(
    tests: Pointer, start: Vector, along: Vector, error: Lanes, sign: Lanes, wobble: float
) -> Lanes:
    """In units of its tolerance: its own error, and eight roundings to float32.

    Returns the lanes in which the whole packet is outside it.
    """
    per_x, per_y, value = cross(start, along)
    extent = _range((value, per_x, per_y), wobble)
    tolerance = mul_add(extent, 2.0**-21, error)
    _store_function(tests, scale((value, per_x, per_y), sign / tolerance), 2.0, wobble)
    return mul_add(value, 2.0 * sign, extent + tolerance) < 0.0


@inline
def set_tests(setup: Setup, beam: Beam, shape: Projected, handedness: float) -> int:
    """Store the float32 functions, with edges positive inside. Returns the lanes that surely miss.

    In homogeneous pixels (X, Y, W), an edge from p along e is p × e. A corner is off by 9u of its
    bound, and an edge, up to twice `size`, by 8u: with rounding, 76u for a sum of two products.
    """
    a, u, v = shape.corner, shape.u, shape.v
    if not beam.perspective:
        zero = splat(0.0, 8)
        a, u, v = (a[0], a[1], zero + 1.0), (u[0], u[1], zero), (v[0], v[1], zero)
    error = shape.reach * shape.size * (beam.gains[0] * beam.gains[1] * 2.0**-46)
    sign = load(setup.planes, FACING, 8) * handedness
    tests, wobble = setup.tests, beam.wobble
    beside = _store_edge(tests, a, u, error, sign, wobble)
    beside |= _store_edge(at(tests, FUNCTION), add(a, u), sub(v, u), error, sign, wobble)
    beside |= _store_edge(at(tests, 2 * FUNCTION), v, a, error, sign, wobble)

    nearness = load(setup.planes, 0, 8), load(setup.planes, 8, 8), load(setup.planes, 16, 8)
    extent = _range(nearness, beam.wobble)
    margin = mul_add(extent, 2.0**-20, mul_add(load(setup.planes, ERROR, 8), 2.0, _UNDERFLOW))
    _store_function(at(tests, NEARNESS), nearness, select(extent < 1e37, margin, np.inf), wobble)
    return bits(beside)
