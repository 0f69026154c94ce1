"""The quick test of a leaf: its triangles as they look from along the ray."""

from typing import NamedTuple

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, maximum, minimum, mul_add
from bvh.simd.memory import Pointer, at, load
from bvh.simd.shuffles import bits
from bvh.simd.vectors import Vector, absolute, magnitude, put, row, sub
from bvh.tree import Tree, leaf_range, space_of

# The origin comes first, in the order of the axes.
_SLOPE_X, _SLOPE_Y, _ERROR = 3, 4, 5


class Shear(NamedTuple):
    """Takes a point to (x - z·slope_x, y - z·slope_y), counted from the ray's origin."""

    axes: Pointer  # int32: which of the world's are x, y and z. The ray runs most along z
    floats: Pointer  # float64


@inline
def main_axis(direction: Vector) -> int:
    x, y, z = absolute(direction)
    return (x < maximum(y, z)) * (1 + (y < z))


@inline
def set_shear(shear: Shear, tree: Tree, origin: Vector, direction: Vector) -> None:
    """With all corners within `far` of the origin, a sheared one is off by under 2^-50·far.

    If it is also within `wide` of the ray, the area with another is off by under 2^-47·far·wide.
    """
    k = main_axis(direction)
    i, j, own = 0b00_10_01 >> 2 * k & 3, 0b01_00_10 >> 2 * k & 3, shear.floats  # the next two
    shear.axes[0], shear.axes[1], shear.axes[2] = i, j, k
    centre, factor = space_of(tree, 0)
    offset, half = sub(centre, origin), 1 / factor
    put(own, 0, direction)
    put(own, 1, offset)
    slope_x, slope_y = own[i] / own[k], own[j] / own[k]
    aside = maximum(abs(own[3 + i] - own[3 + k] * slope_x), abs(own[3 + j] - own[3 + k] * slope_y))
    far = magnitude(offset) + half
    put(own, 0, origin)
    put(own, 0, (own[i], own[j], own[k]))
    own[_SLOPE_X], own[_SLOPE_Y] = -slope_x, -slope_y
    own[_ERROR] = far * (aside + 2 * half + far * 2.0**-49) * 2.0**-47


@inline
def _sheared(shear: Shear, corner: Pointer, count: int) -> tuple[Lanes, Lanes]:
    (i, j, k), own = row(shear.axes, 0), shear.floats
    x, y = load(corner, i * count, 8) - own[0], load(corner, j * count, 8) - own[1]
    z = load(corner, k * count, 8) - own[2]
    return mul_add(z, own[_SLOPE_X], x), mul_add(z, own[_SLOPE_Y], y)


@inline
def _area(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes]) -> Lanes:
    return mul_add(a[0], b[1], -(a[1] * b[0]))


@inline
def screen_leaf(shear: Shear, tree: Tree, link: int) -> tuple[int, int]:
    """The lanes that the ray's line may cross, and those that it surely does."""
    first, count = leaf_range(link)
    rows, error = at(tree.corners, 9 * first), shear.floats[_ERROR]
    a, b = _sheared(shear, rows, count), _sheared(shear, at(rows, 3 * count), count)
    c = _sheared(shear, at(rows, 6 * count), count)
    u, v, w = _area(a, b), _area(b, c), _area(c, a)
    inside = maximum(minimum(minimum(u, v), w), -maximum(maximum(u, v), w))
    return bits(inside >= -error) & (1 << count) - 1, bits(inside > error)
