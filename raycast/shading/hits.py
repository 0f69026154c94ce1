"""Where a ray meets a face: the place, and its normals and colour."""

import math
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import generic, inline, overload
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at, load, prefetch
from bvh.simd.shuffles import convert, lane, pack
from bvh.simd.vectors import Triangle, Vector, add, cross, dot, magnitude, scale, sub, unit
from bvh.triangles import (
    Part,
    Placed,
    PlacedMesh,
    Primitives,
    is_sphere,
    locate,
    prefetch_corners,
    prefetch_ids,
    sphere_of,
    triangle_of,
)
from raycast.scene.lookup import (
    corner_values,
    is_painted,
    material_of,
    shading_normals,
    sphere_normal,
    sphere_uv,
)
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
    normals: Triangle, triangle: Triangle, weights: Vector, place: Vector, side: Vector
) -> tuple[Vector, Vector]:
    """The shading normal, and the bulge (Hanika, "Hacking the Shadow Terminator", 2021)."""
    smooth = bulge = (0.0, 0.0, 0.0)
    if not magnitude(normals[0]) + magnitude(normals[1]) + magnitude(normals[2]):
        return side, bulge
    for k in range(3):
        x, y, z = normal = normals[k]
        normal = scale(normal, -1.0 if dot(normal, side) < 0 else 1.0) if x or y or z else side
        height = max(dot(sub(triangle[k], place), normal), 0.0)
        smooth = add(smooth, scale(normal, weights[k]))
        bulge = add(bulge, scale(normal, weights[k] * height))
    smooth = unit(smooth)
    flat = not dot(smooth, side) > 0.01 or magnitude(sub(smooth, side)) < 1e-6
    return (side, (0.0, 0.0, 0.0)) if flat else (smooth, bulge)


@inline
def _tint(mesh: Part, surfaces: Surfaces, face: int, material: Pointer, weights: Vector) -> Lanes:
    """RGBA, of the material and the mesh's own colours."""
    rgba = pack((material[COLOR], material[COLOR + 1], material[COLOR + 2], material[OPACITY]))
    has_colors, corners = corner_values(mesh, surfaces.colors, face)
    if not has_colors or not surfaces.has_colors or is_painted(mesh):
        return rgba
    own = rgba * 0.0
    for k in range(3):
        own += convert(load(corners[k], 0, 4), np.float64) * weights[k]
    return rgba * own


@inline
def _texture(
    mesh: Part, surfaces: Surfaces, face: int, material: Pointer, weights: Vector, share: float
) -> Lanes:
    """RGBA. The sample covers a `share` of the triangle."""
    has_uvs, (i, j, k) = corner_values(mesh, surfaces.uvs, face)
    if not has_uvs:
        return pack((1.0, 1.0, 1.0, 1.0))
    a = convert(load(i, 0, 2), np.float64)
    ab, ac = convert(load(j, 0, 2), np.float64) - a, convert(load(k, 0, 2), np.float64) - a
    uv = a + ab * weights[1] + ac * weights[2]
    area = abs(lane(ab, 0) * lane(ac, 1) - lane(ab, 1) * lane(ac, 0)) / 2 * share
    return look_up(surfaces.palette.atlas, at(material, TEXTURE), lane(uv, 0), lane(uv, 1), area)


@inline
def _material(mesh: Part, surfaces: Surfaces, face: int) -> Pointer:
    table = surfaces.palette.materials
    return at(table, material_of(mesh, surfaces.face_material, face) * table.shape[1])


@inline
def material_at(surfaces: Surfaces, face: int) -> Pointer:
    mesh, own = locate(surfaces.mesh, face)
    return _material(mesh, surfaces, own)


@generic
def prefetch_hits(mesh: Primitives, surfaces: Surfaces, soon: int, later: int) -> None:
    """Start to fetch the corners of one face, and all else of another."""
    prefetch_corners(mesh, soon)
    prefetch_ids(mesh, later)
    prefetch(surfaces.normals, 9 * later)
    prefetch(surfaces.face_material[0], later)


@overload(prefetch_hits)
def _prefetch_nothing(scene: Placed, surfaces: Surfaces, soon: int, later: int) -> None:
    """Finding their instances would cost more than it could save."""


