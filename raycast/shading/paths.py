"""One step of a ray through see-through faces, mirrors and glass (Whitted, 1980)."""

import math
from typing import NamedTuple

from bvh.exact import ZERO
from bvh.jit import inline
from bvh.memory import Pointer, at
from bvh.vectors import Vector, add, dot, highest, magnitude, put, row, scale, sub, total, unit
from raycast.shading.lighting import Lighting, Sink, illuminate
from raycast.shading.optics import LAYERS, filter_color, fresnel, tinted
from raycast.shading.queues import Queue, notes_of, push
from raycast.shading.sampling import Sample
from raycast.shading.shadows import ALPHA
from raycast.shading.spot import GAP, Sightline, Spot, before, beyond, find_spot
from raycast.shading.surfaces import EMISSION, GLASS, IOR, MIRROR, SPECULAR, Surfaces

_FAINT = 2.0**-9  # a branch that carries less is dropped, which also bounds their number
# The notes of a branch in a queue, after its weight.
_WIDTH, PIXEL, BOUNCES, _LAYERS, SKIP, NOTES = range(3, 9)


class Setting(NamedTuple):
    lighting: Lighting
    gain: float  # of exposure
    background: Vector
    transparent: bool
    ground: float  # its height, or NaN
    bounces: int
    cull_backfaces: bool


class Branch(NamedTuple):
    line: Sightline
    weight: Vector
    reach: float
    pixel: float
    bounces: float  # so far
    layers: float


@inline
def _push(queue: Queue, branch: Branch, spot: Spot) -> None:
    """A branch starts before the spot, and skips see-through faces until it is past it."""
    if highest(branch.weight) >= _FAINT:
        notes = push(queue, branch.line.origin, branch.line.direction, branch.reach)
        put(notes, 0, branch.weight)
        notes[_WIDTH], notes[PIXEL] = branch.line.width, branch.pixel
        notes[BOUNCES], notes[_LAYERS] = branch.bounces, branch.layers
        height = dot(sub(branch.line.origin, beyond(spot)), spot.normal)
        fall = -dot(branch.line.direction, spot.normal)
        notes[SKIP] = height / fall if fall > 0 else 0.0


@inline
def queued_branch(queue: Queue, index: int, spread: float) -> Branch:
    notes = notes_of(queue, index)
    line = Sightline(row(queue.origins, index), row(queue.directions, index), notes[_WIDTH], spread)
    return Branch(
        line, row(notes, 0), queue.reach[index], notes[PIXEL], notes[BOUNCES], notes[_LAYERS]
    )


@inline
def _on(branch: Branch, spot: Spot, direction: Vector, share: Vector) -> Branch:
    """The branch after a bounce."""
    line, origin = branch.line, before(spot, branch.line.direction)
    line = Sightline(origin, unit(direction), line.width + line.spread * spot.distance, line.spread)
    return Branch(
        line,
        tinted(branch.weight, share),
        math.inf,
        branch.pixel,
        branch.bounces + 1,
        branch.layers,
    )


@inline
def _scatter(onward: Queue, setting: Setting, branch: Branch, spot: Spot) -> None:
    """Push what passes through the spot, what it refracts, and what it reflects."""
    view, material, clear = branch.line.direction, spot.material, 1 - spot.alpha
    if clear and branch.layers < LAYERS:
        line, weight = _on(branch, spot, view, (clear, clear, clear))[:2]
        reach = branch.reach - spot.distance
        _push(
            onward,
            Branch(line, weight, reach, branch.pixel, branch.bounces, branch.layers + 1),
            spot,
        )
    mirror = spot.alpha * material[MIRROR]
    glass = (spot.alpha - mirror) * material[GLASS]
    if not mirror + glass or branch.bounces >= setting.bounces:
        return
    normal = spot.smooth
    if dot(sub(view, scale(normal, 2 * dot(view, normal))), spot.normal) <= 0:
        normal = spot.normal  # The smooth one would reflect into the surface.
    cosine, ratio = abs(dot(view, normal)), 1 / material[IOR] if spot.front else material[IOR]
    share, inner = fresnel(cosine, ratio)
    refracted = add(scale(view, ratio), scale(normal, ratio * cosine - inner))
    passed = scale(filter_color(spot), glass * (1 - share))
    _push(onward, _on(branch, spot, refracted, passed), spot)
    reflected, glint = add(view, scale(normal, 2 * cosine)), glass * share
    returned = add(scale(filter_color(spot), mirror), (glint, glint, glint))
    _push(onward, _on(branch, spot, reflected, returned), spot)


