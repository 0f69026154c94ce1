"""Adding what each path of a wave has found to its pixel."""

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import Lanes, minimum, select
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import bits, lane
from bvh.simd.vectors import Vector, add, choose, highest, scale, sub, times, total
from raycast.arrays import Floats
from raycast.shading import emitters
from raycast.shading.lights import UNRIVALLED, Lights, lamps_along, mis_weight, sky_along
from raycast.shading.passes import Pass, inwardness
from raycast.shading.uniforms import Uniforms
from raycast.shading.waves import (
    ALPHA,
    BACKDROP,
    BARE,
    BOUNCES,
    COLOR,
    DENSITY,
    DIFFUSE,
    DIRECTION,
    DISTANCE,
    EMISSION,
    FACE,
    FRONT,
    GLOSSY,
    GROUND,
    LANES,
    LIT,
    ORIGIN,
    PIXEL,
    SIGHT,
    SKIP,
    SMOOTH,
    TRAVELLED,
    WEIGHT,
    all_lanes,
    black,
    block_at,
    get,
    get3,
    read,
    read3,
    slot,
    spread,
)


@inline
def _rival(block: Pointer) -> Lanes:
    return select(get(block, DENSITY) > 0.0, get(block, DENSITY), UNRIVALLED)


@inline
def _emitted(lights: Lights | None, block: Pointer) -> Vector:
    """The back of a glowing face can be seen, also in reflections, but lights nothing matt."""
    emission, is_front = get3(block, EMISSION), get(block, FRONT) > 0.0
    glows = (highest(emission) > 0.0) & (is_front | (get(block, SIGHT) != DIFFUSE))
    contested = glows & is_front & (get(block, FACE) >= 0.0) & (_rival(block) < UNRIVALLED)
    if lights is not None and bits(contested):
        way, travelled = get3(block, DIRECTION), get(block, TRAVELLED)
        ray = sub(get3(block, ORIGIN), scale(way, travelled)), way, get(block, DISTANCE) + travelled
        density = emitters.density(lights.emitters, get(block, FACE), ray, bits(contested))
        emission = scale(emission, select(contested, mis_weight(_rival(block), density), 1.0))
    return choose(glows, emission, black())


@inline
def _from_scene(lights: Lights | None, block: Pointer) -> Vector:
    """What the surface gives, and any lamp on the way. The camera and mirrors see no lamps."""
    light = scale(add(_emitted(lights, block), get3(block, LIT)), get(block, ALPHA))
    light = choose(get(block, FACE) >= 0.0, light, black())
    sees_lamps = get(block, SIGHT) >= GLOSSY
    if lights is None or not bits(sees_lamps):
        return light
    ray = get3(block, ORIGIN), get3(block, DIRECTION), get(block, DISTANCE)
    lamps = lamps_along(
        lights.lighting.lamps, ray, get(block, TRAVELLED), get(block, SKIP), _rival(block)
    )
    return add(light, choose(sees_lamps, lamps, black()))


@inline
def _unshadowed(one: Pass, block: Pointer) -> Lanes:
    """The ground is the background, as far as its light arrives. Shadows fade at the border."""
    is_shaded = (get(block, FACE) == GROUND) & (get(block, BARE) > 0.0)
    if not bits(is_shaded):
        return all_lanes(1.0)
    shadow = 1.0 - minimum(total(get3(block, LIT)) / get(block, BARE), 1.0)
    return select(is_shaded, 1.0 - shadow * inwardness(one, get(block, PIXEL)), 1.0)


@inline
def _from_beyond(lights: Lights, uniforms: Uniforms, block: Pointer, left: Lanes) -> Vector:
    sees_sky = left if uniforms.shows_sky else left & (get(block, SIGHT) != BACKDROP)
    if not bits(sees_sky):
        return spread(uniforms.background)
    sky = sky_along(lights, uniforms.up, get3(block, DIRECTION), _rival(block), sees_sky)
    return choose(sees_sky, scale(sky, uniforms.gain), spread(uniforms.background))


@kernel
def expose(
    lights: Lights,
    findable: Lights | None,
    uniforms: Uniforms,
    one: Pass,
    wave: Floats,
    count: int,
    sums: Floats,
) -> None:
    """`sums` is (pixels, 4): colour, and how much of a transparent background shows.

    `findable` is the lights again, or None if no ray bounces and so none can find a lamp.
    """
    for number in range(len(wave)):
        block = block_at(wave, number)
        light, clear = scale(_from_scene(findable, block), uniforms.gain), all_lanes(0.0)
        left = get(block, FACE) < 0.0
        if bits(left):
            share = select(left, _unshadowed(one, block), 0.0)
            if uniforms.transparent:
                clear = select(get(block, BOUNCES) == 0.0, share, 0.0)
            light = add(light, scale(_from_beyond(lights, uniforms, block, left), share - clear))
        red, green, blue = times(light, get3(block, WEIGHT))
        for k in range(min(LANES, count - LANES * number)):
            pixel = at(sums, 4 * np.int64(read(at(block, k), PIXEL)))
            pixel[0] += lane(red, k)
            pixel[1] += lane(green, k)
            pixel[2] += lane(blue, k)
            pixel[3] += lane(clear * get(block, WEIGHT), k)


@kernel
def add_guides(wave: Floats, count: int, sums: Floats) -> None:
    """`sums` is (pixels, 6): the albedo and the normal that the camera sees, for a denoiser."""
    for index in range(count):
        path = slot(wave, index)
        if read(path, FACE) >= 0 and not read(path, BOUNCES):
            share, pixel = read(path, WEIGHT) * read(path, ALPHA), int(read(path, PIXEL))
            color, normal = add(read3(path, COLOR), read3(path, EMISSION)), read3(path, SMOOTH)
            for axis in range(3):
                sums[pixel, axis] += share * min(color[axis], 1.0)
                sums[pixel, 3 + axis] += share * normal[axis]
