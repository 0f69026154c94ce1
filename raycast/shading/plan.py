"""From a look, a scene and a camera to the lights and settings of one picture."""

import functools
import math
from typing import NamedTuple, cast

import numpy as np

from bvh.instances import AnyTree
from bvh.simd.vectors import Triangle
from raycast.arrays import Floats, Kind
from raycast.camera.camera import Camera
from raycast.camera.framing import points_of
from raycast.camera.vectors import as_tuple, axis
from raycast.scene.environment import Environment
from raycast.scene.geometry import Geometry
from raycast.scene.look import SLATE, STYLES, Look, samples_of
from raycast.scene.resources import Packed, Resource, pack
from raycast.scene.scene import Scene
from raycast.scene.subsets import trees_for_light
from raycast.scene.tables import TREE
from raycast.shading.emitter_tree import emitters_of, total_power
from raycast.shading.emitters import Emitters
from raycast.shading.lights import EMITTERS, ENVIRONMENT, LAMP, lamp_row, skylight_row, table_row
from raycast.shading.obstacles import Trees
from raycast.shading.palette import Finish, Palette
from raycast.shading.rigs import Rig, choose_rig, is_indoors
from raycast.shading.sky import Sky, make_sky
from raycast.shading.studio import studio
from raycast.shading.surfaces import Surfaces, make_surfaces, palette_of
from raycast.shading.uniforms import Lighting, Uniforms

# How far occlusion looks, as a share of the scene's diagonal. Any farther, and rooms turn black.
_NEARBY, _NEARBY_INDOORS = 0.25, 0.03
_RAYS_PER_TILE = 1 << 22  # about a second, so that progress shows

SKY: Resource[Sky] = Resource(make_sky)
"""It follows from the lights and not the geometry, so `plan_shading` gives it ready packed."""


class Prepared(NamedTuple):
    surfaces: Surfaces
    palette: Palette
    emitters: Emitters
    trees: Trees | None  # if the scene's own tree will not do


class ShadingPlan(NamedTuple):
    uniforms: Uniforms
    lighting: Lighting
    prepared: Resource[Prepared]
    samples: int
    passes: range  # those of the samples that are to be taken now
    seed: int
    aperture: float
    focus: float
    guided: bool  # whether a denoiser's guides are wanted

    @property
    def needs(self) -> tuple[Resource[AnyTree], Resource[Prepared]]:
        return TREE, self.prepared

    @property
    def rays_per_sample(self) -> int:
        """Roughly."""
        depth = min(self.uniforms.bounces + 1, 3) if self.uniforms.traces_paths else 1
        return depth * (len(self.lighting.lamps) + 1)

    @property
    def largest_tile(self) -> int:
        effort = len(self.passes) * self.rays_per_sample
        return min(max(_RAYS_PER_TILE // effort, 1 << 15), 1 << 16)


def plan_shading(
    scene: Scene, camera: Camera, look: Look, cull_backfaces: bool, single_sided: bool
) -> tuple[ShadingPlan, Packed]:
    """The plan, and the packed value of the resource SKY that goes with it."""
    style, up = STYLES[look.name], axis(look.up or scene.up, "up")
    finish = Finish(look.name if look.name in ("flat", "clay", "path") else "lit", single_sided)
    prepared = Resource(_prepare, (float(look.crease), finish, style.shadows))
    glow = total_power(scene.geometry[prepared].emitters)
    rig = choose_rig(scene, camera, look.name, up, glow)
    usual = SLATE if rig.is_own and look.name in ("lit", "path") else style.background
    has_sky = look.name == "path" or (look.name == "lit" and rig.sky is not None)
    lighting, samples = _lighting(scene, camera, look, rig, up, glow > 0), samples_of(look)
    uniforms = Uniforms(
        traces_paths=look.name == "path",
        bounces=int(look.bounces),
        cull_backfaces=cull_backfaces,
        gain=2.0 ** float(look.exposure),
        background=_chosen(look.background, usual),
        shows_sky=has_sky and not rig.is_own and look.background is None,
        has_ambient=any(lighting.ambient),
        transparent=bool(look.transparent),
        ground=_lowest(scene, up) if _chosen(look.ground, style.ground) else math.nan,
        up=as_tuple(up),
    )
    focus = look.focus or (_middle_depth(scene, camera) if look.aperture else 1.0)
    rest = int(look.seed), float(look.aperture), float(focus), bool(look.denoise)
    return ShadingPlan(uniforms, lighting, prepared, samples, range(samples), *rest), _sky(rig.sky)


def _lighting(
    scene: Scene, camera: Camera, look: Look, rig: Rig, up: Floats, glows: bool
) -> Lighting:
    style = STYLES[look.name]
    shadows = _chosen(look.shadows, style.shadows or bool(look.ground))
    lamps = [lamp_row(one, shadows and casts) for one, casts in rig.lights if one.kind != "ambient"]
    lamps += [table_row(EMITTERS, shadows)] * glows
    lamps += [table_row(ENVIRONMENT, shadows)] * (rig.sky not in (None, "sheen"))
    colors = [light.color for light, _ in rig.lights if light.kind == "ambient"]
    ambient = as_tuple(np.reshape(colors, (-1, 3)).sum(axis=0))
    samples_ambient = look.name == "path" and any(ambient) and is_indoors(scene, camera)
    lamps += [skylight_row(ambient, up, shadows)] * samples_ambient
    occludes = style.occlusion or (style.shadows and not scene.lights)
    nearby = (_NEARBY_INDOORS if is_indoors(scene, camera) else _NEARBY) * math.dist(*scene.bounds)
    occlusion = math.inf if look.name == "path" else _chosen(look.occlusion, nearby * occludes)
    return Lighting(
        lamps=np.reshape(
            lamps, (-1, LAMP)
        ),  # Writable, as pickling leaves it: kernels compile once.
        ambient=ambient,
        occlusion=float(occlusion),
        below=0.45 if rig.sky == "sheen" else 1.0,
        sky_tint=rig.sky_tint,
        sky_axes=cast(Triangle, tuple(map(as_tuple, rig.sky_axes))),
        samples_ambient=samples_ambient,
        is_sheen=rig.sky == "sheen",
    )


def _prepare(geometry: Geometry, crease: float, finish: Finish, glows: bool) -> Prepared:
    """The palette and the emitters are parcels of their own, which a moved scene may share."""
    palette = palette_of(geometry, finish)
    trees = trees_for_light(geometry, palette.contents.clarity)
    return Prepared(
        make_surfaces(geometry, crease, finish),
        cast(Palette, palette),
        cast(Emitters, emitters_of(geometry, palette, glows, finish.look == "path")),
        trees and Trees(*trees),
    )


@functools.lru_cache(3)
def _sky(source: Environment | str | None) -> Packed:
    if isinstance(source, Environment):
        return pack(make_sky(source.pixels[None]))
    return pack(
        make_sky(studio(source == "sheen") if source else np.zeros((1, 1, 1, 3), np.float32))
    )


def _lowest(scene: Scene, up: Floats) -> float:
    return float(((scene.bounds if np.count_nonzero(up) == 1 else points_of(scene)) @ up).min())


def _chosen(given: Kind | None, usual: Kind) -> Kind:
    return usual if given is None else given


def _middle_depth(scene: Scene, camera: Camera) -> float:
    """Of what the middle of the picture shows, or else of the middle of the scene."""
    t = scene.cast(*camera.rays(camera.width / 2, camera.height / 2), t_min=camera.near).t.item()
    return t if t < math.inf else abs(camera.project(scene.bounds.mean(axis=0)).flat[2]) or 1.0
