"""Encoding pictures.

A data set is mostly PNG files, and Pillow takes several times as long to encode one as a frame
takes to render. So their few chunks are put together here, around zlib-ng's deflate.
It only looks for runs, which is quick, and gives the same bytes on every processor.
"""

import math
import struct
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from PIL import Image
from zlib_ng import zlib_ng

from raycast.arrays import Array
from raycast.errors import InputError
from raycast.files import PathLike, as_path
from raycast.frame.pictures import on_white

ENCODINGS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP"}
_LONGEST = {"JPEG": 65500, "WEBP": 16383}  # side, in pixels
_COLOR_TYPES = {1: 0, 3: 2, 4: 6}  # by the number of channels
_UP = 2  # the filter that stores each byte's difference from the one above it
_BAND = 1 << 20  # pixels at a time


def write_picture(image: Image.Image, file: BinaryIO, path: PathLike) -> None:
    encoding = ENCODINGS[as_path(path).suffix.lower()]
    if max(image.size) > (longest := _LONGEST.get(encoding, math.inf)):
        raise InputError(f"a {encoding} is at most {longest:,} pixels a side; use .png")
    if encoding == "PNG":
        write_png(np.asarray(image), file)
    elif encoding == "JPEG":
        flat = on_white(image) if image.mode == "RGBA" else image
        flat.save(file, encoding, quality=95, subsampling=0)
    else:
        image.save(file, encoding, quality=95)


def write_png(pixels: Array, file: BinaryIO, texts: Mapping[str, str] | None = None) -> None:
    """Grey, RGB or RGBA, of 8 or 16 bits. `texts` must be ASCII."""

    def chunk(kind: bytes, data: bytes) -> None:
        check = zlib_ng.crc32(data, zlib_ng.crc32(kind))
        file.writelines([struct.pack(">I", len(data)), kind, data, struct.pack(">I", check)])

    height, width, channels = np.atleast_3d(pixels).shape
    file.write(b"\x89PNG\r\n\x1a\n")
    depth, color_type = 8 * pixels.itemsize, _COLOR_TYPES[channels]
    chunk(b"IHDR", struct.pack(">IIBBxxx", width, height, depth, color_type))
    for key, text in (texts or {}).items():
        chunk(b"tEXt", f"{key}\0{text}".encode("ascii"))
    packer = zlib_ng.compressobj(1, strategy=zlib_ng.Z_RLE)
    above = np.zeros(width * channels * pixels.itemsize, np.uint8)
    for top in range(0, height, step := max(_BAND // width, 1)):
        rows = np.ascontiguousarray(pixels[top : top + step], pixels.dtype.newbyteorder(">"))
        rows = rows.reshape(len(rows), -1).view(np.uint8)
        lines = np.empty((len(rows), 1 + len(above)), np.uint8)
        lines[:, 0], lines[0, 1:], above = _UP, rows[0] - above, rows[-1]
        np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
        chunk(
            b"IDAT", packer.compress(lines.data) + (packer.flush() if top + step >= height else b"")
        )
    chunk(b"IEND", b"")
