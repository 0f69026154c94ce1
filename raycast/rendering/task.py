"""One frame as a task for workers: visibility for each tile, then its maps, and then colour."""

import contextlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bvh.canvas import COUNTERS
from bvh.grid import Grid, make_grid
from raycast.arrays import Indices, cached
from raycast.camera.camera import Camera
from raycast.frame.maps import MAPS
from raycast.frame.window import Window
from raycast.parallel.schedules import cut
from raycast.parallel.task import Layers, Plan, Resources, Tile, empty_layers, stop_if_asked
from raycast.rendering.options import FrameOptions
from raycast.scene.cutouts import CUTOUTS
from raycast.scene.resources import Delivery, Resource, Store
from raycast.scene.scene import Scene
from raycast.scene.tables import PRIMITIVES, TREE
from raycast.visibility import methods

if TYPE_CHECKING:
    from raycast.shading.plan import ShadingPlan

_LENS_TILE = 1 << 19  # pixels; solving a lens for them takes a fraction of a second
_SHADED = 256, 64  # pixels shaded at once


@dataclass(frozen=True, eq=False)
class FrameTask:
    camera: Camera
    options: FrameOptions
    shading: "ShadingPlan | None"
    tokens: Mapping[Resource, str]  # of the parcel that each resource is in
    parcels: tuple[Hashable, ...]  # those, and all that they refer to

    @classmethod
    def prepare(
        cls, scene: Scene, camera: Camera, options: FrameOptions, resources: Resources
    ) -> "FrameTask":
        """And add to `resources` all that the tiles will need."""
        options.check_camera(camera)
        needs, shading = [*methods.METHODS[options.method].needs], None
        needs += [PRIMITIVES] * (not camera.is_linear) + [CUTOUTS] * options.cutouts
        needs += [need for name in options.maps for need in MAPS[name].needs]
        if options.look is not None:
            from raycast.shading.plan import plan_shading

            shading = plan_shading(scene, camera, options.look, options.cull_backfaces)
            needs += shading.needs
        packed = {need: scene.geometry.packed(need) for need in needs}
        parcels = {token: own for each in packed.values() for token, own in each.parcels.items()}
        resources.update(parcels)
        return cls(
            camera, options, shading, {k: own.token for k, own in packed.items()}, (*parcels,)
        )

    @cached
    def plan(self) -> Plan:
        method, camera = methods.METHODS[self.options.method], self.camera
        names = ["face", "depth", *self.options.maps] + ["color"] * bool(self.shading)
        layers = {name: (MAPS[name].dtype, MAPS[name].shape) for name in names}
        largest = method.largest_tile if camera.is_linear else _LENS_TILE
        largest = min(largest, self.shading.largest_tile) if self.shading else largest
        return Plan(
            camera.width, camera.height, layers, self.parcels, method.tiles_per_worker, largest
        )

    def draw(self, resources: Resources, tile: Tile, out: Layers) -> Indices:
        store = Delivery(self.tokens, resources)
        work = self._find_faces(store, tile, out)
        window = Window(self.camera, tile.left, tile.top, out["face"], out["depth"])
        for name in self.options.maps:
            if MAPS[name].kernel:
                MAPS[name].fill(store, window, out[name])
        if self.shading:
            self._shade(self.shading, store, tile, out)
        return work

    def warm_up(self, resources: Resources) -> None:
        """Draw one pixel, so that workers find the kernels compiled."""
        shading = self.shading and self.shading._replace(samples=min(self.shading.samples, 2))
        middle = Tile(self.camera.width // 2, self.camera.height // 2, 1, 1)
        with contextlib.suppress(Exception):  # The tiles themselves will report it.
            replace(self, shading=shading).draw(resources, middle, empty_layers(self.plan, 1, 1))

    def _find_faces(self, resources: Store, tile: Tile, out: Layers) -> Indices:
        corner, maps = (tile.left, tile.top), (out["face"], out["depth"])
        cutouts = CUTOUTS.get(resources) if self.options.cutouts else None
        if self.camera.is_linear:
            return methods.draw(
                self.options.method, resources, self._grid, corner, *maps, cutouts, out.get("heat")
            )
        from raycast.visibility import lens_rays

        scene = TREE.get(resources), PRIMITIVES.get(resources)
        lens_rays.draw(*scene, self.camera, self.options.cull_backfaces, corner, *maps, cutouts)
        return np.zeros(COUNTERS, np.int64)

    def _shade(self, plan: "ShadingPlan", resources: Store, tile: Tile, out: Layers) -> None:
        from raycast.shading.passes import Met
        from raycast.shading.tile import Shader

        shader = Shader(plan, resources, self.camera)
        for part in cut(Tile(0, 0, tile.width, tile.height), _SHADED):
            corner = tile.left + part.left, tile.top + part.top
            centres = Met(out["face"][part.window], out["depth"][part.window])
            out["color"][part.window] = shader.shade(corner, centres, stop_if_asked)

    @cached
    def _grid(self) -> Grid:
        camera = self.camera
        return make_grid(camera.ray_grid, camera.near, camera.far, self.options.cull_backfaces)
