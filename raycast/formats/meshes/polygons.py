"""From what a file of polygons holds to a scene."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats, Floats32, Kind
from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.meshes.triangulate import Integers, Place, triangulate
from raycast.scene.attributes import Attribute, linear_rgba
from raycast.scene.material import Material, linear_from_srgb
from raycast.scene.scene import Scene
from raycast.validation import LARGEST, is_finite, rows


class Corners(NamedTuple):
    """Values at the polygons' corners."""

    values: Array
    slots: Integers | None = None  # a row of values for each corner, or -1; by default its vertex


class Groups(NamedTuple, Generic[Kind]):
    """Objects' names, or materials, and the one that each polygon has."""

    items: Sequence[Kind]
    ids: Integers | None = None  # by default all have the first


def polygon_scene(
    path: Path,
    vertices: Floats,
    sizes: Integers,
    corners: Array,
    place: Place,
    *,
    vertex_place: Place | None = None,
    objects: Groups | None = None,
    materials: Groups | None = None,
    normals: Corners | None = None,
    uvs: Corners | None = None,
    colors: Corners | None = None,
) -> Scene:
    """`corners` holds each polygon's vertex ids in turn, and `sizes` how many each has."""
    corners = _vertex_ids(corners, sizes, len(vertices), place)
    if vertex_place:
        check_used_vertices(vertices, corners, vertex_place)
    picks: Any = None
    if (sizes == 3).all():
        source = np.arange(len(sizes), dtype=np.int32)
    else:
        vertices = rows(vertices, "vertices", "vertex", used=lambda: corners)
        picks, source = triangulate(vertices, sizes.astype(np.int64), corners, place)
        if len(source) and len(short := np.flatnonzero(sizes < 3)):
            warn(path, f"{place(short[0])}: left out {len(short)} face(s) with under 3 corners")
    if not len(source):
        raise no_surface(len(vertices))

    def by_triangle(slots: Integers) -> Integers:
        return slots.reshape(-1, 3) if picks is None else slots[picks]

    def attribute(found: Corners | None) -> Attribute | None:
        if found is None or not len(found.values):
            return None
        index = faces if found.slots is None else by_triangle(found.slots)
        return Attribute(finite(found.values), index)

    def per_triangle(groups: Groups) -> Integers:
        if groups.ids is None:
            return np.zeros(len(source), np.int32)
        return groups.ids if picks is None else groups.ids[source]

    faces = by_triangle(corners)
    objects = objects or Groups([path.stem])
    materials = materials or Groups([plain_material(colors is not None)])
    return Scene(
        vertices=vertices,
        faces=faces,
        source_face=source,
        face_object=per_triangle(objects),
        object_names=tuple(objects.items),
        face_material=per_triangle(materials),
        materials=tuple(materials.items),
        normals=attribute(normals),
        uvs=attribute(uvs),
        colors=attribute(colors),
    )


def no_surface(vertices: int = 0) -> InputError:
    points = f"{vertices:,} {'vertex' if vertices == 1 else 'vertices'} but " if vertices else ""
    return InputError(f"holds no surface: it has {points}no faces")


def plain_material(colored: bool, name: str = "") -> Material:
    """What a surface gets when its file gives no material. White leaves its colours alone."""
    return Material(name=name, color=(1, 1, 1)) if colored else Material(name=name)


def finite(values: Array) -> Array:
    """Exporters write NaN for a normal or UV that they could not work out. It becomes zero."""
    return np.where(np.abs(values) <= LARGEST, values, 0)


def file_colors(values: Array, tops: ArrayLike = np.nan) -> Floats32:
    """Linear RGBA from 3 or 4 columns of sRGB.

    `tops` says what each column runs to. Where it is NaN, that is 1, 255 or 65,535, as they fit.
    """
    if values.dtype == np.uint8:
        rgba = linear_rgba(values)
    else:
        values = finite(values).astype(np.float64)
        top = values[:, :3].max(initial=0)
        likely = np.full(values.shape[1], 65535 if top > 255 else 255 if top >= 2 else 1)
        likely[3:] = likely[0] if values[:, 3:].max(initial=0) > 1 else 1
        rgba = linear_rgba(values / np.where(np.isnan(tops), likely, tops)).clip(0, 1)
        rgba[:, :3] = linear_from_srgb(rgba[:, :3])
    if not rgba[:, 3].any():  # An alpha that nobody filled in would hide everything.
        rgba[:, 3] = 1
    return rgba


def polygon_of(corner: int | np.integer, sizes: Integers) -> int:
    return int(np.searchsorted(np.cumsum(sizes), corner, "right"))


def check_used_vertices(vertices: Floats, corners: Integers, place: Place) -> None:
    """Scanners write NaN where they saw nothing, and leave those vertices out of their faces."""
    if not is_finite(vertices):
        good = np.abs(vertices).max(axis=1) <= LARGEST
        if len(bad := corners[~good[corners]]):
            cause = f"vertex {bad.min()} must be finite, and at most {LARGEST:g} in size"
            raise InputError(f"{place(bad.min())}: {cause}")


def _vertex_ids(corners: Array, sizes: Integers, count: int, place: Place) -> Integers:
    ids = np.ascontiguousarray(corners, np.int32)
    exact = corners.dtype.kind != "f" and corners.itemsize <= 4
    in_range = not ids.size or ids.view(np.uint32).max() < count  # Negative ids are huge, unsigned.
    if not (in_range and (exact or (ids == corners).all())):
        bad = np.argmax((ids != corners) | (ids < 0) | (ids >= count))
        known = f"they run from 0 to {count - 1}" if count else "there are none"
        where = place(polygon_of(bad, sizes))
        raise InputError(f"{where}: uses vertex {corners.flat[bad]:.15g}, but {known}")
    return ids.reshape(-1)
