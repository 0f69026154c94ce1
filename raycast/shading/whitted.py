"""The integrator: a path's step through see-through faces, mirrors and glass (Whitted, 1980)."""

import math
from typing import NamedTuple

from bvh.exact.products import ZERO
from bvh.simd.jit import inline
from bvh.simd.memory import Pointer, at
from bvh.simd.vectors import Vector, add, dot, highest, magnitude, put, row, scale, sub, total, unit
from raycast.shading.direct import ShadingPoint, illuminate
from raycast.shading.hits import GAP, RayCone, SurfaceHit, before, beyond, find_hit
from raycast.shading.lights import Lighting
from raycast.shading.materials import (
    LAYERS,
    emitted,
    is_specular,
    make_bsdf,
    sample_specular,
    tinted,
    white_bsdf,
)
from raycast.shading.queues import Queue, payload_of, push
from raycast.shading.samplers import Sample
from raycast.shading.shadows import ALPHA
from raycast.shading.surfaces import Surfaces

_FAINT = 2.0**-9  # a path that carries less is dropped, which also bounds their number
# The payload of a path in a queue, after its weight.
_WIDTH, PIXEL, BOUNCES, _LAYERS, SKIP, PAYLOAD = range(3, 9)


class Uniforms(NamedTuple):
    """What is the same for every ray of a frame."""

    lighting: Lighting
    gain: float  # of exposure
    background: Vector
    transparent: bool
    ground: float  # its height, or NaN
    bounces: int
    cull_backfaces: bool


class PathState(NamedTuple):
    ray: RayCone
    weight: Vector
    reach: float
    pixel: float
    bounces: float  # so far
    layers: float


@inline
def _push(queue: Queue, path: PathState, hit: SurfaceHit) -> None:
    """A path starts before the hit, and skips see-through faces until it is past it."""
    if highest(path.weight) >= _FAINT:
        payload = push(queue, path.ray.origin, path.ray.direction, path.reach)
        put(payload, 0, path.weight)
        payload[_WIDTH], payload[PIXEL] = path.ray.width, path.pixel
        payload[BOUNCES], payload[_LAYERS] = path.bounces, path.layers
        height = dot(sub(path.ray.origin, beyond(hit)), hit.normal)
        fall = -dot(path.ray.direction, hit.normal)
        payload[SKIP] = height / fall if fall > 0 else 0.0


@inline
def queued_path(queue: Queue, index: int, spread: float) -> PathState:
    payload = payload_of(queue, index)
    ray = RayCone(row(queue.origins, index), row(queue.directions, index), payload[_WIDTH], spread)
    return PathState(
        ray, row(payload, 0), queue.reach[index], payload[PIXEL], payload[BOUNCES], payload[_LAYERS]
    )


@inline
def _on(path: PathState, hit: SurfaceHit, direction: Vector, share: Vector) -> PathState:
    """The path after a bounce."""
    ray, origin = path.ray, before(hit, path.ray.direction)
    ray = RayCone(origin, unit(direction), ray.width + ray.spread * hit.distance, ray.spread)
    return PathState(
        ray,
        tinted(path.weight, share),
        math.inf,
        path.pixel,
        path.bounces + 1,
        path.layers,
    )


@inline
def _scatter(onward: Queue, uniforms: Uniforms, path: PathState, hit: SurfaceHit) -> None:
    """Push what passes through the hit, what it refracts, and what it reflects."""
    view, clear = path.ray.direction, 1 - hit.alpha
    if clear and path.layers < LAYERS:
        ray, weight = _on(path, hit, view, (clear, clear, clear))[:2]
        reach = path.reach - hit.distance
        _push(
            onward,
            PathState(ray, weight, reach, path.pixel, path.bounces, path.layers + 1),
            hit,
        )
    if is_specular(hit) and path.bounces < uniforms.bounces:
        for scattered in sample_specular(hit, view):
            _push(onward, _on(path, hit, scattered.direction, scattered.weight), hit)


@inline
def _ground_hit(uniforms: Uniforms, ray: RayCone, surfaces: Surfaces) -> SurfaceHit:
    """Its distance is not positive unless the ray comes down to the ground."""
    up = uniforms.lighting.up
    height, fall = dot(ray.origin, up) - uniforms.ground, -dot(ray.direction, up)
    distance = height / fall if height > 0 and fall > 1e-6 else 0.0
    place = add(ray.origin, scale(ray.direction, distance))
    unused = at(surfaces.palette.materials, 0)
    return SurfaceHit(
        place, distance, up, up, ZERO, GAP * magnitude(place), True, ZERO, 1.0, unused
    )


@inline
def add_background(uniforms: Uniforms, weight: Vector, bounces: float, rgba: Pointer) -> None:
    """Or its transparency, for a ray that has gone straight."""
    if uniforms.transparent and not bounces:
        rgba[ALPHA] -= weight[0]
    else:
        put(rgba, 0, add(row(rgba, 0), tinted(uniforms.background, weight)))


@inline
def _backdrop(uniforms: Uniforms, path: PathState, share: float, rgba: Pointer) -> None:
    add_background(uniforms, scale(path.weight, share), path.bounces, rgba)


@inline
def _catch_shadows(
    uniforms: Uniforms, path: PathState, sure: Vector, shadows: Queue, first: int, depth: float
) -> float:
    """The ground is the background, as far as its light arrives. Its rays start at `first`.

    Shadows have a share `depth` of their darkness. Returns the share that needs no ray.
    """
    bare = total(sure)
    for index in range(first, shadows.size[0]):
        bare += total(row(payload_of(shadows, index), 0))
    for index in range(first, shadows.size[0]):
        payload = payload_of(shadows, index)
        share = total(row(payload, 0)) / bare * depth
        put(payload, 0, ZERO)
        _backdrop(uniforms, path, share, payload)
    return 1 - (1 - total(sure) / bare) * depth if bare else 1.0


@inline
def shade_hit(
    surfaces: Surfaces,
    uniforms: Uniforms,
    path: PathState,
    met: tuple[int, float],
    sample: Sample,
    inward: float,
    queues: tuple[Queue, Queue],
    rgba: Pointer,
) -> None:
    """Add to a pixel what a path has met: a face or -1, and its t. The queues get its next rays.

    Shadows on the ground fade with `inward`, so that the picture's border does not cut them.
    """
    (shadows, onward), (face, t), ray = queues, met, path.ray
    hit = find_hit(surfaces, face, ray, t) if face >= 0 else _ground_hit(uniforms, ray, surfaces)
    if face < 0 and not hit.distance > 0:
        _backdrop(uniforms, path, 1.0, rgba)
        return
    weight, first = scale(path.weight, hit.alpha * uniforms.gain), shadows.size[0]
    bsdf = make_bsdf(hit, ray.direction, weight) if face >= 0 else white_bsdf(hit.smooth)
    point = ShadingPoint(sample, path.pixel, before(hit, ray.direction), bsdf)
    sure = illuminate(surfaces, uniforms.lighting, hit, point, shadows)
    if face < 0:
        _backdrop(
            uniforms, path, _catch_shadows(uniforms, path, sure, shadows, first, inward), rgba
        )
    else:
        put(rgba, 0, add(row(rgba, 0), add(sure, tinted(emitted(hit.material), weight))))
        _scatter(onward, uniforms, path, hit)
