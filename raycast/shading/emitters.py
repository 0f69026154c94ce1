"""All the glowing faces of a scene, as one light.

They are the leaves of a balanced binary tree, and each node knows its power and its box. To sample
one, a path walks down from the root, and takes each child in proportion to its power over its
squared distance. So among thousands, the near and the bright are found in a few
steps (Conty Estevez and Kulla, "Importance sampling of many lights with adaptive tree splitting",
2018). Only a face's front gives light.
"""

import math
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, maximum, minimum, select, sqrt
from bvh.simd.memory import Pointer, at, gather, scratch
from bvh.simd.shuffles import bits, convert, first_bit, lane
from bvh.simd.vectors import (
    Vector,
    add,
    choose,
    cross,
    dot,
    greater,
    length,
    scale,
    sub,
    times,
    unit,
)
from bvh.triangles import run_of
from raycast.arrays import Floats, Ids
from raycast.shading import palette
from raycast.shading.palette import Palette
from raycast.shading.samplers import around
from raycast.shading.textures import LEVELS, look_up
from raycast.shading.texturing import coverage, rgb
from raycast.shading.waves import (
    LANES,
    all_lanes,
    black,
    get,
    get3,
    put,
    put3,
    read3,
    write,
    write3,
)

# Columns of a leaf. A sphere's centre is its corner. The uvs are a corner's, and two steps.
# FILL is 1/2 for a triangle, and 1 for two that make a parallelogram, which is sampled more evenly.
CORNER, EDGE_B, EDGE_C, RADIUS, RADIANCE, MATERIAL, UVS, FILL, LEAF = 0, 3, 6, 9, 10, 13, 14, 20, 21
LOW, HIGH, SIZE, POWER, NODE = 0, 3, 6, 7, 8
_INSIDE = 1 / 32  # of a node's size: how near its lights are taken to be, from within its box
CERTAIN = 1e150  # as a density: nothing else could have found this light
_THREE = 3 * LANES


class Emitters(NamedTuple):
    leaves: Floats  # (N, LEAF)
    nodes: Floats  # (2P, NODE). The children of k are 2k and 2k + 1, and leaf k is node P + k.
    faces: Ids  # in order
    places: Ids  # the leaf of each of those
    is_partial: bool  # whether they are only a sample, which gives the light of all


class LightSample(NamedTuple):
    direction: Vector  # towards the light
    distance: Lanes
    irradiance: Vector  # its radiance over the density
    density: Lanes  # per solid angle; 0 for a light that no ray can hit


@inline
def _gather3(table: Floats, first: Lanes) -> Vector:
    return gather(table, first), gather(table, first + 1), gather(table, first + 2)


@inline
def _importance(nodes: Floats, node: Lanes, place: Vector) -> Lanes:
    """The mean of 1/r² from its box's near side to its far one is 1/(near·far)."""
    first = node * NODE
    under = sub(_gather3(nodes, first + LOW), place)
    over = sub(place, _gather3(nodes, first + HIGH))
    near, size = length(greater(greater(under, over), black())), gather(nodes, first + SIZE)
    return gather(nodes, first + POWER) / ((near + size * _INSIDE) * (near + size))


@inline
def _left_chance(nodes: Floats, node: Lanes, place: Vector) -> Lanes:
    """1 where the place is NaN, as in an idle lane: only a right child can be empty."""
    left = _importance(nodes, node * 2, place)
    return minimum(left / (left + _importance(nodes, node * 2 + 1, place)), 1.0)


@inline
def _root() -> Lanes:
    return convert(all_lanes(1.0), np.int64)


@inline
def _cone(centre: Vector, radius: Lanes, place: Vector) -> Lanes:
    """1 - the cosine of the half angle at which a sphere is seen; 0 from within."""
    square = radius * radius / dot(sub(centre, place), sub(centre, place))
    return select(square < 1.0, square / (1.0 + sqrt(1.0 - square)), 0.0)


@inline
def _solid_angle(
    leaves: Floats, first: Lanes, place: Vector, direction: Vector, distance: Lanes
) -> Lanes:
    """The inverse of the density with which a point on a leaf is seen; not positive on its back."""
    normal = cross(_gather3(leaves, first + EDGE_B), _gather3(leaves, first + EDGE_C))
    area = dot(normal, direction) * -gather(leaves, first + FILL)
    radius = gather(leaves, first + RADIUS)
    angle = area / (distance * distance)
    if bits(radius > 0.0):
        return select(radius > 0.0, math.tau * _cone(_gather3(leaves, first), radius, place), angle)
    return angle


