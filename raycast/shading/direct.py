"""Direct light: one sample of a lamp for each hit of a wave, or one of ambient light.

Light that a ray could also find by hitting it must not count twice. The path tracer weighs the two
ways by their densities. The other looks leave it to a ray where gloss is sharp, and to the lamp's
sample where it is rough.
"""

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import Lanes, maximum, minimum, select
from bvh.simd.memory import Pointer
from bvh.simd.shuffles import bits, first_bit, lane
from bvh.simd.vectors import Vector, add, choose, dot, highest, magnitude, scale, sub, times, total
from bvh.simd.vectors import put as put_row
from raycast.arrays import Floats
from raycast.shading import materials
from raycast.shading.emitters import LightSample
from raycast.shading.hits import above, before
from raycast.shading.lights import (
    Lights,
    ambient_light,
    casts_shadows,
    is_ambient,
    mis_weight,
    sample_light,
    sheen,
    short_of_lamp,
)
from raycast.shading.palette import Palette
from raycast.shading.queues import Queue, lane_of, push
from raycast.shading.samplers import FIRST_LAMP, SKY, in_square, sampler_of
from raycast.shading.shadows import FIRST_LEG, OWNER
from raycast.shading.uniforms import Uniforms
from raycast.shading.waves import (
    ALPHA,
    BARE,
    BOUNCES,
    BULGE,
    FACE,
    GAP,
    GROUND,
    LANES,
    LIT,
    NORMAL,
    OCCLUSION,
    POSITION,
    ROUGHNESS,
    SMOOTH,
    WEIGHT,
    all_lanes,
    black,
    block_at,
    get,
    get3,
    put,
    put3,
)

_GRAZING = 0.4  # a cosine below which a face's flat neighbours may shadow it unduly
_WORTH_A_RAY = 0.02  # of a white pixel; more is faster, but adds noise to dark pictures
_SHARP, _ROUGH = 0.15, 0.4  # Between these, a ray's share of gloss falls from all to none.


@inline
def traced_share(uniforms: Uniforms, block: Pointer) -> Lanes:
    """Of a surface's gloss, where paths are not traced."""
    share = minimum(maximum((_ROUGH - get(block, ROUGHNESS)) / (_ROUGH - _SHARP), 0.0), 1.0)
    return select(get(block, BOUNCES) < uniforms.bounces, share, 0.0)


@inline
def is_lit(uniforms: Uniforms, block: Pointer) -> Lanes:
    """A path's last ray only looks for light, and what it hits is not lit."""
    return (get(block, ALPHA) > 0.0) & (get(block, BOUNCES) <= uniforms.bounces)


@inline
def _book(block: Pointer, gain: Vector, wanted: Lanes, is_sure: bool) -> int:
    """Returns the lanes that need a shadow ray."""
    wanted &= highest(gain) > 0.0
    gain = choose(wanted, gain, black())
    put(block, BARE, get(block, BARE) + total(gain))
    if is_sure:
        put3(block, LIT, add(get3(block, LIT), gain))
    return 0 if is_sure else bits(wanted)


@inline
def _ask(
    shadows: Queue, ray: tuple[Vector, Vector, Lanes], gain: Vector, k: int, owner: float
) -> None:
    payload = push(shadows, lane_of(ray[0], k), lane_of(ray[1], k), lane(ray[2], k))
    put_row(payload, 0, lane_of(gain, k))
    payload[OWNER] = owner


@inline
def _ask_lamp(
    shadows: Queue, block: Pointer, first: int, light: LightSample, gain: Vector, asked: int
) -> None:
    """Queue the shadow rays. On a curved mesh, a low one first rises over the flat facets."""
    start, bulge, is_near = before(block), get3(block, BULGE), light.distance < np.inf
    lifted = dot(get3(block, NORMAL), light.direction) < _GRAZING
    lifted &= magnitude(bulge) > get(block, GAP)
    origin = choose(lifted, add(start, bulge), start)
    target = add(get3(block, POSITION), scale(light.direction, light.distance))
    direction = choose(is_near, sub(target, origin), light.direction)
    reach = 1.0 - short_of_lamp(origin, light.distance) / light.distance
    ray, legs = (origin, direction, select(is_near, reach, np.inf)), bits(lifted)
    while asked:
        k, asked = first_bit(asked), asked & asked - 1
        if legs >> k & 1:
            _ask(shadows, (start, bulge, all_lanes(1.0)), gain, k, FIRST_LEG)
        _ask(shadows, ray, gain, k, float(first + k))


