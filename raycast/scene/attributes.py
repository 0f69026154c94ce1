"""Values at the corners of faces, and the checks of all that is stored for each face."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats, Floats32, Ids, frozen
from raycast.camera.vectors import unit_rows
from raycast.errors import InputError
from raycast.scene.material import linear_from_srgb
from raycast.validation import numeric, rows


class Attribute(NamedTuple):
    """Values at the triangles' corners: `values[index]` is (N, 3, C)."""

    values: Floats32  # (K, C)
    index: Ids  # type: ignore[assignment]  # (N, 3); -1 where a corner has none


Attribute.__module__ = "raycast.scene.scene"  # Stored pickles and journals know it by that name.


def or_empty(attribute: Attribute | None, width: int) -> Attribute:
    """For kernels, which take an attribute of no faces for none."""
    values, index = attribute or (np.zeros((0, width), np.float32), np.zeros((0, 3), np.int32))
    return Attribute(frozen(np.ascontiguousarray(values)), frozen(index))


def flat_where_missing(normals: Attribute | None, vertices: Floats, faces: Ids) -> Attribute:
    """Faces that have no normals get their own, so that they are not smoothed. glTF asks for it."""
    values, index = normals or (np.zeros((0, 3)), np.full(faces.shape, -1))
    bare = np.flatnonzero(index[:, 0] < 0)
    a, b, c = vertices[faces[bare].T]
    index = np.array(index, np.int32)
    index[bare] = len(values) + np.arange(len(bare))[:, None]
    return Attribute(np.concatenate([values, unit_rows(np.cross(b - a, c - a))]), index)


def linear_rgba(colors: Array) -> Floats32:
    """(K, 4) from (K, 3) or (K, 4) colours: linear floats, or sRGB uint8."""
    if colors.ndim != 2 or colors.shape[1] not in (3, 4):
        raise InputError(f"colors must have 3 or 4 columns, not the shape {colors.shape}")
    if colors.dtype.kind in "iu" and colors.dtype != np.uint8 and colors.max(initial=0) > 1:
        raise InputError("colors are integers above 1; make them uint8 if they are sRGB bytes")
    rgba = np.ones((len(colors), 4), np.float32)
    rgba[:, : colors.shape[1]] = colors / 255 if colors.dtype == np.uint8 else colors
    if colors.dtype == np.uint8:
        rgba[:, :3] = linear_from_srgb(np.arange(256) / 255)[colors[:, :3]]
    return rgba


def as_attribute(values: ArrayLike | None, name: str, count: int, index: Ids) -> Attribute | None:
    if values is None:
        return None
    table = numeric(values, name)
    if table.shape[:1] != (count,):
        raise InputError(f"{name} must have {count} rows, not the shape {table.shape}")
    return Attribute(table, index)


def checked_attribute(given: Attribute, name: str, item: str, width: int, count: int) -> Attribute:
    table = numeric(given.values, name)
    table = table if table.shape[1:] == (width,) else rows(table, name, item, width)
    index = checked_ids(given.index, name, (count, 3), item, -1, len(table))
    table = rows(table, name, item, width, used=lambda: index[index >= 0])
    return Attribute(frozen(table.astype(np.float32)), index)


def checked_ids(
    values: ArrayLike,
    name: str,
    shape: tuple[int, ...],
    item: str,
    low: int,
    stop: int,
    copy: bool | None = None,
) -> Ids:
    """Read-only int32 with a row for each face, all in range(low, stop). -1 is any length."""
    array = numeric(values, name)
    if not array.size:
        array = np.zeros((0, *shape[1:]), np.int32)
    if array.dtype.kind == "f":
        raise InputError(f"{name} must hold integers, not {array.dtype.name}")
    if array.ndim != len(shape) or array.shape[1:] != shape[1:] or shape[0] not in (-1, len(array)):
        wanted = str(shape).replace("-1", "N")
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}")
    if array.size and not low <= array.min() <= array.max() < stop:
        place = tuple(np.argwhere((array < low) | (array >= stop))[0])
        known = f"they run from 0 to {stop - 1}" if stop else "there are none"
        raise InputError(f"face {place[0]} uses {item} {array[place]}, but {known}")
    return frozen(np.array(array, np.int32, order="C", copy=copy))
