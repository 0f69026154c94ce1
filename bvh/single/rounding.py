"""A hit's t: the exact value, rounded once to float64.

It is the quotient of two volumes, each a triangle's normal times a vector.
"""

import numpy as np
from numpy.typing import NDArray

from bvh.exact.expansion import CAPACITY, estimate, round_quotient
from bvh.exact.products import VECTOR, ZERO, set_difference, set_dot, set_normal
from bvh.exact.volumes import along, wide_cross
from bvh.exact.wide import Wide, as_wide, quotient, wide_difference
from bvh.simd.jit import as_int, inline, kernel, routine
from bvh.simd.lanes import Lanes, minimum
from bvh.simd.memory import gather, scratch
from bvh.simd.shuffles import bits, convert, first_bit, iota, lane, reinterpret, splat
from bvh.simd.vectors import Triangle, Vector, gather_rows, row
from bvh.triangles import Primitives, face_count, fetch, prefetch_corners, prefetch_ids, triangle_of

_RUN = 512  # rays whose hits are listed at a time


@inline
def _volumes(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector) -> tuple[Wide, Wide]:
    a, b, c = triangle
    normal = wide_cross(wide_difference(b, a), wide_difference(c, a))
    return along(normal, wide_difference(a, origin)), along(normal, wide_difference(tip, tail))


@inline
def enclose_t(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector) -> tuple[Lanes, Lanes]:
    """Two roundings of t, in each lane. If they are the same, as nearly always, that is t's own."""
    top, bottom = _volumes(triangle, origin, tip, tail)
    return quotient(top, bottom)


@inline
def _neighbour(value: float, steps: int) -> float:
    return reinterpret(reinterpret(value, np.int64) + steps, np.float64)


@routine
def exact_t(triangle: Triangle, origin: Vector, tip: Vector, tail: Vector) -> float:
    """t where the line meets the triangle's plane; 0 if that is not ahead of the origin."""
    height, slope = _volumes(triangle, origin, tip, tail)
    low, high = quotient(height, slope)
    if low == high or (high < 0 and abs(slope[0]) > 4 * slope[2]):
        return max(low, 0.0)
    normal, vector = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    top, bottom = scratch(np.float64, CAPACITY), scratch(np.float64, CAPACITY)
    set_normal(normal, triangle)
    set_difference(vector, triangle[0], origin)
    set_dot(top, normal, vector)
    height = as_wide(top)  # It is the one that cancels, for a ray that starts on the plane.
    low, high = quotient(height, slope)
    if low == high:
        return max(low, 0.0)
    set_difference(top, tip, tail)
    set_dot(bottom, normal, top)
    t = height[0] / estimate(bottom)
    if not 1e-290 < t < 1e290:
        return 0.0
    t = _neighbour(t, -10)  # The estimate is within nine steps.
    for _ in range(20):
        set_dot(top, normal, vector)
        nearer = round_quotient(top, bottom, t, _neighbour(t, 1))
        if nearer == t:
            break
        t = nearer
    return t


@kernel
def round_from_one_origin(
    mesh: Primitives,
    origin: Vector,
    tips: NDArray[np.float64],
    face: NDArray[np.int32],
    t: NDArray[np.float64],
) -> None:
    """Fill t for rays whose faces are known. One that is no face of the mesh gets infinity."""
    listed, none = scratch(np.int64, _RUN), splat(0.0, 4)
    for start in range(0, len(t), _RUN):
        count = 0
        for ray in range(start, min(start + _RUN, len(t))):
            listed[count], t[ray] = ray, np.inf
            count += 0 <= face[ray] < face_count(mesh)
        for k in range(count):
            prefetch_ids(mesh, as_int(face[listed[k]]))
        for first in range(0, count, 4):
            for k in range(first + 16, first + 20):
                prefetch_corners(mesh, as_int(face[listed[min(k, count - 1)]]))
            rays = gather(listed, minimum(iota(4) + first, count - 1))
            triangles = fetch(mesh, convert(gather(face, rays), np.int64))
            low, high = enclose_t(triangles, origin, gather_rows(tips, rays), (none, none, none))
            for k in range(4):
                t[lane(rays, k)] = lane(low, k)
            doubtful = bits(low != high)
            while doubtful:
                ray = lane(rays, first_bit(doubtful))
                doubtful &= doubtful - 1
                t[ray] = exact_t(triangle_of(mesh, as_int(face[ray])), origin, row(tips, ray), ZERO)
