"""One ray against a node's eight boxes, in float32, erring only towards a hit."""

from typing import NamedTuple

import numpy as np

from bvh.jit import inline
from bvh.lanes import Lanes, maximum, minimum, mul_add, select
from bvh.memory import Pointer, at, load
from bvh.shapes import convert, lane, pack, splat
from bvh.tree import HIGH, LOW, NODE, WIDTH, Tree
from bvh.vectors import Vector, add, dot, magnitude, scale, sub

_NEARBY = 16.0  # in tree space; a ray from farther away is moved closer, to keep its precision
_FLAT = 2.0**-90  # a slope that moves a ray less than the padding of any box
_GROW = 2.0**-21  # eight roundings to float32


class Slabs(NamedTuple):
    """The ray in tree space, where its parameter is s = t·unit - start."""

    unit: float
    start: float
    entry: Vector  # for each axis, the offset of the row of planes that the ray meets first
    entry_slope: Lanes  # it meets them at s = plane·slope + offset
    entry_offset: Lanes
    exit_slope: Lanes
    exit_offset: Lanes


@inline
def make_slabs(tree: Tree, origin: Vector, direction: Vector) -> Slabs:
    size = magnitude(direction)
    o, d = scale(sub(origin, tree.centre), tree.scale), scale(direction, 1.0 / size)
    start, reach = 0.0, magnitude(o)
    if reach > _NEARBY:
        start = max(-dot(o, d) / dot(d, d) - 4.0, 0.0)
        o = add(o, scale(d, start))
    place = minimum(maximum(pack((o[0], o[1], o[2], 0.0)), -(2.0**24)), 2.0**24)
    step = pack((d[0], d[1], d[2], 1.0))
    pad = mul_add(abs(place), _GROW, min(reach * 2.0**-48, 2.0**26))
    sign = select(step < 0.0, -1.0, 1.0)
    slope = sign / maximum(abs(step), _FLAT)
    early, late = slope * (1 - _GROW), slope * (1 + _GROW)
    return Slabs(
        size * tree.scale,
        start,
        (
            HIGH if d[0] < 0 else LOW,
            WIDTH + (HIGH if d[1] < 0 else LOW),
            2 * WIDTH + (HIGH if d[2] < 0 else LOW),
        ),
        convert(early, np.float32),
        convert(-(place + sign * pad) * early, np.float32),
        convert(late, np.float32),
        convert((sign * pad - place) * late, np.float32),
    )


@inline
def before(slabs: Slabs, t: float) -> np.float32:
    """An s that is not after t, nor negative."""
    return np.float32(max(t * slabs.unit * (1 - 2.0**-48) - slabs.start, 0.0) * (1 - _GROW))


@inline
def after(slabs: Slabs, t: float) -> np.float32:
    """A finite s that is not before t."""
    return np.float32(min((t * slabs.unit * (1 + 2.0**-48) - slabs.start) * (1 + _GROW), 3e38))


@inline
def _slab(slabs: Slabs, node: Pointer, axis: int) -> tuple[Lanes, Lanes]:
    first = load(node, slabs.entry[axis], 8)
    second = load(node, LOW + HIGH + 2 * WIDTH * axis - slabs.entry[axis], 8)
    return (
        mul_add(first, lane(slabs.entry_slope, axis), lane(slabs.entry_offset, axis)),
        mul_add(second, lane(slabs.exit_slope, axis), lane(slabs.exit_offset, axis)),
    )


@inline
def enter_children(
    slabs: Slabs, tree: Tree, node: int, first: np.float32, last: np.float32
) -> tuple[Lanes, Lanes]:
    """Which children the ray meets from s = first to last, and where it enters them."""
    rows = at(tree.nodes, NODE * node)
    x, y, z = _slab(slabs, rows, 0), _slab(slabs, rows, 1), _slab(slabs, rows, 2)
    entry = maximum(maximum(x[0], y[0]), maximum(z[0], splat(first, 8)))
    return entry <= minimum(minimum(x[1], y[1]), minimum(z[1], last)), entry
