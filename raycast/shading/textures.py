"""Textures: mip maps in one array, and filtered look-ups in linear light.

Colours are weighed by their alpha, so that what a clear texel holds never shows at an edge.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.cutouts import REPEAT, wrap
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import lane, pack
from raycast.arrays import Bytes, frozen
from raycast.scene.material import (
    WRAPS,
    Material,
    Picture,
    Texture,
    linear_from_srgb,
    source_of,
    textures_of,
)
from raycast.shading.mipmaps import shrink

# How a material uses a texture: columns of its row. With no LEVELS, it has none.
FIRST_LEVEL, LEVELS, WRAP_U, WRAP_V, NEAREST, UV_SET, DECODING, TRANSFORM = range(8)
COLUMNS = TRANSFORM + 6
_COLORS = 2  # So many of a material's textures are sRGB, and the rest are plain numbers.
_DECODED = np.append(linear_from_srgb(np.arange(256) / 255), np.arange(256) / 255)


class Atlas(NamedTuple):
    texels: Bytes  # RGBA
    levels: NDArray[np.int64]  # (K, 3): the first byte, width and height


class _Image(NamedTuple):
    source: Bytes | Picture
    is_opaque: bool
    is_color: bool
    first_level: int
    levels: int


def make_atlas(materials: Sequence[Material]) -> tuple[Atlas, list[list[float]]]:
    """The atlas, and each material's columns. An image that several use is stored once."""
    levels: list[tuple[int, int, int]] = []
    images: dict[object, _Image] = {}
    size = 0

    def use(texture: Texture | None, is_opaque: bool, is_color: bool) -> list[float]:
        nonlocal size
        if texture is None:
            return [0.0] * COLUMNS
        source = source_of(texture)
        if (key := (_identity(source), is_opaque, is_color)) not in images:
            height, width = source.shape[:2]
            count = max(height, width).bit_length()
            images[key] = _Image(source, is_opaque, is_color, len(levels), count)
            for level in range(count):
                levels.append((size, max(width >> level, 1), max(height >> level, 1)))
                size += 4 * levels[-1][1] * levels[-1][2]
        options = *map(WRAPS.index, texture.wrap), texture.nearest, texture.uv_set
        return [*images[key][3:], *options, 256 * (not is_color), *np.ravel(texture.transform)]

    columns = [
        [
            column
            for number, texture in enumerate(textures_of(material))
            for column in use(texture, number > 0 or _ignores_alpha(material), number < _COLORS)
        ]
        for material in materials
    ]
    atlas = Atlas(np.empty(size, np.uint8), np.array(levels, np.int64).reshape(-1, 3))
    for image in images.values():
        _fill(atlas, image)
    return Atlas(frozen(atlas.texels), frozen(atlas.levels)), columns


def _ignores_alpha(material: Material) -> bool:
    keeps_all = material.alpha_mode == "mask" and not material.alpha_cutoff
    return keeps_all or material.alpha_mode == "opaque"


def finest_level(atlas: Atlas, first: int) -> Bytes:
    """(H, W, 4): the pixels of the image whose levels start there."""
    start, width, height = atlas.levels[first]
    return atlas.texels[start : start + 4 * width * height].reshape(height, width, 4)


def _identity(source: Bytes | Picture) -> object:
    if isinstance(source, Picture):
        return source
    return source.ctypes.data, source.shape, source.strides


def _fill(atlas: Atlas, image: _Image) -> None:
    """A picture is decoded straight into its place, so that no second copy is kept."""
    pixels = finest_level(atlas, image.first_level)
    if isinstance(image.source, Picture):
        image.source.decode_into(pixels)
    else:
        pixels[:] = image.source
    if image.is_opaque:
        pixels[..., 3] = 255
    shrink(atlas.texels, atlas.levels[image.first_level :][: image.levels], image.is_color)


@inline
def _texel(texel: Pointer, values: Pointer) -> Lanes:
    color = pack((values[texel[0]], values[texel[1]], values[texel[2]], 1.0))
    return color * at(_DECODED, 256)[texel[3]]


@inline
def _neighbours(first: int, size: int, mode: float) -> tuple[int, int]:
    if 0 <= first < size - 1:
        return first, first + 1
    return wrap(first, size, mode), wrap(first + 1, size, mode)


@routine
def _bilinear(atlas: Atlas, use: Pointer, number: int, u: float, v: float) -> Lanes:
    level = at(atlas.levels, 3 * (int(use[FIRST_LEVEL]) + number))
    x, y = u * level[1] - 0.5, (1 - v) * level[2] - 0.5
    if use[NEAREST]:
        x, y = np.floor(x + 0.5), np.floor(y + 0.5)
    across, down, values = x - np.floor(x), y - np.floor(y), at(_DECODED, int(use[DECODING]))
    left, right = _neighbours(int(np.floor(x)), level[1], use[WRAP_U])
    top, bottom = _neighbours(int(np.floor(y)), level[2], use[WRAP_V])
    total = pack((0.0, 0.0, 0.0, 0.0))
    for row, share in (top, 1 - down), (bottom, down):
        texels = at(atlas.texels, level[0] + 4 * row * level[1])
        total += _texel(at(texels, 4 * left), values) * ((1 - across) * share)
        total += _texel(at(texels, 4 * right), values) * (across * share)
    return total


@inline
def _in_first_tile(u: float, mode: float) -> float:
    """Where the picture repeats. That saves `wrap` its divisions."""
    u = min(max(u, -1e9), 1e9)
    return u - np.floor(u) if mode == REPEAT else u


@routine
def _trilinear(atlas: Atlas, use: Pointer, u: float, v: float, area: float) -> Lanes:
    m, level = at(use, TRANSFORM), at(atlas.levels, 3 * int(use[FIRST_LEVEL]))
    u, v = m[0] * u + m[1] * v + m[2], m[3] * u + m[4] * v + m[5]
    u, v = _in_first_tile(u, use[WRAP_U]), _in_first_tile(v, use[WRAP_V])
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
