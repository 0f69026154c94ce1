"""A text file as arrays of lines and numbers, for the readers of OBJ, PLY, STL and OFF."""

import re

import numpy as np

from raycast.arrays import Floats, Integers, Mask
from raycast.errors import InputError
from raycast.formats.text.decode import statement
from raycast.formats.text.scan import BREAK, UNDECIDED, Words, measure, scan

_LINE = re.compile(b"[^\n%c]*" % BREAK)
_WORD = re.compile(rb"(?:[^\0- #]|(?<=\.)#)+")
_WINDOWS_NAN = re.compile(r"[+-]?(1\.#(INF|IND|QNAN|SNAN)\w*|nan\(\w*\))", re.IGNORECASE)


class Lines:
    """The lines that hold words, without comments. A row is an index among these lines."""

    def __init__(self, text: bytes, start: int = 0) -> None:
        """`text` comes from `as_utf8`. Reading begins at byte `start`."""
        if not text.isascii():  # no-break spaces from web pages, and the marks of joined files
            body = text[start:].replace("\xa0".encode(), b" ").replace("\ufeff".encode(), b"")
            text = text[:start] + body
        self.text = text if text.endswith(b"\n") else text + b"\n"
        data = np.frombuffer(self.text, np.uint8)
        lines, words = measure(data)
        starts, keywords, first = np.empty((3, lines + 1), np.int64)
        values, slashes = np.empty(words), np.empty(words, np.uint8)
        out = Words(starts, keywords, first, values, values.view(np.int64), slashes)
        lines, words = scan(data, start, out)
        first[lines] = words
        self.starts, self.keywords, self.first = starts[:lines], keywords[:lines], first[:lines]
        self.lengths = np.diff(first[: lines + 1])  # in words
        self.values, self.slashes = values[:words], slashes[:words]

    def __len__(self) -> int:
        return len(self.starts)

    def begin_with(self, *keywords: str) -> Mask:
        """Which lines start with one of these words, in any letter case."""
        packed = (bytes(byte | 0x20 for byte in word.encode()[:8]) for word in keywords)
        found = np.zeros(len(self), bool)
        for keyword in packed:
            found |= self.keywords == int.from_bytes(keyword, "little")
            if found.all():
                break
        return found

    def line(self, row: int | np.integer) -> str:
        return (
            next(_LINE.finditer(self.text, self.starts[row]))[0].decode().replace("\r", "").strip()
        )

    def rest(self, row: int | np.integer) -> str:
        """What follows a line's first word."""
        return statement(self.line(row))[1]

    def place(self, row: int | np.integer) -> str:
        return self._place(self.starts[row])

    def require(self, good: Mask | bool, rows: Integers | int, cause: str) -> None:
        """Refuse the first of some rows that is not good."""
        if not np.all(good):
            row = np.atleast_1d(rows)[np.argmin(good)]
            raise InputError(f"{self.place(row)}: {cause}, in {self.line(row)[:60]!r}")

    def table(self, rows: Integers, start: int | Integers, width: int, blank: float = 0) -> Floats:
        """(rows, width) numbers from each line's word `start` on; `blank` where it has none."""
        table = np.empty((len(rows), width))
        first, lengths = self.first[rows], self.lengths[rows]
        for column in range(width):
            words = self.values.take(first + (start + column), mode="clip")
            table[:, column] = np.where(lengths > start + column, words, blank)
        return self.decide(table)

    def points(self, rows: Integers, start: int) -> Floats:
        """(rows, 3) coordinates, all present."""
        points = self.table(rows, start, 3)
        self.require(self.lengths[rows] >= start + 3, rows, "a vertex needs 3 coordinates")
        return points

    def decide(self, values: Floats) -> Floats:
        """Settle in place the words that the kernel left to Python, among some of `values`."""
        undecided = np.isnan(values)
        if undecided.any():
            places = values[undecided].view(np.int64) - UNDECIDED
            values[undecided] = np.fromiter(map(self._number, places), float, len(places))
        return values

    def _number(self, at: int) -> float:
        word = next(_WORD.finditer(self.text, at))[0].decode()
        try:
            return float(word.replace("−", "-").replace("_", "?"))
        except ValueError:
            if _WINDOWS_NAN.fullmatch(word):
                return np.nan
        hint = "; write decimals with a point, and spaces between numbers" * ("," in word)
        raise InputError(f"{self._place(at)}: {word[:40]!r} is not a number{hint}")

    def _place(self, at: int) -> str:
        breaks = self.text.count(b"\n", 0, at) + self.text.count(b"\r", 0, at)
        return f"line {breaks + 1}"
