"""The last stage: the rays that go on from each hit of a wave, for a queue.

A path tracer sends on at most one, by a lobe that is chosen at random, and ends faint paths by
Russian roulette. The other looks send on all of: the ray that passes a see-through face, those that
glass and mirrors transmit and reflect, and one for sharp gloss.
"""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline, kernel, routine
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.shuffles import bits, convert
from bvh.simd.vectors import Vector, add, choose, dot, highest, magnitude, scale, sub, times, unit
from raycast.arrays import Floats
from raycast.shading import materials, samplers
from raycast.shading.direct import is_lit, traced_share
from raycast.shading.hits import above, before, beyond
from raycast.shading.lights import OUTRIVALLED, UNRIVALLED
from raycast.shading.queues import Queue, push
from raycast.shading.samplers import Sampler, hashed, in_square, sampler_of
from raycast.shading.shadows import MOST_LAYERS
from raycast.shading.uniforms import Uniforms
from raycast.shading.waves import (
    ALPHA,
    BOUNCES,
    BULGE,
    CULLED,
    DENSITY,
    DIFFUSE,
    DIRECTION,
    DISTANCE,
    FACE,
    FRONT,
    GAP,
    GLOSSY,
    KEY,
    LANES,
    LAYERS,
    MIRRORED,
    NORMAL,
    ORIGIN,
    PAYLOAD,
    PIXEL,
    REACH,
    SIGHT,
    SKIP,
    TRAVELLED,
    WEIGHT,
    WIDTH,
    all_lanes,
    block_at,
    get,
    get3,
    grey,
    put,
    put3,
    read,
    read3,
)

BRANCHES = 4  # from one hit, at most
_FAINT = 2.0**-9  # A branch that carries less is dropped, which also bounds their number.
_SAFE = 0.125  # A path that carries this much plays no roulette. Less is faster, but noisier.
_LAST_CHANCE = 0.25  # for a last ray, which can find little that no lamp's sample has
_BRANCH = (REACH + 1) * LANES
_ROOM = BRANCHES * _BRANCH


class Bounce(NamedTuple):
    direction: Vector
    share: Vector  # of the path's weight
    density: Lanes
    sight: Lanes
    passes: Lanes  # whether it is no bounce at all, but goes on through a see-through face


@inline
def _branch(block: Pointer, bounce: Bounce, spread: float, out: Pointer) -> None:
    """A path starts before the hit, and skips see-through faces until it is past it.

    An opaque face is only ever passed if it is culled, and then the path starts beyond it.
    """
    normal, passes, distance = get3(block, NORMAL), bounce.passes, get(block, DISTANCE)
    origin = before(block)
    direction = choose(passes, get3(block, DIRECTION), unit(bounce.direction))
    origin = choose(get(block, FRONT) == CULLED, beyond(block), origin)
    fall = -dot(direction, normal)
    put3(out, ORIGIN, origin)
    put3(out, DIRECTION, direction)
    put(out, REACH, select(passes, get(block, REACH) - distance, np.inf))
    put3(out, WEIGHT, times(get3(block, WEIGHT), bounce.share))
    put(out, PIXEL, get(block, PIXEL))
    put(out, KEY, convert(hashed(convert(get(block, KEY), np.int32)), np.float64))
    put(out, WIDTH, get(block, WIDTH) + distance * spread)
    put(out, BOUNCES, get(block, BOUNCES) + select(passes, 0.0, 1.0))
    put(out, LAYERS, get(block, LAYERS) + select(passes, 1.0, 0.0))
    put(out, SKIP, select(fall > 0.0, dot(sub(origin, beyond(block)), normal) / fall, 0.0))
    put(out, DENSITY, select(passes, get(block, DENSITY), bounce.density))
    put(out, TRAVELLED, select(passes, get(block, TRAVELLED) + distance, 0.0))
    put(out, SIGHT, maximum(get(block, SIGHT), select(passes, 0.0, bounce.sight)))


@routine
def _keep(block: Pointer, bounce: Bounce, wanted: Lanes, spread: float, out: Pointer) -> int:
    """Returns the lanes that go on."""
    going = bits(wanted & (highest(times(get3(block, WEIGHT), bounce.share)) >= _FAINT))
    if going:
        _branch(block, bounce, spread, out)
    return going


@inline
def _split(
    uniforms: Uniforms, block: Pointer, sampler: Sampler, spread: float, out: Pointer
) -> int:
    """Every branch. Returns a bit for each lane of each."""
    alpha, zero, is_face = get(block, ALPHA), all_lanes(0.0), get(block, FACE) >= 0.0
    passing = Bounce(get3(block, DIRECTION), grey(1.0 - alpha), zero, zero, is_face)
    going = _keep(block, passing, is_face & (get(block, LAYERS) < MOST_LAYERS), spread, out)
    wanted, never = is_face & (get(block, BOUNCES) < uniforms.bounces), zero > zero
    if materials.is_matt(block) or not bits(wanted):
        return going
    (u, v), share = in_square(sampler, samplers.DIRECTION), traced_share(uniforms, block)
    if bits(wanted & (materials.chances(block).specular > 0.0)):
        both = materials.sample_specular(block, u, v)
        for k in range(1, 3):
            bounce = Bounce(
                both[k - 1].direction, scale(both[k - 1].weight, alpha), zero, zero, never
            )
            going |= _keep(block, bounce, wanted, spread, at(out, k * _BRANCH)) << k * LANES
    if bits(wanted & (share > 0.0)):
        way, weight = materials.sample_gloss(block, u, v)
        weight = scale(weight, alpha * share)
        bounce = Bounce(above(block, way)[0], weight, zero + UNRIVALLED, zero + GLOSSY, never)
        going |= _keep(block, bounce, wanted, spread, at(out, 3 * _BRANCH)) << 3 * LANES
    return going


