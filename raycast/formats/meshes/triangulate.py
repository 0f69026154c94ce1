"""Polygons and strips into triangles that keep their winding."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from raycast.arrays import Floats, Integers, Mask, runs
from raycast.errors import InputError
from raycast.scene.ears import MAX_CORNERS, clip_ears, completed, flattened

Place: TypeAlias = Callable[[int], str]  # says where in its file a polygon is

_BATCH = 1 << 14  # polygons examined at once, which bounds temporary memory


def strip(count: int) -> Integers:
    """(count - 2, 3) positions along a triangle strip."""
    first = np.arange(max(count - 2, 0))
    return np.stack([first, first + 1 + first % 2, first + 2 - first % 2], axis=1)


def triangulate(
    vertices: Floats, sizes: Integers, corners: Integers, place: Place
) -> tuple[Integers, Integers]:
    """(N, 3) positions in `corners`, and the polygon (N,) that each triangle is part of.

    `corners` holds each polygon's vertex ids in turn. A polygon becomes a fan about its first
    corner, unless that would fold over. Either way, n corners give n - 2 triangles.
    """
    starts, counts = np.cumsum(sizes) - sizes, np.maximum(sizes - 2, 0)
    source = np.repeat(np.arange(len(sizes), dtype=np.int32), counts)
    second, first = runs(starts + 1, counts), np.cumsum(counts) - counts
    triangles = np.stack([starts[source], second, second + 1], axis=1)
    large = np.flatnonzero(sizes > 3)
    for batch in np.split(large, range(_BATCH, len(large), _BATCH)):
        fans = corners[triangles[runs(first[batch], counts[batch])]]
        normals, folded = _examine(vertices, fans, counts[batch])
        quads = batch[folded & (sizes[batch] == 4)]
        triangles[first[quads], 2] += 1  # the other diagonal
        triangles[first[quads] + 1, 0] += 1
        folded &= sizes[batch] > 4
        for polygon, normal in zip(batch[folded].tolist(), normals[folded], strict=True):
            start, size, at = starts[polygon], sizes[polygon], first[polygon]
            if size > MAX_CORNERS:
                raise InputError(
                    f"{place(polygon)}: a concave polygon has {size:,} corners; "
                    f"the limit is {MAX_CORNERS:,}"
                )
            points = vertices[corners[start : start + size]]
            ears = clip_ears(flattened(points, normal), [size])
            triangles[at : at + size - 2] = start + completed(ears, points)
    return triangles, source


def _examine(vertices: Floats, fans: Integers, counts: Integers) -> tuple[Floats, Mask]:
    """Each polygon's normal, and whether any triangle of its fan faces the other way."""
    a, b, c = vertices.take(fans.T, axis=0)
    areas, first = np.cross(b - a, c - a), np.cumsum(counts) - counts
    normals = np.add.reduceat(areas, first)
    backward = np.einsum("ij,ij->i", areas, np.repeat(normals, counts, axis=0)) < 0
    return normals, np.logical_or.reduceat(backward, first)
