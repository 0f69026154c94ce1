"""From a look, a scene and a camera to the lights and settings of one picture."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from bvh.instances import AnyTree
from raycast.arrays import Floats, Kind, frozen
from raycast.camera.camera import Camera
from raycast.camera.framing import points_of
from raycast.camera.vectors import as_tuple, axis
from raycast.scene.geometry import Geometry
from raycast.scene.light import Light
from raycast.scene.look import SLATE, STYLES, Look, samples_of
from raycast.scene.resources import Resource
from raycast.scene.scene import Scene
from raycast.scene.subsets import trees_for_light
from raycast.scene.tables import TREE
from raycast.shading.lights import LAMP, Lighting, emitters_row, lamp_row
from raycast.shading.obstacles import Obstacles
from raycast.shading.surfaces import Surfaces, make_surfaces
from raycast.shading.whitted import Uniforms

# How far occlusion looks, as a share of the scene's diagonal. Any farther, and rooms turn black.
_NEARBY, _NEARBY_INDOORS = 0.25, 0.03
_SELF_LIT = 0.02  # emission times area, over the diagonal squared, that lights a scene by itself
_SAMPLES_PER_TILE = 1 << 19  # a fraction of a second, so that progress shows

Prepared: TypeAlias = tuple[Surfaces, Obstacles | None]


class ShadingPlan(NamedTuple):
    uniforms: Uniforms
    surfaces: Resource[Prepared]
    samples: int
    seed: int
    aperture: float
    focus: float

    @property
    def needs(self) -> tuple[Resource[AnyTree], Resource[Prepared]]:
        return TREE, self.surfaces

    @property
    def largest_tile(self) -> int:
        effort = self.samples * max(len(self.uniforms.lighting.lamps) // 2, 1)
        return min(max(_SAMPLES_PER_TILE // effort, 1 << 13), 1 << 16)


def plan_shading(scene: Scene, camera: Camera, look: Look, cull_backfaces: bool) -> ShadingPlan:
    style = STYLES[look.name]
    prepared = Resource(_prepare, (float(look.crease), look.name == "clay"))
    surfaces, _ = scene.geometry[prepared]
    up = axis(look.up or scene.settings.up, "up")
    shadows = _chosen(look.shadows, style.shadows or bool(look.ground))
    diagonal = math.dist(*scene.bounds)
    lights, own = _lights(scene, camera, look, surfaces, up, diagonal)
    lamps = [lamp_row(one, shadows and casts) for one, casts in lights if one.kind != "ambient"]
    if style.shadows and len(surfaces.emitters):
        lamps.append(emitters_row(shadows))
    ambient = sum((np.array(light.color) for light, _ in lights if light.kind == "ambient"), 0 * up)
    occludes = style.occlusion or (style.shadows and not scene.lights)
    nearby = _NEARBY_INDOORS if _is_indoors(scene, camera) else _NEARBY
    occlusion = float(_chosen(look.occlusion, nearby * diagonal * occludes))
    table = frozen(np.reshape(lamps, (-1, LAMP)))
    below = 0.45 if own and look.name != "flat" else 1.0
    ground = _chosen(look.ground, style.ground)
    usual = SLATE if own and look.name == "lit" else style.background
    uniforms = Uniforms(
        Lighting(table, as_tuple(ambient), occlusion, as_tuple(up), below),
        2.0 ** float(look.exposure),
        _chosen(look.background, usual),
        bool(look.transparent),
        _lowest(scene, up) if ground else math.nan,
        int(look.bounces),
        cull_backfaces,
    )
    focus = look.focus or (_middle_depth(scene, camera) if look.aperture else 1.0)
    lens = float(look.aperture), float(focus)
    return ShadingPlan(uniforms, prepared, samples_of(look), int(look.seed), *lens)


def _prepare(geometry: Geometry, crease: float, clay: bool) -> Prepared:
    """Obstacles are needed only if the scene's own tree will not do."""
    surfaces, palette = make_surfaces(geometry, crease, clay)
    trees = trees_for_light(geometry, palette.clarity)
    return surfaces, trees and Obstacles(*trees)


def _lowest(scene: Scene, up: Floats) -> float:
    return float(((scene.bounds if np.count_nonzero(up) == 1 else points_of(scene)) @ up).min())


def _chosen(given: Kind | None, usual: Kind) -> Kind:
    return usual if given is None else given


def _is_indoors(scene: Scene, camera: Camera) -> bool:
    return bool(((scene.bounds[0] < camera.eye) & (camera.eye < scene.bounds[1])).all())


def _lights(
    scene: Scene, camera: Camera, look: Look, surfaces: Surfaces, up: Floats, diagonal: float
) -> tuple[list[tuple[Light, bool]], bool]:
    """Each light and whether it may cast shadows; and whether they are the look's own."""
    if look.name == "flat":
        return [(Light.ambient(1), False)], True
    if look.name in ("lit", "studio") and scene.lights:
        return [(light, True) for light in scene.lights], False
    if look.name == "lit" and surfaces.glow[-1:].sum() > _SELF_LIT * diagonal**2:
        return [(Light.ambient(0.12), False)], False
    right, rise, back = camera.basis
    if look.name != "preview" and abs(back @ up) < 0.95:  # Shadows should fall on the ground.
        right = np.cross(up, back) / np.linalg.norm(np.cross(up, back))
        rise, back = up, np.cross(right, up)
    sky, angle = (0.2, 0) if look.name == "preview" else (0.36, 28)
    indoors = look.name != "preview" and _is_indoors(scene, camera)  # The key may not reach in.
    sky, fill = sky + 0.3 * indoors, np.multiply((0.26, 0.3, 0.37), 1 + 1.5 * indoors)
    key = np.multiply((1, 0.94, 0.85), 2.6 if look.name == "preview" else 2.0)
    return [
        (Light.ambient(np.multiply((0.92, 0.97, 1.08), sky)), False),
        (Light.directional(0.62 * right - rise - 0.62 * back, key, angle=angle), True),
        (Light.directional(-0.7 * right - 0.1 * rise - back, fill), False),
    ], True


def _middle_depth(scene: Scene, camera: Camera) -> float:
    """Of what the middle of the picture shows, or else of the middle of the scene."""
    t = scene.cast(*camera.rays(camera.width / 2, camera.height / 2), t_min=camera.near).t.item()
    return t if t < math.inf else abs(camera.project(scene.bounds.mean(axis=0)).flat[2]) or 1.0
