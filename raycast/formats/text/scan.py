"""The kernel that splits text into lines and words, and turns words into numbers.

A word that it cannot decide becomes a NaN whose low bits say where the word starts, so that
Python looks only at those of them that a reader asks for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import fma
from raycast.arrays import Array, Bytes, Floats, Indices

UNDECIDED = 0x7FF8 << 48
_LF, _CR, _SPACE, _HASH, _PLUS, _MINUS, _DOT, _SLASH, _ZERO, _E, _F = b"\n\r #+-./0ef"
BREAK = 0x1E  # ends a line as LF does, where the file itself has no line break
_LOWER = 0x20  # the bit that makes a letter lower case
_FULL = 10**17  # a mantissa this long has no room for another digit
_REACH = 80  # the greatest power of ten in the table


def _power_of_ten(exponent: int) -> tuple[float, float]:
    """The nearest float, and the nearest to what that leaves out."""
    top, bottom = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    near_top, near_bottom = (top / bottom).as_integer_ratio()
    return top / bottom, (top * near_bottom - near_top * bottom) / (bottom * near_bottom)


_POWERS = np.array([_power_of_ten(exponent) for exponent in range(-_REACH, _REACH + 1)])


class Words(NamedTuple):
    starts: Indices  # for each line that has words: its first byte
    keywords: Indices  # its first word's first 8 bytes, in lower case, as a little-endian integer
    first: Indices  # its first word's index
    values: Floats  # for each word: its number
    bits: Indices  # the same memory, as integers
    slashes: Array  # how many slashes lead to it, in an OBJ corner such as 7//2


@kernel
def measure(text: Bytes) -> tuple[int, int]:
    """Upper bounds on the numbers of lines and words."""
    lines = words = 1
    for at in range(len(text) - 1):
        lines += (text[at] == _LF) | (text[at] == _CR) | (text[at] == BREAK)
        words += ((text[at] <= _SPACE) | (text[at] == _SLASH)) & (text[at + 1] > _SPACE)
    return lines, words


@kernel
def scan(text: Bytes, at: int, out: Words) -> tuple[int, int]:
    """Fill `out` from text that ends in LF, and count lines and words. CR continues a line."""
    lines = words = slashes = 0
    fresh, in_face = True, False
    while at < len(text):
        byte = text[at]
        if byte <= _SPACE:
            fresh, slashes, at = fresh or byte in (_LF, BREAK), 0, at + 1
        elif byte == _HASH:
            while text[at] != _LF and text[at] != _CR:
                at += 1
            fresh = True
        elif byte == _SLASH and in_face and text[at - 1] > _SPACE:
            slashes, at = min(slashes + 1, 3), at + 1
        else:
            value, stop = _number(text, at)
            end = _word_end(text, max(stop, at + 1), in_face and not fresh)
            if fresh:
                keyword = _keyword(text, at, end)
                out.starts[lines], out.keywords[lines], out.first[lines] = at, keyword, words
                fresh, in_face, lines = False, keyword == _F, lines + 1
            out.values[words], out.slashes[words] = value, slashes
            if stop != end or math.isnan(value):
                out.bits[words] = UNDECIDED | at
            words, at = words + 1, end
    return lines, words


@inline
def _word_end(text: Bytes, at: int, in_face: bool) -> int:
    """A comment may touch a word, but 1.#IND is Windows' way to write NaN."""
    while text[at] > _SPACE:
        if (text[at] == _SLASH and in_face) or (text[at] == _HASH and text[at - 1] != _DOT):
            break
        at += 1
    return at


@inline
def _keyword(text: Bytes, start: int, end: int) -> int:
    packed = 0
    for index in range(min(end - start, 8)):
        packed |= (np.int64(text[start + index]) | _LOWER) << (8 * index)  # type: ignore[assignment]
    return packed


@inline
def _number(text: Bytes, at: int) -> tuple[float, int]:
    """The decimal number that starts here, or NaN; and where it stops."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    mantissa = exponent = digits = 0
    fraction = False
    while True:
        digit: Any = np.int64(text[at]) - _ZERO
        if 0 <= digit <= 9:
            digits += 1
            if mantissa < _FULL:
                mantissa, exponent = mantissa * 10 + digit, exponent - fraction
            else:
                exponent += not fraction
        elif text[at] == _DOT and not fraction:
            fraction = True
        else:
            break
        at += 1
    if digits and text[at] | _LOWER == _E:
        step = -1 if text[at + 1] == _MINUS else 1
        at += 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
        power = digits = 0
        while _ZERO <= text[at] <= _ZERO + 9 and power < _FULL:
            power, digits, at = power * 10 + (text[at] - _ZERO), digits + 1, at + 1
        exponent += step * power
    return sign * _rounded(mantissa, exponent) if digits else math.nan, at


@inline
def _rounded(mantissa: int, exponent: int) -> float:
    """mantissa × 10^exponent, correctly rounded, or NaN if that cannot be told cheaply.

    The product of two pairs of floats is off by under 2⁻¹⁰² of itself, and digits that were
    dropped add under 1/_FULL. If both ends of that range round alike, so does the true value.
    """
    high = float(mantissa)
    if exponent == 0 and mantissa < _FULL:
        return high
    if not -_REACH <= exponent <= _REACH:
        return math.nan
    scale, scale_rest = _POWERS[exponent + _REACH, 0], _POWERS[exponent + _REACH, 1]
    product = high * scale
    rest = fma(high, scale, -product) + (high * scale_rest + (mantissa - int(high)) * scale)
    slack = product * (2.0**-100 if mantissa < _FULL else 1.01 / _FULL)
    least, most = product + (rest - slack), product + (rest + slack)
    return least if least == most else math.nan