@routine
def textured_glow(own: Palette, leaf: Pointer, b: float, c: float, share: float) -> Vector:
    """What textures leave of a leaf's radiance, around the point with these weights.

    They are blurred over a `share` of the leaf. With 0 they are as sharp as at a hit.
    """
    material, uvs = at(own.materials, palette.ROW * int(leaf[MATERIAL])), at(leaf, UVS)
    u, v = uvs[0] + b * uvs[2] + c * uvs[4], uvs[1] + b * uvs[3] + c * uvs[5]
    area, color = abs(uvs[2] * uvs[5] - uvs[3] * uvs[4]) / 2 * share, (1.0, 1.0, 1.0)
    if material[palette.EMISSION_MAP + LEVELS]:
        color = rgb(look_up(own.atlas, at(material, palette.EMISSION_MAP), u, v, area))
    if material[palette.BASE_MAP + LEVELS] and material[palette.CUTOFF]:
        alpha = lane(look_up(own.atlas, at(material, palette.BASE_MAP), u, v, area), 3)
        color = scale(
            color, (alpha if share else coverage(material, alpha) / material[palette.ALPHA])
        )
    return color


@inline
def _radiance(
    emitters: Emitters, own: Palette, first: Lanes, b: Lanes, c: Lanes, wanted: int
) -> Vector:
    radiance = _gather3(emitters.leaves, first + RADIANCE)
    wanted &= bits(gather(emitters.leaves, first + MATERIAL) >= 0.0)
    if not wanted:
        return radiance
    out = scratch(np.float64, _THREE)
    put3(out, 0, radiance)
    while wanted:
        k, wanted = first_bit(wanted), wanted & wanted - 1
        left = textured_glow(own, at(emitters.leaves, lane(first, k)), lane(b, k), lane(c, k), 0.0)
        write3(at(out, k), 0, times(read3(at(out, k), 0), left))
    return get3(out, 0)


@inline
def sample(
    emitters: Emitters, own: Palette, place: Vector, u: Lanes, v: Lanes, wanted: int
) -> LightSample:
    """`u` is stretched again after each choice, so that evenly spread numbers stay so."""
    node, chance, width, leaves = _root(), all_lanes(1.0), 1, emitters.leaves
    while 2 * width < len(emitters.nodes):
        left = _left_chance(emitters.nodes, node, place)
        goes_left = u < left
        step = select(goes_left, left, 1.0 - left)
        u, chance = minimum(select(goes_left, u, u - left) / step, 1 - 2.0**-53), chance * step
        node, width = node * 2 + select(goes_left, 0, 1), 2 * width
    first = (node - width) * LEAF
    # Heitz, "A low-distortion map between triangle and square" (2019).
    b, c = select(v > u, u * 0.5, u - v * 0.5), select(v > u, v - u * 0.5, v * 0.5)
    is_whole = gather(leaves, first + FILL) == 1.0
    b, c = select(is_whole, u, b), select(is_whole, v, c)
    ab, ac = _gather3(leaves, first + EDGE_B), _gather3(leaves, first + EDGE_C)
    corner, radius = _gather3(leaves, first), gather(leaves, first + RADIUS)
    offset = add(sub(corner, place), add(scale(ab, b), scale(ac, c)))
    distance = length(offset)
    direction = scale(offset, 1.0 / distance)
    if bits(radius > 0.0):
        drop = u * _cone(corner, radius, place)
        inside = sqrt(maximum(radius * radius - distance * distance * drop * (2.0 - drop), 0.0))
        direction = choose(radius > 0.0, unit(around(direction, 1.0 - drop, v)), direction)
        distance = select(radius > 0.0, distance * (1.0 - drop) - inside, distance)
    angle = maximum(_solid_angle(leaves, first, place, direction, distance) / chance, 0.0)
    irradiance = scale(_radiance(emitters, own, first, b, c, wanted), angle)
    density = all_lanes(CERTAIN) if emitters.is_partial else 1.0 / angle
    return LightSample(direction, distance, irradiance, density)


@routine
def density(
    emitters: Emitters, face: Lanes, ray: tuple[Vector, Vector, Lanes], wanted: int
) -> Lanes:
    """With which `sample` would find the points that some rays have hit, from their origins."""
    if emitters.is_partial or not len(emitters.faces):
        return all_lanes(CERTAIN if emitters.is_partial else 0.0)
    found, (place, direction, distance) = scratch(np.float64, LANES), ray
    put(found, 0, all_lanes(-1.0))
    while wanted:
        k, wanted = first_bit(wanted), wanted & wanted - 1
        entry = run_of(emitters.faces, int(lane(face, k)))
        if emitters.faces[entry] == lane(face, k):
            write(at(found, k), 0, emitters.places[entry])
    leaf, bit = convert(maximum(get(found, 0), 0.0), np.int64), len(emitters.nodes) >> 2
    node, chance = _root(), all_lanes(1.0)
    while bit:
        left, goes_left = _left_chance(emitters.nodes, node, place), leaf & bit == 0
        chance *= select(goes_left, left, 1.0 - left)
        node, bit = node * 2 + select(goes_left, 0, 1), bit >> 1
    angle = _solid_angle(emitters.leaves, leaf * LEAF, place, direction, distance)
    return select((get(found, 0) >= 0.0) & (angle > 0.0), chance / angle, 0.0)
