"""One ray against a node's eight boxes, in float32, erring only towards a hit."""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shuffles import convert, pack
from bvh.simd.vectors import Vector, add, dot, magnitude, scale, sub
from bvh.tree import HIGH, LOW, NODE, WIDTH, Tree, space_of

_NEARBY = 16.0  # in tree space; a ray from farther away is moved closer, to keep its precision
_FLAT = 2.0**-90  # a slope that moves a ray less than the padding of any box
_GROW = 2.0**-21  # eight roundings to float32


# Four float32 each. Along an axis, the ray meets a plane at s = plane·slope + offset.
_ENTRY_SLOPE, _ENTRY_OFFSET, _EXIT_SLOPE, _EXIT_OFFSET = 0, 4, 8, 12
FIRST, LAST = 3, 7  # in their spare lanes: the range of s that is wanted


class Slabs(NamedTuple):
    """A ray in tree space, where its parameter is s = t·unit - start."""

    floats: Pointer
    entry_rows: Pointer  # for each axis, the offset of the row of planes that it meets first
    pace: Pointer  # float64: unit and start


@inline
def set_slabs(
    slabs: Slabs,
    tree: Tree,
    space: int,
    origin: Vector,
    direction: Vector,
    limits: tuple[float, float],
) -> None:
    size = magnitude(direction)
    centre, factor = space_of(tree, space)
    o, d = scale(sub(origin, centre), factor), scale(direction, 1.0 / size)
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
    store(slabs.floats, _ENTRY_SLOPE, convert(early, np.float32))
    store(slabs.floats, _ENTRY_OFFSET, convert(-(place + sign * pad) * early, np.float32))
    store(slabs.floats, _EXIT_SLOPE, convert(late, np.float32))
    store(slabs.floats, _EXIT_OFFSET, convert((sign * pad - place) * late, np.float32))
    for axis in range(3):
        slabs.entry_rows[axis] = WIDTH * axis + select(d[axis] < 0, HIGH, LOW)
    slabs.pace[0], slabs.pace[1] = size * factor, start
    slabs.floats[FIRST] = max(limits[0] * slabs.pace[0] * (1 - 2.0**-48) - start, 0.0) * (1 - _GROW)
    end_at(slabs, limits[1])


@inline
def end_at(slabs: Slabs, t: float) -> None:
    """At a finite s that is not before t."""
    s = t * slabs.pace[0] * (1 + 2.0**-48) - slabs.pace[1]
    slabs.floats[LAST] = min(s * (1 + _GROW), 3e38)


@inline
def _slab(slabs: Slabs, node: Pointer, axis: int) -> tuple[Lanes, Lanes]:
    entry_row, own = slabs.entry_rows[axis], at(slabs.floats, axis)
    first, second = (
        load(node, entry_row, 8),
        load(node, LOW + HIGH + 2 * WIDTH * axis - entry_row, 8),
    )
    return (
        mul_add(first, own[_ENTRY_SLOPE], own[_ENTRY_OFFSET]),
        mul_add(second, own[_EXIT_SLOPE], own[_EXIT_OFFSET]),
    )


@inline
def enter_children(slabs: Slabs, tree: Tree, node: int) -> tuple[Lanes, Lanes]:
    """Which children the ray meets, and where it enters them."""
    rows = at(tree.nodes, NODE * node)
    x, y, z = _slab(slabs, rows, 0), _slab(slabs, rows, 1), _slab(slabs, rows, 2)
    entry = maximum(maximum(x[0], y[0]), maximum(z[0], slabs.floats[FIRST]))
    return entry <= minimum(minimum(x[1], y[1]), minimum(z[1], slabs.floats[LAST])), entry
