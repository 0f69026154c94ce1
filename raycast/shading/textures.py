"""Textures: mip maps in one array, and filtered look-ups in linear light.

Colours are weighed by their alpha, so that what a clear texel holds never shows at an edge.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.cutouts import wrap
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import lane, pack
from raycast.arrays import Bytes, frozen
from raycast.scene.material import WRAPS, Material, Picture, linear_from_srgb, source_of
from raycast.shading.mipmaps import shrink

# How a material uses its texture: columns of its row.
FIRST_LEVEL, LEVELS, WRAP_U, WRAP_V, NEAREST, TRANSFORM, COLUMNS = 0, 1, 2, 3, 4, 5, 11
_LINEAR = linear_from_srgb(np.arange(256) / 255)


class Atlas(NamedTuple):
    texels: Bytes  # sRGB and alpha
    levels: NDArray[np.int64]  # (K, 3): the first byte, width and height


def make_atlas(materials: Sequence[Material]) -> tuple[Atlas, list[list[float]]]:
    """The atlas, and each material's columns. An image that several use is stored once."""
    levels: list[tuple[int, int, int]] = []
    images: dict[object, tuple[Bytes | Picture, bool, int, int]] = {}
    columns, size = [], 0
    for material in materials:
        if (texture := material.texture) is None:
            columns.append([0.0] * COLUMNS)
            continue
        keeps_all = material.alpha_mode == "mask" and not material.alpha_cutoff
        source, opaque = source_of(texture), keeps_all or material.alpha_mode == "opaque"
        if (key := (_identity(source), opaque)) not in images:
            height, width = source.shape[:2]
            images[key] = source, opaque, len(levels), max(height, width).bit_length()
            for level in range(images[key][3]):
                levels.append((size, max(width >> level, 1), max(height >> level, 1)))
                size += 4 * levels[-1][1] * levels[-1][2]
        wraps = map(WRAPS.index, texture.wrap)
        columns.append([*images[key][2:], *wraps, texture.nearest, *np.ravel(texture.transform)])
    atlas = Atlas(np.empty(size, np.uint8), np.array(levels, np.int64).reshape(-1, 3))
    for source, opaque, first, count in images.values():
        _fill(atlas, source, opaque, atlas.levels[first : first + count])
    return Atlas(frozen(atlas.texels), frozen(atlas.levels)), columns


def finest_level(atlas: Atlas, first: int) -> Bytes:
    """(H, W, 4): the pixels of the image whose levels start there."""
    start, width, height = atlas.levels[first]
    return atlas.texels[start : start + 4 * width * height].reshape(height, width, 4)


def _identity(source: Bytes | Picture) -> object:
    if isinstance(source, Picture):
        return source
    return source.ctypes.data, source.shape, source.strides


def _fill(atlas: Atlas, source: Bytes | Picture, opaque: bool, levels: NDArray[np.int64]) -> None:
    """A picture is decoded straight into its place, so that no second copy is kept."""
    pixels = finest_level(Atlas(atlas.texels, levels), 0)
    if isinstance(source, Picture):
        source.decode_into(pixels)
    else:
        pixels[:] = source
    if opaque:
        pixels[..., 3] = 255
    shrink(atlas.texels, levels)


@inline
def _texel(atlas: Atlas, use: Pointer, level: Pointer, x: int, y: int) -> Lanes:
    x, y = wrap(x, level[1], use[WRAP_U]), wrap(y, level[2], use[WRAP_V])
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
