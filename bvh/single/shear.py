"""The quick test of a leaf: its triangles as they look from along the ray.

The axes are renamed so that the ray runs most along z. A point is then seen at (x - z·slope_x,
y - z·slope_y), counted from the origin, and the ray is the point (0, 0). Bounds use u = 2^-53.
"""

import numpy as np

from bvh.simd.jit import as_int, generic, inline
from bvh.simd.lanes import Lanes, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, store
from bvh.simd.shuffles import bits
from bvh.simd.vectors import Vector, absolute, magnitude, sub
from bvh.single.state import AREA_ERROR, AXES, BLOCK, ORIGIN, PER_Z, SLOPE_X, SLOPE_Y, State
from bvh.tree import Tree, leaf_range, space_of

# Numbers that `screen_leaf` leaves: each corner's weight, which is the area opposite it; and then
# for an instance, the triangles as they stand in the world.
STAGED, AREAS = 24, 96


@generic
def stage_leaf(tree: Tree, link: int, areas: Pointer) -> None:
    """A plain tree's triangles are read where they are."""


@generic
def leaf_rows(tree: Tree, link: int, areas: Pointer) -> tuple[Pointer, int]:
    """A staged leaf's nine rows, and their length."""
    first, count = leaf_range(link)
    return at(tree.corners, 9 * first), count


@inline
def renamed(vector: Vector, direction: Vector) -> Vector:
    """Its components in the order whose last is the axis that a direction runs most along."""
    x, y, z = absolute(direction)
    along_x, along_y, (a, b, c) = x >= maximum(y, z), y >= z, vector
    return (
        select(along_x, b, select(along_y, c, a)),
        select(along_x, c, select(along_y, a, b)),
        select(along_x, a, select(along_y, b, c)),
    )


@inline
def set_shear(state: State, tree: Tree, origin: Vector, direction: Vector) -> None:
    """With all corners within `far` of the origin, a sheared one is off by under 16u·far.

    If it is also within `wide` of the ray, its area with another is off by under 128u·far·wide.
    """
    axes = renamed((np.int32(0), np.int32(1), np.int32(2)), direction)
    start = renamed(origin, direction)
    for axis in range(3):
        store(state.words, AXES + BLOCK * axis, axes[axis])
        store(state.doubles, ORIGIN + BLOCK * axis, start[axis])
    (centre, factor), step = space_of(tree, 0), renamed(direction, direction)
    per_z, middle = 1.0 / step[2], sub(renamed(centre, direction), start)
    slope_x, slope_y = -step[0] * per_z, -step[1] * per_z
    aside = maximum(
        abs(mul_add(middle[2], slope_x, middle[0])), abs(mul_add(middle[2], slope_y, middle[1]))
    )
    far = magnitude(middle) + 1 / factor
    store(state.doubles, SLOPE_X, slope_x)
    store(state.doubles, SLOPE_Y, slope_y)
    store(state.doubles, PER_Z, per_z)
    store(state.doubles, AREA_ERROR, far * mul_add(far, 2.0**-48, aside + 2 / factor) * 2.0**-46)


@inline
def _offsets(state: State, corner: Pointer, count: int, axis: int, like: Lanes) -> Lanes:
    return (
        load(corner, state.words[AXES + BLOCK * axis] * count, like)
        - state.doubles[ORIGIN + BLOCK * axis]
    )


@inline
def _sheared(state: State, corner: Pointer, count: int, like: Lanes) -> tuple[Lanes, Lanes]:
    x = _offsets(state, corner, count, 0, like)
    y = _offsets(state, corner, count, 1, like)
    z = _offsets(state, corner, count, 2, like)
    return mul_add(z, state.doubles[SLOPE_X], x), mul_add(z, state.doubles[SLOPE_Y], y)


@inline
def _area(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes]) -> Lanes:
    return mul_add(a[0], b[1], -(a[1] * b[0]))


@inline
def screen_leaf(state: State, tree: Tree, link: int, areas: Pointer, like: Lanes) -> int:
    """The lanes that the ray's line may cross. `like` has as many as any leaf needs."""
    stage_leaf(tree, link, areas)
    (rows, count), error = leaf_rows(tree, link, areas), state.doubles[AREA_ERROR]
    a, b = _sheared(state, rows, count, like), _sheared(state, at(rows, 3 * count), count, like)
    c = _sheared(state, at(rows, 6 * count), count, like)
    u, v, w = _area(b, c), _area(c, a), _area(a, b)
    store(areas, 0, u)
    store(areas, 8, v)
    store(areas, 16, w)
    inside = maximum(minimum(minimum(u, v), w), -maximum(maximum(u, v), w))
    return bits(inside >= -error) & (1 << leaf_range(link)[1]) - 1


@inline
def bound_crossing(
    state: State, tree: Tree, link: int, slot: int, areas: Pointer
) -> tuple[bool, bool, float, float]:
    """Whether the line surely crosses a screened triangle, whether its back, and bounds of t.

    The hit's z is the mean of the corners', weighed by the areas. Three weights that are each off
    by `error` move it by at most that share of the corners' spread.
    """
    (rows, count), own = leaf_rows(tree, link, areas), state.doubles
    heights = at(rows, slot + as_int(state.words[AXES + 2 * BLOCK]) * count)
    c = heights[6 * count]
    a, b, c = heights[0] - c, heights[3 * count] - c, c - own[ORIGIN + 2 * BLOCK]
    u, v, w, error = areas[slot], areas[8 + slot], areas[16 + slot], own[AREA_ERROR]
    inverse = 1.0 / (u + v + w)
    sure = maximum(minimum(minimum(u, v), w), -maximum(maximum(u, v), w)) > 2 * error
    t = mul_add(mul_add(u, a, v * b), inverse, c) * own[PER_Z]
    share = mul_add(6 * error, abs(inverse), 2.0**-48)
    slack = mul_add(abs(a) + abs(b), share, abs(c) * 2.0**-49) * abs(own[PER_Z])
    return sure, (inverse > 0) == (own[PER_Z] > 0), t - slack, t + slack
