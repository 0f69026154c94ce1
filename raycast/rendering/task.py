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
from raycast.rendering.denoising import denoiser
from raycast.rendering.options import FrameOptions
from raycast.scene.resources import Delivery, Packed, Resource, Store
from raycast.scene.scene import Scene
from raycast.scene.tables import PRIMITIVES, TREE
from raycast.visibility import methods

if TYPE_CHECKING:
    from raycast.shading.plan import ShadingPlan

GUIDES = "guides"  # the layer of albedos and normals that a denoiser takes
_LENS_TILE = 1 << 19  # pixels; solving a lens for them takes a fraction of a second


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
        needs: list[Resource | None] = [*methods.METHODS[options.method].needs]
        shading = None
        needs += [PRIMITIVES] * (not camera.is_linear) + [options.holes]
        needs += [need for name in options.maps for need in MAPS[name].needs]
        packed: dict[Resource, Packed] = {}
        if options.look is not None:
            from raycast.shading.plan import SKY, plan_shading

            if options.look.denoise:
                denoiser()  # If it is missing, say so before the work.
            sides = options.cull_backfaces, options.single_sided
            shading, packed[SKY] = plan_shading(scene, camera, options.look, *sides)
            needs += shading.needs
        packed |= {need: scene.geometry.packed(need) for need in needs if need}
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
        if self.shading and self.shading.guided:
            layers[GUIDES] = np.float32, (6,)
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

    def with_passes(self, passes: range) -> "FrameTask":
        """For only some of the samples. Maps come with the first."""
        options = replace(self.options, maps=()) if passes.start else self.options
        shading = self.shading and self.shading._replace(passes=passes)
        return replace(self, options=options, shading=shading)

    def warm_up(self, resources: Resources) -> None:
        """Draw one pixel, so that workers find the kernels compiled."""
        middle = Tile(self.camera.width // 2, self.camera.height // 2, 1, 1)
        with contextlib.suppress(Exception):  # The tiles themselves will report it.
            if self.shading:  # First, since a rehearsal may be compiling the rest meanwhile.
                from raycast.shading.tile import Shader

                Shader(self.shading, Delivery(self.tokens, resources), self.camera).warm_up()
            self.with_passes(range(1)).draw(resources, middle, empty_layers(self.plan, 1, 1))

    def _find_faces(self, resources: Store, tile: Tile, out: Layers) -> Indices:
        corner, maps = (tile.left, tile.top), (out["face"], out["depth"])
        cutouts = self.options.holes.get(resources) if self.options.holes else None
        if self.camera.is_linear:
            return methods.draw(
                self.options.method, resources, self._grid, corner, *maps, cutouts, out.get("heat")
            )
        from raycast.visibility import lens_rays

        scene = TREE.get(resources), PRIMITIVES.get(resources)
        lens_rays.draw(*scene, self.camera, self.options.cull_backfaces, corner, *maps, cutouts)
        return np.zeros(COUNTERS, np.int64)

    def _shade(self, plan: "ShadingPlan", resources: Store, tile: Tile, out: Layers) -> None:
        from raycast.shading.queues import Met
        from raycast.shading.tile import PART, Shader

        shader = Shader(plan, resources, self.camera)
        for part in cut(Tile(0, 0, tile.width, tile.height), PART):
            corner = tile.left + part.left, tile.top + part.top
            centres = Met(out["face"][part.window], out["depth"][part.window])
            out["color"][part.window], guides = shader.shade(corner, centres, stop_if_asked)
            if plan.guided:
                out[GUIDES][part.window] = guides

    @cached
    def _grid(self) -> Grid:
        camera = self.camera
        return make_grid(camera.ray_grid, camera.near, camera.far, self.options.cull_backfaces)
