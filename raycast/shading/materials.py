"""Materials. A stage asks one to evaluate or to sample, and never reads its numbers.

A surface's BSDF has up to five lobes: matt; gloss, which is GGX reflection; a Blinn-Phong
highlight; a perfect mirror; and glass, which may be rough. What the gloss of a non-metal reflects
is taken from the lobes under it, so that the sum gives back no more than it gets. Only the first
three can be evaluated. The other two are found by sampling alone.

Most surfaces are purely matt, and a block of those skips the rest. That changes no bit of a matt
lane's result, so a path does not depend on its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline, kernel, routine
from bvh.simd.lanes import Lanes, maximum, minimum, power, select, sqrt
from bvh.simd.memory import Pointer, at, gather
from bvh.simd.shuffles import bits, convert
from bvh.simd.vectors import Vector, add, choose, dot, highest, scale, sub, unit
from raycast.arrays import Floats
from raycast.shading import microfacet, palette
from raycast.shading.microfacet import GRAZING, SMOOTHEST, masking, reflected, schlick
from raycast.shading.palette import Palette
from raycast.shading.samplers import around
from raycast.shading.waves import (
    ALPHA,
    BSDF,
    COLOR,
    DIRECTION,
    FRONT,
    MATERIAL,
    METALLIC,
    NORMAL,
    ROUGHNESS,
    SMOOTH,
    all_lanes,
    black,
    block_at,
    get,
    get3,
    grey,
    put,
    put3,
)

# Fields of a wave. Past _IS_MATT, they are set only in a block that has some other surface.
_MATT, _IS_MATT, _GLOSS, _HEAD_ON, _AT_GRAZING = BSDF, BSDF + 3, BSDF + 4, BSDF + 7, BSDF + 10
_FACING, _HIGHLIGHT = BSDF + 11, BSDF + 14  # the shading normal, bent so that the view is above it
_SHININESS, _MIRROR, _GLASS, _RATIO, _FROST, _FRESNEL, _IS_THIN = range(BSDF + 17, BSDF + 24)


class BSDFValue(NamedTuple):
    """Each lobe's value times the cosine."""

    matt: Vector  # with the highlight
    gloss: Vector
    density: Lanes  # with which a path would be sent that way


class BSDFSample(NamedTuple):
    direction: Vector
    weight: Vector


class Chances(NamedTuple):
    """That a path goes on by each lobe. They add up to 1, or to 0 for black."""

    matt: Lanes
    gloss: Lanes
    specular: Lanes  # mirror and glass


@inline
def _column(table: Floats, block: Pointer, column: int) -> Lanes:
    return gather(
        at(table, column), convert(convert(get(block, MATERIAL), np.int32), np.int64) * palette.ROW
    )


@inline
def _columns(table: Floats, block: Pointer, first: int) -> Vector:
    return (
        _column(table, block, first),
        _column(table, block, first + 1),
        _column(table, block, first + 2),
    )


@inline
def _filter_color(block: Pointer) -> Vector:
    """A metal, a mirror or a pane cannot give more than it gets."""
    red, green, blue = get3(block, COLOR)
    return minimum(red, 1.0), minimum(green, 1.0), minimum(blue, 1.0)


@inline
def _view(block: Pointer) -> Vector:
    return scale(get3(block, DIRECTION), -1.0)


@inline
def _alpha(block: Pointer) -> Lanes:
    roughness = maximum(get(block, ROUGHNESS), SMOOTHEST)
    return roughness * roughness


