"""What kernels ask about a face, beside its corners.

Each step takes the mesh and the id that `bvh.triangles.locate` gave, and a resource of `tables`.
"""

import math
from typing import TypeVar

import numpy as np

from bvh.placement import (
    FIRST_MATERIAL,
    FIRST_OBJECT,
    MESH,
    PAINTED,
    Sphere,
    corner_order,
    own_direction,
    place_normal,
)
from bvh.simd.jit import as_int, generic, inline, overload
from bvh.simd.memory import Pointer, at
from bvh.simd.shelf import Shelf, item
from bvh.simd.vectors import Triangle, Vector, add, dot, magnitude, row, scale, sub, unit
from bvh.triangles import Part, PlacedMesh
from raycast.arrays import Array, Floats32, Ids
from raycast.scene.attributes import Attribute

_Table = TypeVar("_Table")


@generic
def own_table(mesh: Part, table: _Table) -> _Table:
    """The mesh's part of a resource."""
    return table


@overload(own_table)
def _own_table(mesh: PlacedMesh, shelf: Shelf[_Table]) -> _Table:
    return item(shelf, mesh.placement.words[MESH])


@generic
def own_array(mesh: Part, table: Array) -> Pointer:
    """The same for a bare array, which a step cannot return."""
    return at(table, 0)


@overload(own_array)
def _placed_array(mesh: PlacedMesh, shelf: Shelf[Array]) -> Pointer:
    return at(item(shelf, mesh.placement.words[MESH]), 0)


@generic
def object_of(mesh: Part, objects: Ids, face: int) -> int:
    return objects[face]


@overload(object_of)
def _object_of(mesh: PlacedMesh, objects: Ids, face: int) -> int:
    return own_array(mesh, objects)[face] + mesh.placement.words[FIRST_OBJECT]


@generic
def material_of(mesh: Part, materials: tuple[Ids, Ids], face: int) -> int:
    return materials[0][face]


@overload(material_of)
def _material_of(mesh: PlacedMesh, materials: tuple[Ids, Ids], face: int) -> int:
    number = 0 if is_painted(mesh) else own_array(mesh, materials[0])[face]
    return materials[1][mesh.placement.words[FIRST_MATERIAL] + number]


@generic
def is_painted(mesh: Part) -> bool:
    """Whether a node's material has replaced the mesh's materials and colours."""
    return False


@overload(is_painted)
def _is_painted(mesh: PlacedMesh) -> bool:
    return mesh.placement.words[PAINTED] != 0


@generic
def _order(mesh: Part) -> tuple[int, int]:
    return 1, 2


@overload(_order)
def _placed_order(mesh: PlacedMesh) -> tuple[int, int]:
    return corner_order(mesh.placement)


@inline
def corner_values(
    mesh: Part, attribute: Attribute, face: int
) -> tuple[bool, tuple[Pointer, Pointer, Pointer]]:
    """Whether a face has values, and if so, those of its three corners."""
    (values, index), (second, third) = own_table(mesh, attribute), _order(mesh)
    i = j = k = -1
    if len(index):
        i, j, k = as_int(index[face, 0]), as_int(index[face, second]), as_int(index[face, third])
    width = values.shape[1]
    return min(i, j, k) >= 0, (at(values, width * i), at(values, width * j), at(values, width * k))


@generic
def _in_world(mesh: Part, normal: Vector) -> Vector:
    return normal


@overload(_in_world)
def _placed_normal(mesh: PlacedMesh, normal: Vector) -> Vector:
    return unit(place_normal(mesh.placement, normal)) if magnitude(normal) else normal


@inline
def _normal(mesh: Part, normals: Pointer, corner: int) -> Vector:
    x, y, z = row(normals, corner)
    return _in_world(mesh, (np.float64(x), np.float64(y), np.float64(z)))


@inline
def shading_normals(mesh: Part, normals: Floats32, face: int) -> Triangle:
    """At a triangle's corners, in the world; zero where its own will do."""
    given, (second, third) = at(own_array(mesh, normals), 9 * face), _order(mesh)
    return _normal(mesh, given, 0), _normal(mesh, given, second), _normal(mesh, given, third)


@inline
def sphere_normal(sphere: Sphere, origin: Vector, direction: Vector, t: float) -> Vector:
    """Where a ray meets a sphere at about t. Even a ray that only nearly meets it gets one."""
    radius, offset = sphere[1], sub(sphere[0], origin)
    pace = dot(direction, direction)
    middle = dot(offset, direction) / pace
    aside = sub(scale(direction, middle), offset)
    half = math.sqrt(max(radius * radius - dot(aside, aside), 0.0) / pace)
    is_back = t > middle and t - (middle - half) > abs(t) * 2.0**-22  # In a tie, the front won.
    normal = unit(add(aside, scale(direction, half if is_back else -half)))
    return normal if dot(normal, normal) > 0.5 else unit(scale(direction, -1.0))


@generic
def sphere_axis(mesh: PlacedMesh) -> Vector:
    """Towards its north pole."""
    return unit(place_normal(mesh.placement, (0.0, 1.0, 0.0)))


@generic
def sphere_uv(mesh: PlacedMesh, normal: Vector) -> tuple[float, float]:
    """Longitude and latitude about the mesh's own y, as on `shapes.sphere`."""
    x, y, z = unit(own_direction(mesh.placement, normal))
    return 0.5 + math.atan2(x, z) / (2 * math.pi), 0.5 + math.atan2(y, math.hypot(x, z)) / math.pi
