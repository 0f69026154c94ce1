"""Triangles by their ids, as kernels read them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline
from bvh.simd.lanes import Lanes
from bvh.simd.memory import prefetch
from bvh.simd.shuffles import convert
from bvh.simd.vectors import Triangle, gather_rows, row


class Triangles(NamedTuple):
    vertices: NDArray[np.float64]
    faces: NDArray[np.int32]


def soup(corners: NDArray[np.float64]) -> Triangles:
    """From (N, 3, 3) corners. The arrays are read-only, as a scene's are."""
    vertices = np.array(corners, np.float64, order="C").reshape(-1, 3)
    faces = np.arange(len(vertices), dtype=np.int32).reshape(-1, 3)
    vertices.flags.writeable = faces.flags.writeable = False
    return Triangles(vertices, faces)


@inline
def face_count(mesh: Triangles) -> int:
    return len(mesh.faces)


@inline
def prefetch_ids(mesh: Triangles, face: int) -> None:
    """Start to fetch which vertices a face has."""
    prefetch(mesh.faces, 3 * face)


@inline
def prefetch_corners(mesh: Triangles, face: int) -> None:
    """Start to fetch the vertices themselves, some time after `prefetch_ids`."""
    for corner in row(mesh.faces, face):
        prefetch(mesh.vertices, 3 * corner)


@inline
def triangle_of(mesh: Triangles, face: int) -> Triangle:
    a, b, c = row(mesh.faces, face)
    return row(mesh.vertices, a), row(mesh.vertices, b), row(mesh.vertices, c)


@inline
def fetch(mesh: Triangles, ids: Lanes) -> Triangle:
    a, b, c = gather_rows(mesh.faces, ids)
    return (
        gather_rows(mesh.vertices, convert(a, np.int64)),
        gather_rows(mesh.vertices, convert(b, np.int64)),
        gather_rows(mesh.vertices, convert(c, np.int64)),
    )
