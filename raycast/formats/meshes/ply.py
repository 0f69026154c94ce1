"""Stanford PLY."""

import re
from pathlib import Path

import numpy as np

from raycast.arrays import Array, Floats32
from raycast.errors import FileError, InputError
from raycast.files import opened, side_file, warn
from raycast.formats.meshes.ply_body import Column, Columns, read_ascii, read_binary
from raycast.formats.meshes.ply_header import header_end, read_header
from raycast.formats.meshes.points import Radius, choose_radius, cloud_scene
from raycast.formats.meshes.polygons import Corners, Groups, file_colors, no_surface, polygon_scene
from raycast.formats.meshes.triangulate import Integers
from raycast.formats.text.decode import as_utf8
from raycast.scene.material import Material, Texture
from raycast.scene.scene import Scene

_MAGIC = re.compile(rb"(\xef\xbb\xbf)?\s*ply\s", re.IGNORECASE)
_UVS = ("s t", "u v", "texture_u texture_v", "texture_s texture_t")
_COLORS = (
    "red green blue alpha",
    "red green blue",
    "r g b a",
    "r g b",
    "diffuse_red diffuse_green diffuse_blue",
)


def read(path: Path, radius: Radius = None) -> Scene:
    elements, textures = _read_elements(path)
    vertex, face = elements.get("vertex", {}), elements.get("face", {})
    vertices = _table(vertex, "x y z", dtype=np.float64)
    if vertices is None:
        raise InputError("its vertices have no x, y and z") if vertex else no_surface()
    if not any(
        len(own.values) for part in (face, elements.get("tristrips", {})) for own in part.values()
    ):
        colors, radii = _color_table(vertex) if len(vertices) else None, _table(vertex, "radius")
        return cloud_scene(path, vertices, colors, radius, None if radii is None else radii[:, 0])
    choose_radius(path, radius, True, lambda: vertices[:0])
    corners, sizes = _indices(face, "face") if face else (np.zeros(0, int), np.zeros(0, int))
    if elements.get("tristrips"):  # Their triangles come after the faces.
        triangles = _strips(*_indices(elements["tristrips"], "tristrips"))
        corners, sizes = np.append(corners, triangles), np.append(sizes, [3] * len(triangles))
        sizes = sizes.astype(int)
    normals = _table(vertex, "nx ny nz", "normal_x normal_y normal_z")
    uvs = _uvs(vertex, face, sizes)
    materials = _materials(path, textures, face, len(sizes)) if uvs else None
    return polygon_scene(
        path,
        vertices,
        sizes,
        corners,
        lambda polygon: f"face {polygon}",
        objects=_objects(path, face, len(sizes)),
        materials=materials,
        normals=None if normals is None else Corners(normals),
        uvs=uvs,
        colors=None if materials else _colors(vertex, face, sizes),
    )


def _read_elements(path: Path) -> tuple[dict[str, Columns], list[str]]:
    with opened(path) as file:  # NumPy asks for huge pages, which fill several times as fast.
        data = np.fromfile(file, np.uint8).data
    if not _MAGIC.match(data) and b"ply" in bytes(data[:64]).replace(b"\0", b"").lower():
        data = memoryview(as_utf8(bytes(data)))
    if not _MAGIC.match(data):
        raise InputError("line 1: not a PLY file, which starts with the word `ply`")
    header = read_header(path, bytes(data[: (end := header_end(data))]))
    if header.is_text:
        text = as_utf8(bytes(data))
        return read_ascii(path, text, header_end(text), header.elements), header.textures
    return read_binary(path, data, end, header.elements), header.textures


def _has(columns: Columns, names: list[str]) -> bool:
    return all(name in columns and columns[name].sizes is None for name in names)


def _table(columns: Columns, *spellings: str, dtype: type | None = None) -> Array | None:
    """The first set of columns that is all there, side by side."""
    for names in map(str.split, spellings):
        if _has(columns, names):
            return np.stack([columns[name].values for name in names], axis=1, dtype=dtype)
    return None


def _indices(columns: Columns, element: str) -> tuple[Array, Integers]:
    lists = {name: own for name, own in columns.items() if own.sizes is not None}
    for name in "vertex_indices", "vertex_index", *(lists if len(lists) == 1 else ()):
        if name in lists:
            return lists[name].values, np.asarray(lists[name].sizes)
    raise InputError(f"the element {element!r} has no list `vertex_indices`")


