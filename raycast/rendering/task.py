"""One frame as a task for workers: visibility for each tile, then its maps, and then colour."""

import contextlib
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
from raycast.scene.geometry import TREE, TRIANGLES
from raycast.scene.resources import Resource
from raycast.scene.scene import Scene
from raycast.visibility import methods

if TYPE_CHECKING:
    from raycast.shading.plan import ShadingPlan

_LENS_TILE = 1 << 19  # pixels; solving a lens for them takes a fraction of a second
_SHADED = 256, 64  # pixels shaded at once


@dataclass(frozen=True)
class FrameTask:
    camera: Camera
    options: FrameOptions
    shading: "ShadingPlan | None"

    @classmethod
    def prepare(
        cls, scene: Scene, camera: Camera, options: FrameOptions, resources: Resources
    ) -> "FrameTask":
        """And add to `resources` all that the tiles will need."""
        options.check_camera(camera)
        shading = None
        if options.look is not None:
            from raycast.shading.plan import plan_shading

            shading = plan_shading(scene, camera, options.look, options.cull_backfaces)
        task = cls(camera, options, shading)
        resources.update({resource: scene.geometry[resource] for resource in task.needs})
        return task

    @property
    def needs(self) -> tuple[Resource, ...]:
        own = [*methods.METHODS[self.options.method].needs]
        own += [TRIANGLES] * (not self.camera.is_linear) + [CUTOUTS] * self.options.cutouts
        own += [need for name in self.options.maps for need in MAPS[name].needs]
        return tuple(dict.fromkeys([*own, *(self.shading.needs if self.shading else ())]))

    @cached
    def plan(self) -> Plan:
        method, camera = methods.METHODS[self.options.method], self.camera
        names = ["face", "depth", *self.options.maps] + ["color"] * bool(self.shading)
        layers = {name: (MAPS[name].dtype, MAPS[name].shape) for name in names}
        largest = method.largest_tile if camera.is_linear else _LENS_TILE
        largest = min(largest, self.shading.largest_tile) if self.shading else largest
        return Plan(
            camera.width, camera.height, layers, self.needs, method.tiles_per_worker, largest
        )

    def draw(self, resources: Resources, tile: Tile, out: Layers) -> Indices:
        work = self._find_faces(resources, tile, out)
        window = Window(self.camera, tile.left, tile.top, out["face"], out["depth"])
        for name in self.options.maps:
            if MAPS[name].kernel:
                MAPS[name].fill(resources, window, out[name])
        if self.shading:
            self._shade(self.shading, resources, tile, out)
        return work

    def warm_up(self, resources: Resources) -> None:
        """Draw one pixel, so that workers find the kernels compiled."""
        shading = self.shading and self.shading._replace(samples=min(self.shading.samples, 2))
        middle = Tile(self.camera.width // 2, self.camera.height // 2, 1, 1)
        with contextlib.suppress(Exception):  # The tiles themselves will report it.
            replace(self, shading=shading).draw(resources, middle, empty_layers(self.plan, 1, 1))

    def _find_faces(self, resources: Resources, tile: Tile, out: Layers) -> Indices:
        corner, maps = (tile.left, tile.top), (out["face"], out["depth"])
        cutouts = CUTOUTS.get(resources) if self.options.cutouts else None
        if self.camera.is_linear:
            return methods.draw(
                self.options.method, resources, self._grid, corner, *maps, cutouts, out.get("heat")
            )
        from raycast.visibility import lens_rays

        scene = TREE.get(resources), TRIANGLES.get(resources)
        lens_rays.draw(*scene, self.camera, self.options.cull_backfaces, corner, *maps, cutouts)
        return np.zeros(COUNTERS, np.int64)

    def _shade(self, plan: "ShadingPlan", resources: Resources, tile: Tile, out: Layers) -> None:
        from raycast.shading.tile import Shader

        shader = Shader(plan, resources, self.camera)
        for part in cut(Tile(0, 0, tile.width, tile.height), _SHADED):
            corner = tile.left + part.left, tile.top + part.top
            out["color"][part.window] = shader.shade(
                corner, out["face"][part.window], stop_if_asked
            )

    @cached
    def _grid(self) -> Grid:
        camera = self.camera
        return make_grid(camera.ray_grid, camera.near, camera.far, self.options.cull_backfaces)
