"""Lights. A stage asks for a sample of one, or for the light along a ray, and knows no kinds."""

import math
from typing import NamedTuple

import numpy as np

from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, maximum, select, sqrt
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import bits
from bvh.simd.vectors import (
    Vector,
    add,
    combination,
    cross,
    dot,
    highest,
    magnitude,
    row,
    scale,
    sub,
    times,
    turn,
    unit,
)
from raycast.arrays import Floats
from raycast.scene.light import Light
from raycast.shading import emitters, sky
from raycast.shading.emitters import Emitters, LightSample
from raycast.shading.hits import ROUNDING
from raycast.shading.palette import Palette
from raycast.shading.samplers import across, around, on_circle
from raycast.shading.sky import Sky
from raycast.shading.uniforms import Lighting
from raycast.shading.waves import all_lanes, black, spread

SUN, BULB, PANEL, EMITTERS, ENVIRONMENT, SKYLIGHT = range(6)
# A lamp's row: five vectors, and then numbers. The cone is the cosines of its two half angles.
COLOR, POSITION, DIRECTION, EDGE_U, EDGE_V = range(5)
KIND, SIZE, INNER, OUTER, SHADOWS, LAMP = range(15, 21)
# Densities that force a ray's MIS weight. The first counts all of the light that the ray finds.
# The second leaves a lamp's light to the lamp's own sample, and counts only the rest.
UNRIVALLED, OUTRIVALLED = 1e300, 1e-300


class Lights(NamedTuple):
    lighting: Lighting
    emitters: Emitters
    sky: Sky


def lamp_row(light: Light, shadows: bool) -> Floats:
    kind, size = {"directional": SUN, "area": PANEL}.get(light.kind, BULB), light.size
    if kind == SUN:
        size = math.tan(math.radians(size) / 2)
    elif kind == PANEL:
        size = float(np.linalg.norm(np.cross(*light.edges)))
    vectors = np.ravel([light.color, light.position, light.direction, *light.edges])
    return np.array([*vectors, kind, size, *np.cos(np.radians(light.cone)), shadows])


def table_row(kind: int, shadows: bool) -> Floats:
    """For the glowing faces or the environment, which have tables of their own."""
    lamp = np.zeros(LAMP)
    lamp[[KIND, SHADOWS]] = kind, shadows
    return lamp


def skylight_row(ambient: Vector, up: Floats, shadows: bool) -> Floats:
    """Ambient light. Indoors few rays find it, and most of those go up, so it is sampled there."""
    lamp = table_row(SKYLIGHT, shadows)
    lamp[:9] = *ambient, 0, 0, 0, *up
    return lamp


def has_tables(lamp: Floats) -> bool:
    return lamp[KIND] in (EMITTERS, ENVIRONMENT)


def is_punctual(lamp: Floats) -> bool:
    """Whether no ray can hit it. A bulb's radius only moves the shadow ray's end."""
    return bool(lamp[KIND] == BULB or (lamp[KIND] == SUN and not lamp[SIZE]))


@inline
def casts_shadows(lights: Lights, number: int) -> bool:
    return lights.lighting.lamps[number, SHADOWS] != 0


@inline
def is_ambient(lights: Lights, number: int) -> bool:
    return lights.lighting.lamps[number, KIND] == SKYLIGHT


@inline
def mis_weight(density: Lanes, rival: Lanes) -> Lanes:
    """The power heuristic: a sample's weight, where another way of sampling has a rival density."""
    ratio = select(rival > 0.0, rival / density, 0.0)
    return 1.0 / (1.0 + ratio * ratio)


@inline
def _from_point(place: Vector, source: Vector, intensity: Vector) -> LightSample:
    offset = sub(source, place)
    square = maximum(dot(offset, offset), 1e-300)
    distance = sqrt(square)
    irradiance = scale(intensity, 1.0 / square)
    return LightSample(scale(offset, 1.0 / distance), distance, irradiance, all_lanes(0.0))


