"""One ray against a node's eight boxes, in float32, erring only towards a hit."""

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shuffles import bits, convert
from bvh.simd.vectors import Vector, add, dot, magnitude, row, scale, sub, turn
from bvh.single.state import (
    BLOCK,
    ENTRY_OFFSET,
    ENTRY_ROW,
    ENTRY_SLOPE,
    EXIT_OFFSET,
    EXIT_ROW,
    EXIT_SLOPE,
    FIRST,
    LAST,
    START,
    UNIT,
    State,
)
from bvh.tree import AXES, HIGH, LOW, NODE, PIVOT, RADIUS, SPACE_SIZE, WIDTH, Tree, space_of

_NEARBY = 16.0  # in tree space; a ray from farther away is moved closer, to keep its precision
_FLAT = 2.0**-90  # a slope that moves a ray less than the padding of any box
_GROW = 2.0**-21  # eight roundings to float32


@inline
def _set_axis(state: State, axis: int, place: Lanes, step: Lanes, rounding: Lanes) -> None:
    floats, words = at(state.floats, BLOCK * axis), at(state.words, BLOCK * axis)
    place, backwards = minimum(maximum(place, -(2.0**24)), 2.0**24), step < 0.0
    pad, steepness = mul_add(abs(place), _GROW, rounding), 1.0 / maximum(abs(step), _FLAT)
    ahead, slope = select(backwards, -place, place), select(backwards, -steepness, steepness)
    store(floats, ENTRY_SLOPE, convert(slope * (1 - _GROW), np.float32))
    store(floats, ENTRY_OFFSET, convert((ahead + pad) * (steepness * (_GROW - 1)), np.float32))
    store(floats, EXIT_SLOPE, convert(slope * (1 + _GROW), np.float32))
    store(floats, EXIT_OFFSET, convert((pad - ahead) * (steepness * (1 + _GROW)), np.float32))
    low, high = np.int32(LOW + WIDTH * axis), np.int32(HIGH + WIDTH * axis)
    store(words, ENTRY_ROW, select(backwards, high, low))
    store(words, EXIT_ROW, select(backwards, low, high))


@inline
def last_s(t: Lanes, unit: Lanes, start: Lanes) -> Lanes:
    """A finite s that is not before t."""
    return minimum((t * unit * (1 + 2.0**-48) - start) * (1 + _GROW), 3e38)


@inline
def set_slabs(
    state: State,
    tree: Tree,
    space: int,
    origin: Vector,
    direction: Vector,
    t_min: Lanes,
    t_max: Lanes,
    blur: Lanes,
) -> None:
    """For as many rays as there are lanes. One with no direction meets no box.

    Boxes are taken to be larger by `blur`, a length in the world.
    """
    (centre, factor), size = space_of(tree, space), magnitude(direction)
    o, d = scale(sub(origin, centre), factor), scale(direction, 1.0 / size)
    reach, unit = magnitude(o), size * factor
    start = reach * 0.0
    if bits(reach > _NEARBY):
        start = select(reach > _NEARBY, maximum(-dot(o, d) / dot(d, d) - 4.0, 0.0), 0.0)
        o = add(o, scale(d, start))
    rounding = minimum(mul_add(reach, 2.0**-48, blur * factor), 2.0**26)
    _set_axis(state, 0, o[0], d[0], rounding)
    _set_axis(state, 1, o[1], d[1], rounding)
    _set_axis(state, 2, o[2], d[2], rounding)
    store(state.doubles, UNIT, unit)
    store(state.doubles, START, start)
    first = maximum(t_min * unit * (1 - 2.0**-48) - start, 0.0) * (1 - _GROW)
    store(state.floats, FIRST, convert(first, np.float32))
    store(
        state.floats,
        LAST,
        convert(select(size > 0.0, last_s(t_max, unit, start), -1.0), np.float32),
    )


@inline
def turned(
    tree: Tree, space: int, origin: Vector, direction: Vector
) -> tuple[Vector, Vector, Lanes]:
    """A ray as a space's boxes need it, and far more than that and their own turning have lost."""
    own = at(tree.spaces, SPACE_SIZE * space)
    if not own[RADIUS]:
        return origin, direction, origin[0] - origin[0]
    offset, axes = sub(origin, row(at(own, PIVOT), 0)), at(own, AXES)
    rows, blur = (row(axes, 0), row(axes, 1), row(axes, 2)), magnitude(offset) + own[RADIUS]
    return turn(rows, offset), turn(rows, direction), blur * 2.0**-45


@inline
def _slab(state: State, node: Pointer, axis: int) -> tuple[Lanes, Lanes]:
    floats, words = at(state.floats, BLOCK * axis), at(state.words, BLOCK * axis)
    first, second = load(node, words[ENTRY_ROW], 8), load(node, words[EXIT_ROW], 8)
    return (
        mul_add(first, floats[ENTRY_SLOPE], floats[ENTRY_OFFSET]),
        mul_add(second, floats[EXIT_SLOPE], floats[EXIT_OFFSET]),
    )


@inline
def enter_children(state: State, tree: Tree, node: int) -> tuple[Lanes, Lanes]:
    """Which children the ray meets, and where it enters them."""
    rows = at(tree.nodes, NODE * node)
    x, y, z = _slab(state, rows, 0), _slab(state, rows, 1), _slab(state, rows, 2)
    entry = maximum(maximum(x[0], y[0]), maximum(z[0], state.floats[FIRST]))
    return entry <= minimum(minimum(x[1], y[1]), minimum(z[1], state.floats[LAST])), entry