@inline
def _opacity(rgba: Lanes, material: Pointer) -> tuple[Vector, float]:
    alpha = min(max(lane(rgba, 3), 0.0), 1.0)
    alpha = alpha if material[CUTOFF] < 0 else 1.0 * (alpha >= material[CUTOFF])
    return (lane(rgba, 0), lane(rgba, 1), lane(rgba, 2)), alpha


@inline
def _triangle_hit(mesh: Part, surfaces: Surfaces, face: int, ray: RayCone) -> SurfaceHit:
    triangle, material = triangle_of(mesh, face), _material(mesh, surfaces, face)
    a, b, c = triangle
    weights, normal = _weights(triangle, ray), cross(sub(b, a), sub(c, a))
    place = add(a, add(scale(sub(b, a), weights[1]), scale(sub(c, a), weights[2])))
    distance, slope = dot(sub(place, ray.origin), ray.direction), dot(normal, ray.direction)
    side = scale(unit(normal), 1.0 if slope < 0 else -1.0)
    smooth, bulge = _smooth(
        shading_normals(mesh, surfaces.normals, face), triangle, weights, place, side
    )
    rgba, width = _tint(mesh, surfaces, face, material, weights), ray.width + ray.spread * distance
    if material[TEXTURE + LEVELS]:
        rgba *= _texture(mesh, surfaces, face, material, weights, 2 * width * width / abs(slope))
    (color, alpha), gap = (
        _opacity(rgba, material),
        GAP * max(magnitude(a), magnitude(b), magnitude(c)),
    )
    return SurfaceHit(place, distance, side, smooth, bulge, gap, slope < 0, color, alpha, material)


@inline
def _sphere_hit(
    mesh: PlacedMesh, surfaces: Surfaces, face: int, ray: RayCone, t: float
) -> SurfaceHit:
    """The next ray starts a little way back, and over that way the sphere curves from its plane."""
    (centre, radius), material = sphere_of(mesh, face), _material(mesh, surfaces, face)
    normal = sphere_normal((centre, radius), ray.origin, ray.direction, t)
    place, slope = add(centre, scale(normal, radius)), dot(normal, ray.direction)
    distance, side = (
        dot(sub(place, ray.origin), ray.direction),
        scale(normal, 1.0 if slope <= 0 else -1.0),
    )
    rgba, width = (
        _tint(mesh, surfaces, face, material, (1.0, 0.0, 0.0)),
        ray.width + ray.spread * distance,
    )
    if material[TEXTURE + LEVELS]:
        (u, v), area = sphere_uv(mesh, normal), (width / (math.pi * radius)) ** 2 / (2 * abs(slope))
        rgba *= look_up(surfaces.palette.atlas, at(material, TEXTURE), u, v, area)
    color, alpha = _opacity(rgba, material)
    gap = GAP * (magnitude(centre) + radius) + min((2 * TIED * distance) ** 2 / radius, radius / 4)
    return SurfaceHit(
        place, distance, side, side, (0.0, 0.0, 0.0), gap, slope <= 0, color, alpha, material
    )


@generic
def _hit(mesh: Part, surfaces: Surfaces, face: int, ray: RayCone, t: float) -> SurfaceHit:
    return _triangle_hit(mesh, surfaces, face, ray)


@overload(_hit)
def _placed_hit(
    mesh: PlacedMesh, surfaces: Surfaces, face: int, ray: RayCone, t: float
) -> SurfaceHit:
    if is_sphere(mesh):
        return _sphere_hit(mesh, surfaces, face, ray, t)
    return _triangle_hit(mesh, surfaces, face, ray)


@inline
def find_hit(surfaces: Surfaces, face: int, ray: RayCone, t: float) -> SurfaceHit:
    """`t` is about how far along the ray it lies, which tells a sphere's front from its back."""
    mesh, own = locate(surfaces.mesh, face)
    return _hit(mesh, surfaces, own, ray, t)


@inline
def before(hit: SurfaceHit, direction: Vector) -> Vector:
    """A point on the seen side. It is back along the ray, and so on this side of a corner too."""
    back = 16 * hit.gap + TIED * hit.distance
    return add(sub(hit.position, scale(direction, back)), scale(hit.normal, hit.gap))


@inline
def beyond(hit: SurfaceHit) -> Vector:
    return sub(hit.position, scale(hit.normal, hit.gap))
