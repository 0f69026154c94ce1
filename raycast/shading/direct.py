"""Direct light: one sample of each lamp, and one ray for ambient occlusion."""

import math
from typing import NamedTuple

from bvh.exact.products import ZERO
from bvh.simd.jit import inline
from bvh.simd.vectors import Vector, add, dot, highest, magnitude, put, scale, sub
from raycast.shading.hits import GAP, SurfaceHit
from raycast.shading.lights import Lighting, LightSample, ambient_light, casts_shadows, sample_light
from raycast.shading.materials import BSDF, albedo, evaluate, tinted
from raycast.shading.queues import Queue, push
from raycast.shading.samplers import Sample, across, in_disc
from raycast.shading.shadows import ALPHA, FIRST_LEG, PIXEL
from raycast.shading.surfaces import Surfaces

_GRAZING = 0.4  # a cosine below which a face's flat neighbours may shadow it unduly


class ShadingPoint(NamedTuple):
    """What gathers the light at a hit, and for which pixel."""

    sample: Sample
    pixel: float
    origin: Vector  # of its shadow rays
    bsdf: BSDF


@inline
def _ask(
    shadows: Queue, origin: Vector, direction: Vector, reach: float, gain: Vector, pixel: float
) -> None:
    payload = push(shadows, origin, direction, reach)
    put(payload, 0, gain)
    payload[ALPHA], payload[PIXEL] = 0.0, pixel


@inline
def _ask_lamp(
    shadows: Queue, hit: SurfaceHit, point: ShadingPoint, light: LightSample, gain: Vector
) -> None:
    """The ray stops just short of the lamp, which may lie on a face."""
    origin, direction, reach = point.origin, light.direction, light.distance
    if dot(hit.normal, direction) < _GRAZING and magnitude(hit.bulge) > hit.gap:
        _ask(shadows, origin, hit.bulge, 1.0, ZERO, FIRST_LEG)
        origin = add(origin, hit.bulge)
    if reach < math.inf:
        direction = sub(add(hit.position, scale(direction, reach)), origin)
        reach = 1 - 2.0**-20 - 64 * GAP * magnitude(origin) / reach
    _ask(shadows, origin, direction, reach, gain, point.pixel)


@inline
def _ask_sky(
    shadows: Queue, hit: SurfaceHit, point: ShadingPoint, reach: float, gain: Vector
) -> None:
    """In a direction as likely as its cosine."""
    x, y = in_disc(point.sample, 0)
    rise = math.sqrt(max(1 - x * x - y * y, 0.0))
    direction = add(across(hit.smooth, x, y), scale(hit.smooth, rise))
    direction = sub(direction, scale(hit.normal, 2 * min(dot(direction, hit.normal), 0.0)))
    _ask(shadows, point.origin, direction, reach, gain, point.pixel)


@inline
def illuminate(
    surfaces: Surfaces, lighting: Lighting, hit: SurfaceHit, point: ShadingPoint, shadows: Queue
) -> Vector:
    """The light that casts no shadows. For the rest, rays are added to the queue."""
    sure = ambient_light(lighting, hit.smooth, albedo(point.bsdf))
    if lighting.occlusion and highest(sure) > 0:
        _ask_sky(shadows, hit, point, lighting.occlusion, sure)
        sure = ZERO
    for number in range(len(lighting.lamps)):
        light = sample_light(lighting, surfaces, number, hit.position, point.sample)
        cosine, response = dot(light.direction, hit.smooth), evaluate(point.bsdf, light.direction)
        gain = scale(tinted(light.irradiance, response), max(cosine, 0.0) / math.pi)
        if not casts_shadows(lighting, number):
            sure = add(sure, gain)
        elif highest(gain) > 0:
            _ask_lamp(shadows, hit, point, light, gain)
    return sure
