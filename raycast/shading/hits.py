"""Where a ray meets a face: the place, and its normals and colour."""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at, load, prefetch
from bvh.simd.shuffles import bits, convert, lane, pack
from bvh.simd.vectors import Triangle, Vector, add, cross, dot, magnitude, row, scale, sub, unit
from bvh.triangles import prefetch_corners, prefetch_ids, triangle_of
from raycast.scene.attributes import Attribute
from raycast.shading.surfaces import COLOR, CUTOFF, OPACITY, TEXTURE, Surfaces
from raycast.shading.textures import LEVELS, look_up

GAP = 2.0**-46
"""Of the coordinates' size: 128 roundings, and so surely to one side of a face."""
TIED = 2.0**-22  # of the distance: faces this close tie in a frame, so the winner may lie behind


class RayCone(NamedTuple):
    """A ray, and the cone around it that one sample stands for."""

    origin: Vector
    direction: Vector  # of unit length
    width: float  # at the origin
    spread: float


class SurfaceHit(NamedTuple):
    position: Vector
    distance: float
    normal: Vector  # the face's, on the side that is seen
    smooth: Vector  # the shading normal, on that side too
    bulge: Vector  # to the curved surface that the shading normals suggest
    gap: float
    front: bool
    color: Vector
    alpha: float
    material: Pointer


@inline
def _weights(triangle: Triangle, ray: RayCone) -> Vector:
    """Never outside the triangle, even where the ray is only nearly the one that hit it."""
    a, b, c = triangle
    ab, ac, moment = sub(b, a), sub(c, a), cross(sub(a, ray.origin), ray.direction)
    slope = dot(cross(ab, ac), ray.direction)
    inverse = 1 / slope if slope else 0.0
    v = min(max(dot(ac, moment) * inverse, 0.0), 1.0)
    w = min(max(-dot(ab, moment) * inverse, 0.0), 1 - v)
    return 1 - v - w, v, w


@inline
def _smooth(
    surfaces: Surfaces, face: int, triangle: Triangle, weights: Vector, place: Vector, side: Vector
) -> tuple[Vector, Vector]:
    """The shading normal, and the bulge (Hanika, "Hacking the Shadow Terminator", 2021)."""
    smooth = bulge = (0.0, 0.0, 0.0)
    given = at(surfaces.normals, 9 * face)
    if not bits(load(given, 0, 8) != 0) and not given[8]:
        return side, bulge
    for k in range(3):
        x, y, z = row(given, k)
        normal = np.float64(x), np.float64(y), np.float64(z)
        normal = scale(normal, -1.0 if dot(normal, side) < 0 else 1.0) if x or y or z else side
        height = max(dot(sub(triangle[k], place), normal), 0.0)
        smooth = add(smooth, scale(normal, weights[k]))
        bulge = add(bulge, scale(normal, weights[k] * height))
    smooth = unit(smooth)
    flat = not dot(smooth, side) > 0.01 or magnitude(sub(smooth, side)) < 1e-6
    return (side, (0.0, 0.0, 0.0)) if flat else (smooth, bulge)


@inline
def _has(attribute: Attribute, face: int) -> bool:
    return len(attribute.index) > 0 and min(row(attribute.index, face)) >= 0


@inline
def _uv(uvs: Attribute, index: int) -> Lanes:
    return convert(load(uvs.values, 2 * index, 2), np.float64)


@inline
def _paint(
    surfaces: Surfaces, face: int, material: Pointer, weights: Vector, share: float
) -> Lanes:
    """RGBA. The sample covers a `share` of the face."""
    rgba = pack((material[COLOR], material[COLOR + 1], material[COLOR + 2], material[OPACITY]))
    if _has(surfaces.colors, face):
        own, corners = rgba * 0.0, row(surfaces.colors.index, face)
        for k in range(3):
            own += convert(load(surfaces.colors.values, 4 * corners[k], 4), np.float64) * weights[k]
        rgba *= own
    if material[TEXTURE + LEVELS] and _has(surfaces.uvs, face):
        i, j, k = row(surfaces.uvs.index, face)
        a = _uv(surfaces.uvs, i)
        ab, ac = _uv(surfaces.uvs, j) - a, _uv(surfaces.uvs, k) - a
        uv = a + ab * weights[1] + ac * weights[2]
        area = abs(lane(ab, 0) * lane(ac, 1) - lane(ab, 1) * lane(ac, 0)) / 2 * share
        rgba *= look_up(surfaces.atlas, at(material, TEXTURE), lane(uv, 0), lane(uv, 1), area)
    return rgba


@inline
def material_of(surfaces: Surfaces, face: int) -> Pointer:
    return at(surfaces.materials, surfaces.face_material[face] * surfaces.materials.shape[1])


@inline
def prefetch_hits(surfaces: Surfaces, soon: int, later: int) -> None:
    """Start to fetch the corners of one face, and all else of another."""
    prefetch_corners(surfaces.mesh, soon)
    prefetch_ids(surfaces.mesh, later)
    prefetch(surfaces.normals, 9 * later)
    prefetch(surfaces.face_material, later)


@inline
def find_hit(surfaces: Surfaces, face: int, ray: RayCone) -> SurfaceHit:
    triangle, material = triangle_of(surfaces.mesh, face), material_of(surfaces, face)
    a, b, c = triangle
    weights, normal = _weights(triangle, ray), cross(sub(b, a), sub(c, a))
    place = add(a, add(scale(sub(b, a), weights[1]), scale(sub(c, a), weights[2])))
    distance, slope = dot(sub(place, ray.origin), ray.direction), dot(normal, ray.direction)
    side = scale(unit(normal), 1.0 if slope < 0 else -1.0)
    smooth, bulge = _smooth(surfaces, face, triangle, weights, place, side)
    width = ray.width + ray.spread * distance
    rgba = _paint(surfaces, face, material, weights, 2 * width * width / abs(slope))
    alpha = min(max(lane(rgba, 3), 0.0), 1.0)
    alpha = alpha if material[CUTOFF] < 0 else 1.0 * (alpha >= material[CUTOFF])
    gap = GAP * max(magnitude(a), magnitude(b), magnitude(c))
    color = lane(rgba, 0), lane(rgba, 1), lane(rgba, 2)
    return SurfaceHit(place, distance, side, smooth, bulge, gap, slope < 0, color, alpha, material)


@inline
def before(hit: SurfaceHit, direction: Vector) -> Vector:
    """A point on the seen side. It is back along the ray, and so on this side of a corner too."""
    back = 16 * hit.gap + TIED * hit.distance
    return add(sub(hit.position, scale(direction, back)), scale(hit.normal, hit.gap))


@inline
def beyond(hit: SurfaceHit) -> Vector:
    return sub(hit.position, scale(hit.normal, hit.gap))
