"""KHR_lights_punctual. A light shines along its node's -z."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from raycast.arrays import Floats
from raycast.camera.vectors import as_tuple
from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.text.items import Item
from raycast.scene.geometry import Geometry
from raycast.scene.light import Light

EXTENSION = "KHR_lights_punctual"
MAX_LIGHTS = 10_000
_LUMENS_A_WATT = 683
_BLINDING = 100  # an irradiance at which even dark paint is white


def read_lights(
    path: Path, document: Item, nodes: Iterable[tuple[Item, Floats]], geometry: Geometry
) -> list[Light]:
    """Intensities are taken as they are, unless only real lux and candela explain them."""
    lights, known = list[Light](), None
    for node, world_from_node in nodes:
        if reference := node["extensions"][EXTENSION]["light"]:
            if len(lights) == MAX_LIGHTS:
                raise node.error(f"makes more than {MAX_LIGHTS:,} lights")
            try:
                known = known or document["extensions"][EXTENSION]["lights"].each()
                if (index := reference.whole()) >= len(known):
                    raise reference.error(f"refers to light {index}, but there are {len(known)}")
                lights.append(_light(known[index], world_from_node))
            except InputError as error:
                warn(path, f"{node.path}: its light is left out: {error}")
    if max((_irradiance(light, geometry.bounds) for light in lights), default=0) < _BLINDING:
        return lights
    return [replace(own, color=as_tuple(np.divide(own.color, _LUMENS_A_WATT))) for own in lights]


def _irradiance(light: Light, bounds: Floats) -> float:
    """In the scene's middle, or for a lamp that stands in the scene, at about its edge."""
    distance = max(math.dist(light.position, bounds.mean(axis=0)), math.dist(*bounds) / 2, 1e-9)
    return max(light.color) / (1 if light.kind == "directional" else distance * distance)


def _light(item: Item, world_from_node: Floats) -> Light:
    kind = item["type"].option({kind: kind for kind in ("directional", "point", "spot")})
    color = np.maximum(item["color"].numbers(1, 1, 1), 0) * max(item["intensity"].number(1), 0)
    direction, position = -world_from_node[:3, 2], world_from_node[:3, 3]
    if kind == "directional":
        return Light.directional(direction, color)
    if kind == "point":
        return Light.point(position, color)
    outer = min(max(item["spot"]["outerConeAngle"].number(math.pi / 4), 1e-6), math.pi)
    blend = 1 - min(max(item["spot"]["innerConeAngle"].number(0), 0), outer) / outer
    return Light.spot(position, direction, color, angle=math.degrees(outer), blend=blend)
