"""STL. It has no shared vertices, so facet n owns vertices 3n, 3n + 1 and 3n + 2."""

import contextlib
import os
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from raycast.arrays import Array
from raycast.errors import InputError
from raycast.files import opened, warn, warn_of_rest
from raycast.formats.meshes.polygons import Corners, Groups, file_colors, polygon_scene
from raycast.formats.text.decode import as_utf8
from raycast.scene.scene import Scene

_HEADER = 84
_BATCH = 1 << 13  # facets read at once; few enough to stay in the processor's cache
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", 9), ("color", "<u2")])
_KEYWORDS = ("solid", "facet", "outer", "vertex", "endloop", "endfacet", "endsolid", "end", "color")
_WITHIN_A_LINE = re.compile(
    rb"(?<=\S)[ \t]+(?=facet\s+normal|outer\s+loop|vertex(?:\s+[-+.\d]\S*){3}"
    rb"|end(?:loop|facet|solid)\b|solid(?:\s+\S+)?\s+facet\s)"
)


def read(path: Path) -> Scene:
    """Binary headers often start with "solid" too, so the size and the bytes decide."""
    with opened(path) as file:
        header, size = file.read(_HEADER), os.fstat(file.fileno()).st_size
        count, text = int.from_bytes(header[80:], "little"), None
        if size != _HEADER + count * _FACET.itemsize:
            with contextlib.suppress(InputError):
                text = as_utf8(header + file.read(), path)
        if text is not None:
            return _read_ascii(path, text)
        file.seek(_HEADER)
        return _read_binary(path, file, header, _facet_count(path, count, size))


def _facet_count(path: Path, promised: int, size: int) -> int:
    if size < _HEADER:
        raise InputError(f"byte {size}: the file ends inside its header; it may be cut off")
    room, spare = divmod(size - _HEADER, _FACET.itemsize)
    if promised > room:
        raise InputError(
            f"byte {size}: the file ends after {room:,} of the {promised:,} facets "
            "that its header promises; it may be cut off"
        )
    if room and not promised and not spare:  # Writers that stream cannot go back to fill it in.
        warn(path, f"byte 80: the header counts no facets; read the {room:,} that follow")
        return room
    return promised


def _read_binary(path: Path, file: BinaryIO, header: bytes, count: int) -> Scene:
    corners, words = np.empty((count, 9)), np.empty(count, np.uint16)
    for start in range(0, count, _BATCH):
        facets = np.fromfile(file, _FACET, wanted := min(_BATCH, count - start))
        if len(facets) < wanted:
            raise InputError(f"facet {start + len(facets)}: the file was cut off while being read")
        corners[start : start + wanted] = facets["corners"]
        words[start : start + wanted] = facets["color"]
    warn_of_rest(path, file.tell(), file.read())
    return polygon_scene(
        path,
        corners.reshape(-1, 3),
        np.full(count, 3, np.int8),
        np.arange(3 * count, dtype=np.int32),
        lambda facet: f"facet {facet}",
        colors=_colors(header[:80], words),
    )


def _colors(header: bytes, words: Array) -> Corners | None:
    """5 bits a channel. Magics marks its header, has red lowest, and clears the top bit for a
    facet's own colour. VisCAM has blue lowest, and sets that bit."""
    _, magics, default = header.partition(b"COLOR=")
    own = (words >= 0x8000) != bool(magics)
    own &= (words & 0x7FFF).any()  # Most writers leave these words zero, which is not black.
    if not own.any() and not (magics and len(default) >= 3):
        return None
    channels = (words[:, None] >> np.array([0, 5, 10] if magics else [10, 5, 0], np.uint16)) & 31
    colors = ((channels * 255 + 15) // 31).astype(np.uint8)
    colors[~own] = list(default[:3].ljust(3, b"\xe7"))
    return Corners(file_colors(colors), np.arange(len(words), dtype=np.int32).repeat(3))


def _read_ascii(path: Path, text: bytes) -> Scene:
    from raycast.formats.text.records import Lines
    from raycast.formats.text.scan import BREAK

    lines = Lines(text)
    if np.count_nonzero(lines.begin_with("vertex")) < text.count(b"vertex"):
        lines = Lines(_WITHIN_A_LINE.sub(bytes([BREAK]), text))
    every = np.arange(len(lines))
    lines.require(lines.begin_with(*_KEYWORDS), every, "not an STL statement")
    solids, facets, corners = (
        every[lines.begin_with(word)] for word in ("solid", "facet", "vertex")
    )
    vertices = lines.points(corners, 1)
    lines.require(lines.lengths[corners] == 4, corners, "a vertex has 3 coordinates")
    owner = np.searchsorted(facets, corners) - 1
    lines.require(owner >= 0, corners, "a vertex outside any facet")
    if not lines.begin_with("endsolid", "end")[-1:].all():
        cut = "the file ends without `endsolid`; it may be cut off"
        lines.require(lines.begin_with("endfacet")[-1], every[-1], cut)
        warn(path, f"{lines.place(-1)}: {cut}")
    sizes = np.bincount(owner, minlength=len(facets))
    lines.require(sizes >= 3, facets, "a facet needs 3 lines that start with `vertex`")
    unbroken = np.diff(corners) == 1
    lines.require(unbroken | (np.diff(owner) > 0), corners[1:], "a vertex outside any facet")
    used, ids = np.unique(np.searchsorted(solids, facets), return_inverse=True)
    names = [(lines.rest(solids[n - 1]) if n else "") or path.stem for n in used]
    return polygon_scene(
        path,
        vertices,
        sizes,
        np.arange(len(vertices)),
        lambda facet: lines.place(facets[facet]),
        vertex_place=lambda vertex: lines.place(corners[vertex]),
        objects=Groups(names, ids),
    )
