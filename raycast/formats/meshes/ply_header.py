"""The header of a PLY file."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.text.decode import as_utf8

MAX_HEADER_LINES = 10_000
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_FORMS = {
    "format": f"one of {', '.join(_ORDERS)}",
    "element": "`element NAME COUNT`, after the `format` line",
    "property": "`property TYPE NAME` or `property list TYPE TYPE NAME`, after an `element` line",
}
_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "i8": "int64",
        "u8": "uint64",
        "f2": "half float16",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}


class Property(NamedTuple):
    name: str
    type: np.dtype
    length_type: np.dtype | None = None  # for a list


class Element(NamedTuple):
    name: str
    size: int
    properties: list[Property]


class Header(NamedTuple):
    is_text: bool
    elements: list[Element]
    textures: list[str]  # from MeshLab's `comment TextureFile`


def header_end(data: bytes | memoryview) -> int:
    """Where the body starts. It may start with the byte LF, even after a header in CRs."""
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*(\r\n|\r|\n|\Z)", data, re.IGNORECASE)
    if not end:
        raise InputError("the header has no line `end_header`; the file may be cut off")
    return end.end() - (end[1] == b"\r\n" and end[0].startswith(b"\r"))


def read_header(path: Path, data: bytes) -> Header:
    encoding, textures = "", []
    elements: list[Element] = []
    lines = as_utf8(data.replace(b"\0", b" ")).decode().split("\n")
    if len(lines) > MAX_HEADER_LINES:
        raise InputError(f"the header has {len(lines):,} lines; the limit is {MAX_HEADER_LINES:,}")
    for number, line in enumerate(lines, 1):
        order = _ORDERS.get(encoding)
        match line.lower().split():
            case ["comment", "texturefile", _, *_]:
                textures.append(line.split(None, 2)[2].strip())
            case [] | ["ply" | "comment" | "obj_info" | "end_header", *_]:
                pass
            case ["format", name, *_] if name in _ORDERS:
                encoding = name
            case ["element", name, size] if order and re.fullmatch("[0-9]{1,18}", size):
                elements.append(Element(name, int(size), []))
            case ["property", "list", length, item, name] if elements and _are_types(length, item):
                types = (np.dtype(f"{order}{_TYPES[own]}") for own in (item, length))
                elements[-1].properties.append(Property(name, *types))
            case ["property", item, name, *_] if elements and _are_types(item):
                elements[-1].properties.append(Property(name, np.dtype(f"{order}{_TYPES[item]}")))
            case ["format" | "element" | "property" as keyword, *_]:
                raise InputError(
                    f"line {number}: {line.strip()[:60]!r}: expected {_FORMS[keyword]}"
                )
            case _:
                warn(path, f"line {number}: {line.strip()[:60]!r} is not PLY, and is left out")
    if not encoding:
        raise InputError("the header has no `format` line")
    filled = [element for element in elements if element.size and element.properties]
    for name, count in Counter(element.name for element in filled).items():
        if count > 1 and name in ("vertex", "face", "tristrips"):
            warn(path, f"the header lists {name!r} {count} times; all but the first are left out")
    return Header(encoding == "ascii", filled, textures)


def _are_types(*names: str) -> bool:
    return all(name in _TYPES for name in names)
