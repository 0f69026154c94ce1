"""One sample's colour, through see-through faces, mirrors and glass (Whitted, 1980)."""

import math
from typing import NamedTuple

import numpy as np

from bvh.exact import ZERO
from bvh.jit import inline
from bvh.memory import Pointer, at, scratch
from bvh.single.leaf import NEAREST
from bvh.tree import Tree
from bvh.vectors import Vector, add, dot, highest, magnitude, row, scale, sub, total
from raycast.scene.look import MAX_BOUNCES
from raycast.shading.lighting import Lighting, illuminate
from raycast.shading.sampling import Sample, unit
from raycast.shading.shadows import LAYERS, filter_color, find_face, fresnel, tinted
from raycast.shading.spot import GAP, Sightline, Spot, before, beyond, find_spot
from raycast.shading.surfaces import EMISSION, GLASS, IOR, MIRROR, TEXTURE, Surfaces

_FAINT = 2.0**-10  # a branch that carries less is dropped, which also bounds their number
_BRANCH = 13  # numbers
_STACK = _BRANCH * 3 * (LAYERS + MAX_BOUNCES + 1)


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
    bounces: float  # so far
    layers: float


@inline
def _push(stack: Pointer, size: int, branch: Branch) -> int:
    if highest(branch.weight) < _FAINT:
        return size
    entry, line = at(stack, _BRANCH * size), branch.line
    for axis in range(3):
        entry[axis], entry[3 + axis] = line.origin[axis], line.direction[axis]
        entry[6 + axis] = branch.weight[axis]
    entry[9], entry[10] = line.width, branch.reach
    entry[11], entry[12] = branch.bounces, branch.layers
    return size + 1


@inline
def _peek(stack: Pointer, index: int, spread: float) -> Branch:
    entry = at(stack, _BRANCH * index)
    line = Sightline(row(entry, 0), row(entry, 1), entry[9], spread)
    return Branch(line, row(entry, 2), entry[10], entry[11], entry[12])


@inline
def _on(branch: Branch, spot: Spot, origin: Vector, direction: Vector, share: Vector) -> Branch:
    """The branch after a bounce."""
    line = branch.line
    line = Sightline(origin, unit(direction), line.width + line.spread * spot.distance, line.spread)
    return Branch(line, tinted(branch.weight, share), math.inf, branch.bounces + 1, branch.layers)


@inline
def _scatter(stack: Pointer, size: int, setting: Setting, branch: Branch, spot: Spot) -> int:
    """Push what passes through the spot, what it refracts, and what it reflects."""
    view, material, clear = branch.line.direction, spot.material, 1 - spot.alpha
    if clear and branch.layers < LAYERS:
        line, weight = _on(branch, spot, beyond(spot), view, (clear, clear, clear))[:2]
        reach = branch.reach - spot.distance
        size = _push(stack, size, Branch(line, weight, reach, branch.bounces, branch.layers + 1))
    mirror = spot.alpha * material[MIRROR]
    glass = (spot.alpha - mirror) * material[GLASS]
    if not mirror + glass or branch.bounces >= setting.bounces:
        return size
    normal = spot.smooth
    if dot(sub(view, scale(normal, 2 * dot(view, normal))), spot.normal) <= 0:
        normal = spot.normal  # The smooth one would reflect into the surface.
    cosine, ratio = abs(dot(view, normal)), 1 / material[IOR] if spot.front else material[IOR]
    share, inner = fresnel(cosine, ratio)
    refracted = add(scale(view, ratio), scale(normal, ratio * cosine - inner))
    passed = scale(filter_color(spot), glass * (1 - share))
    size = _push(stack, size, _on(branch, spot, beyond(spot), refracted, passed))
    reflected, glint = add(view, scale(normal, 2 * cosine)), glass * share
    returned = add(scale(filter_color(spot), mirror), (glint, glint, glint))
    return _push(stack, size, _on(branch, spot, before(spot, view), reflected, returned))


@inline
def _ground_spot(setting: Setting, line: Sightline, matt: Pointer) -> Spot:
    """Its distance is not positive unless the ray comes down to the ground."""
    up = setting.lighting.up
    height, fall = dot(line.origin, up) - setting.ground, -dot(line.direction, up)
    distance = height / fall if height > 0 and fall > 1e-6 else 0.0
    place = add(line.origin, scale(line.direction, distance))
    return Spot(place, distance, up, up, ZERO, GAP * magnitude(place), True, ZERO, 1.0, matt)


@inline
def follow(
    tree: Tree | None,
    surfaces: Surfaces,
    setting: Setting,
    branch: Branch,
    face: int,
    sample: Sample,
) -> tuple[Vector, float]:
    """The premultiplied colour and the alpha of a camera's ray, which meets `face` first."""
    stack, matt_material = scratch(np.float64, _STACK), scratch(np.float64, TEXTURE)
    for column in range(TEXTURE):
        matt_material[column] = 0.0
    color, alpha, size = ZERO, 1.0, 0
    while True:
        line, shown = branch.line, 1.0
        spot = (
            find_spot(surfaces, face, line)
            if face >= 0
            else _ground_spot(setting, line, matt_material)
        )
        if face >= 0 or spot.distance > 0:
            origin, material = before(spot, line.direction), spot.material
            matt, bare, gloss = illuminate(
                tree, surfaces, setting.lighting, spot, origin, line.direction, sample
            )
            share = (1 - material[MIRROR]) * (1 - material[GLASS])
            own = add(
                scale(tinted(matt, spot.color), share), add(gloss, row(at(material, EMISSION), 0))
            )
            color = add(color, scale(tinted(own, branch.weight), spot.alpha * setting.gain))
            shown = total(matt) / total(bare) if total(bare) else 1.0
        if face < 0:  # The ground is the background, darkened by shadows.
            if setting.transparent and not branch.bounces:
                alpha -= branch.weight[0] * shown
            else:
                color = add(color, scale(tinted(setting.background, branch.weight), shown))
        elif tree is not None:
            size = _scatter(stack, size, setting, branch, spot)
        if not size:
            return color, alpha
        size -= 1
        branch = _peek(stack, size, line.spread)
        cull = setting.cull_backfaces and not branch.bounces
        face = find_face(
            tree, branch.line.origin, branch.line.direction, branch.reach, cull, NEAREST
        )
