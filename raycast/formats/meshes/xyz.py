"""XYZ, which is two formats: a scanner's list of points, and a chemist's list of atoms."""

import re
from pathlib import Path

import numpy as np

from raycast.errors import InputError
from raycast.files import read_bytes, warn
from raycast.formats.meshes.point_list import read_point_list
from raycast.formats.meshes.points import Radius, cloud_scene
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.records import Lines
from raycast.scene.attributes import linear_rgba
from raycast.scene.scene import Scene

# Atomic numbers, van der Waals radii in ångströms (Bondi, 1964), and chemists' usual colours.
_ELEMENTS = {
    "h": (1, 1.2, 0xF0F0F0),
    "c": (6, 1.7, 0x585858),
    "n": (7, 1.55, 0x3858E0),
    "o": (8, 1.52, 0xE02818),
    "f": (9, 1.47, 0x90D858),
    "si": (14, 2.1, 0xE0C098),
    "p": (15, 1.8, 0xF08818),
    "s": (16, 1.8, 0xF0D830),
    "cl": (17, 1.75, 0x30C838),
    "br": (35, 1.85, 0xA03028),
    "i": (53, 1.98, 0x882898),
}
_OTHER = 1.8, 0xE090B8
# A count of atoms, a line of anything, and then a symbol before three more words. An atomic number
# will do too, unless the line before is a point or names x, y and z: scanners also give a count.
_MOLECULE = re.compile(
    rb"\s*(\d{1,9})[ \t]*\n(?:[^\n]*\n\s*+(?=(?!nan|NaN)[A-Za-z]\w{0,5}(?:[ \t]+\S+){3})"
    rb"|(?!(?:[ \t]*+[-+.\d][-+.\deE]*+){3}|[^\n]*?\b[xX]\W+[yY]\W+[zZ]\b)"
    rb"[^\n]*\n\s*+(?=\d{1,3}(?:[ \t]+\S+){3}))"
)
_ATOM = re.compile(rb"\s*[A-Z][a-z]?(?:[ \t]+-?[\d.]+){3}")


def read(path: Path, radius: Radius = None) -> Scene:
    text = as_utf8(read_bytes(path))
    if head := _MOLECULE.match(text):
        return _molecule(path, Lines(text, head.end()), int(head[1]), radius)
    if _ATOM.match(text):
        raise InputError("line 1: a molecule must start with its count of atoms, and a comment")
    points, colors, radii = read_point_list(text)
    return cloud_scene(path, points, colors, radius or "auto", radii)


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
    for symbol, (number, *own) in _ELEMENTS.items():
        chosen = (symbols == symbol) | (symbols == str(number))
        radii[chosen], codes[chosen] = own
    colors = linear_rgba((codes.astype(int)[:, None] >> [16, 8, 0]).astype(np.uint8))
    return cloud_scene(path, lines.points(rows, 1), colors, radius or "auto", radii)
