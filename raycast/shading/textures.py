"""Textures: mip maps in one array, and filtered look-ups in linear light.

Colours are weighed by their alpha, so that what a clear texel holds never shows at an edge.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bvh.jit import inline, routine
from bvh.lanes import Lanes
from bvh.memory import Pointer, at
from bvh.shapes import lane, pack
from raycast.checks import frozen
from raycast.frame.pictures import srgb_bytes
from raycast.scene.material import WRAPS, Material, linear_from_srgb

# How a material uses its texture: columns of its row.
FIRST_LEVEL, LEVELS, WRAP_U, WRAP_V, NEAREST, TRANSFORM, COLUMNS = 0, 1, 2, 3, 4, 5, 11
_CLAMP, _MIRROR = WRAPS.index("clamp"), WRAPS.index("mirror")
_LINEAR = linear_from_srgb(np.arange(256) / 255)


class Atlas(NamedTuple):
    texels: NDArray[np.uint8]  # sRGB and alpha
    levels: NDArray[np.int64]  # (K, 3): the first byte, width and height


def make_atlas(materials: Sequence[Material]) -> tuple[Atlas, list[list[float]]]:
    """The atlas, and each material's columns. An image that several use is stored once."""
    images: list[NDArray[np.uint8]] = []
    places: dict[tuple, tuple[int, int]] = {}
    columns = []
    for material in materials:
        if (texture := material.texture) is None:
            columns.append([0.0] * COLUMNS)
            continue
        pixels, opaque = texture.pixels, material.alpha_mode == "opaque"
        if (key := (pixels.ctypes.data, pixels.shape, pixels.strides, opaque)) not in places:
            chain = list(_mip_chain(pixels | np.array([0, 0, 0, 255 * opaque], np.uint8)))
            places[key] = len(images), len(chain)
            images += chain
        wraps = map(WRAPS.index, texture.wrap)
        columns.append([*places[key], *wraps, texture.nearest, *np.ravel(texture.transform)])
    starts = np.cumsum([0, *(image.size for image in images)])
    levels = [(start, *image.shape[1::-1]) for start, image in zip(starts, images, strict=False)]
    texels = np.concatenate([np.zeros(0, np.uint8), *(image.ravel() for image in images)])
    return Atlas(frozen(texels), frozen(np.array(levels, np.int64).reshape(-1, 3))), columns


def _mip_chain(pixels: NDArray[np.uint8]) -> Iterator[NDArray[np.uint8]]:
    yield pixels
    linear, alpha = _LINEAR.astype(np.float32), pixels[..., 3] / np.float32(255)
    planes = [Image.fromarray(linear[pixels[..., k]] * alpha) for k in range(3)]
    planes.append(Image.fromarray(alpha))
    while max(size := planes[0].size) > 1:
        half = max(size[0] // 2, 1), max(size[1] // 2, 1)
        planes = [plane.resize(half, Image.Resampling.BOX) for plane in planes]
        yield srgb_bytes(np.dstack([np.asarray(plane) for plane in planes]))


@inline
def _wrap(index: int, size: int, mode: float) -> int:
    if 0 <= index < size or mode == _CLAMP:
        return min(max(index, 0), size - 1)
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index if mode == _MIRROR else index - size


@inline
def _texel(atlas: Atlas, use: Pointer, level: Pointer, x: int, y: int) -> Lanes:
    x, y = _wrap(x, level[1], use[WRAP_U]), _wrap(y, level[2], use[WRAP_V])
    texel = at(atlas.texels, level[0] + 4 * (y * level[1] + x))
    return pack((_LINEAR[texel[0]], _LINEAR[texel[1]], _LINEAR[texel[2]], 1.0)) * (texel[3] / 255)


@routine
def _bilinear(atlas: Atlas, use: Pointer, number: int, u: float, v: float) -> Lanes:
    level = at(atlas.levels, 3 * (int(use[FIRST_LEVEL]) + number))
    x, y = u * level[1] - 0.5, (1 - v) * level[2] - 0.5
    if use[NEAREST]:
        x, y = np.floor(x + 0.5), np.floor(y + 0.5)
    left, top, total = np.floor(x), np.floor(y), pack((0.0, 0.0, 0.0, 0.0))
    for corner in range(4):
        column, row = left + (corner & 1), top + (corner >> 1)
        weight = (1 - abs(x - column)) * (1 - abs(y - row))
        total += _texel(atlas, use, level, int(column), int(row)) * weight
    return total


@routine
def _trilinear(atlas: Atlas, use: Pointer, u: float, v: float, area: float) -> Lanes:
    m, level = at(use, TRANSFORM), at(atlas.levels, 3 * int(use[FIRST_LEVEL]))
    u, v = m[0] * u + m[1] * v + m[2], m[3] * u + m[4] * v + m[5]
    u, v = min(max(u, -1e9), 1e9), min(max(v, -1e9), 1e9)
    texels = area * abs(m[0] * m[4] - m[1] * m[3]) * level[1] * level[2]
    if use[NEAREST] or not texels > 1:
        return _bilinear(atlas, use, 0, u, v)
    depth = min(math.log2(texels) / 2, use[LEVELS] - 1)
    finer, blend = _bilinear(atlas, use, int(depth), u, v), depth - int(depth)
    if not blend:
        return finer
    return finer + (_bilinear(atlas, use, int(depth) + 1, u, v) - finer) * blend


@inline
def look_up(atlas: Atlas, use: Pointer, u: float, v: float, area: float) -> Lanes:
    """RGBA at the mesh's (u, v), averaged over about an `area` of those coordinates."""
    weighed = _trilinear(atlas, use, u, v, area)
    alpha = max(lane(weighed, 3), 1e-300)
    return weighed / pack((alpha, alpha, alpha, 1.0))
