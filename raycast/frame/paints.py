"""Kernels that turn a band of a map into pixels: red, green, blue and a spare byte, as Pillow's.

Arrays are flat. The background is black.
"""

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import Lanes, maximum, minimum
from raycast.arrays import Bytes, Floats32, Ids

FARTHEST = 40  # the grey of the greatest depth, which must differ from the background


@inline
def _put(out: Bytes, pixel: int, seen: bool, red: int, green: int, blue: int) -> None:
    out[4 * pixel], out[4 * pixel + 1] = red * seen, green * seen
    out[4 * pixel + 2], out[4 * pixel + 3] = blue * seen, 255


@inline
def _byte(level: Lanes) -> Lanes:
    return np.int32(minimum(maximum(level, np.float32(0)), np.float32(255)))


@inline
def _turned(number: int, step: int) -> int:
    return 48 + (((number + 1) * step >> 24 & 255) * 208 >> 8)


@kernel
def paint_ids(face: Ids, out: Bytes, ids: Ids) -> None:
    """Steps of 1/g, 1/g² and 1/g³ round the colour cube, where g⁴ = g + 1, keep near ids apart."""
    for k in range(len(face)):
        red, green = _turned(ids[k], 0xD1B54A33), _turned(ids[k], 0xABC98389)
        _put(out, k, face[k] >= 0, red, green, _turned(ids[k], 0x8CB92BA7))


@kernel
def paint_normals(face: Ids, out: Bytes, normals: Floats32) -> None:
    half, middle = np.float32(127.5), np.float32(128)
    for k in range(len(face)):
        red = _byte(normals[3 * k] * half + middle)
        green = _byte(normals[3 * k + 1] * half + middle)
        _put(out, k, face[k] >= 0, red, green, _byte(normals[3 * k + 2] * half + middle))


@inline
def _repeating(value: float) -> int:
    """From 0 to 1, and then from 0 again."""
    return _byte((value if value == 1 else value - np.floor(value)) * np.float32(256))


@kernel
def paint_uvs(face: Ids, out: Bytes, uvs: Floats32) -> None:
    for k in range(len(face)):
        _put(out, k, face[k] >= 0, _repeating(uvs[2 * k]), _repeating(uvs[2 * k + 1]), 96)


@kernel
def paint_headlight(face: Ids, out: Bytes, facing: Floats32, srgb: Bytes) -> None:
    for k in range(len(face)):
        light = 0.05 + 0.75 * (facing[k] if facing[k] < 1 else 1.0)
        grey = srgb[int(light * (len(srgb) - 1))]
        _put(out, k, face[k] >= 0, grey, grey, grey)


@kernel
def paint_depths(face: Ids, out: Bytes, depths: Floats32, near: float, far: float) -> None:
    """These pixels are one byte of grey."""
    for k in range(len(face)):
        share = min(max((depths[k] - near) / (far - near if far > near else 1.0), 0.0), 1.0)
        out[k] = np.int32(255.5 - share * (255 - FARTHEST)) if face[k] >= 0 else 0


@kernel
def depth_steps(face: Ids, depth: Floats32, scale: float, out: NDArray[np.uint16]) -> bool:
    """Depth in 16 bits. Returns whether all of it fits between 1 and 65,535 steps."""
    misfits = 0
    for k in range(len(face)):
        steps = np.rint(depth[k] * scale)
        fits = (steps >= 1) & (steps <= 65535)
        out[k] = np.int32(steps if fits & (face[k] >= 0) else 0.0)
        misfits = misfits + ((face[k] >= 0) > fits)
    return not misfits
