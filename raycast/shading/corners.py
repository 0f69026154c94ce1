"""Fetching what is stored about the faces that rays have met, one path at a time.

This is the only step of shading that knows how a scene is stored. It writes each face into one
lane of a block of its own, as a triangle. A sphere and the ground become the small triangle that
touches them at the hit, so that the later steps need not tell the three apart.
"""

import math

from bvh.exact.products import ZERO
from bvh.simd.jit import generic, inline, overload
from bvh.simd.memory import Pointer, prefetch
from bvh.simd.vectors import Vector, add, cross, dot, magnitude, scale, sub, unit
from bvh.triangles import (
    Part,
    PlacedMesh,
    is_sphere,
    locate,
    prefetch_corners,
    prefetch_ids,
    sphere_of,
    triangle_of,
)
from raycast.arrays import Floats
from raycast.scene.attributes import Attribute
from raycast.scene.lookup import (
    corner_values,
    is_painted,
    material_of,
    own_array,
    shading_normals,
    sphere_axis,
    sphere_normal,
    sphere_uv,
)
from raycast.shading.palette import IS_TEXTURED
from raycast.shading.samplers import across
from raycast.shading.surfaces import Surfaces
from raycast.shading.uniforms import Uniforms
from raycast.shading.waves import DIRECTION, ORIGIN, read3, write, write3

CORNER, EDGE_B, EDGE_C, NORMALS = 0, 3, 6, 9  # The normals are zero where the face's own will do.
IS_FLAT, RADIUS = 18, 19  # If it is not a real triangle, the hit is at its first corner.
IS_SMOOTH = 20  # positive if it has any normals
HAS_COLORS, HAS_UVS, COLORS, UVS = 21, 22, 24, 36  # There are two sets of uvs.
# `hits` adds: the corners' weights at the hit, the face, its material, and that one's HIT_FIELDS.
WEIGHTS, SHOWN, PAINT, NEEDS_TEXTURING, PLAIN, CORNER_FIELDS = 48, 51, 52, 53, 54, 64


@inline
def material_at(surfaces: Surfaces, face: int) -> int:
    mesh, own = locate(surfaces.mesh, face)
    return material_of(mesh, surfaces.face_material, own)


@inline
def prefetch_faces(surfaces: Surfaces, soon: int, later: int) -> None:
    """Start to fetch the corners of one face, and all else of another."""
    mesh, own = locate(surfaces.mesh, soon)
    prefetch_corners(mesh, own)
    mesh, own = locate(surfaces.mesh, later)
    prefetch_ids(mesh, own)
    prefetch(own_array(mesh, surfaces.normals), 9 * own)
    prefetch(own_array(mesh, surfaces.normals), 9 * own + 8)
    prefetch(own_array(mesh, surfaces.face_material[0]), own)


@inline
def _copy(
    mesh: Part, attribute: Attribute, face: int, out: Pointer, field: int, width: int
) -> bool:
    found, corners = corner_values(mesh, attribute, face)
    for k in range(3 if found else 0):
        for part in range(width):
            write(out, field + width * k + part, corners[k][part])
    return found


@inline
def _tangent(out: Pointer, place: Vector, edges: tuple[Vector, Vector], radius: float) -> None:
    write3(out, CORNER, place)
    write3(out, EDGE_B, edges[0])
    write3(out, EDGE_C, edges[1])
    for k in range(3):
        write3(out, NORMALS + 3 * k, ZERO)
    write(out, IS_FLAT, 0.0)
    write(out, IS_SMOOTH, 0.0)
    write(out, RADIUS, radius)


@inline
def _triangle(mesh: Part, surfaces: Surfaces, face: int, is_textured: bool, out: Pointer) -> None:
    (a, b, c), normals = triangle_of(mesh, face), shading_normals(mesh, surfaces.normals, face)
    write3(out, CORNER, a)
    write3(out, EDGE_B, sub(b, a))
    write3(out, EDGE_C, sub(c, a))
    write3(out, NORMALS, normals[0])
    write3(out, NORMALS + 3, normals[1])
    write3(out, NORMALS + 6, normals[2])
    write(out, IS_FLAT, 1.0)
    write(out, IS_SMOOTH, magnitude(normals[0]) + magnitude(normals[1]) + magnitude(normals[2]))
    write(out, RADIUS, 0.0)
    if is_textured:
        write(out, HAS_UVS, _copy(mesh, surfaces.uvs, face, out, UVS, 2))
        write(out, HAS_UVS + 1, _copy(mesh, surfaces.second_uvs, face, out, UVS + 6, 2))


@inline
def _sphere(
    mesh: PlacedMesh, face: int, is_textured: bool, path: Pointer, t: float, out: Pointer
) -> None:
    """Its edges run east and north, each as far as its radius."""
    centre, radius = sphere_of(mesh, face)
    normal = sphere_normal((centre, radius), read3(path, ORIGIN), read3(path, DIRECTION), t)
    east = across(normal, (1.0, 0.0))
    if is_textured:
        (u, v), sideways = sphere_uv(mesh, normal), cross(sphere_axis(mesh), normal)
        east = unit(sideways) if magnitude(sideways) > 1e-9 else east
        write3(out, UVS, (u, v, u + 1 / math.tau))
        write3(out, UVS + 3, (v, u, v + 1 / math.pi))
        write(out, HAS_UVS, 1.0)
        write(out, HAS_UVS + 1, 0.0)
    edges = scale(east, radius), scale(cross(normal, east), radius)
    _tangent(out, add(centre, scale(normal, radius)), edges, radius)


@generic
def _shape(
    mesh: Part,
    surfaces: Surfaces,
    met: tuple[int, float],
    is_textured: bool,
    path: Pointer,
    out: Pointer,
) -> None:
    _triangle(mesh, surfaces, met[0], is_textured, out)


@overload(_shape)
def _placed_shape(
    mesh: PlacedMesh,
    surfaces: Surfaces,
    met: tuple[int, float],
    is_textured: bool,
    path: Pointer,
    out: Pointer,
) -> None:
    if is_sphere(mesh):
        _sphere(mesh, met[0], is_textured, path, met[1], out)
    else:
        _triangle(mesh, surfaces, met[0], is_textured, out)


@inline
def fetch_face(
    surfaces: Surfaces, materials: Floats, face: int, t: float, path: Pointer, out: Pointer
) -> int:
    """Returns its material. `t` tells a sphere's front from its back."""
    mesh, own = locate(surfaces.mesh, face)
    material = material_of(mesh, surfaces.face_material, own)
    _shape(mesh, surfaces, (own, t), materials[material, IS_TEXTURED] != 0, path, out)
    may_have = surfaces.has_colors and not is_painted(mesh)
    write(out, HAS_COLORS, may_have and _copy(mesh, surfaces.colors, own, out, COLORS, 4))
    return material


@inline
def fetch_ground(uniforms: Uniforms, path: Pointer, out: Pointer) -> bool:
    """Returns whether the ray comes down to it."""
    origin, direction, up = read3(path, ORIGIN), read3(path, DIRECTION), uniforms.up
    height, fall = dot(origin, up) - uniforms.ground, -dot(direction, up)
    if not (height > 0 and fall > 1e-6):
        return False
    east, size = across(up, (1.0, 0.0)), height / fall
    edges = scale(east, size), scale(cross(up, east), size)
    _tangent(out, add(origin, scale(direction, size)), edges, 0.0)
    return True