@inline
def _response(uniforms: Uniforms, block: Pointer, light: LightSample) -> Vector:
    """No path goes on from the ground, or into a face, so there the sample has no rival."""
    value, can_be_hit = materials.evaluate(block, light.direction), light.density > 0.0
    if not uniforms.traces_paths:
        share = select(can_be_hit, 1.0 - traced_share(uniforms, block), 1.0)
        return add(value.matt, scale(value.gloss, share))
    is_under = can_be_hit & (dot(get3(block, NORMAL), light.direction) < 0.0)
    can_be_hit &= (get(block, FACE) != GROUND) & ~is_under
    share = select(can_be_hit, mis_weight(light.density, value.density), 1.0)
    return scale(add(value.matt, choose(is_under, black(), value.gloss)), share)


@inline
def _roulette(
    uniforms: Uniforms, block: Pointer, gain: Vector, purpose: int, sample: int
) -> Vector:
    """After a bounce, faint light is seldom worth a shadow ray. The few that get one count more."""
    chance = highest(times(gain, get3(block, WEIGHT))) * (uniforms.gain / _WORTH_A_RAY)
    plays = (get(block, BOUNCES) > 0.0) & (chance < 1.0)
    if not bits(plays):
        return gain
    luck = in_square(sampler_of(block, sample), -1 - purpose)[0]
    return scale(gain, select(plays, select(luck < chance, 1.0 / chance, 0.0), 1.0))


@kernel
def sample_lamp(
    lights: Lights,
    palette: Palette | None,
    uniforms: Uniforms,
    wave: Floats,
    lamp: int,
    sample: int,
    shadows: Queue,
) -> None:
    """Light that casts no shadow is added at once. For the rest, rays are queued."""
    for number in range(len(wave)):
        block = block_at(wave, number)
        wanted = is_lit(uniforms, block)
        if not bits(wanted):
            continue
        pair = in_square(sampler_of(block, sample), FIRST_LAMP + lamp)
        light = sample_light(lights, palette, lamp, get3(block, POSITION), pair, bits(wanted))
        gain = times(light.irradiance, _response(uniforms, block, light))
        if is_ambient(lights, lamp):  # Rays bring all of it from under the face's own horizon.
            wanted &= dot(get3(block, NORMAL), light.direction) >= 0.0
            wanted &= get(block, FACE) != GROUND
        if uniforms.traces_paths:
            gain = _roulette(uniforms, block, gain, FIRST_LAMP + lamp, sample)
        asked = _book(block, gain, wanted, not casts_shadows(lights, lamp))
        if asked:
            _ask_lamp(shadows, block, LANES * number, light, gain, asked)


@inline
def _ambient(lights: Lights, uniforms: Uniforms, block: Pointer, wanted: Lanes) -> Vector:
    light = ambient_light(lights.lighting, uniforms.up, get3(block, SMOOTH))
    gain = times(light, materials.matt_albedo(block))
    if not materials.is_matt(block):
        gloss = scale(materials.gloss_albedo(block), 1.0 - traced_share(uniforms, block))
        way, wanted = materials.mirror_direction(block), wanted & (highest(gloss) > 0.0)
        gain = add(gain, times(sheen(lights, way, get(block, ROUGHNESS), wanted), gloss))
    return scale(gain, get(block, OCCLUSION))


@kernel
def start_lighting(
    lights: Lights, uniforms: Uniforms, wave: Floats, sample: int, shadows: Queue
) -> None:
    """Start each hit with its ambient light. Paths find that by bouncing, except on the ground."""
    reach = lights.lighting.occlusion
    for number in range(len(wave)):
        block = block_at(wave, number)
        put3(block, LIT, black())
        put(block, BARE, all_lanes(0.0))
        wanted = get(block, FACE) == GROUND if uniforms.traces_paths else is_lit(uniforms, block)
        if not bits(wanted):
            continue
        gain = _ambient(lights, uniforms, block, wanted)
        asked = _book(block, gain, wanted, reach == 0)
        if asked:
            u, v = in_square(sampler_of(block, sample), SKY)
            ray = (
                before(block),
                above(block, materials.sample_matt(block, u, v))[0],
                all_lanes(reach),
            )
            while asked:
                k, asked = first_bit(asked), asked & asked - 1
                _ask(shadows, ray, gain, k, float(LANES * number + k))
