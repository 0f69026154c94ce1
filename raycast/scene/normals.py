"""Shading normals: the mesh's own, or else smoothed over edges gentler than a crease angle."""

import math

import numpy as np

from bvh.simd.hashing import mix
from bvh.simd.jit import inline, kernel
from bvh.simd.memory import at, view
from bvh.simd.vectors import Vector, add, cross, dot, magnitude, put, row, scale, sub, unit
from bvh.triangles import Triangles, triangle_of
from raycast.arrays import Floats, Floats32, Ids, Indices, frozen
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Resource
from raycast.scene.tables import each_mesh

_BUSIEST = 128  # faces at one vertex; the work is their square, so more are left flat


def corner_normals(crease: float) -> Resource[Floats32]:
    """Each mesh is smoothed by itself, in its own space."""
    return Resource(each_mesh, (Resource(_corner_normals, (float(crease),)),))


def _corner_normals(mesh: Mesh, crease: float) -> Floats32:
    """(N, 3, 3), and zero where the face's own will do. Vertices at one place count as one."""
    given, count = mesh.normals, mesh.face_count
    normals = np.zeros((count, 3, 3), np.float32)
    if given is None or not count or given.index.min() < 0:
        vertices, faces = mesh.indexed()
        welded = np.empty(len(vertices), np.int32)
        table = np.full(2 << len(welded).bit_length(), -1, np.int32)
        _weld(vertices, mesh.part_starts, table, welded)
        heads, following = np.full(len(welded), -1, np.int32), np.empty(3 * count, np.int32)
        flat, angles = np.empty((count, 3), np.float32), np.empty(3 * count, np.float32)
        _link(Triangles(vertices, faces), welded[faces], heads, following, flat, angles)
        _smooth(heads, following, flat, angles, math.cos(math.radians(crease)), normals)
    if given is not None and len(given.values) and count:
        length = np.linalg.norm(given.values.astype(np.float64), axis=1, keepdims=True)
        values = (given.values / np.maximum(length, 1e-300)).astype(np.float32)
        np.copyto(normals, values[given.index], where=given.index[..., None] >= 0)
    return frozen(normals)


@kernel
def _weld(vertices: Floats, starts: Indices, table: Ids, welded: Ids) -> None:
    """The first vertex of its own part at each one's place, through a hash table.

    A slot that holds a vertex of an earlier part counts as free.
    """
    words, part = view(at(vertices, 0), np.int64), 0
    for vertex in range(len(welded)):
        while vertex >= starts[part + 1]:
            part += 1
        point, slot = row(vertices, vertex), 0
        if math.isnan(point[0]):  # No face uses it, and it would equal nothing in the table.
            continue
        for axis in range(3):
            slot = mix(slot, words[3 * vertex + axis] if point[axis] else 0) & len(table) - 1
        while table[slot] >= starts[part] and row(vertices, table[slot]) != point:
            slot = slot + 1 & len(table) - 1
        if table[slot] < starts[part]:
            table[slot] = vertex
        welded[vertex] = table[slot]


@kernel
def _link(
    mesh: Triangles, welded: Ids, heads: Ids, following: Ids, flat: Floats32, angles: Floats32
) -> None:
    """List the corners at each vertex, with their angles and their faces' normals."""
    for face in range(len(flat)):
        a, b, c = triangle_of(mesh, face)
        edges = unit(sub(b, a)), unit(sub(c, b)), unit(sub(a, c))
        flat[face, 0], flat[face, 1], flat[face, 2] = unit(cross(edges[0], edges[1]))
        for k in range(3):
            corner, vertex = 3 * face + k, welded[face, k]
            following[corner], heads[vertex] = heads[vertex], corner
            cosine = -dot(edges[k], edges[(k + 2) % 3])
            angles[corner] = math.acos(min(max(cosine, -1.0), 1.0))


@inline
def _normal(flat: Floats32, corner: int) -> Vector:
    x, y, z = row(flat, corner // 3)
    return np.float64(x), np.float64(y), np.float64(z)


@kernel
def _smooth(
    heads: Ids, following: Ids, flat: Floats32, angles: Floats32, cosine: float, normals: Floats32
) -> None:
    """Weigh by angle, so that the triangulation does not show."""
    for head in heads:
        corner, busy = head, 0
        while corner >= 0:
            corner, busy = following[corner], busy + 1
        corner = head if busy <= _BUSIEST else -1
        while corner >= 0:
            own, total, other = _normal(flat, corner), (0.0, 0.0, 0.0), head
            while other >= 0:
                alike = dot(own, _normal(flat, other))
                if alike >= cosine:
                    total = add(total, scale(_normal(flat, other), np.float64(angles[other])))
                other = following[other]
            if magnitude(sub(unit(total), own)) > 1e-6:
                put(normals, corner, unit(total))
            corner = following[corner]
