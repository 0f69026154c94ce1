"""Built-in shapes, as triangles. They are centred on the origin, and their axis is y.

Closed shapes are watertight: faces share their vertices, and their fronts are outside. All shapes
have texture coordinates, and curved ones have normals.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats
from raycast.camera.vectors import length, positive, sin_cos
from raycast.errors import InputError
from raycast.scene.attributes import Attribute
from raycast.scene.ears import MAX_CORNERS, clip_ears, completed, vector_area
from raycast.scene.scene import Scene
from raycast.validation import numeric, rows, shaped, whole

__all__ = ["box", "cone", "cylinder", "plane", "polygon", "sphere", "torus"]

MAX_SEGMENTS = 1024
_HALVES = [[0, 1, 2], [0, 2, 3]]
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)
_CAP = np.nan  # in place of a profile's v: the texture is laid on flat


def box(size: ArrayLike = 1) -> Scene:
    """Return a box with the edges (x, y, z), or a cube. Each side shows the whole texture."""
    corners = [(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)]
    sides = [(5, 4, 6, 7), (0, 1, 3, 2), (3, 7, 6, 2), (0, 4, 5, 1), (1, 5, 7, 3), (4, 0, 2, 6)]
    return _quads("box", np.array(corners) * _sizes(size, 3), sides)


def plane(size: ArrayLike = 1) -> Scene:
    """Return a rectangle with the edges (x, z), or a square. It faces +y."""
    x, z = _sizes(size, 2) / 2
    return _quads("plane", [(-x, 0, z), (x, 0, z), (x, 0, -z), (-x, 0, -z)], [(0, 1, 2, 3)])


def sphere(radius: float = 0.5, *, segments: int = 48) -> Scene:
    """Return a globe of triangles, with `segments` meridians."""
    radius, count = positive(radius, "radius"), (_count(segments) + 1) // 2
    sin, cos = _arc(-90, 90, count)
    profile = np.column_stack([radius * cos, radius * sin, cos, sin, np.linspace(0, 1, count + 1)])
    return _revolved("sphere", profile, segments)


def cylinder(radius: float = 0.5, height: float = 1, *, segments: int = 48) -> Scene:
    """Return a closed cylinder."""
    r, y = positive(radius, "radius"), positive(height, "height") / 2
    side, top = [(r, -y, 1, 0, 0), (r, y, 1, 0, 1)], [(r, y, 0, 1, _CAP), (0, y, 0, 1, _CAP)]
    return _revolved("cylinder", _base(r, -y) + side + top, segments)


def cone(radius: float = 0.5, height: float = 1, *, segments: int = 48) -> Scene:
    """Return a closed cone, whose tip is at +y."""
    r, y = positive(radius, "radius"), positive(height, "height") / 2
    normal = np.array([2 * y, r]) / np.hypot(2 * y, r)
    return _revolved("cone", [*_base(r, -y), (r, -y, *normal, 0), (0, y, *normal, 1)], segments)


def torus(radius: float = 0.5, tube: float = 0.125, *, segments: int = 48) -> Scene:
    """Return a ring. `radius` reaches the middle of its tube, and `tube` is the tube's radius."""
    if positive(tube, "tube") >= positive(radius, "radius"):
        raise InputError(f"tube ({tube:g}) must be less than radius ({radius:g})")
    count = max(_count(segments) // 2, 3)
    (sin, cos), v = _arc(-180, 180, count), np.linspace(0, 1, count + 1)
    profile = np.column_stack([radius + tube * cos, tube * sin, cos, sin, v])
    return _revolved("torus", profile, segments)


def polygon(points: ArrayLike, *, holes: Iterable[ArrayLike] = ()) -> Scene:
    """Return a flat polygon, which may be concave and have holes.

    The points are (N, 3), or (N, 2) in the plane z = 0. Its front is the side from which they run
    counter-clockwise.
    """
    if not isinstance(holes, Iterable):
        raise InputError("holes must be a list of outlines")
    rings = [_ring(points, "points"), *(_ring(hole, "a hole") for hole in holes)]
    vertices, ends = np.concatenate(rings), np.cumsum([len(ring) for ring in rings])
    if len(vertices) > MAX_CORNERS:
        raise InputError(f"a polygon may have {MAX_CORNERS:,} corners, not {len(vertices):,}")
    local = vertices - vertices[0]
    normal = vector_area(local[: ends[0]])
    if not normal.any():
        raise InputError("the polygon has no area: its points lie on a line, or its edges cross")
    along = int(np.abs(normal).argmax())
    flat = local[:, [(2, 1), (0, 2), (0, 1)][along]]
    faces = clip_ears(flat, ends.tolist())
    areas = vector_area(local[faces])[:, along] * np.sign(normal[along])
    outer, *inner = (abs(vector_area(ring)[along]) for ring in np.split(local, ends[:-1]))
    if abs(np.abs(areas).sum() - outer + sum(inner)) > 1e-6 * outer:
        raise InputError("the polygon's edges cross, or a hole is not inside it")
    faces = np.where(areas[:, None] < 0, faces[:, ::-1], faces)
    if not inner:  # If it is not flat, a corner that seemed to lie on a side may hold a flap.
        flaps = completed(faces, vertices)[len(faces) :]
        faces = np.concatenate([faces, flaps[length(vector_area(local[flaps])) > 1e-9 * outer]])
    uvs = (flat - flat.min(axis=0)) / np.ptp(flat, axis=0)
    scene = Scene.from_arrays(vertices, faces, uvs=uvs, name="polygon")
    return replace(scene, source_face=np.zeros(len(faces), np.int32))


def _quads(name: str, vertices: ArrayLike, quads: ArrayLike) -> Scene:
    faces = np.array(quads)[:, _HALVES].reshape(-1, 3)
    return replace(
        Scene.from_arrays(vertices, faces, name=name),
        source_face=np.arange(len(faces), dtype=np.int32) // 2,
        uvs=Attribute(_SQUARE, np.tile(_HALVES, (len(faces) // 2, 1))),
    )


def _revolved(name: str, rows: ArrayLike, segments: int) -> Scene:
    """Turn rows (radius, y, normal's radius, normal's y, v) about y, starting at the back.

    Normals and UVs are split at the seam and at repeated rows; vertices are not.
    """
    profile, columns = np.array(rows), np.arange(_count(segments) + 1)
    (r, y, out, rise, v), (sin, cos) = profile.T[..., None], _arc(-180, 180, segments)

    def table(*parts: ArrayLike) -> Array:
        return np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, len(parts))

    cap, spread = np.isnan(v), r / r.max() / 2
    uvs = table(
        np.where(cap, 0.5 + spread * sin, columns / segments),
        np.where(cap, 0.5 - spread * cos * rise, v),
    )
    slots = np.arange(len(uvs)).reshape(len(profile), -1)
    quads = table(slots[:-1, :-1], slots[:-1, 1:], slots[1:, 1:], slots[1:, :-1])
    corners = quads[:, _HALVES].reshape(-1, 3)
    ring = np.unique(profile[:, :2], axis=0, return_inverse=True)[1].reshape(-1, 1)
    places = ring * segments + np.where(r > 0, columns % segments, 0)
    _, first, vertex = np.unique(places.ravel(), return_index=True, return_inverse=True)
    faces = vertex[corners]
    kept = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    return replace(
        Scene.from_arrays(table(r * sin, y, r * cos)[first] + 0.0, faces[kept], name=name),
        normals=Attribute(table(out * sin, rise, out * cos), corners[kept]),
        uvs=Attribute(uvs, corners[kept]),
    )


def _base(radius: float, y: float) -> list[tuple[float, ...]]:
    return [(0, y, 0, -1, _CAP), (radius, y, 0, -1, _CAP)]


def _arc(start: float, stop: float, count: int) -> Floats:
    """The sines and the cosines of count + 1 angles."""
    return np.array([sin_cos(start + (stop - start) * k / count) for k in range(count + 1)]).T


def _count(segments: int) -> int:
    return whole(segments, "segments", 3, MAX_SEGMENTS)


def _sizes(size: ArrayLike, count: int) -> Floats:
    array = numeric(size, "size")
    sizes = shaped(array if array.ndim else array.repeat(count), "size", count)
    return np.array([positive(value, "size") for value in sizes])


def _ring(points: ArrayLike, name: str) -> Floats:
    ring = rows(points, name, "point", 2 if numeric(points, name).shape[-1:] == (2,) else 3)
    if len(ring) < 3:
        raise InputError(f"{name} must have at least 3 corners, not {len(ring)}")
    return np.pad(ring, ((0, 0), (0, 3 - ring.shape[1])))
