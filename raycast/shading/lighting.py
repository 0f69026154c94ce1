"""Direct light: one sample of each lamp, and one ray for ambient occlusion."""

import math
from typing import NamedTuple

from bvh.exact import ZERO
from bvh.jit import inline
from bvh.memory import Pointer, at
from bvh.mesh import triangle_of
from bvh.vectors import (
    Vector,
    add,
    cross,
    dot,
    highest,
    magnitude,
    put,
    row,
    scale,
    sub,
    total,
    unit,
)
from raycast.checks import Floats
from raycast.shading.optics import tinted
from raycast.shading.queues import Queue, push
from raycast.shading.sampling import Sample, across, in_disc, in_square
from raycast.shading.shadows import ALPHA, FIRST_LEG, PIXEL
from raycast.shading.spot import GAP, Spot, material_of
from raycast.shading.surfaces import EMISSION, SHININESS, Surfaces

SUN, BULB, PANEL, EMITTERS = range(4)
# A lamp's row: five vectors, and then numbers. The cone is the cosines of its two half angles.
COLOR, POSITION, DIRECTION, EDGE_U, EDGE_V = range(5)
KIND, SIZE, INNER, OUTER, SHADOWS, LAMP = range(15, 21)
_GRAZING = 0.4  # a cosine below which a face's flat neighbours may shadow it unduly


class Lighting(NamedTuple):
    lamps: Floats  # (L, LAMP)
    ambient: Vector
    occlusion: float  # how far it looks; 0 is off
    up: Vector
    below: float  # the share of ambient light that comes from under the horizon


class Sink(NamedTuple):
    """Where a spot's light goes, and how much of it."""

    sample: Sample
    pixel: float
    sight: Vector
    origin: Vector  # of its shadow rays
    matt: Vector
    glossy: Vector


class Incoming(NamedTuple):
    direction: Vector  # towards the lamp
    distance: float
    irradiance: Vector  # on a surface that faces it


@inline
def _from_point(place: Vector, source: Vector, intensity: Vector) -> Incoming:
    offset = sub(source, place)
    square = max(dot(offset, offset), 1e-300)
    distance = math.sqrt(square)
    return Incoming(scale(offset, 1 / distance), distance, scale(intensity, 1 / square))


@inline
def _from_bulb(lamp: Pointer, place: Vector, sample: Sample, purpose: int) -> Incoming:
    """Its radius only moves the shadow ray's end."""
    light = _from_point(place, row(lamp, POSITION), row(lamp, COLOR))
    cosine, share = -dot(light.direction, row(lamp, DIRECTION)), 1.0
    if cosine < lamp[INNER]:
        share = max(cosine - lamp[OUTER], 0.0) / max(lamp[INNER] - lamp[OUTER], 1e-300)
    irradiance = scale(light.irradiance, share * share * (3 - 2 * share))
    if lamp[SIZE]:
        x, y = in_disc(sample, purpose)
        source = add(row(lamp, POSITION), across(light.direction, x * lamp[SIZE], y * lamp[SIZE]))
        light = _from_point(place, source, ZERO)
    return Incoming(light.direction, light.distance, irradiance)


@inline
def _from_emitters(surfaces: Surfaces, place: Vector, u: float, v: float) -> Incoming:
    """A face chosen by its power, and a point on it. Only its front shines."""
    glow, low, high = surfaces.glow, 0, len(surfaces.glow) - 1
    wanted = u * glow[high]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if glow[middle] <= wanted else (low, middle)
    start, face = glow[low - 1] if low else 0.0, surfaces.emitters[low]
    root = math.sqrt((wanted - start) / max(glow[low] - start, 1e-300))
    a, b, c = triangle_of(surfaces.mesh, face)
    source = add(a, add(scale(sub(b, a), root * (1 - v)), scale(sub(c, a), root * v)))
    emission = row(at(material_of(surfaces, face), EMISSION), 0)
    cosine = max(dot(unit(cross(sub(b, a), sub(c, a))), unit(sub(place, source))), 0.0)
    weight = cosine * glow[len(glow) - 1] * 3 / total(emission)
    return _from_point(place, source, scale(emission, weight))


