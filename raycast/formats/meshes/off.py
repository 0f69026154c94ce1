"""Geomview's OFF, with its prefixes: ST for UVs, C for colours, N for normals, 4 for weights."""

import re
from pathlib import Path

import numpy as np

from raycast.arrays import runs
from raycast.errors import InputError
from raycast.files import read_bytes
from raycast.formats.meshes.polygons import Corners, file_colors, no_surface, polygon_scene
from raycast.formats.meshes.triangulate import Integers
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.records import Lines
from raycast.scene.scene import Scene

_KEYWORD = re.compile(r"((?:ST)?[CN]{0,2}4?)OFF|", re.IGNORECASE)
_COUNTS = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})(\s+[0-9]+)?")


def read(path: Path) -> Scene:
    data = read_bytes(path)
    if re.match(rb"\s*\w*OFF\s+BINARY", data):
        raise InputError("line 1: binary OFF is not supported; save it as text")
    lines = Lines(as_utf8(data))
    prefix, vertex_rows, face_rows = _read_header(lines)
    vertices, column = lines.points(vertex_rows, 0), 3
    if "4" in prefix:
        vertices, column = vertices / lines.table(vertex_rows, 3, 1, blank=1), 4
    normals = uvs = colors = None
    if "N" in prefix:
        normals, column = Corners(lines.table(vertex_rows, column, 3)), column + 3
    left = lines.lengths[vertex_rows] - column - 2 * ("ST" in prefix)
    lines.require(left >= 0, vertex_rows, f"too few numbers for a vertex of {prefix}OFF")
    unexplained = (left != 0) & ~np.isin(left, (1, 3, 4) if "C" in prefix else (3, 4))
    lines.require(~unexplained, vertex_rows, f"too many numbers for a vertex of {prefix}OFF")
    if "ST" in prefix:
        uvs = Corners(lines.table(vertex_rows, column + left, 2))
    if "C" in prefix:
        colors = _colors(lines, vertex_rows, np.full_like(left, column), left)

    written = lines.table(face_rows, 0, 1)[:, 0]
    left = lines.lengths[face_rows] - 1 - written
    fits = (written >= 0) & np.isin(left, (0, 1, 3, 4))
    lines.require(fits, face_rows, "a face is a count, that many vertices and perhaps a colour")
    sizes = written.astype(np.int64)
    if painted := _colors(lines, face_rows, sizes + 1, left):
        colors = Corners(painted.values, np.arange(len(sizes)).repeat(sizes))
    return polygon_scene(
        path,
        vertices,
        sizes,
        lines.decide(lines.values[runs(lines.first[face_rows] + 1, sizes)]),
        lambda face: lines.place(face_rows[face]),
        vertex_place=lambda vertex: lines.place(vertex_rows[vertex]),
        normals=normals,
        uvs=uvs,
        colors=colors,
    )


def _read_header(lines: Lines) -> tuple[str, Integers, Integers]:
    """The prefix, and the rows of vertices and faces. The counts may touch the keyword."""
    if not len(lines):
        raise no_surface()
    first = lines.line(0).partition("#")[0]
    keyword = next(_KEYWORD.finditer(first))
    text, row = first[keyword.end() :].strip(), 0
    if not text and len(lines) > 1:
        text, row = lines.line(1).partition("#")[0].strip(), 1
    counts = _COUNTS.fullmatch(text)
    lines.require(bool(counts), row, "expected `OFF` and the numbers of vertices, faces and edges")
    assert counts
    start, vertices, faces = row + 1, int(counts[1]), int(counts[2])
    end, edges = start + vertices + faces, lines.lengths[start + vertices + faces :]
    if end > len(lines) or (edges != 2).any():  # A list of edges may follow.
        raise InputError(
            f"{lines.place(row)}: the header promises {vertices:,} vertices and {faces:,} faces, "
            f"but {len(lines) - start:,} lines follow"
        )
    rows = np.arange(start, end)
    return (keyword[1] or "").upper(), rows[:vertices], rows[vertices:]


def _colors(lines: Lines, rows: Integers, starts: Integers, counts: Integers) -> Corners | None:
    """One number would index a colour map that is not in the file; 3 or 4 are a colour."""
    if not (counts >= 3).any():
        return None
    colors = np.ones((len(rows), 4), np.float32)
    for count in 3, 4:
        chosen = counts == count
        colors[chosen] = file_colors(lines.table(rows[chosen], starts[chosen], count))
    return Corners(colors)
