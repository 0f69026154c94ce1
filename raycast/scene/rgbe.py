"""Radiance's .hdr files: three bytes that share an exponent, in rows that may be run-length coded.

The format is that of Ward, "Real Pixels" (1991).
"""

import re
from collections.abc import Callable

import numpy as np

from bvh.simd.jit import as_int, inline, kernel
from raycast.arrays import Bytes, Floats32
from raycast.errors import InputError

_SIZE = re.compile(rb"\n\r?\n([-+])Y +(\d{1,9}) +([-+])X +(\d{1,9}) *\r?\n")
_HEAD = 1 << 16  # bytes
_MOST_PACKED = 64  # pixels for each byte of a file, at most, in any but the oldest coding


def decode(data: bytes, check_size: Callable[[int, int], None]) -> Floats32:
    """(H, W, 3), top row first. `EXPOSURE` lines are passed over, as other renderers do."""
    if not (size := _SIZE.search(data[:_HEAD])):
        raise InputError(
            "its header does not end in a blank line and a size such as -Y 512 +X 1024"
        )
    if re.search(rb"FORMAT=\s*32-bit_rle_xyze", data[: size.start()]):
        raise InputError("its colours are XYZE; save it as RGBE")
    height, width, body = int(size[2]), int(size[4]), np.frombuffer(data, np.uint8)[size.end() :]
    check_size(height, width)
    if height * width > len(body) * _MOST_PACKED:
        raise InputError(f"is too short for {width}x{height} pixels; it may be cut off")
    rgbe = np.empty((height, width, 4), np.uint8)
    if (row := _unpack(body, rgbe)) < height:
        raise InputError(f"row {row}: is damaged, or the file is cut off")
    scales = np.append(0, 2.0 ** np.arange(-135, 120)).astype(np.float32)
    pixels = rgbe[..., :3] * scales[rgbe[..., 3:]]
    return pixels[:: 1 if size[1] == b"-" else -1, :: 1 if size[3] == b"+" else -1]


@inline
def _runs(body: Bytes, at: int, rgbe: Bytes, y: int) -> int:
    """A row with each channel coded by itself. Returns where it ends, or -1."""
    for channel in range(4):
        x = 0
        while x < rgbe.shape[1]:
            code = as_int(body[at]) if at < len(body) else 0
            count, stored = (code - 128, 1) if code > 128 else (code, code)
            if not count or x + count > rgbe.shape[1] or at + stored >= len(body):
                return -1
            for k in range(count):
                rgbe[y, x + k, channel] = body[at + 1 + min(k, stored - 1)]
            x, at = x + count, at + 1 + stored
    return at


@inline
def _flat(body: Bytes, at: int, rgbe: Bytes, y: int) -> int:
    """A row of whole pixels, in which (1, 1, 1, n) repeats the one before."""
    x = shift = 0
    while x < rgbe.shape[1]:
        if at + 4 > len(body):
            return -1
        repeats = x > 0 and body[at] == 1 and body[at + 1] == 1 and body[at + 2] == 1
        count = as_int(body[at + 3]) << shift if repeats else 1
        if x + count > rgbe.shape[1] or shift > 24:
            return -1
        for k in range(4 * count):
            rgbe[y, x + k // 4, k % 4] = rgbe[y, x - 1, k % 4] if repeats else body[at + k]
        x, at, shift = x + count, at + 4, shift + 8 if repeats else 0
    return at


@kernel
def _unpack(body: Bytes, rgbe: Bytes) -> int:
    """Returns how many rows were sound."""
    at, width = 0, rgbe.shape[1]
    for y in range(len(rgbe)):
        is_coded = at + 4 <= len(body) and body[at] == 2 and body[at + 1] == 2
        if is_coded and 8 <= width < 1 << 15 and body[at + 2] < 128:
            at = _runs(body, at + 4, rgbe, y) if body[at + 2] * 256 + body[at + 3] == width else -1
        else:
            at = _flat(body, at, rgbe, y)
        if at < 0:
            return y
    return len(rgbe)