@routine
def _layer(table: Floats, albedos: Floats, block: Pointer) -> None:
    """Share the light out among the lobes, from the top layer down."""
    view, smooth, metal = _view(block), get3(block, SMOOTH), get(block, METALLIC)
    facing = unit(add(smooth, scale(view, maximum(2 * GRAZING - dot(smooth, view), 0.0))))
    mirror, glass = _column(table, block, palette.MIRROR), _column(table, block, palette.GLASS)
    is_microfacet = _column(table, block, palette.IS_MICROFACET) != 0.0
    thin, ior = _column(table, block, palette.IS_THIN), _column(table, block, palette.IOR)
    enters = (get(block, FRONT) > 0.0) | (thin != 0.0)
    coat = select(enters | (glass == 0.0), 1.0, 0.0)  # From within, glass does its own reflecting.
    head_on = scale(_columns(table, block, palette.HEAD_ON), coat)
    at_grazing = _column(table, block, palette.AT_GRAZING) * coat
    first, second = microfacet.albedo(albedos, dot(view, facing), get(block, ROUGHNESS))
    rest = 1.0 - mirror
    under = rest * (1.0 - metal) * (1.0 - highest(head_on) * first - at_grazing * second)
    head_on = scale(add(scale(head_on, 1.0 - metal), scale(_filter_color(block), metal)), rest)
    at_grazing = (at_grazing * (1.0 - metal) + metal) * rest
    put3(block, _MATT, scale(get3(block, COLOR), under * (1.0 - glass)))
    put3(block, _GLOSS, add(scale(head_on, first), grey(at_grazing * second)))
    put3(block, _HEAD_ON, head_on)
    put(block, _AT_GRAZING, at_grazing)
    put3(block, _FACING, facing)
    put3(block, _HIGHLIGHT, _columns(table, block, palette.HIGHLIGHT))
    put(block, _SHININESS, _column(table, block, palette.SHININESS))
    put(block, _MIRROR, mirror)
    put(block, _GLASS, under * glass)
    put(block, _RATIO, select(enters, 1.0 / ior, ior))
    put(block, _FROST, select(is_microfacet & (get(block, ROUGHNESS) > SMOOTHEST), 1.0, 0.0))
    put(block, _FRESNEL, select(is_microfacet & enters, 0.0, 1.0))
    put(block, _IS_THIN, thin)


@kernel
def make_bsdfs(own: Palette, wave: Floats) -> None:
    for number in range(len(wave)):
        block = block_at(wave, number)
        put(block, _IS_MATT, _column(own.materials, block, palette.IS_MATT))
        if is_matt(block):
            put3(block, _MATT, get3(block, COLOR))
        else:
            _layer(own.materials, own.albedos, block)


@inline
def is_matt(block: Pointer) -> bool:
    """Whether all of its lanes are."""
    return not bits(get(block, _IS_MATT) == 0.0)


@inline
def matt_albedo(block: Pointer) -> Vector:
    """The share of even light from all sides that this lobe gives back."""
    return get3(block, _MATT)


@inline
def gloss_albedo(block: Pointer) -> Vector:
    return black() if is_matt(block) else get3(block, _GLOSS)


@inline
def mirror_direction(block: Pointer) -> Vector:
    return reflected(_view(block), get3(block, _FACING))


@inline
def chances(block: Pointer) -> Chances:
    matt, zero = highest(get3(block, _MATT)), all_lanes(0.0)
    if is_matt(block):
        return Chances(select(matt > 0.0, 1.0, zero), zero, zero)
    gloss, specular = highest(get3(block, _GLOSS)), get(block, _MIRROR) + get(block, _GLASS)
    whole = maximum(matt + gloss + specular, 5e-324)
    return Chances(matt / whole, gloss / whole, specular / whole)


@inline
def _fresnel_color(block: Pointer, cosine: Lanes) -> Vector:
    share = schlick(cosine)
    return add(scale(get3(block, _HEAD_ON), 1.0 - share), grey(get(block, _AT_GRAZING) * share))


@routine
def _with_gloss(block: Pointer, to_light: Vector, matt: Vector, cosine: Lanes) -> BSDFValue:
    """The highlight is scaled so that it keeps its energy as it tightens."""
    view, facing, alpha, odds = _view(block), get3(block, _FACING), _alpha(block), chances(block)
    half, highlight = unit(add(view, to_light)), get3(block, _HIGHLIGHT)
    if bits(highest(highlight) > 0.0):
        shininess = get(block, _SHININESS)
        peak = power(minimum(maximum(dot(half, get3(block, SMOOTH)), 0.0), 1.0), shininess)
        matt = add(matt, scale(highlight, (shininess + 8.0) * 0.125 * peak * cosine))
    density = microfacet.reflection_density(view, facing, alpha, half)
    density = select((odds.gloss > 0.0) & (dot(half, facing) > 0.0), density, 0.0)
    gloss = scale(
        _fresnel_color(block, dot(view, half)), density * masking(dot(to_light, facing), alpha)
    )
    return BSDFValue(matt, gloss, odds.matt * cosine + odds.gloss * density)


