"""Secondary rays. Their tree is None in a look that has none, which then compiles without them."""

import math

from bvh.canvas import BACK
from bvh.exact import ZERO
from bvh.jit import inline, routine
from bvh.single.leaf import ANY, NEAREST
from bvh.single.ray import Ray
from bvh.single.walk import trace
from bvh.tree import Tree
from bvh.vectors import Vector, add, dot, highest, scale
from raycast.shading.spot import Sightline, Spot, beyond, find_spot
from raycast.shading.surfaces import GLASS, IOR, MIRROR, Surfaces

LAYERS = 64
"""See-through faces that one ray may pass."""


@routine
def find_face(
    tree: Tree | None, origin: Vector, direction: Vector, reach: float, cull: bool, mode: int
) -> int:
    """The nearest face, or any; else -1."""
    if tree is None:
        return -1
    ray = Ray(origin, direction, ZERO, 0.0, reach, False, False, cull)
    hit = trace(tree, ray, mode)
    return hit.rank & (BACK - 1) if hit.link else -1


@inline
def tinted(light: Vector, color: Vector) -> Vector:
    return light[0] * color[0], light[1] * color[1], light[2] * color[2]


@inline
def filter_color(spot: Spot) -> Vector:
    """A mirror or a pane cannot give more than it gets."""
    return min(spot.color[0], 1.0), min(spot.color[1], 1.0), min(spot.color[2], 1.0)


@inline
def fresnel(cosine: float, ratio: float) -> tuple[float, float]:
    """The reflected share, and the refracted ray's cosine. `ratio` is n before / n after."""
    square = 1 - ratio * ratio * (1 - cosine * cosine)
    if square <= 0:
        return 1.0, 0.0
    inner = math.sqrt(square)
    s = (ratio * cosine - inner) / (ratio * cosine + inner)
    p = (cosine - ratio * inner) / (cosine + ratio * inner)
    return (s * s + p * p) / 2, inner


@routine
def _filtered(
    tree: Tree | None, surfaces: Surfaces, origin: Vector, direction: Vector, reach: float
) -> Vector:
    """Light goes straight through glass: it is dimmed and tinted, but makes no caustics."""
    light = 1.0, 1.0, 1.0
    for _ in range(LAYERS):
        face = find_face(tree, origin, direction, reach, False, NEAREST)
        if face < 0:
            return light
        spot = find_spot(surfaces, face, Sightline(origin, direction, 0.0, 0.0))
        ior, clear = spot.material[IOR], 1 - spot.alpha
        lost = fresnel(abs(dot(spot.smooth, direction)), min(ior, 1 / ior))[0]
        glass = spot.alpha * (1 - spot.material[MIRROR]) * spot.material[GLASS] * (1 - lost)
        light = tinted(light, add(scale(filter_color(spot), glass), (clear, clear, clear)))
        if highest(light) < 1e-4:
            break
        origin, reach = beyond(spot), reach - spot.distance
    return ZERO


@inline
def passing(
    tree: Tree | None, surfaces: Surfaces, origin: Vector, direction: Vector, reach: float
) -> Vector:
    """The share of each colour that travels so far along a unit direction."""
    if tree is None:
        return 1.0, 1.0, 1.0
    if surfaces.lets_light_through:
        return _filtered(tree, surfaces, origin, direction, reach)
    clear = 1.0 * (find_face(tree, origin, direction, reach, False, ANY) < 0)
    return clear, clear, clear
