"""The kernels of the maps that follow from a frame's faces and depths."""

import math

import numpy as np

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes, mul_add
from bvh.simd.memory import Pointer, store
from bvh.simd.shuffles import convert, lane, shuffle
from bvh.simd.vectors import Triangle, Vector, add, cross, dot, length, put, scale, sub, unit
from bvh.triangles import Part, Primitives, locate, triangle_of
from raycast.arrays import Floats32, Ids
from raycast.frame.window import (
    Pixel,
    PixelRays,
    PlacedSphere,
    corner_weights,
    direction_of,
    edge_volumes,
    map_kernel,
    origin_of,
    summed,
)
from raycast.scene.attributes import Attribute
from raycast.scene.lookup import (
    corner_values,
    object_of,
    own_table,
    shading_normals,
    sphere_normal,
    sphere_uv,
)


@inline
def _nothing(data: tuple[()], rays: PixelRays, face: int) -> int:
    return face


@inline
def _distance(_: int, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    out[0] = pixel.depth * length(direction_of(rays, pixel))


@inline
def _axial_depth(_: int, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    """A spherical lens's weights are its direction in its own axes."""
    share = pixel.weights[2] if rays.spherical else 1.0
    out[0] = pixel.depth * (share / length(summed(rays, pixel)) if rays.normalise else share)


@inline
def _object_of(data: tuple[Primitives, Ids], rays: PixelRays, face: int) -> int:
    mesh, own = locate(data[0], face)
    return object_of(mesh, data[1], own)


@inline
def _object(own: int, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    out[0] = own


@inline
def _normal_of(data: tuple[Primitives | Part], rays: PixelRays, face: int) -> Vector:
    a, b, c = triangle_of(data[0], face)
    return unit(cross(sub(b, a), sub(c, a)))


@inline
def _normal(own: Vector, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    put(out, 0, own)


@inline
def _facing(own: Vector, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    direction = direction_of(rays, pixel)
    out[0] = abs(dot(own, direction)) / math.sqrt(dot(direction, direction))


@inline
def _volumes_of(data: tuple[Primitives], rays: PixelRays, face: int) -> Vector:
    return edge_volumes(triangle_of(data[0], face), rays)


@inline
def _barycentric(own: Vector, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    store(out, 0, shuffle(convert(corner_weights(own, pixel), np.float32), "012"))


@inline
def _blend(values: Triangle, weights: Lanes) -> Vector:
    """From the first corner, so that what all three share comes out exactly."""
    a, b, c = values
    return add(a, add(scale(sub(b, a), lane(weights, 1)), scale(sub(c, a), lane(weights, 2))))


@inline
def _corners_of(data: tuple[Primitives], rays: PixelRays, face: int) -> tuple[Vector, Triangle]:
    triangle = triangle_of(data[0], face)
    return edge_volumes(triangle, rays), triangle


@inline
def _position(own: tuple[Vector, Triangle], rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    """From the weights, since float32 depth would leave the point off its surface."""
    put(out, 0, _blend(own[1], corner_weights(own[0], pixel)))


@inline
def _or_else(normal: Vector, flat: Vector) -> Vector:
    return normal if normal[0] or normal[1] or normal[2] else flat


@inline
def _normals_of(
    data: tuple[Primitives, Floats32], rays: PixelRays, face: int
) -> tuple[Vector, Triangle, Vector]:
    mesh, own = locate(data[0], face)
    flat, (a, b, c) = _normal_of((mesh,), rays, own), shading_normals(mesh, data[1], own)
    normals = _or_else(a, flat), _or_else(b, flat), _or_else(c, flat)
    return edge_volumes(triangle_of(mesh, own), rays), normals, flat


@inline
def _shading_normal(
    own: tuple[Vector, Triangle, Vector], rays: PixelRays, pixel: Pixel, out: Pointer
) -> None:
    normal = _blend(own[1], corner_weights(own[0], pixel))
    put(out, 0, unit(normal) if dot(normal, normal) else own[2])


@inline
def _values_of(
    data: tuple[Primitives, Attribute], rays: PixelRays, face: int
) -> tuple[Vector, tuple[Pointer, Pointer, Pointer], int, bool]:
    mesh, number = locate(data[0], face)
    has_values, corners = corner_values(mesh, data[1], number)
    width = own_table(mesh, data[1]).values.shape[1]
    return edge_volumes(triangle_of(mesh, number), rays), corners, width, has_values


@inline
def _interpolated(
    own: tuple[Vector, tuple[Pointer, Pointer, Pointer], int, bool],
    rays: PixelRays,
    pixel: Pixel,
    out: Pointer,
) -> None:
    """Zero on a face that has no values."""
    volumes, (a, b, c), width, has_values = own
    weights = corner_weights(volumes, pixel)
    for k in range(width):
        out[k] = 0
        if has_values:
            first = np.float64(a[k])
            out[k] = first + mul_add(
                b[k] - first, lane(weights, 1), (c[k] - first) * lane(weights, 2)
            )


@inline
def _outwards(own: PlacedSphere, rays: PixelRays, pixel: Pixel) -> Vector:
    return sphere_normal(own[1], origin_of(rays, pixel), direction_of(rays, pixel), pixel.depth)


@inline
def _sphere_normal(own: PlacedSphere, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    put(out, 0, _outwards(own, rays, pixel))


@inline
def _sphere_facing(own: PlacedSphere, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    _facing(_outwards(own, rays, pixel), rays, pixel, out)


@inline
def _sphere_weights(own: PlacedSphere, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    """It has no corners."""
    put(out, 0, (0.0, 0.0, 0.0))


@inline
def _sphere_position(own: PlacedSphere, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    centre, radius = own[1]
    put(out, 0, add(centre, scale(_outwards(own, rays, pixel), radius)))


@inline
def _sphere_uv(own: PlacedSphere, rays: PixelRays, pixel: Pixel, out: Pointer) -> None:
    out[0], out[1] = sphere_uv(own[0], _outwards(own, rays, pixel))


distance = map_kernel(_nothing, _distance)
axial_depth = map_kernel(_nothing, _axial_depth)
objects = map_kernel(_object_of, _object)
normal = map_kernel(_normal_of, _normal, _sphere_normal)
facing = map_kernel(_normal_of, _facing, _sphere_facing)
barycentric = map_kernel(_volumes_of, _barycentric, _sphere_weights)
position = map_kernel(_corners_of, _position, _sphere_position)
shading_normal = map_kernel(_normals_of, _shading_normal, _sphere_normal)
interpolated = map_kernel(_values_of, _interpolated, _sphere_uv)
