"""The first stage: where each ray of a wave meets its face, and the normals and colour there."""

import numpy as np

from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.shuffles import bits, first_bit
from bvh.simd.vectors import Vector, add, choose, cross, dot, magnitude, scale, sub, unit
from raycast.arrays import Floats
from raycast.shading.corners import (
    CORNER,
    CORNER_FIELDS,
    EDGE_B,
    EDGE_C,
    IS_FLAT,
    IS_SMOOTH,
    NEEDS_TEXTURING,
    NORMALS,
    PAINT,
    PLAIN,
    RADIUS,
    SHOWN,
    WEIGHTS,
    fetch_face,
    fetch_ground,
    prefetch_faces,
)
from raycast.shading.palette import HIT_FIELDS, ROW
from raycast.shading.queues import Met
from raycast.shading.surfaces import Surfaces
from raycast.shading.textures import Atlas
from raycast.shading.texturing import apply_textures, needs_texturing
from raycast.shading.uniforms import Uniforms
from raycast.shading.waves import (
    ALPHA,
    BACKDROP,
    BULGE,
    COLOR,
    DIRECTION,
    DISTANCE,
    FACE,
    FRONT,
    GAP,
    GROUND,
    LANES,
    MATERIAL,
    MISSED,
    NORMAL,
    ORIGIN,
    POSITION,
    SIGHT,
    SMOOTH,
    WIDTH,
    all_lanes,
    black,
    block_at,
    get,
    get3,
    put,
    put3,
    read,
    write,
)

ROUNDING = 2.0**-46
"""Of the coordinates' size: 128 roundings, and so surely to one side of a face."""
TIED = 2.0**-22  # of the distance: faces this close tie in a frame, so the winner may lie behind
_CORNERS = CORNER_FIELDS * LANES


@inline
def _smooth(
    corners: Pointer, weights: Vector, offset: Vector, side: Vector
) -> tuple[Vector, Vector]:
    """The shading normal, and the bulge (Hanika, "Hacking the Shadow Terminator", 2021)."""
    smooth = bulge = black()
    is_curved = weights[0] > np.inf
    for k in range(3):
        normal = get3(corners, NORMALS + 3 * k)
        is_given, corner = magnitude(normal) > 0.0, get3(corners, 3 * k) if k else black()
        normal = choose(is_given, scale(normal, select(dot(normal, side) < 0.0, -1.0, 1.0)), side)
        height = maximum(dot(sub(corner, offset), normal), 0.0)
        smooth = add(smooth, scale(normal, weights[k]))
        bulge = add(bulge, scale(normal, weights[k] * height))
        is_curved |= is_given
    smooth = unit(smooth)
    is_curved &= (dot(smooth, side) > 0.01) & (magnitude(sub(smooth, side)) >= 1e-6)
    return choose(is_curved, smooth, side), choose(is_curved, bulge, black())


@inline
def _interpolate(corners: Pointer, block: Pointer) -> None:
    """The hit is never outside its triangle, even if the ray is only nearly the one that hit it."""
    a, ab, ac = get3(corners, CORNER), get3(corners, EDGE_B), get3(corners, EDGE_C)
    origin, direction = get3(block, ORIGIN), get3(block, DIRECTION)
    normal, moment = cross(ab, ac), cross(sub(a, origin), direction)
    slope = dot(normal, direction)
    inverse = select(slope != 0.0, get(corners, IS_FLAT) / slope, 0.0)
    v = minimum(maximum(dot(ac, moment) * inverse, 0.0), 1.0)
    w = minimum(maximum(-dot(ab, moment) * inverse, 0.0), 1.0 - v)
    weights, offset = (1.0 - v - w, v, w), add(scale(ab, v), scale(ac, w))
    side, place = scale(unit(normal), select(slope < 0.0, 1.0, -1.0)), add(a, offset)
    smooth, bulge = side, black()
    if bits(get(corners, IS_SMOOTH) > 0.0):
        smooth, bulge = _smooth(corners, weights, offset, side)
    distance, radius = dot(sub(place, origin), direction), get(corners, RADIUS)
    gap = ROUNDING * maximum(magnitude(a), maximum(magnitude(add(a, ab)), magnitude(add(a, ac))))
    if bits(radius > 0.0):  # The next ray starts a little way back, where a sphere has curved away.
        back = 2 * TIED * distance
        gap += minimum(back * back / maximum(radius, 1e-300), radius * 0.25) + ROUNDING * radius
    put3(corners, WEIGHTS, weights)
    put3(block, POSITION, place)
    put(block, DISTANCE, select(get(block, FACE) == MISSED, np.inf, distance))
    put3(block, NORMAL, side)
    put3(block, SMOOTH, smooth)
    put3(block, BULGE, bulge)
    put(block, GAP, gap)
    put(block, FRONT, select(slope < 0.0, 1.0, 0.0))


