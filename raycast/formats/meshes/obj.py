"""Wavefront OBJ."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from raycast.arrays import Floats, Mask
from raycast.errors import InputError
from raycast.files import read_bytes, warn
from raycast.formats.meshes.mtl import read_materials
from raycast.formats.meshes.points import Radius, choose_radius, cloud_scene
from raycast.formats.meshes.polygons import Corners, Groups, file_colors, polygon_of, polygon_scene
from raycast.formats.meshes.triangulate import Integers
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.records import Lines
from raycast.scene.scene import Scene

_READ = ("v", "vt", "vn", "f", "o", "g", "usemtl", "mtllib")
_NO_SURFACE = "s l p vp mg lod bevel c_interp d_interp usemap maplib shadow_obj trace_obj"
# A backslash joins two lines, unless it ends a name: a folder's, or one in Shift-JIS or Big5. The
# next line tells which, since it is then a statement of its own, or else empty.
_CONTINUATION = re.compile(
    rb"\\[ \t]*\n(?![ \t]*(?:(?:%s)\s|[#\n]|\Z))|(?<=[\s\d])\\[ \t]*(?:\n(?=[ \t]*[#\n])|\n?\Z)"
    % "|".join([*_READ, *_NO_SURFACE.split()]).encode(),
    re.IGNORECASE,
)


def read(path: Path, radius: Radius = None) -> Scene:
    text = as_utf8(read_bytes(path), path)
    lines = Lines(_CONTINUATION.sub(b" \r", text) if b"\\" in text else text)
    _check_statements(path, lines)
    is_vertex, is_face = lines.begin_with("v"), lines.begin_with("f")
    vertex_rows, face_rows = np.flatnonzero(is_vertex), np.flatnonzero(is_face)
    vertices, colors = lines.points(vertex_rows, 1), _colors(lines, vertex_rows)
    if not len(face_rows):
        return cloud_scene(path, vertices, colors and colors.values, radius)
    choose_radius(path, radius, True, lambda: vertices[:0])
    sizes, (written, uv_ids, normal_ids) = _corners(lines, is_face)

    def place(polygon: int) -> str:
        return lines.place(face_rows[polygon])

    def resolved(ids: Floats, defines: Mask, item: str) -> tuple[Integers, str]:
        """Ids from 0, with -1 for those that name nothing; and what is wrong with the first."""
        count, given = np.count_nonzero(defines), ids
        if ids.min(initial=0) < 0:  # These count back from the face's own line.
            ids = np.where(ids < 0, ids + 1 + np.repeat(np.cumsum(defines)[is_face], sizes), ids)
        slots = ids.astype(np.int32)
        bad = (slots != ids) | (slots < 1) | (slots > count)
        slots[bad] = 0
        slots -= 1
        if item != "vertex":
            bad &= given != 0
        if not bad.any():
            return slots, ""
        at = np.argmax(bad)
        known = f"they run from 1 to {count}" if count else "there are none"
        known = "that counts back past the first" if given[at] < 0 else known
        return slots, f"{place(polygon_of(at, sizes))}: uses {item} {given[at]:.15g}, but {known}"

    def attribute(ids: Floats | None, keyword: str, width: int) -> Corners | None:
        if ids is None:
            return None
        slots, problem = resolved(ids, defines := lines.begin_with(keyword), keyword)
        if problem:
            warn(path, f"{problem}; such corners go without")
        return Corners(lines.table(np.flatnonzero(defines), 1, width), slots)

    corners, problem = resolved(written, is_vertex, "vertex")
    if problem:
        raise InputError(problem)
    names = _groups(face_rows, *_object_names(lines, path.stem), path.stem)
    changes = np.flatnonzero(lines.begin_with("usemtl"))
    used = _groups(face_rows, changes, [lines.rest(row) for row in changes], "")
    libraries = [lines.rest(row) for row in np.flatnonzero(lines.begin_with("mtllib"))]
    materials = read_materials(path, libraries, used.items, bool(colors))
    normals, uvs = attribute(normal_ids, "vn", 3), attribute(uv_ids, "vt", 2)
    return polygon_scene(
        path,
        vertices,
        sizes,
        corners,
        place,
        vertex_place=lambda vertex: lines.place(vertex_rows[vertex]),
        objects=names,
        materials=Groups(materials, used.ids),
        normals=normals,
        uvs=uvs,
        colors=colors,
    )


def _check_statements(path: Path, lines: Lines) -> None:
    """A mangled vertex would shift every later id, so nothing unknown is skipped in silence."""
    if len(rows := np.flatnonzero(~lines.begin_with(*_READ, *_NO_SURFACE.split()))):
        if len(rows) == len(lines):
            lines.require(False, rows, "not an OBJ statement")
        for row in rows[:1000]:
            mangled = re.match(r"\W*(v|vt|vn|f)[^a-z_]|[-+.]?\d", lines.line(row), re.IGNORECASE)
            lines.require(not mangled, row, "expected a keyword, a space and values")
        first = f"{lines.place(rows[0])}: {lines.line(rows[0])[:40]!r}"
        warn(path, f"{first} is not supported; left out {len(rows)} such line(s)")


def _colors(lines: Lines, rows: Integers) -> Corners | None:
    """x y z may be followed by a weight, which only curves use, or by r g b and perhaps a."""
    lengths = lines.lengths[rows]
    lines.table(rows[(lengths == 5) | (lengths == 6)], 4, 2)
    lines.require(lengths != 6, rows, "a vertex has 3, 4, 6 or 7 numbers")
    if not (colored := lengths > 6).any():
        return None
    colors = np.ones((len(rows), 4), np.float32)
    colors[colored] = file_colors(lines.table(rows[colored], 4, 4, blank=1))
    return Corners(colors)


def _corners(lines: Lines, is_face: Mask) -> tuple[Integers, list[Any]]:
    """Each face's size, and each corner's v, vt and vn as written: 0 if absent, None if all are."""
    chosen = np.repeat(is_face, lines.lengths)
    chosen[lines.first] = False
    values, slashes = lines.decide(lines.values[chosen]), lines.slashes[chosen]
    sizes = lines.lengths[is_face] - 1
    if not slashes.any():
        return sizes, [values, None, None]
    leads = slashes == 0
    begun = np.zeros(len(values) + 1, np.int32)  # how many corners begin before each word
    np.cumsum(leads, out=begun[1:])
    columns: list[Any] = [values[leads], None, None]
    for slot in 1, 2:
        if (present := slashes == slot).any():
            columns[slot] = np.zeros(begun[-1])
            columns[slot][begun[1:][present] - 1] = values[present]
    return np.diff(begun[np.cumsum(sizes)], prepend=0), columns


def _object_names(lines: Lines, default: str) -> tuple[Integers, list[str]]:
    """The rows where the name changes, and the names: `object`, `group` or `object/group`."""
    is_object = lines.begin_with("o")
    rows, names, owner = np.flatnonzero(is_object | lines.begin_with("g")), [], ""
    for row in rows:
        name = lines.rest(row)
        owner = name if is_object[row] else owner
        if owner and name not in (owner, "", "default"):
            name = f"{owner}/{name}"
        else:
            name = owner or name or default
        names.append(name)
    return rows, names


def _groups(face_rows: Integers, rows: Integers, names: list[str], default: str) -> Groups:
    """The name in force at each face. Names that no face has are dropped."""
    counts = np.diff(np.searchsorted(face_rows, rows), prepend=0, append=len(face_rows))
    known: dict[str, int] = {}
    pairs = zip([default, *names], counts.tolist(), strict=True)
    ids = [known.setdefault(name, len(known)) if count else 0 for name, count in pairs]
    return Groups(list(known), np.repeat(np.array(ids, np.int32), counts))
