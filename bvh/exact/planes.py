"""A triangle's plane and edges as functions of a grid's pixels, in wide numbers.

They keep their precision where float64 has none left, as for a triangle that is all but edge-on.
"""

from typing import NamedTuple

from bvh.exact.volumes import along, wide_cross
from bvh.exact.wide import (
    Wide,
    plus,
    signs,
    times,
    tracked_cross,
    tracked_dot,
    wide_difference,
    wide_product,
)
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, select
from bvh.simd.memory import Pointer
from bvh.simd.shuffles import bits, pack, shuffle
from bvh.simd.vectors import Triangle, Vector, row, sub


class Affine(NamedTuple):
    """value + per_x·dx + per_y·dy at an offset in pixels. Each is within its error of its sum."""

    value: Wide
    per_x: Wide
    per_y: Wide


@inline
def is_perspective(rays: Pointer) -> bool:
    return rays[3] == 0 and rays[4] == 0 and rays[5] == 0


@inline
def _widened(vector: Vector, zero: Lanes) -> Vector:
    x, y, z = vector
    return (zero + x, zero, zero), (zero + y, zero, zero), (zero + z, zero, zero)


@inline
def _steps(rays: Pointer) -> tuple[Vector, Vector]:
    """For each column and row, of the vector that varies: a direction, or a point's offset."""
    return sub(row(rays, 4), row(rays, 1)), sub(row(rays, 5), row(rays, 2))


@inline
def _unless_level(component: Wide, b: Vector, c: Vector, j: int, k: int) -> Wide:
    """A normal has nothing along an axis that its edge bc runs along, whatever the rounding."""
    return (0.0, 0.0, 0.0) if b[j] == c[j] and b[k] == c[k] else component


@inline
def wide_plane(triangle: Triangle, rays: Pointer, x: float, y: float) -> tuple[Affine, Wide]:
    """The two volumes whose quotient is t: the one that varies with the ray, and the constant one.

    In perspective, normal·direction varies. Otherwise normal·(corner - origin) does.
    """
    a, b, c = triangle
    n = wide_cross(wide_difference(b, a), wide_difference(c, a))
    normal = (
        _unless_level(n[0], b, c, 1, 2),
        _unless_level(n[1], b, c, 2, 0),
        _unless_level(n[2], b, c, 0, 1),
    )
    varying, constant = wide_difference(a, row(rays, 0)), _widened(row(rays, 3), 0.0)
    if is_perspective(rays):
        varying, constant = constant, varying
    across, down = _steps(rays)
    per_x, per_y = along(normal, _widened(across, 0.0)), along(normal, _widened(down, 0.0))
    high, low, error = value_at(Affine(along(normal, varying), per_x, per_y), x, y)
    return Affine((high + low, 0.0, 2.0 * error), per_x, per_y), along(normal, constant)


@inline
def _moved(first: Vector, rays: Pointer, x: Lanes, y: Lanes) -> Vector:
    """The vector that varies, on ray (x, y), from what it is on ray (0, 0)."""
    across, down = _steps(rays)
    return (
        plus(first[0], plus(wide_product(x, across[0]), wide_product(y, down[0]))),
        plus(first[1], plus(wide_product(x, across[1]), wide_product(y, down[1]))),
        plus(first[2], plus(wide_product(x, across[2]), wide_product(y, down[2]))),
    )


@inline
def wide_ray(point: Vector, rays: Pointer, x: float, y: float) -> tuple[Vector, Vector]:
    """The offset to a point from the origin of ray (x, y), and that ray's direction."""
    offset = wide_difference(point, row(rays, 0))
    direction = (rays[9], rays[18], 0.0), (rays[10], rays[19], 0.0), (rays[11], rays[20], 0.0)
    if x or y:
        moved = _moved(direction if is_perspective(rays) else offset, rays, x, y)
        return (offset, moved) if is_perspective(rays) else (moved, direction)
    return offset, direction


@inline
def value_at(function: Affine, x: Lanes, y: Lanes) -> Wide:
    zero = x - x
    moved = plus(times(function.per_x, (x, zero, zero)), times(function.per_y, (y, zero, zero)))
    return plus(function.value, moved)


@inline
def wide_edges(triangle: Triangle, rays: Pointer, x: float, y: float) -> Affine:
    """((start - origin) × (end - start))·direction. Four lanes hold ab, bc, ca and ab again."""
    a, b, c = triangle
    starts = (
        pack((a[0], b[0], c[0], a[0])),
        pack((a[1], b[1], c[1], a[1])),
        pack((a[2], b[2], c[2], a[2])),
    )
    ends = shuffle(starts[0], "1201"), shuffle(starts[1], "1201"), shuffle(starts[2], "1201")
    offset, edge = wide_difference(starts, row(rays, 0)), wide_difference(ends, starts)
    zero, (across, down) = starts[0] - starts[0], _steps(rays)
    direction = (
        (zero + rays[9], zero + rays[18], zero),
        (zero + rays[10], zero + rays[19], zero),
        (zero + rays[11], zero + rays[20], zero),
    )
    u, v, w = (offset, edge, direction) if is_perspective(rays) else (edge, direction, offset)
    moment, w = tracked_cross(u, v), _moved(w, rays, zero + x, zero + y)
    per_x = tracked_dot(moment, _widened(across, zero))
    return Affine(tracked_dot(moment, w), per_x, tracked_dot(moment, _widened(down, zero)))


@routine
def beside_line(triangles: Triangle, rays: Pointer, x: Lanes, y: Lanes, is_row: Lanes) -> int:
    """The lanes that lie wholly to one side of the row of rays through (x, y), or of the column."""
    zero, (across, down) = x - x, _steps(rays)
    step = (
        select(is_row, across[0], down[0]),
        select(is_row, across[1], down[1]),
        select(is_row, across[2], down[2]),
    )
    direction, above, below = _widened(row(rays, 3), zero), -1, -1
    if is_perspective(rays):
        direction = _moved(direction, rays, x, y)
    normal = tracked_cross(_widened(step, zero), direction)
    for corner in triangles:
        offset = wide_difference(corner, row(rays, 0))
        if not is_perspective(rays):
            offset = _moved(offset, rays, x, y)
        side = signs(tracked_dot(normal, offset))
        above, below = above & side[0], below & side[1]
    return above | below


@routine
def are_coplanar(triangle: Triangle, other: Triangle) -> bool:
    """Whether they surely lie in one plane, as copies of a face and walls along the axes do."""
    a, b, c = triangle
    normal = tracked_cross(wide_difference(b, a), wide_difference(c, a))
    for point in other:
        if point not in (a, b, c):
            high, low, error = tracked_dot(normal, wide_difference(point, a))
            if high + low or error:
                return False
    return True


@inline
def plainly_edge_on(triangles: Triangle, rays: Pointer) -> int:
    """The lanes that are square to an axis and exactly edge-on, as most walls of a plan are."""
    (a, b, c), lanes = triangles, 0
    for axis in range(3):
        flat = bits((a[axis] == b[axis]) & (a[axis] == c[axis]))
        if is_perspective(rays):
            lanes |= flat & bits(a[axis] == rays[axis])
        elif rays[9 + axis] == 0:
            lanes |= flat
    return lanes
