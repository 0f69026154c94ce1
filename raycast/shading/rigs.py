"""Which lights a picture has: the scene's, or else the look's own."""

import math
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.camera.framing import orientation
from raycast.errors import InputError
from raycast.scene.environment import Environment
from raycast.scene.light import Light
from raycast.scene.scene import Scene
from raycast.shading.studio import KEY

_SELF_LIT = 0.02  # emission times area, over the diagonal squared, that lights a scene by itself


class Rig(NamedTuple):
    lights: list[tuple[Light, bool]]  # each, and whether it may cast shadows
    is_own: bool = False  # to the look
    sky: Environment | str | None = None  # or "studio", or its "sheen"
    sky_tint: tuple[float, float, float] = (0.0, 0.0, 0.0)
    sky_axes: Floats = np.eye(3)


def is_indoors(scene: Scene, camera: Camera) -> bool:
    return bool(((scene.bounds[0] < camera.eye) & (camera.eye < scene.bounds[1])).all())


def choose_rig(scene: Scene, camera: Camera, look: str, up: Floats, glow: float) -> Rig:
    """`glow` is the power of the scene's glowing faces."""
    if look == "flat":
        return Rig([(Light.ambient(1), False)], True)
    if look in ("lit", "studio", "path") and scene.lights:
        return _of_scene(scene, up)
    if look in ("lit", "path") and _lights_itself(scene, camera, look, glow):
        return Rig([(Light.ambient(0.12), False)] if look == "lit" else [])
    axes = right, rise, back = camera.basis
    if look != "preview" and abs(back @ up) < 0.95:  # Shadows should fall on the ground.
        right = np.cross(up, back) / np.linalg.norm(np.cross(up, back))
        axes = right, rise, back = np.array([right, up, np.cross(right, up)])
    if look == "path":
        return Rig([], True, "studio", (1.0, 1.0, 1.0), axes)
    sky, angle = (0.2, 0) if look == "preview" else (0.36, 28)
    indoors = look != "preview" and is_indoors(scene, camera)  # The key may not reach in.
    sky, fill = sky + 0.3 * indoors, np.multiply((0.26, 0.3, 0.37), 1 + 1.5 * indoors)
    key = np.multiply((1, 0.94, 0.85), 2.6 if look == "preview" else 2.0)
    lights = [
        (Light.ambient(np.multiply((0.92, 0.97, 1.08), sky)), False),
        (Light.directional(-KEY @ axes, key, angle=angle), True),
        (Light.directional(-0.7 * right - 0.1 * rise - back, fill), False),
    ]
    return Rig(lights, True, "sheen", (1.0, 1.0, 1.0), axes)


def _lights_itself(scene: Scene, camera: Camera, look: str, glow: float) -> bool:
    """A glowing texture is a decoration. So is any glow of a glTF model, seen from outside."""
    if glow <= _SELF_LIT * math.dist(*scene.bounds) ** 2:
        return False
    lamps = [own for own in scene.materials if any(own.emission) and not own.emission_texture]
    is_model = all(own.specular_factor is not None for own in lamps)
    return bool(lamps) and not (look == "path" and is_model and not is_indoors(scene, camera))


def _of_scene(scene: Scene, up: Floats) -> Rig:
    lights = [(light, True) for light in scene.lights if not light.image]
    if len(skies := [light for light in scene.lights if light.image]) > 1:
        raise InputError(f"a scene may have one environment light, not {len(skies)}")
    if not skies:
        return Rig(lights)
    return Rig(lights, False, skies[0].image, skies[0].color, orientation(skies[0].rotation, 0, up))