@inline
def _incoming(
    lamp: Pointer, surfaces: Surfaces, place: Vector, sample: Sample, purpose: int
) -> Incoming:
    if lamp[KIND] == SUN:
        direction = scale(row(lamp, DIRECTION), -1.0)
        if lamp[SIZE]:
            x, y = in_disc(sample, purpose)
            direction = unit(add(direction, across(direction, x * lamp[SIZE], y * lamp[SIZE])))
        return Incoming(direction, math.inf, row(lamp, COLOR))
    if lamp[KIND] == BULB:
        return _from_bulb(lamp, place, sample, purpose)
    u, v = in_square(sample, purpose)
    if lamp[KIND] == EMITTERS:
        return _from_emitters(surfaces, place, u, v)
    offset = add(scale(row(lamp, EDGE_U), u - 0.5), scale(row(lamp, EDGE_V), v - 0.5))
    light = _from_point(place, add(row(lamp, POSITION), offset), row(lamp, COLOR))
    seen = max(-dot(light.direction, row(lamp, DIRECTION)), 0.0) * lamp[SIZE]
    return Incoming(light.direction, light.distance, scale(light.irradiance, seen))


@inline
def _ask(
    shadows: Queue, origin: Vector, direction: Vector, reach: float, gain: Vector, pixel: float
) -> None:
    notes = push(shadows, origin, direction, reach)
    put(notes, 0, gain)
    notes[ALPHA], notes[PIXEL] = 0.0, pixel


@inline
def _ask_lamp(shadows: Queue, spot: Spot, sink: Sink, light: Incoming, gain: Vector) -> None:
    """The ray stops just short of the lamp, which may lie on a face."""
    origin, direction, reach = sink.origin, light.direction, light.distance
    if dot(spot.normal, direction) < _GRAZING and magnitude(spot.bulge) > spot.gap:
        _ask(shadows, origin, spot.bulge, 1.0, ZERO, FIRST_LEG)
        origin = add(origin, spot.bulge)
    if reach < math.inf:
        direction = sub(add(spot.position, scale(direction, reach)), origin)
        reach = 1 - 2.0**-20 - 64 * GAP * magnitude(origin) / reach
    _ask(shadows, origin, direction, reach, gain, sink.pixel)


@inline
def _ask_sky(shadows: Queue, spot: Spot, sink: Sink, reach: float, gain: Vector) -> None:
    """In a direction as likely as its cosine."""
    x, y = in_disc(sink.sample, 0)
    rise = math.sqrt(max(1 - x * x - y * y, 0.0))
    direction = add(across(spot.smooth, x, y), scale(spot.smooth, rise))
    direction = sub(direction, scale(spot.normal, 2 * min(dot(direction, spot.normal), 0.0)))
    _ask(shadows, sink.origin, direction, reach, gain, sink.pixel)


@inline
def illuminate(
    surfaces: Surfaces, lighting: Lighting, spot: Spot, sink: Sink, shadows: Queue
) -> Vector:
    """The light that casts no shadows. For the rest, rays are added to the queue."""
    skyward = (1 + dot(spot.smooth, lighting.up)) / 2
    sure = scale(tinted(lighting.ambient, sink.matt), 1 - (1 - lighting.below) * (1 - skyward))
    if lighting.occlusion and highest(sure) > 0:
        _ask_sky(shadows, spot, sink, lighting.occlusion, sure)
        sure = ZERO
    for number in range(len(lighting.lamps)):
        lamp = at(lighting.lamps, LAMP * number)
        light = _incoming(lamp, surfaces, spot.position, sink.sample, number + 1)
        cosine, response = dot(light.direction, spot.smooth), sink.matt
        if highest(sink.glossy) and cosine > 0:
            response = add(
                response, scale(sink.glossy, _highlight(spot, sink.sight, light.direction))
            )
        gain = scale(tinted(light.irradiance, response), max(cosine, 0.0) / math.pi)
        if not lamp[SHADOWS]:
            sure = add(sure, gain)
        elif highest(gain) > 0:
            _ask_lamp(shadows, spot, sink, light, gain)
    return sure


@inline
def _highlight(spot: Spot, view: Vector, to_lamp: Vector) -> float:
    """Blinn-Phong, scaled so that a tight highlight keeps its energy."""
    cosine = min(max(dot(unit(sub(to_lamp, view)), spot.smooth), 0.0), 1.0)
    return (spot.material[SHININESS] + 8) / 8 * cosine ** spot.material[SHININESS]