@inline
def _fetch_block(
    surfaces: Surfaces,
    table: Floats,
    uniforms: Uniforms,
    met: Met,
    first: int,
    block: Pointer,
    corners: Pointer,
) -> None:
    """A lane often has the same triangle as in the block before, and then it is still there."""
    last, has_no_ground = len(met.face) - 1, np.isnan(uniforms.ground)
    for k in range(LANES):
        index, own = min(first + k, last), at(corners, k)
        face = as_int(at(met.face, index)[0])
        if face == read(own, SHOWN) and (read(own, IS_FLAT) if face >= 0 else has_no_ground):
            continue
        material = len(table) - 1
        if face >= 0:
            soon = at(met.face, min(index + 8, last))[0]
            later = at(met.face, min(index + 16, last))[0]
            prefetch_faces(surfaces, max(as_int(soon), 0), max(as_int(later), 0))
            material = fetch_face(surfaces, table, face, met.t[index], at(block, k), own)
        elif read(at(block, k), SIGHT) == BACKDROP and fetch_ground(uniforms, at(block, k), own):
            face = int(GROUND)
        row = at(table, ROW * material)
        write(own, SHOWN, face)
        write(own, PAINT, material)
        write(own, NEEDS_TEXTURING, face >= 0 and needs_texturing(row, own))
        for field in range(HIT_FIELDS):
            write(own, PLAIN + field, row[field])


@kernel
def find_hits(
    surfaces: Surfaces,
    table: Floats,
    atlas: Atlas | None,
    uniforms: Uniforms,
    wave: Floats,
    met: Met,
    spread: float,
) -> None:
    """`spread` is that of the rays' cones. A miss has an alpha of 0, and is infinitely far.

    `table` has the materials. Without an `atlas`, no code for textures is compiled.
    """
    corners = scratch(np.float64, _CORNERS)
    for field in range(CORNER_FIELDS):
        put(corners, field, all_lanes(np.nan if field == SHOWN else 0.0))
    for number in range(len(wave)):
        block = block_at(wave, number)
        _fetch_block(surfaces, table, uniforms, met, LANES * number, block, corners)
        missed = get(corners, SHOWN) == MISSED
        put(block, FACE, get(corners, SHOWN))
        put(block, MATERIAL, get(corners, PAINT))
        put(block, DISTANCE, all_lanes(np.inf))
        if bits(~missed):
            for field in range(HIT_FIELDS):
                put(block, COLOR + field, get(corners, PLAIN + field))
            _interpolate(corners, block)
        put(block, ALPHA, select(missed, 0.0, get(block, ALPHA)))
        textured = bits(get(corners, NEEDS_TEXTURING) != 0.0)
        while textured:
            k, textured = first_bit(textured), textured & textured - 1
            path = at(block, k)
            width = read(path, WIDTH) + spread * read(path, DISTANCE)
            row = at(table, ROW * int(read(path, MATERIAL)))
            apply_textures(atlas, row, at(corners, k), width, path)


@inline
def before(block: Pointer) -> Vector:
    """A point on the seen side. It is back along the ray, and so on this side of a corner too."""
    gap = get(block, GAP)
    back = scale(get3(block, DIRECTION), 16.0 * gap + TIED * get(block, DISTANCE))
    return add(sub(get3(block, POSITION), back), scale(get3(block, NORMAL), gap))


@inline
def beyond(block: Pointer) -> Vector:
    return sub(get3(block, POSITION), scale(get3(block, NORMAL), get(block, GAP)))


@inline
def above(block: Pointer, direction: Vector) -> tuple[Vector, Lanes]:
    """A direction that is mirrored in the face if it leads into it, and whether it was."""
    normal = get3(block, NORMAL)
    depth = minimum(dot(direction, normal), 0.0)
    return sub(direction, scale(normal, 2.0 * depth)), depth < 0.0
