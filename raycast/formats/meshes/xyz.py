"""XYZ, which is two formats: a scanner's list of points, and a chemist's list of atoms."""

import re
from pathlib import Path

import numpy as np

from raycast.arrays import Floats32, Integers
from raycast.errors import InputError
from raycast.formats.files import read_bytes, warn
from raycast.formats.meshes.points import Radius, cloud_scene
from raycast.formats.meshes.polygons import file_colors, no_surface
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.records import Lines
from raycast.scene.attributes import linear_rgba
from raycast.scene.scene import Scene

# Van der Waals radii in ångströms (Bondi, 1964), and the colours that chemists are used to.
_ELEMENTS = {
    "h": (1.2, 0xF0F0F0),
    "c": (1.7, 0x585858),
    "n": (1.55, 0x3858E0),
    "o": (1.52, 0xE02818),
    "f": (1.47, 0x90D858),
    "si": (2.1, 0xE0C098),
    "p": (1.8, 0xF08818),
    "s": (1.8, 0xF0D830),
    "cl": (1.75, 0x30C838),
    "br": (1.85, 0xA03028),
    "i": (1.98, 0x882898),
}
_OTHER = 1.8, 0xE090B8
_NUMBERS = {
    "h": 1,
    "c": 6,
    "n": 7,
    "o": 8,
    "f": 9,
    "si": 14,
    "p": 15,
    "s": 16,
    "cl": 17,
    "br": 35,
    "i": 53,
}
# A count of atoms, a line of anything, and then a symbol before three more words. An atomic number
# will do too, unless the line before could be a point: scanners also start with a count.
_MOLECULE = re.compile(
    rb"\s*(\d{1,9})[ \t]*\n(?:[^\n]*\n\s*+(?=(?!nan|NaN)[A-Za-z]\w{0,5}(?:[ \t]+\S+){3})"
    rb"|(?![ \t]*[-+.\d]+[ \t]+[-+.\d])[^\n]*\n\s*+(?=\d{1,3}(?:[ \t]+\S+){3}))"
)
_NUMBER = re.compile(r"[-+−]?(\.?\d|nan|inf)", re.IGNORECASE)


def read(path: Path, radius: Radius = None) -> Scene:
    text = as_utf8(read_bytes(path))
    if head := _MOLECULE.match(text):
        return _molecule(path, Lines(text, head.end()), int(head[1]), radius)
    return _cloud(path, Lines(_spaced(text)), radius or "auto")


def _spaced(text: bytes) -> bytes:
    """Commas part the numbers, unless semicolons or spaces do. Then they are decimal commas."""
    if b";" in text[-200:]:
        return text.translate(bytes.maketrans(b';,"', b" . "))
    decimal = re.search(rb"\d,\d+[ \t]+-?\d", text[-200:])
    return text.translate(bytes.maketrans(b',"', b". " if decimal else b"  "))


def _cloud(path: Path, lines: Lines, radius: Radius) -> Scene:
    """Lines of names, and one that counts the points, may come first."""
    start = 0
    while start < min(len(lines), 32) and not _NUMBER.match(lines.line(start)):
        start += 1
    counted = start < len(lines) and lines.lengths[start] == 1
    if not len(rows := np.arange(start + counted, len(lines))):
        raise no_surface()
    points, width = lines.points(rows, 0), lines.lengths[rows[0]]
    lines.require(
        lines.lengths[rows] == width,
        rows,
        f"the first point has {width} numbers, and this one has not",
    )
    return cloud_scene(path, points, _colors(lines, rows, width), radius)


def _colors(lines: Lines, rows: Integers, width: int) -> Floats32 | None:
    """Three more columns, perhaps after an intensity or a normal, that look like colours."""
    for start in {6: [3], 7: [4, 3], 9: [3, 6], 10: [4, 3, 7]}.get(width, []):
        values = lines.table(rows, start, 3)
        are_bytes = values.max() > 1 and values.max() < 256 and not (values % 1).any()
        are_normals = np.allclose(np.square(values).sum(axis=1), 1, atol=1e-2)
        if values.min() >= 0 and (are_bytes or (values.max() <= 1 and not are_normals)):
            return file_colors(values)
    return None


def _molecule(path: Path, lines: Lines, count: int, radius: Radius) -> Scene:
    if count > len(lines) or not count:
        raise InputError(f"line 1: promises {count:,} atoms, but {len(lines):,} lines follow")
    if count < len(lines):
        warn(
            path,
            f"{lines.place(count)}: only the first frame's {count:,} atoms are read",
        )
    rows, (radii, codes) = np.arange(count), np.full((count, 2), _OTHER).T
    symbols = np.array(
        [re.sub(r"(?<=[a-z])[\d_].*", "", lines.line(row).split()[0].lower()) for row in rows]
    )
    for symbol, own in _ELEMENTS.items():
        chosen = (symbols == symbol) | (symbols == str(_NUMBERS[symbol]))
        radii[chosen], codes[chosen] = own
    colors = linear_rgba((codes.astype(int)[:, None] >> [16, 8, 0]).astype(np.uint8))
    return cloud_scene(
        path, lines.points(rows, 1), colors, radii if radius in (None, "auto") else radius
    )