def _strips(values: Array, sizes: Integers) -> Array:
    """(N, 3) vertex ids. -1 starts a new strip, and repeated ids only join strips."""
    ids = np.insert(values.astype(np.float64).reshape(-1), np.cumsum(sizes), -1)
    position = np.arange(len(ids))
    odd = (position - np.maximum.accumulate(np.where(ids == -1, position + 1, 0)))[:-2] % 2 == 1
    a, b, c = ids[:-2], ids[1:-1], ids[2:]
    real = (a != -1) & (b != -1) & (c != -1) & (a != b) & (b != c) & (a != c)
    return np.stack([a, np.where(odd, c, b), np.where(odd, b, c)], axis=1)[real]


def _objects(path: Path, face: Columns, count: int) -> Groups | None:
    """One for each value of `object_id` or `label`, in their order, and named by it."""
    if (labels := _table(face, "object_id", "label")) is None:
        return None
    values, ids = np.unique(labels[:, 0], return_inverse=True)
    names = [f"{value:.15g}" for value in values.tolist()] + [path.stem] * (count > len(ids))
    return Groups(names, np.pad(ids, (0, count - len(ids)), constant_values=len(values)))


def _uvs(vertex: Columns, face: Columns, sizes: Integers) -> Corners | None:
    values, counts = face.get("texcoord", Column(np.zeros(0)))
    if counts is not None and values.size:
        counts = np.pad(counts, (0, len(sizes) - len(counts)))
        present = counts > 0
        if (wrong := present & (counts != 2 * sizes)).any():
            raise InputError(f"face {np.argmax(wrong)}: `texcoord` needs 2 values for each corner")
        has = np.repeat(present, sizes)
        return Corners(values.reshape(-1, 2), np.where(has, np.cumsum(has) - 1, -1))
    table = _table(vertex, *_UVS)
    return None if table is None else Corners(table)


def _colors(vertex: Columns, face: Columns, sizes: Integers) -> Corners | None:
    """The vertices' colours, unless they are all alike and the faces have their own."""
    by_vertex, by_face = _color_table(vertex), _color_table(face)
    if by_face is not None and (by_vertex is None or (by_vertex == by_vertex[0]).all()):
        polygons = np.arange(len(sizes))
        return Corners(by_face, np.where(polygons < len(by_face), polygons, -1).repeat(sizes))
    return None if by_vertex is None else Corners(by_vertex)


def _color_table(columns: Columns) -> Floats32 | None:
    """Linear RGBA. An unsigned type of 8 or 16 bits runs to its greatest value.

    Wider and signed ones are mostly used for bytes, so for them and floats the values decide.
    """
    names = next((own.split() for own in _COLORS if _has(columns, own.split())), None)
    if names is None:
        return None
    channels = [columns[name].values for name in names]
    if all(own.dtype == np.uint8 for own in channels):
        return file_colors(np.stack(channels, axis=1))
    known = [own.dtype.kind == "u" and own.itemsize <= 2 for own in channels]
    if channels[0].dtype.char == "h" and np.max(channels, initial=0) > 255:
        known = [own.dtype.char == "h" for own in channels]
    pairs = zip(channels, known, strict=True)
    tops = [np.iinfo(own.dtype).max if is_known else np.nan for own, is_known in pairs]
    return file_colors(np.stack(channels, axis=1, dtype=np.float64), tops)


def _materials(path: Path, textures: list[str], face: Columns, count: int) -> Groups | None:
    """One for each texture, and a last one for faces that have none."""
    materials = []
    for name in textures:
        from raycast.formats.images import open_image

        try:
            texture = Texture(open_image(side_file(path, name)))
            materials.append(Material(name=name, color=(1, 1, 1), texture=texture))
        except FileError as error:
            warn(path, f"a texture is left out: {error}")
            materials.append(Material(name=name))
    if not any(material.texture for material in materials):
        return None
    if (numbers := _table(face, "texnumber", dtype=np.float64)) is None:
        return Groups(materials[:1])
    numbers = np.pad(numbers, ((0, count - len(numbers)), (0, 0)))
    known = (numbers >= 0) & (numbers < len(materials))
    return Groups(
        [*materials, Material()], np.where(known, numbers, len(materials))[:, 0].astype(int)
    )