@inline
def evaluate(block: Pointer, to_light: Vector) -> BSDFValue:
    cosine = maximum(dot(to_light, get3(block, SMOOTH)), 0.0) * (1 / math.pi)
    matt = scale(get3(block, _MATT), cosine)
    if is_matt(block):
        return BSDFValue(matt, black(), chances(block).matt * cosine)
    return _with_gloss(block, to_light, matt, cosine)


@inline
def sample_matt(block: Pointer, u: Lanes, v: Lanes) -> Vector:
    """A direction that is as likely as its cosine."""
    return around(get3(block, SMOOTH), sqrt(u), v)


@routine
def sample_gloss(block: Pointer, u: Lanes, v: Lanes) -> BSDFSample:
    view, facing, alpha = _view(block), get3(block, _FACING), _alpha(block)
    facet = microfacet.visible_facet(view, facing, alpha, u, v)
    out = reflected(view, facet)
    color = _fresnel_color(block, dot(view, facet))
    return BSDFSample(out, scale(color, masking(dot(out, facing), alpha)))


@inline
def _fresnel(cosine: Lanes, ratio: Lanes) -> tuple[Lanes, Lanes]:
    """The reflected share, and the refracted ray's cosine. `ratio` is n before / n after."""
    square = 1.0 - ratio * ratio * (1.0 - cosine * cosine)
    inner = sqrt(maximum(square, 0.0))
    s = (ratio * cosine - inner) / (ratio * cosine + inner)
    p = (cosine - ratio * inner) / (cosine + ratio * inner)
    return select(square > 0.0, (s * s + p * p) * 0.5, 1.0), inner


@routine
def sample_specular(block: Pointer, u: Lanes, v: Lanes) -> tuple[BSDFSample, BSDFSample]:
    """Both the transmitted and the reflected ray. Frosted glass sends them through one facet."""
    view, own, normal = _view(block), get3(block, NORMAL), get3(block, SMOOTH)
    normal = choose(dot(reflected(view, normal), own) > 0.0, normal, own)  # Never into the face.
    is_frosted, alpha = (get(block, _FROST) != 0.0) & (get(block, _GLASS) > 0.0), _alpha(block)
    facet = normal
    if bits(is_frosted):
        facet = choose(is_frosted, microfacet.visible_facet(view, normal, alpha, u, v), normal)
    cosine, ratio, back = abs(dot(view, facet)), get(block, _RATIO), reflected(view, facet)
    share, inner = _fresnel(cosine, ratio)
    through = choose(
        get(block, _IS_THIN) != 0.0,
        sub(back, scale(normal, 2.0 * dot(back, normal))),
        sub(scale(facet, ratio * cosine - inner), scale(view, ratio)),
    )
    glass, color = get(block, _GLASS), _filter_color(block)
    glint = glass * share * get(block, _FRESNEL)
    passed = (glass - glint) * select(is_frosted, masking(-dot(through, normal), alpha), 1.0)
    bounced = add(scale(color, get(block, _MIRROR)), grey(glint))
    return (
        BSDFSample(through, scale(color, passed)),
        BSDFSample(
            back, scale(bounced, select(is_frosted, masking(dot(back, normal), alpha), 1.0))
        ),
    )


@inline
def transmittance(table: Floats, block: Pointer, through_glass: bool) -> Vector:
    """For shadows. Light may go straight through glass: it is dimmed and tinted, but not bent."""
    alpha, ior = get(block, ALPHA), _column(table, block, palette.IOR)
    cosine = abs(dot(get3(block, SMOOTH), get3(block, DIRECTION)))
    glass = _column(table, block, palette.GLASS) * (1.0 - _column(table, block, palette.MIRROR))
    glass *= (1.0 - get(block, METALLIC)) * (1.0 - _fresnel(cosine, minimum(ior, 1.0 / ior))[0])
    return add(
        scale(_filter_color(block), glass * alpha * (1.0 * through_glass)), grey(1.0 - alpha)
    )