@inline
def _from_bulb(lamp: Pointer, place: Vector, disc: tuple[Lanes, Lanes]) -> LightSample:
    centre, color = spread(row(lamp, POSITION)), spread(row(lamp, COLOR))
    light = _from_point(place, centre, color)
    cosine = -dot(light.direction, spread(row(lamp, DIRECTION)))
    share = maximum(cosine - lamp[OUTER], 0.0) / max(lamp[INNER] - lamp[OUTER], 1e-300)
    share = select(cosine < lamp[INNER], share, 1.0)
    irradiance = scale(light.irradiance, share * share * (3.0 - 2.0 * share))
    if lamp[SIZE]:
        light = _from_point(place, add(centre, across(light.direction, disc)), color)
    return LightSample(light.direction, light.distance, irradiance, light.density)


@inline
def _sun_density(lamp: Pointer, direction: Vector) -> Lanes:
    """It is sampled evenly on a flat disc at a distance of 1."""
    cosine = -dot(direction, spread(row(lamp, DIRECTION)))
    return 1.0 / (cosine * cosine * cosine * (math.pi * lamp[SIZE] ** 2))


@inline
def _from_sun(lamp: Pointer, disc: tuple[Lanes, Lanes]) -> LightSample:
    direction, density = spread(scale(row(lamp, DIRECTION), -1.0)), all_lanes(0.0)
    if lamp[SIZE]:
        direction = unit(add(direction, across(direction, disc)))
        density = _sun_density(lamp, direction)
    return LightSample(direction, all_lanes(np.inf), spread(row(lamp, COLOR)), density)


@inline
def _from_panel(lamp: Pointer, place: Vector, u: Lanes, v: Lanes) -> LightSample:
    offset = add(
        scale(spread(row(lamp, EDGE_U)), u - 0.5), scale(spread(row(lamp, EDGE_V)), v - 0.5)
    )
    light = _from_point(place, add(spread(row(lamp, POSITION)), offset), spread(row(lamp, COLOR)))
    seen = maximum(-dot(light.direction, spread(row(lamp, DIRECTION))), 0.0) * lamp[SIZE]
    density = light.distance * light.distance / seen
    return LightSample(light.direction, light.distance, scale(light.irradiance, seen), density)


@inline
def sample_light(
    lights: Lights,
    palette: Palette | None,
    number: int,
    place: Vector,
    pair: tuple[Lanes, Lanes],
    wanted: int,
) -> LightSample:
    """The light that comes to a place from one point of a lamp. Only `wanted` lanes are sound.

    Only a lamp that `has_tables` needs the palette. Without it, their code is not compiled.
    """
    lamp, (u, v) = at(lights.lighting.lamps, LAMP * number), pair
    if palette is not None and lamp[KIND] == EMITTERS:
        return emitters.sample(lights.emitters, palette, place, u, v, wanted)
    if lamp[KIND] == PANEL:
        return _from_panel(lamp, place, u, v)
    if lamp[KIND] == SKYLIGHT:
        density = sqrt(u) * (1 / math.pi)
        direction = around(spread(row(lamp, DIRECTION)), sqrt(u), v)
        irradiance = scale(spread(row(lamp, COLOR)), 1.0 / density)
        return LightSample(direction, all_lanes(np.inf), irradiance, density)
    if palette is not None and lamp[KIND] == ENVIRONMENT:
        direction, radiance, density = sky.sample(lights.sky, u, v, wanted)
        irradiance = scale(times(radiance, lights.lighting.sky_tint), 1.0 / density)
        direction = combination(lights.lighting.sky_axes, direction)
        return LightSample(direction, all_lanes(np.inf), irradiance, density)
    disc = on_circle(sqrt(u) * lamp[SIZE], v) if lamp[SIZE] else (u, v)
    return _from_sun(lamp, disc) if lamp[KIND] == SUN else _from_bulb(lamp, place, disc)


@inline
def short_of_lamp(origin: Vector, distance: Lanes) -> Lanes:
    """A lamp may lie on a face. It then counts as this much nearer, and so in front of it."""
    return 2.0**-20 * distance + 64 * ROUNDING * magnitude(origin)


