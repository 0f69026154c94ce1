"""The records of a PLY file, as columns."""

import struct
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raycast.arrays import Array, runs
from raycast.errors import InputError
from raycast.files import warn, warn_of_rest
from raycast.formats.meshes.ply_header import Element, Property
from raycast.formats.meshes.triangulate import Integers

if TYPE_CHECKING:  # It needs Numba, which binary files do without.
    from raycast.formats.text.records import Lines


class Column(NamedTuple):
    values: Array  # a list's are joined, or are rows if all are equally long
    sizes: Integers | None = None  # of each list


Columns = dict[str, Column]


def read_ascii(path: Path, text: bytes, at: int, elements: list[Element]) -> dict[str, Columns]:
    """A record is a line, unless the numbers fit the header exactly when lines are ignored."""
    from raycast.formats.text.records import Lines

    lines = Lines(text, at)
    lines.decide(lines.values)
    unbroken = len(lines) == sum(element.size for element in elements)
    found = (not unbroken and _by_number(lines, elements)) or _by_line(path, lines, elements)
    for element in elements:  # Some types are kept, since they give a colour its scale.
        columns = found[element.name]
        for name, kind, _ in element.properties:
            if (kind.kind == "u" or kind.char == "h") and name in columns:
                values = columns[name].values.astype(kind)
                if (values == columns[name].values).all():
                    columns[name] = columns[name]._replace(values=values)
    return found


def read_binary(
    path: Path, data: memoryview, at: int, elements: list[Element]
) -> dict[str, Columns]:
    found, at = _records(data, at, elements)
    warn_of_rest(path, at, bytes(data[at:]))
    return found


def _by_line(path: Path, lines: "Lines", elements: list[Element]) -> dict[str, Columns]:
    found: dict[str, Columns] = {}
    row = 0
    for element in elements:
        name, size, properties = element
        if row + size > len(lines):
            raise _cut_off(lines.place(-1) if len(lines) else "after the header", element)
        rows, row = np.arange(row, row + size), row + size
        cursors, ends = lines.first[rows], lines.first[rows] + lines.lengths[rows]
        columns, short = {}, f"too few values for the header's {name}"
        for own in properties:
            lines.require(cursors < ends, rows, short)
            first, cursors = lines.values[cursors], cursors + 1
            columns[own.name] = Column(first)
            if own.length_type is not None:
                sizes = first.astype(np.int64)
                counted = (sizes == first) & (sizes >= 0)
                lines.require(counted, rows, "a list must start with a count")
                lines.require(sizes <= ends - cursors, rows, short)
                columns[own.name] = Column(lines.values[runs(cursors, sizes)], sizes)
                cursors += sizes
        if len(long := rows[cursors < ends]):
            warn(path, f"{lines.place(long[0])}: left out values that the header's {name} lacks")
        found.setdefault(name, columns)
    lines.require(row == len(lines), row, "there are more lines than the header lists")
    return found


def _by_number(lines: "Lines", elements: list[Element]) -> dict[str, Columns] | None:
    """Scanners spread a record over lines. The numbers are then a binary body of doubles."""
    double = np.dtype("=f8")

    def widened(own: Property) -> Property:
        return Property(own.name, double, None if own.length_type is None else double)

    wide = [own._replace(properties=[*map(widened, own.properties)]) for own in elements]
    try:
        found, end = _records(lines.values.view(np.uint8).data, 0, wide)
    except InputError:
        return None
    return found if end == lines.values.nbytes else None


def _records(data: memoryview, at: int, elements: list[Element]) -> tuple[dict[str, Columns], int]:
    found: dict[str, Columns] = {}
    for element in elements:
        least = sum((own.length_type or own.type).itemsize for own in element.properties)
        if at + element.size * least > len(data):
            raise _cut_off(f"byte {len(data)}", element)
        columns, at = _even(data, at, element) or _ragged(data, at, element)
        found.setdefault(element.name, columns)
    return found, at


def _cut_off(place: str, element: Element) -> InputError:
    return InputError(
        f"{place}: the file ends before the {element.size:,} of {element.name!r} "
        "that its header promises; it may be cut off"
    )


def _walk(data: memoryview, at: int, element: Element, count: int) -> tuple[Integers, int]:
    """(count, properties): how many values each has in the first records; and where they end."""
    steps = [(own.type.itemsize, own.length_type) for own in element.properties]
    heads = [(width, kind and _struct(kind)) for width, kind in steps]
    lengths = []
    try:
        for record in range(count):
            for width, head in heads:
                length = 1
                if head:
                    (length,) = head.unpack_from(data, at)
                    if not length >= 0 or length % 1:
                        cause = f"{element.name} {record} has a list of {length:g} values"
                        raise InputError(f"byte {at}: {cause}")
                    length, at = int(length), at + head.size
                lengths.append(length)
                at += length * width
    except (struct.error, OverflowError):
        at = len(data) + 1
    if at > len(data):
        raise _cut_off(f"byte {len(data)}", element)
    return np.array(lengths).reshape(count, -1), at


def _struct(kind: np.dtype) -> struct.Struct:
    code = {"i8": "q", "u8": "Q"}.get(kind.str[1:], kind.char)
    return struct.Struct(kind.str[0].replace("|", "=") + code)


def _even(data: memoryview, start: int, element: Element) -> tuple[Columns, int] | None:
    """The columns and their end, if every record's lists are as long as the first's."""
    lengths, end = _walk(data, start, element, 1)
    stride, at, columns = end - start, start, {}
    if (end := start + element.size * stride) > len(data):
        return None

    def view(kind: np.dtype, width: int) -> Array:
        return np.ndarray((element.size, width), kind, data, at, (stride, kind.itemsize))

    def packed(kind: np.dtype, width: int) -> Array:
        """A copy. NumPy moves whole rows much faster than the values of short ones."""
        rows = view(np.dtype(f"V{width * kind.itemsize}"), 1).copy()
        return rows.view(kind) if width else view(kind, 0)

    for own, length in zip(element.properties, lengths[0].tolist(), strict=True):
        if own.length_type is None:
            columns[own.name] = Column(view(own.type, 1)[:, 0])
        elif (view(own.length_type, 1) == length).all():
            at += own.length_type.itemsize
            sizes = np.broadcast_to(length, element.size)
            columns[own.name] = Column(packed(own.type, length), sizes)
        else:
            return None
        at += length * own.type.itemsize
    return columns, end


def _ragged(data: memoryview, at: int, element: Element) -> tuple[Columns, int]:
    lengths, end = _walk(data, at, element, element.size)
    properties, columns = element.properties, {}
    heads = [own.length_type.itemsize if own.length_type else 0 for own in properties]
    widths = lengths * [own.type.itemsize for own in properties] + heads
    starts = at + np.cumsum(widths).reshape(widths.shape) - widths
    for own, head, start, sizes in zip(properties, heads, starts.T, lengths.T, strict=True):
        width = own.type.itemsize
        at_any_byte: Any = np.ndarray((len(data) - width + 1,), own.type, data, 0, (1,))
        values = at_any_byte[runs(start + head, sizes, width)]
        columns[own.name] = Column(values, sizes if head else None)
    return columns, end
