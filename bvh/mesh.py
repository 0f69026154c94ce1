"""Indexed triangles, as a scene holds them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.jit import inline
from bvh.lanes import Lanes
from bvh.shapes import convert
from bvh.vectors import Triangle, gather_rows, row


class Mesh(NamedTuple):
    vertices: NDArray[np.float64]
    faces: NDArray[np.int32]


@inline
def triangle_of(mesh: Mesh, face: int) -> Triangle:
    a, b, c = row(mesh.faces, face)
    return row(mesh.vertices, a), row(mesh.vertices, b), row(mesh.vertices, c)


@inline
def fetch(mesh: Mesh, ids: Lanes) -> Triangle:
    a, b, c = gather_rows(mesh.faces, ids)
    return (
        gather_rows(mesh.vertices, convert(a, np.int64)),
        gather_rows(mesh.vertices, convert(b, np.int64)),
        gather_rows(mesh.vertices, convert(c, np.int64)),
    )
