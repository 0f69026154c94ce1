"""Every ray against every face: a second opinion for rays that no z-buffer can follow."""

import numpy as np

from bvh.canvas import BACK, NO_HIT
from bvh.cutouts import AnyCutouts, is_hole, may_have_holes
from bvh.exact.products import ZERO
from bvh.exact.spheres import sphere_t
from bvh.simd.jit import as_int, generic, inline, kernel, overload
from bvh.simd.lanes import maximum, minimum
from bvh.simd.memory import at
from bvh.simd.shuffles import bits, convert, first_bit, iota
from bvh.simd.vectors import (
    Triangle,
    Vector,
    add,
    cross,
    dot,
    highest,
    length,
    lowest,
    magnitude,
    row,
    scale,
    sub,
)
from bvh.single.ray import Rays, crossing
from bvh.single.rounding import exact_t
from bvh.triangles import (
    Part,
    Placed,
    Primitives,
    face_count,
    fetch,
    placed_mesh,
    scene_id,
    sphere_of,
    triangle_of,
)
from raycast.arrays import Floats, Ids

_MARGIN = 2.0**-40  # of a volume's size: a hundred times its rounding
Nearest = tuple[Ids, Floats]  # the rank and t of each ray's best hit so far


def cast_exhaustively(
    mesh: Primitives, rays: Rays, cutouts: AnyCutouts | None = None
) -> tuple[Ids, Floats]:
    """The face and t of each ray's nearest hit."""
    ranks, t = np.full(len(rays.origins), NO_HIT, np.int32), np.full(len(rays.origins), np.inf)
    _cast(mesh, rays, cutouts, (ranks, t))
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
    mesh: Primitives, cutouts: AnyCutouts | None, face: int, origin: Vector, direction: Vector
) -> bool:
    """Whether a ray that hits a face meets no hole there."""
    if cutouts is None:
        return True
    return not (
        may_have_holes(cutouts, face)
        and is_hole(cutouts, face, triangle_of(mesh, face), origin, direction)
    )


@inline
def _wins(out: Nearest, rays: Rays, ray: int, t: float, rank: int) -> bool:
    """Whether a hit counts, and beats the ray's best."""
    ranks, best = out
    return rays.t_min[0] < t <= rays.t_max[0] and (t, rank) < (best[ray], as_int(ranks[ray]))


@generic
def _meet_triangles(
    mesh: Part,
    scene: Primitives,
    rays: Rays,
    chosen: tuple[int, int],
    cutouts: AnyCutouts | None,
    out: Nearest,
) -> None:
    """`chosen` is a range of the rays."""
    count = face_count(mesh)
    for first in range(0, count, 8):
        triangles = fetch(mesh, minimum(convert(iota(8), np.int64) + first, count - 1))
        for ray in range(chosen[0], chosen[1]):
            origin, direction = row(rays.origins, ray), row(rays.tips, ray)
            pending = ~_beside(triangles, origin, direction) & (1 << min(8, count - first)) - 1
            while pending and magnitude(direction):
                own = first + first_bit(pending)
                pending &= pending - 1
                facing = crossing(triangle_of(mesh, own), origin, direction, ZERO, 0.0)
                if facing < 0 or (facing > 0 and not rays.cull_backfaces):
                    t = exact_t(triangle_of(mesh, own), origin, direction, ZERO)
                    face = scene_id(mesh, own)
                    rank = face | BACK * (facing > 0)
                    if _wins(out, rays, ray, t, rank) and is_solid(
                        scene, cutouts, face, origin, direction
                    ):
                        out[0][ray], out[1][ray] = rank, t


@inline
def _may_meet(centre: Vector, radius: float, origin: Vector, direction: Vector) -> bool:
    offset = sub(centre, origin)
    reach = radius + (radius + magnitude(offset) + magnitude(centre)) * _MARGIN
    return length(cross(offset, direction)) < reach * length(direction)


@generic
def _meet_all(mesh: Primitives, rays: Rays, cutouts: AnyCutouts | None, out: Nearest) -> None:
    _meet_triangles(mesh, mesh, rays, (0, len(rays.tips)), cutouts, out)


@overload(_meet_all)
def _meet_instances(scene: Placed, rays: Rays, cutouts: AnyCutouts | None, out: Nearest) -> None:
    """A ray skips only an instance whose whole box it clearly passes."""
    for instance in range(len(scene.instances.boxes)):
        mesh, box = placed_mesh(scene, instance), at(scene.instances.boxes, 6 * instance)
        middle = scale(add(row(box, 0), row(box, 1)), 0.5)
        size = length(sub(row(box, 1), row(box, 0)))
        for ray in range(len(rays.tips)):
            origin, direction = row(rays.origins, ray), row(rays.tips, ray)
            if not _may_meet(middle, size / 2, origin, direction):
                continue
            _meet_triangles(mesh, scene, rays, (ray, ray + 1), cutouts, out)
            for own in range(len(mesh.spheres)):
                sphere = sphere_of(mesh, own)
                sides = (
                    2 - rays.cull_backfaces
                    if _may_meet(sphere[0], sphere[1], origin, direction)
                    else 0
                )
                for side in range(sides):
                    t = sphere_t(sphere, origin, direction, ZERO, side == 1)
                    rank = scene_id(mesh, own) | BACK * side
                    if _wins(out, rays, ray, t, rank):
                        out[0][ray], out[1][ray] = rank, t


@kernel
def _cast(mesh: Primitives, rays: Rays, cutouts: AnyCutouts | None, out: Nearest) -> None:
    _meet_all(mesh, rays, cutouts, out)
