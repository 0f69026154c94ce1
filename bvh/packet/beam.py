"""A packet's rays, and the footprints that boxes and triangles leave on them.

A packet is 16×16 blocks of 4×4 rays. Pixel coordinates count from its middle ray, and ray space
is sheared so that this ray is the Z axis. Bounds use u = 2^-53, the unit roundoff.
"""

from typing import NamedTuple

import numpy as np

from bvh.grid import Grid
from bvh.instances import GAIN, SHIFT, SLACK, PlacedTree
from bvh.simd.jit import generic, inline, overload
from bvh.simd.lanes import Lanes, ceil, floor, maximum, minimum
from bvh.simd.memory import at, load
from bvh.simd.shuffles import bits, convert
from bvh.simd.vectors import (
    Triangle,
    Vector,
    absolute,
    add,
    combination,
    magnitude,
    row,
    scale,
    sub,
    total,
    turn,
)
from bvh.tree import HIGH, LOW, NODE, WIDTH, Tree, space_number, space_of

SIDE = 64
HALF = SIDE // 2


class Beam(NamedTuple):
    """(X, Y, Z) = rows @ (point - origin) - shift, within 8u·gains·(|point - origin| + pad)."""

    perspective: bool
    x: float  # the middle ray's column and row in the image
    y: float
    last_x: float  # the last column and row that are wanted; the first are -HALF
    last_y: float
    wobble: float  # how far a ray may lie from its place on the grid, in pixels
    closest: float  # below every t whose depth reaches the near plane
    origin: Vector
    rows: Triangle
    shift: Vector
    gains: Vector  # the rows' absolute sums, as if nothing cancelled anywhere in the packet
    pad: float  # a distance as great as the shift of any ray


class BoxSpace(NamedTuple):
    """Takes a box's low + high to its centre in ray space, and high - low to its half size."""

    rows: Triangle
    offset: Vector
    spread: Triangle
    slack: Vector


class Footprints(NamedTuple):
    """What eight things may cover."""

    seen: int  # a bit for each that may hold a ray
    blocks: Lanes  # int32: a bit for each column of blocks | first row << 16 | last row << 24
    nearest: Lanes  # float32: no depth is less
    pixels: Lanes  # int32: a byte each for the first and last column of rays, and row


@inline
def make_beam(grid: Grid, left: int, top: int, width: int, height: int) -> Beam:
    x, y = float(left + HALF), float(top + HALF)
    across = row(grid.to_ray_space, 0)
    down = row(grid.to_ray_space, 1)
    ahead = row(grid.to_ray_space, 2)
    gains = total(absolute(across)), total(absolute(down)), total(absolute(ahead))
    shift, pad = (x, y, 0.0), max((x + HALF) / gains[0], (y + HALF) / gains[1])
    if grid.perspective:
        across, down = sub(across, scale(ahead, x)), sub(down, scale(ahead, y))
        gains = add(gains, scale((x + HALF, y + HALF, 0.0), gains[2]))
        shift, pad = (0.0, 0.0, 0.0), 0.0
    last_x, last_y = float(width - 1 - HALF), float(height - 1 - HALF)
    closest, rows = np.float64(grid.near) * (1 - 2.0**-23), (across, down, ahead)
    return Beam(
        grid.perspective,
        x,
        y,
        last_x,
        last_y,
        0.0,
        closest,
        row(grid.rays, 0),
        rows,
        shift,
        gains,
        pad,
    )


@inline
def _spread(line: Vector, gain: float) -> Vector:
    """A box's half size is at least 2^-24 of its coordinates, so this covers their rounding."""
    extra = gain * 2.0**-22
    return add(absolute(line), (extra, extra, extra))


@generic
def make_box_space(tree: Tree, beam: Beam, space: int) -> BoxSpace:
    centre, factor = space_of(tree, space)
    centre, factor = sub(centre, beam.origin), 0.5 / factor
    rows = scale(beam.rows[0], factor), scale(beam.rows[1], factor), scale(beam.rows[2], factor)
    gains = scale(beam.gains, factor)
    return BoxSpace(
        rows,
        sub(turn(beam.rows, centre), beam.shift),
        (_spread(rows[0], gains[0]), _spread(rows[1], gains[1]), _spread(rows[2], gains[2])),
        scale(beam.gains, (magnitude(centre) + beam.pad) * 2.0**-48),
    )


