"""Triangles and spheres by their ids, as kernels read them.

A scene is either one plain mesh, `Triangles`, or else `Placed`. `locate` turns an id of either into
a mesh and that mesh's own id, and the other steps take whichever it gave.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bvh.placement import (
    FIRST_ID,
    MESH,
    SPHERES,
    Instances,
    Placement,
    Sphere,
    corner_order,
    place_sphere,
    place_triangle,
    placement_of,
)
from bvh.simd.jit import as_int, generic, inline, overload
from bvh.simd.lanes import Lanes, select
from bvh.simd.memory import at, gather, load, prefetch, scratch
from bvh.simd.shelf import Shelf, item
from bvh.simd.shuffles import convert, lane
from bvh.simd.vectors import Triangle, Vector, gather_rows, row


class Triangles(NamedTuple):
    vertices: NDArray[np.float64]
    faces: NDArray[np.int32]


class Shapes(NamedTuple):
    """A mesh that instances share. It has triangles or spheres, and the others are empty."""

    vertices: NDArray[np.float64]
    faces: NDArray[np.int32]
    spheres: NDArray[np.float64]  # (S, 4)
    ids: NDArray[np.int32]  # those that they have in the scene; empty if they follow each other


class Runs(NamedTuple):
    """The scene's ids, cut into runs that each belong to one instance."""

    starts: NDArray[np.int32]
    owners: NDArray[np.int32]
    shifts: NDArray[np.int32]  # from the scene's ids to the mesh's own


class Placed(NamedTuple):
    runs: Runs
    instances: Instances
    meshes: Shelf[Shapes]
    triangles: int  # the spheres' ids come after theirs
    spheres: int


class PlacedMesh(NamedTuple):
    """One instance, within a kernel. It takes its mesh's own ids, and stands in for `Triangles`."""

    vertices: NDArray[np.float64]
    faces: NDArray[np.int32]
    spheres: NDArray[np.float64]
    ids: NDArray[np.int32]
    placement: Placement


Primitives: TypeAlias = Triangles | Placed
Part: TypeAlias = Triangles | PlacedMesh


def boxes_as_triangles(boxes: NDArray[np.float64]) -> Triangles:
    """For each of (N, 2, 3) boxes, a triangle that has this box. The arrays are read-only."""
    corners = np.ascontiguousarray(boxes).reshape(-1, 3)
    ends = 2 * np.arange(len(boxes), dtype=np.int32)[:, None] + np.array([0, 1, 1], np.int32)
    corners.flags.writeable = ends.flags.writeable = False
    return Triangles(corners, ends)


def sphere_boxes(spheres: NDArray[np.float64]) -> NDArray[np.float64]:
    """(S, 2, 3) from (S, 4), rounded outwards."""
    centres, radii = spheres[:, :3], spheres[:, 3:]
    low, high = np.nextafter(centres - radii, -np.inf), np.nextafter(centres + radii, np.inf)
    return np.stack([low, high], axis=1)


def soup(corners: NDArray[np.float64]) -> Triangles:
    """From (N, 3, 3) corners. The arrays are read-only, as a scene's are."""
    vertices = np.array(corners, np.float64, order="C").reshape(-1, 3)
    faces = np.arange(len(vertices), dtype=np.int32).reshape(-1, 3)
    vertices.flags.writeable = faces.flags.writeable = False
    return Triangles(vertices, faces)


@generic
def face_count(mesh: Triangles) -> int:
    return len(mesh.faces)


@generic
def prefetch_ids(mesh: Triangles, face: int) -> None:
    """Start to fetch which vertices a face has."""
    prefetch(mesh.faces, 3 * face)


@generic
def prefetch_corners(mesh: Triangles, face: int) -> None:
    """Start to fetch the vertices themselves, some time after `prefetch_ids`."""
    for corner in row(mesh.faces, face):
        prefetch(mesh.vertices, 3 * corner)


@generic
def triangle_of(mesh: Triangles, face: int) -> Triangle:
    a, b, c = row(mesh.faces, face)
    return row(mesh.vertices, a), row(mesh.vertices, b), row(mesh.vertices, c)


