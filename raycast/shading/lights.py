"""Lights. An integrator asks one for a sample, and knows nothing of what kind it is."""

import math
from typing import NamedTuple

import numpy as np

from bvh.exact.products import ZERO
from bvh.simd.jit import as_int, generic, inline, overload
from bvh.simd.memory import Pointer, at
from bvh.simd.vectors import Triangle, Vector, add, cross, dot, length, row, scale, sub, total, unit
from bvh.triangles import Part, PlacedMesh, is_sphere, locate, sphere_of, triangle_of
from raycast.arrays import Floats
from raycast.scene.light import Light
from raycast.shading.hits import material_at
from raycast.shading.materials import emitted, tinted
from raycast.shading.samplers import Sample, across, in_disc, in_square
from raycast.shading.surfaces import Surfaces

SUN, BULB, PANEL, EMITTERS = range(4)
# A lamp's row: five vectors, and then numbers. The cone is the cosines of its two half angles.
COLOR, POSITION, DIRECTION, EDGE_U, EDGE_V = range(5)
KIND, SIZE, INNER, OUTER, SHADOWS, LAMP = range(15, 21)


class Lighting(NamedTuple):
    lamps: Floats  # (L, LAMP)
    ambient: Vector
    occlusion: float  # how far it looks; 0 is off
    up: Vector
    below: float  # the share of ambient light that comes from under the horizon


class LightSample(NamedTuple):
    direction: Vector  # towards the lamp
    distance: float
    irradiance: Vector  # on a surface that faces it


def lamp_row(light: Light, shadows: bool) -> Floats:
    kind, size = {"directional": SUN, "area": PANEL}.get(light.kind, BULB), light.size
    if kind == SUN:
        size = math.tan(math.radians(size) / 2)
    elif kind == PANEL:
        size = float(np.linalg.norm(np.cross(*light.edges)))
    vectors = np.ravel([light.color, light.position, light.direction, *light.edges])
    return np.array([*vectors, kind, size, *np.cos(np.radians(light.cone)), shadows])


def emitters_row(shadows: bool) -> Floats:
    """All the glowing faces, as one lamp."""
    lamp = np.zeros(LAMP)
    lamp[[KIND, SHADOWS]] = EMITTERS, shadows
    return lamp


@inline
def casts_shadows(lighting: Lighting, number: int) -> bool:
    return lighting.lamps[number, SHADOWS] != 0


@inline
def ambient_light(lighting: Lighting, normal: Vector, albedo: Vector) -> Vector:
    """What a matt surface gives back of it, if nothing is in the way."""
    skyward = (1 + dot(normal, lighting.up)) / 2
    return scale(tinted(lighting.ambient, albedo), 1 - (1 - lighting.below) * (1 - skyward))


@inline
def _from_point(place: Vector, source: Vector, intensity: Vector) -> LightSample:
    offset = sub(source, place)
    square = max(dot(offset, offset), 1e-300)
    distance = math.sqrt(square)
    return LightSample(scale(offset, 1 / distance), distance, scale(intensity, 1 / square))


@inline
def _from_bulb(lamp: Pointer, place: Vector, sample: Sample, purpose: int) -> LightSample:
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
    return LightSample(light.direction, light.distance, irradiance)


@inline
def _on_triangle(triangle: Triangle, u: float, v: float) -> tuple[Vector, Vector, float]:
    (a, b, c), root = triangle, math.sqrt(u)
    point = add(a, add(scale(sub(b, a), root * (1 - v)), scale(sub(c, a), root * v)))
    return point, unit(cross(sub(b, a), sub(c, a))), 1.0


@generic
def _on_face(
    mesh: Part, face: int, place: Vector, u: float, v: float
) -> tuple[Vector, Vector, float]:
    """A point, its normal, and the share of the face's area over which such points are spread."""
    return _on_triangle(triangle_of(mesh, face), u, v)


@overload(_on_face)
def _on_placed_face(
    mesh: PlacedMesh, face: int, place: Vector, u: float, v: float
) -> tuple[Vector, Vector, float]:
    """Of a sphere, only the cap that can be seen from the place."""
    if not is_sphere(mesh):
        return _on_triangle(triangle_of(mesh, face), u, v)
    centre, radius = sphere_of(mesh, face)
    axis, height = unit(sub(place, centre)), max(1 - radius / length(sub(place, centre)), 0.0)
    rise, angle = 1 - u * height, 2 * math.pi * v
    out = math.sqrt(1 - rise * rise)
    normal = add(scale(axis, rise), across(axis, out * math.cos(angle), out * math.sin(angle)))
    return add(centre, scale(normal, radius)), normal, height / 2


@inline
def _from_emitters(surfaces: Surfaces, place: Vector, u: float, v: float) -> LightSample:
    """A face chosen by its power, and a point on it. Only its front shines."""
    glow, low, high = surfaces.glow, 0, len(surfaces.glow) - 1
    wanted = u * glow[high]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if glow[middle] <= wanted else (low, middle)
    start, face = glow[low - 1] if low else 0.0, as_int(surfaces.emitters[low])
    (mesh, own), u = locate(surfaces.mesh, face), (wanted - start) / max(glow[low] - start, 1e-300)
    source, normal, share = _on_face(mesh, own, place, u, v)
    emission, cosine = (
        emitted(material_at(surfaces, face)),
        max(dot(normal, unit(sub(place, source))), 0.0),
    )
    weight = share * cosine * glow[len(glow) - 1] * 3 / total(emission)
    return _from_point(place, source, scale(emission, weight))


@inline
def sample_light(
    lighting: Lighting, surfaces: Surfaces, number: int, place: Vector, sample: Sample
) -> LightSample:
    """The light that comes to a place from one point of a lamp."""
    lamp, purpose = at(lighting.lamps, LAMP * number), number + 1
    if lamp[KIND] == SUN:
        direction = scale(row(lamp, DIRECTION), -1.0)
        if lamp[SIZE]:
            x, y = in_disc(sample, purpose)
            direction = unit(add(direction, across(direction, x * lamp[SIZE], y * lamp[SIZE])))
        return LightSample(direction, math.inf, row(lamp, COLOR))
    if lamp[KIND] == BULB:
        return _from_bulb(lamp, place, sample, purpose)
    u, v = in_square(sample, purpose)
    if lamp[KIND] == EMITTERS:
        return _from_emitters(surfaces, place, u, v)
    offset = add(scale(row(lamp, EDGE_U), u - 0.5), scale(row(lamp, EDGE_V), v - 0.5))
    light = _from_point(place, add(row(lamp, POSITION), offset), row(lamp, COLOR))
    seen = max(-dot(light.direction, row(lamp, DIRECTION)), 0.0) * lamp[SIZE]
    return LightSample(light.direction, light.distance, scale(light.irradiance, seen))
