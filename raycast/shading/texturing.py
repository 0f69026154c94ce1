"""What vertex colours and textures do to one hit. Here the lanes are red, green, blue and alpha."""

import math

from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import lane, pack
from bvh.simd.vectors import Vector, add, cross, dot, scale, sub, times, unit
from raycast.shading import palette
from raycast.shading.corners import COLORS, EDGE_B, EDGE_C, HAS_COLORS, HAS_UVS, UVS, WEIGHTS
from raycast.shading.textures import COLUMNS, LEVELS, TRANSFORM, UV_SET, Atlas, look_up
from raycast.shading.waves import (
    ALPHA,
    BOUNCES,
    COLOR,
    CULLED,
    DIRECTION,
    EMISSION,
    FRONT,
    METALLIC,
    NORMAL,
    OCCLUSION,
    ROUGHNESS,
    SMOOTH,
    read,
    read3,
    write,
    write3,
)


@inline
def rgb(rgba: Lanes) -> Vector:
    return lane(rgba, 0), lane(rgba, 1), lane(rgba, 2)


@inline
def coverage(material: Pointer, alpha: float) -> float:
    """A material's alpha, where its texture and colours have this one."""
    alpha, cutoff = min(max(alpha * material[palette.OPACITY], 0.0), 1.0), material[palette.CUTOFF]
    return alpha if cutoff < 0 else 1.0 * (alpha >= cutoff)


@inline
def _uvs(corners: Pointer, use: Pointer) -> tuple[Vector, Vector]:
    """u, and then v: at the first corner, and its steps along the two edges."""
    first = UVS + 6 if use[UV_SET] and read(corners, HAS_UVS + 1) else UVS
    (u, v, ub), (vb, uc, vc) = read3(corners, first), read3(corners, first + 3)
    return (u, ub - u, uc - u), (v, vb - v, vc - v)


@routine
def _texel(atlas: Atlas, use: Pointer, corners: Pointer, share: float) -> Lanes:
    """RGBA, or white if there is no such texture. The sample covers a `share` of the triangle."""
    if not use[LEVELS]:
        return pack((1.0, 1.0, 1.0, 1.0))
    (u, v), (_, b, c) = _uvs(corners, use), read3(corners, WEIGHTS)
    area = abs(u[1] * v[2] - u[2] * v[1]) / 2 * share
    return look_up(atlas, use, u[0] + u[1] * b + u[2] * c, v[0] + v[1] * b + v[2] * c, area)


@inline
def _is_same(first: Pointer, second: Pointer) -> bool:
    same = True
    for column in range(COLUMNS):
        same &= first[column] == second[column]
    return same


@inline
def _bend_normal(material: Pointer, corners: Pointer, texel: Vector, hit: Pointer) -> None:
    """The tangents are the triangle's own: the ways in which the image's u and v grow on it."""
    use, smooth = at(material, palette.NORMAL_MAP), read3(hit, SMOOTH)
    (u, v), m = _uvs(corners, use), at(use, TRANSFORM)
    u, v = add(scale(u, m[0]), scale(v, m[1])), add(scale(u, m[3]), scale(v, m[4]))
    ab, ac, turn = read3(corners, EDGE_B), read3(corners, EDGE_C), u[1] * v[2] - u[2] * v[1]
    along_u = scale(sub(scale(ab, v[2]), scale(ac, v[1])), math.copysign(1.0, turn))
    tangent = unit(sub(along_u, scale(smooth, dot(along_u, smooth))))
    side, strength = 2 * read(hit, FRONT) - 1, material[palette.NORMAL_SCALE]
    bitangent = scale(cross(smooth, tangent), math.copysign(1.0, turn))
    x, y, z = sub(scale(texel, 2.0), (1.0, 1.0, 1.0))
    aside = scale(add(scale(tangent, x * side), scale(bitangent, y)), strength)
    bent = unit(add(aside, scale(smooth, z)))
    if turn and dot(bent, read3(hit, NORMAL)) > 0.01:
        write3(hit, SMOOTH, bent)


@inline
def _apply_maps(
    atlas: Atlas, material: Pointer, corners: Pointer, share: float, hit: Pointer
) -> None:
    """All but the base colour's. Three of them are often one image, which is then read once."""
    glow = _texel(atlas, at(material, palette.EMISSION_MAP), corners, share)
    write3(hit, EMISSION, times(read3(hit, EMISSION), rgb(glow)))
    rough, metal = at(material, palette.ROUGHNESS_MAP), at(material, palette.METALLIC_MAP)
    first, hidden = _texel(atlas, rough, corners, share), at(material, palette.OCCLUSION_MAP)
    second = first if _is_same(rough, metal) else _texel(atlas, metal, corners, share)
    third = first if _is_same(rough, hidden) else _texel(atlas, hidden, corners, share)
    write(hit, ROUGHNESS, read(hit, ROUGHNESS) * lane(first, 1))
    write(hit, METALLIC, read(hit, METALLIC) * lane(second, 2))
    write(hit, OCCLUSION, 1 + material[palette.OCCLUDES] * (lane(third, 0) - 1))
    if material[palette.NORMAL_MAP + LEVELS]:
        texel = _texel(atlas, at(material, palette.NORMAL_MAP), corners, share)
        _bend_normal(material, corners, rgb(texel), hit)


@inline
def needs_texturing(material: Pointer, corners: Pointer) -> bool:
    flags = material[palette.IS_TEXTURED] + material[palette.IS_ONE_SIDED]
    return flags + material[palette.IS_UNLIT] + read(corners, HAS_COLORS) != 0


@routine
def apply_textures(
    atlas: Atlas | None, material: Pointer, corners: Pointer, width: float, hit: Pointer
) -> None:
    """`width` is that of the ray's cone at the hit."""
    rgba = pack((1.0, 1.0, 1.0, 1.0))
    if read(corners, HAS_COLORS):
        rgba *= 0.0
        for k in range(3):
            (r, g, b), alpha = read3(corners, COLORS + 4 * k), read(corners, COLORS + 4 * k + 3)
            rgba += pack((r, g, b, alpha)) * read(corners, WEIGHTS + k)
    if atlas is not None and material[palette.IS_TEXTURED] and read(corners, HAS_UVS):
        shown = dot(cross(read3(corners, EDGE_B), read3(corners, EDGE_C)), read3(hit, DIRECTION))
        share = 2 * width * width / abs(shown)
        rgba *= _texel(atlas, at(material, palette.BASE_MAP), corners, share)
        if material[palette.IS_TEXTURED] > 1:
            _apply_maps(atlas, material, corners, share, hit)
    write3(hit, COLOR, times(read3(hit, COLOR), rgb(rgba)))
    write(hit, ALPHA, coverage(material, lane(rgba, 3)))
    if material[palette.IS_UNLIT]:
        write3(hit, EMISSION, read3(hit, COLOR))
        write3(hit, COLOR, (0.0, 0.0, 0.0))
    if material[palette.IS_ONE_SIDED] and not read(hit, FRONT) and not read(hit, BOUNCES):
        write(hit, ALPHA, 0.0)
        write(hit, FRONT, CULLED)