@generic
def fetch(mesh: Triangles, ids: Lanes) -> Triangle:
    a, b, c = gather_rows(mesh.faces, ids)
    return (
        gather_rows(mesh.vertices, convert(a, np.int64)),
        gather_rows(mesh.vertices, convert(b, np.int64)),
        gather_rows(mesh.vertices, convert(c, np.int64)),
    )


@generic
def locate(mesh: Triangles, face: int) -> tuple[Part, int]:
    return mesh, face


@generic
def scene_id(mesh: Triangles, face: int) -> int:
    """The opposite of `locate`."""
    return face


@inline
def run_of(starts: NDArray[np.int32], face: int) -> int:
    """The last that starts at or before an id: a binary search without branches."""
    run, size = 0, len(starts)
    while size > 1:
        half = size >> 1
        run, size = select(starts[run + half] <= face, run + half, run), size - half
    return run


@inline
def placed_mesh(scene: Placed, instance: int) -> PlacedMesh:
    placement = placement_of(scene.instances, instance)
    vertices, faces, spheres, ids = item(scene.meshes, placement.words[MESH])
    return PlacedMesh(vertices, faces, spheres, ids, placement)


@inline
def is_sphere(mesh: PlacedMesh) -> bool:
    return mesh.placement.words[SPHERES] != 0


@generic
def sphere_of(mesh: PlacedMesh, face: int) -> Sphere:
    own = at(mesh.spheres, 4 * face)
    return place_sphere(mesh.placement, (row(own, 0), own[3]))


@overload(locate)
def _locate(scene: Placed, face: int) -> tuple[PlacedMesh, int]:
    run = run_of(scene.runs.starts, face)
    return placed_mesh(scene, as_int(scene.runs.owners[run])), face + scene.runs.shifts[run]


@overload(scene_id)
def _scene_id(mesh: PlacedMesh, face: int) -> int:
    return mesh.ids[face] if len(mesh.ids) else face + mesh.placement.words[FIRST_ID]


@overload(face_count)
def _face_count(scene: Placed) -> int:
    return scene.triangles


@overload(prefetch_ids)
def _prefetch_ids(scene: Placed, face: int) -> None:
    """Finding the instance would cost more than this could save."""


@overload(prefetch_corners)
def _prefetch_corners(scene: Placed, face: int) -> None:
    """Likewise."""


@overload(prefetch_corners)
def _prefetch_placed_corners(mesh: PlacedMesh, face: int) -> None:
    if not is_sphere(mesh):
        for corner in row(mesh.faces, face):
            prefetch(mesh.vertices, 3 * corner)


@overload(triangle_of)
def _placed_triangle(mesh: PlacedMesh, face: int) -> Triangle:
    corners, (second, third) = at(mesh.faces, 3 * face), corner_order(mesh.placement)
    a, b, c = corners[0], corners[second], corners[third]
    own = row(mesh.vertices, a), row(mesh.vertices, b), row(mesh.vertices, c)
    return place_triangle(mesh.placement, own)


@overload(triangle_of)
def _any_triangle(scene: Placed, face: int) -> Triangle:
    mesh, own = _locate(scene, face)
    return triangle_of(mesh, own)


@inline
def _corner(mesh: PlacedMesh, ids: Lanes, corner: int) -> Vector:
    return gather_rows(mesh.vertices, convert(gather(at(mesh.faces, corner), 3 * ids), np.int64))


@overload(fetch)
def _fetch_placed(mesh: PlacedMesh, ids: Lanes) -> Triangle:
    second, third = corner_order(mesh.placement)
    own = _corner(mesh, ids, 0), _corner(mesh, ids, second), _corner(mesh, ids, third)
    return place_triangle(mesh.placement, own)


@overload(fetch)
def _fetch_any(scene: Placed, ids: Lanes) -> Triangle:
    """Four lanes, each from whichever instance."""
    rows = scratch(np.float64, 36)
    for k in range(4):
        triangle = triangle_of(scene, lane(ids, k))
        for corner in range(3):
            for axis in range(3):
                rows[4 * (3 * corner + axis) + k] = triangle[corner][axis]
    return (
        (load(rows, 0, 4), load(rows, 4, 4), load(rows, 8, 4)),
        (load(rows, 12, 4), load(rows, 16, 4), load(rows, 20, 4)),
        (load(rows, 24, 4), load(rows, 28, 4), load(rows, 32, 4)),
    )