@inline
def _panel_density(
    lamp: Pointer, ray: tuple[Vector, Vector, Lanes], travelled: Lanes, skip: Lanes
) -> Lanes:
    """0 unless the ray passes through its front, after the face that it may have to `skip`."""
    (origin, direction, reach), u, v = ray, row(lamp, EDGE_U), row(lamp, EDGE_V)
    offset, normal = sub(origin, row(lamp, POSITION)), row(lamp, DIRECTION)
    cosine = -dot(direction, spread(normal))
    t = dot(offset, spread(normal)) / cosine
    point = add(offset, scale(direction, t))
    aside = maximum(
        abs(dot(point, spread(cross(v, normal)))), abs(dot(point, spread(cross(normal, u))))
    )
    nearer = t - short_of_lamp(origin, t + travelled)
    passes = (cosine > 0.0) & (nearer > skip) & (nearer < reach) & (aside < lamp[SIZE] / 2)
    return select(passes, (t + travelled) * (t + travelled) / (cosine * lamp[SIZE]), 0.0)


@routine
def lamps_along(
    lamps: Floats, ray: tuple[Vector, Vector, Lanes], travelled: Lanes, skip: Lanes, rival: Lanes
) -> Vector:
    """The radiance of the panels and soft suns that a ray passes, weighed against sampling them."""
    found = black()
    for number in range(len(lamps)):
        lamp = at(lamps, LAMP * number)
        if lamp[KIND] == PANEL:
            density = _panel_density(lamp, ray, travelled, skip)
            share = select(density > 0.0, mis_weight(rival, density), 0.0)
        elif lamp[KIND] == SUN and lamp[SIZE]:
            cosine = -dot(ray[1], spread(row(lamp, DIRECTION)))
            sees = (cosine * math.hypot(1.0, lamp[SIZE]) > 1.0) & (ray[2] == np.inf)
            density = _sun_density(lamp, ray[1])
            share = select(sees, density * mis_weight(rival, density), 0.0)
        else:
            continue
        found = add(found, scale(spread(row(lamp, COLOR)), share))
    return found


@inline
def ambient_light(lighting: Lighting, up: Vector, direction: Vector) -> Vector:
    """Its mean, on a surface that faces this way."""
    skyward = (1.0 + dot(direction, spread(up))) * 0.5
    return scale(spread(lighting.ambient), 1.0 - (1 - lighting.below) * (1.0 - skyward))


@inline
def _environment(
    lights: Lights, direction: Vector, roughness: Lanes, wanted: Lanes
) -> tuple[Vector, Lanes]:
    inside = turn(lights.lighting.sky_axes, direction)
    radiance, density = sky.look_up(lights.sky, inside, roughness, bits(wanted))
    return times(radiance, lights.lighting.sky_tint), density


@inline
def sheen(lights: Lights, direction: Vector, roughness: Lanes, wanted: Lanes) -> Vector:
    """The ambient light that a glossy surface reflects from around a direction."""
    if lights.lighting.is_sheen:
        return _environment(lights, direction, roughness, wanted)[0]
    return spread(lights.lighting.ambient)


@inline
def sky_along(lights: Lights, up: Vector, direction: Vector, rival: Lanes, wanted: Lanes) -> Vector:
    """The radiance that a ray finds when it leaves the scene, weighed against sampling it."""
    ambient = spread(lights.lighting.ambient)
    if lights.lighting.samples_ambient:
        density = select(rival == OUTRIVALLED, 0.0, dot(direction, spread(up)) * (1 / math.pi))
        ambient = scale(ambient, mis_weight(rival, density))
    if not highest(lights.lighting.sky_tint):
        return ambient
    radiance, density = _environment(lights, direction, all_lanes(0.0), wanted)
    if lights.lighting.is_sheen:
        return radiance
    return add(ambient, scale(radiance, mis_weight(rival, density)))
