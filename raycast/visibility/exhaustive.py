"""Every ray against every triangle: a second opinion for rays that no z-buffer can follow."""

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import BACK, NO_HIT
from bvh.cutouts import Cutouts, is_hole, may_have_holes
from bvh.exact.products import ZERO
from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import maximum, minimum
from bvh.simd.shuffles import bits, convert, first_bit, iota
from bvh.simd.vectors import Triangle, Vector, cross, dot, highest, lowest, magnitude, row, sub
from bvh.single.ray import Rays, crossing
from bvh.single.rounding import exact_t
from bvh.triangles import Triangles, face_count, fetch, triangle_of
from raycast.arrays import Floats, Ids

_MARGIN = 2.0**-40  # of a volume's size: a hundred times its rounding


def cast_exhaustively(
    mesh: Triangles, rays: Rays, cutouts: Cutouts | None = None
) -> tuple[Ids, Floats]:
    """The face and t of each ray's nearest hit."""
    ranks, t = np.full(len(rays.origins), NO_HIT, np.int32), np.full(len(rays.origins), np.inf)
    _cast(mesh, rays, cutouts, ranks, t)
    return np.where(ranks == NO_HIT, np.int32(-1), ranks & (BACK - 1)), t


@inline
def _beside(triangles: Triangle, origin: Vector, direction: Vector) -> int:
    """The lanes with edges that clearly pass on opposite sides of the line."""
    a, b, c = triangles
    ab, bc, ca = sub(b, a), sub(c, b), sub(a, c)
    a, b, c = sub(a, origin), sub(b, origin), sub(c, origin)
    sides = dot(cross(a, ab), direction), dot(cross(b, bc), direction), dot(cross(c, ca), direction)
    size = maximum(magnitude(ab), magnitude(ca))
    margin = size * (magnitude(a) + size) * (magnitude(direction) * _MARGIN)
    return bits((lowest(sides) < -margin) & (highest(sides) > margin))


@inline
def is_solid(
    mesh: Triangles, cutouts: Cutouts | None, face: int, origin: Vector, direction: Vector
) -> bool:
    """Whether a ray that hits a face meets no hole there."""
    if cutouts is None:
        return True
    return not (
        may_have_holes(cutouts, face)
        and is_hole(cutouts, face, triangle_of(mesh, face), origin, direction)
    )


@kernel
def _cast(
    mesh: Triangles,
    rays: Rays,
    cutouts: Cutouts | None,
    ranks: NDArray[np.int32],
    best: NDArray[np.float64],
) -> None:
    count = face_count(mesh)
    for first in range(0, count, 8):
        triangles = fetch(mesh, minimum(convert(iota(8), np.int64) + first, count - 1))
        for ray in range(len(ranks)):
            origin, direction = row(rays.origins, ray), row(rays.tips, ray)
            pending = ~_beside(triangles, origin, direction) & (1 << min(8, count - first)) - 1
            while pending and magnitude(direction):
                face = first + first_bit(pending)
                pending &= pending - 1
                facing = crossing(triangle_of(mesh, face), origin, direction, ZERO, 0.0)
                if facing < 0 or (facing > 0 and not rays.cull_backfaces):
                    t = exact_t(triangle_of(mesh, face), origin, direction, ZERO)
                    rank = face | BACK * (facing > 0)
                    wins = t < best[ray] or (t == best[ray] and rank < ranks[ray])
                    wins &= rays.t_min[0] < t <= rays.t_max[0]
                    if wins and is_solid(mesh, cutouts, face, origin, direction):
                        ranks[ray], best[ray] = rank, t