@inline
def _ground_spot(setting: Setting, line: Sightline, surfaces: Surfaces) -> Spot:
    """Its distance is not positive unless the ray comes down to the ground."""
    up = setting.lighting.up
    height, fall = dot(line.origin, up) - setting.ground, -dot(line.direction, up)
    distance = height / fall if height > 0 and fall > 1e-6 else 0.0
    place = add(line.origin, scale(line.direction, distance))
    unused = at(surfaces.materials, 0)
    return Spot(place, distance, up, up, ZERO, GAP * magnitude(place), True, ZERO, 1.0, unused)


@inline
def add_background(setting: Setting, weight: Vector, bounces: float, rgba: Pointer) -> None:
    """Or its transparency, for a ray that has gone straight."""
    if setting.transparent and not bounces:
        rgba[ALPHA] -= weight[0]
    else:
        put(rgba, 0, add(row(rgba, 0), tinted(setting.background, weight)))


@inline
def _backdrop(setting: Setting, branch: Branch, share: float, rgba: Pointer) -> None:
    add_background(setting, scale(branch.weight, share), branch.bounces, rgba)


@inline
def _catch_shadows(
    setting: Setting, branch: Branch, sure: Vector, shadows: Queue, first: int, depth: float
) -> float:
    """The ground is the background, as far as its light arrives. Its rays start at `first`.

    Shadows have a share `depth` of their darkness. Returns the share that needs no ray.
    """
    bare = total(sure)
    for index in range(first, shadows.size[0]):
        bare += total(row(notes_of(shadows, index), 0))
    for index in range(first, shadows.size[0]):
        notes = notes_of(shadows, index)
        share = total(row(notes, 0)) / bare * depth
        put(notes, 0, ZERO)
        _backdrop(setting, branch, share, notes)
    return 1 - (1 - total(sure) / bare) * depth if bare else 1.0


@inline
def meet(
    surfaces: Surfaces,
    setting: Setting,
    branch: Branch,
    face: int,
    sample: Sample,
    inward: float,
    queues: tuple[Queue, Queue],
    rgba: Pointer,
) -> None:
    """Add to a pixel what a branch finds at a face, or at -1. The queues get the rays it needs.

    Shadows on the ground fade with `inward`, so that the picture's border does not cut them.
    """
    (shadows, onward), line = queues, branch.line
    spot = find_spot(surfaces, face, line) if face >= 0 else _ground_spot(setting, line, surfaces)
    if face < 0 and not spot.distance > 0:
        _backdrop(setting, branch, 1.0, rgba)
        return
    material, weight = spot.material, scale(branch.weight, spot.alpha * setting.gain)
    matt, glossy, first = (1.0, 1.0, 1.0), ZERO, shadows.size[0]
    if face >= 0:
        matt = scale(tinted(spot.color, weight), (1 - material[MIRROR]) * (1 - material[GLASS]))
        glossy = tinted(row(at(material, SPECULAR), 0), weight)
    sink = Sink(sample, branch.pixel, line.direction, before(spot, line.direction), matt, glossy)
    sure = illuminate(surfaces, setting.lighting, spot, sink, shadows)
    if face < 0:
        _backdrop(
            setting, branch, _catch_shadows(setting, branch, sure, shadows, first, inward), rgba
        )
    else:
        put(rgba, 0, add(row(rgba, 0), add(sure, tinted(row(at(material, EMISSION), 0), weight))))
        _scatter(onward, setting, branch, spot)
