"""A list of points as text, the way scanners and spreadsheets write it."""

import re

import numpy as np

from raycast.arrays import Floats, Floats32, Integers
from raycast.errors import InputError
from raycast.formats.meshes.polygons import file_colors
from raycast.formats.text.records import Lines

_MISSING = rb"#(?:N/A|[A-Z/0]+[!?])|N/?A(?!\w)"  # as spreadsheets and R write it
# The first line of data starts with two numbers, of which any may be missing.
_CELL = rb'"?(?:[-+]?(?:[.,]?\d[\d.,e+-]*+|nan|inf)|%s)"?' % _MISSING
_FIRST = re.compile(
    rb"^[ \t]*+(?:[,;][ \t]*+)?(?:%s[ \t,;]++%s|\"?[-+]?[\d.]++,)" % (_CELL, _CELL),
    re.IGNORECASE | re.MULTILINE,
)
_COUNT = re.compile(rb"\s*(\d{1,18})[\s,;]*")
_NUMBERING = {"", "id", "index", "no", "nr", "number", "point", "pointid", "point_id"}
_COLORS = ("r", "g", "b"), ("red", "green", "blue"), ("rf", "gf", "bf")
_UNNAMED_COLORS = {6: [3], 7: [4, 3], 9: [3, 6], 10: [4, 3, 7]}  # where they may start, by width


def read_point_list(text: bytes) -> tuple[Floats, Floats32 | None, Floats | None]:
    """Points, and any colours and radii. A missing value is NaN."""
    if not (first := _FIRST.search(text := text.replace("−".encode(), b"-"))):
        raise InputError("holds no points: no line starts with numbers")
    head, body = text[: first.start()], text[first.start() :]
    separator = _separator(body[:4096].partition(b"\n")[0])
    lines = Lines(head + _spaced(body, separator, head.count(b"\n")), len(head))
    rows, width = np.arange(len(lines)), int(lines.lengths[:1].sum())
    names, count = _header(head, separator)
    if count not in (None, len(rows)):
        raise InputError(f"its head promises {count:,} points, but {len(rows):,} follow")
    named = {"x", "y", "z"} <= set(names)
    if named and len(names) != width:
        lines.require(
            False, 0, f"there are {width} values for the {len(names)} names of the columns"
        )
    lines.require(lines.lengths >= 3, rows, "a point needs 3 coordinates")
    lines.require(
        lines.lengths == width, rows, f"the first point has {width} values, and this one has not"
    )

    def columns(*wanted: str) -> Floats | None:
        if not named or not set(wanted) <= set(names):
            return None
        return np.hstack([lines.table(rows, names.index(name), 1) for name in wanted])

    if (points := columns("x", "y", "z")) is None:
        is_numbered = len(names) == width > 3 and names[0] in _NUMBERING
        return (
            lines.points(rows, int(is_numbered)),
            None if is_numbered else _guess_colors(lines, rows, width),
            None,
        )
    colors = next(
        (file_colors(own) for each in _COLORS if (own := columns(*each)) is not None), None
    )
    return points, colors, None if (radii := columns("radius")) is None else radii[:, 0]


def _separator(line: bytes) -> bytes:
    """Empty for white space, which wins over commas that lie within its words."""
    if b";" in line or b"," not in line:
        return b";" * (b";" in line)
    return b"" if len(re.sub(rb"[ \t]*,[ \t]+|[ \t]+,", b",", line).split()) >= 3 else b","


def _header(head: bytes, separator: bytes) -> tuple[list[str], int | None]:
    """The names in its last line of words, without their units; and any count of points."""
    names, count = list[str](), None
    for line in head[-4096:].splitlines():
        if counted := _COUNT.fullmatch(line):
            count = int(counted[1])
        elif line := re.sub(rb'^[\s#/%]+|"|[ \t]*[(\[][^)\]]*[)\]]', b"", line).strip():
            names = [
                name.strip().decode(errors="replace").lower()
                for name in line.split(separator or None)
            ]
    return names, count


def _spaced(body: bytes, separator: bytes, before: int) -> bytes:
    """With spaces between values, and decimal points. `before` counts the head's lines."""

    def refuse(pattern: bytes, cause: str) -> None:
        if found := re.search(pattern, body):
            line = before + body.count(b"\n", 0, found.start()) + 1
            raise InputError(
                f"line {line}: {cause}; write plain numbers, with a point for decimals"
            )

    if b"#" in body or b"A" in body:
        body = re.sub(
            rb"#(?!N/A|[A-Z/0]+[!?]).*", b"", re.sub(rb"(?<![\w.])(?:%s)" % _MISSING, b"nan", body)
        )
    if separator and b" " in body:
        refuse(rb"\d (?=\d)", "there is a space within a number")
    if separator == b"," and b'"' in body:
        refuse(rb'(?<=\d),\d[\d.]*"', "there is a comma within a number")
    if separator != b"," and b"," in body:
        if b"." in body or not re.search(rb"\d{4},|(?<!\d)0,|,(?!\d{3}(?!\d))", body):
            refuse(rb",", "a comma within a number may mark thousands")
        body = body.replace(b",", b".")
    if (gap := separator) and re.search(rb"%s *(?:%s|\n|$)|(?:\n|^)%s" % (gap, gap, gap), body):
        body = re.sub(rb"(?m)^[ %s]+$" % gap, b"", body)
        body = re.sub(rb"(?m)^ *(?=%s)|(?<=%s) *(?=%s|$)" % (gap, gap, gap), b"nan", body)
    return body.translate(bytes.maketrans(b'"' + (gap or b" "), b"  "))


def _guess_colors(lines: Lines, rows: Integers, width: int) -> Floats32 | None:
    """Three unnamed columns, perhaps after an intensity or a normal, that look like colours."""
    is_rgba = width == 7 and (lines.table(rows, 6, 1) == 255).all()
    for start in [3] if is_rgba else _UNNAMED_COLORS.get(width, []):
        values = lines.table(rows, start, 3)
        are_bytes = 1 < values.max() < 256 and not (values % 1).any()
        squares = np.square(values).sum(axis=1)
        are_normals = np.allclose(squares[squares > 0], 1, atol=1e-2)
        if values.min() >= 0 and (are_bytes or (values.max() <= 1 and not are_normals)):
            return file_colors(values)
    return None