@inline
def _by_any_lobe(block: Pointer, choice: Lanes, u: Lanes, v: Lanes, passes: Lanes) -> Bounce:
    """A ray that the shading normal leads into the face is mirrored in it, so that none is lost.

    A curved matt surface gets the lamps from there by their samples, which rise over the facets.
    """
    odds, way = materials.chances(block), materials.sample_matt(block, u, v)
    is_matt = choice < odds.matt
    is_specular = (choice >= odds.matt + odds.gloss) & (odds.specular > 0.0)
    if not materials.is_matt(block):
        way = choose(is_matt, way, materials.sample_gloss(block, u, v).direction)
    value, (way, is_mirrored) = materials.evaluate(block, way), above(block, way)
    share = scale(add(value.matt, value.gloss), 1.0 / maximum(value.density, 1e-300))
    is_curved = magnitude(get3(block, BULGE)) > get(block, GAP)
    density = select(
        is_mirrored, select(is_matt & is_curved, OUTRIVALLED, UNRIVALLED), value.density
    )
    sight = select(is_matt, DIFFUSE, GLOSSY)
    if not bits(is_specular):
        return Bounce(way, share, density, sight, passes)
    through, back = materials.sample_specular(block, u, v)
    whole = maximum(highest(through.weight) + highest(back.weight), 1e-300)
    chance = highest(through.weight) / whole
    goes_through = choice - odds.matt - odds.gloss < chance * odds.specular
    chance = select(goes_through, chance, 1.0 - chance) * odds.specular
    weight = scale(choose(goes_through, through.weight, back.weight), 1.0 / maximum(chance, 1e-300))
    return Bounce(
        choose(is_specular, choose(goes_through, through.direction, back.direction), way),
        choose(is_specular, weight, share),
        select(is_specular, 0.0, density),
        select(is_specular, select(goes_through, 0.0, MIRRORED), sight),
        passes,
    )


@inline
def _walk(uniforms: Uniforms, block: Pointer, sampler: Sampler, spread: float, out: Pointer) -> int:
    """One branch. Returns a bit for each lane that goes on."""
    alpha, is_face = get(block, ALPHA), get(block, FACE) >= 0.0
    if not bits(is_face & (is_lit(uniforms, block) | (alpha < 1.0))):
        return 0
    choice, luck = in_square(sampler, samplers.LOBE)
    u, v = in_square(sampler, samplers.DIRECTION)
    passes = choice >= alpha
    way, share, density, sight, _ = _by_any_lobe(block, choice / alpha, u, v, passes)
    share = choose(passes, grey(all_lanes(1.0)), share)
    survival = minimum(highest(times(get3(block, WEIGHT), share)) * (1 / _SAFE), 1.0)
    survival = select((get(block, BOUNCES) == 0.0) & (survival > 0.0), 1.0, survival)
    if not uniforms.has_ambient:
        is_last = (get(block, BOUNCES) == max(uniforms.bounces, 1)) & (sight == DIFFUSE) & ~passes
        survival *= select(is_last, _LAST_CHANCE, 1.0)
    allowed = (passes & (get(block, LAYERS) < MOST_LAYERS)) | (~passes & is_lit(uniforms, block))
    going = bits(is_face & allowed & (luck < survival) & (highest(share) < np.inf))
    if going:
        _branch(
            block, Bounce(way, scale(share, 1.0 / survival), density, sight, passes), spread, out
        )
    return going


@kernel
def scatter(
    uniforms: Uniforms, wave: Floats, count: int, sample: int, spread: float, onward: Queue
) -> None:
    """The queue gets all of one path's branches, and then those of the next."""
    branches = scratch(np.float64, _ROOM)
    for number in range(len(wave)):
        block = block_at(wave, number)
        if uniforms.traces_paths:
            going = _walk(uniforms, block, sampler_of(block, sample), spread, branches)
        else:
            going = _split(uniforms, block, sampler_of(block, sample), spread, branches)
        for k in range(min(LANES, count - LANES * number) if going else 0):
            for branch in range(BRANCHES if going >> LANES else 1):
                if going >> branch * LANES + k & 1:
                    path = at(branches, branch * _BRANCH + k)
                    row = push(
                        onward, read3(path, ORIGIN), read3(path, DIRECTION), read(path, REACH)
                    )
                    for field in range(PAYLOAD):
                        row[field] = read(path, field)