@overload(make_box_space)
def _placed_box_space(tree: PlacedTree, beam: Beam, space: int) -> BoxSpace:
    guide, (centre, factor) = tree.guide, space_of(tree, space)
    linear, factor = (row(guide, 0), row(guide, 1), row(guide, 2)), 0.5 / factor
    centre = sub(add(turn(linear, centre), row(at(guide, SHIFT), 0)), beam.origin)
    rows = (
        scale(combination(linear, beam.rows[0]), factor),
        scale(combination(linear, beam.rows[1]), factor),
        scale(combination(linear, beam.rows[2]), factor),
    )
    gains = scale(beam.gains, 2 * guide[GAIN] * factor)
    return BoxSpace(
        rows,
        sub(turn(beam.rows, centre), beam.shift),
        (_spread(rows[0], gains[0]), _spread(rows[1], gains[1]), _spread(rows[2], gains[2])),
        scale(beam.gains, (magnitude(centre) + beam.pad) * 2.0**-48 + guide[SLACK]),
    )


@inline
def _pixel_range(low: Lanes, high: Lanes, last: float) -> tuple[Lanes, Lanes, Lanes]:
    """Whether a range holds a whole pixel coordinate, and its first and last, counted from 0."""
    first, final = ceil(maximum(-HALF, low)), floor(minimum(last, high))
    start = convert(minimum(first, HALF - 1), np.int32) + HALF
    stop = convert(maximum(final, -HALF), np.int32) + HALF
    return first <= final, start, stop


@inline
def footprints(beam: Beam, low: Vector, high: Vector) -> Footprints:
    """Of boxes in ray space that are at least 4u too large. A box of NaN leaves none."""
    left, top, right, bottom = low[0], low[1], high[0], high[1]
    nearest = maximum(low[2], beam.closest)
    if beam.perspective:
        large, small = 1.0 / nearest, 1.0 / high[2]
        left, right = minimum(left * large, left * small), maximum(right * large, right * small)
        top, bottom = minimum(top * large, top * small), maximum(bottom * large, bottom * small)
    has_column, first_column, last_column = _pixel_range(
        left - beam.wobble, right + beam.wobble, beam.last_x
    )
    has_row, first_row, last_row = _pixel_range(
        top - beam.wobble, bottom + beam.wobble, beam.last_y
    )
    columns = ((2 << (last_column >> 2)) - (1 << (first_column >> 2))) & 0xFFFF
    return Footprints(
        bits(has_column & has_row & (high[2] >= beam.closest)),
        columns | first_row >> 2 << 16 | last_row >> 2 << 24,
        convert(nearest, np.float32),
        first_column | last_column << 8 | first_row << 16 | last_row << 24,
    )


@inline
def block_rows(blocks: int) -> tuple[int, int]:
    """The first and last row of a footprint."""
    return blocks >> 16 & 0xFF, blocks >> 24


@inline
def _corner(tree: Tree, position: int) -> Vector:
    rows = at(tree.nodes, position)
    return (
        convert(load(rows, 0, 8), np.float64),
        convert(load(rows, WIDTH, 8), np.float64),
        convert(load(rows, 2 * WIDTH, 8), np.float64),
    )


@inline
def child_footprints(beam: Beam, space: BoxSpace, tree: Tree, node: int) -> Footprints:
    """`space` is that of the root."""
    number = space_number(tree, node)
    if number:
        space = make_box_space(tree, beam, number)
    low, high = _corner(tree, NODE * node + LOW), _corner(tree, NODE * node + HIGH)
    centre = add(turn(space.rows, add(low, high)), space.offset)
    half = add(turn(space.spread, sub(high, low)), space.slack)
    return footprints(beam, sub(centre, half), add(centre, half))
