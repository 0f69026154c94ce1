"""One frame as a task for workers: visibility for each tile, and then colour."""

import contextlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bvh.canvas import COUNTERS
from bvh.grid import Grid, make_grid
from raycast.camera.camera import Camera
from raycast.checks import cached, choice, flag, instance
from raycast.errors import InputError
from raycast.parallel.schedules import cut
from raycast.parallel.task import Layers, Plan, Resources, Tile, empty_layers, stop_if_asked
from raycast.scene.look import Look
from raycast.scene.scene import Scene
from raycast.visibility import methods

if TYPE_CHECKING:
    from raycast.shading.rig import Rig

# A z-buffer projects every triangle again for each tile, so its tiles are few and large.
_TILING = {"raycast": (8, 1 << 21), "zbuffer": (1, 1 << 23), "hzb": (3, 1 << 23)}
_LENS_TILE = 1 << 15  # pixels whose rays are in memory at once
_SHADED = 256, 64  # pixels shaded at once


@dataclass(frozen=True)
class FrameTask:
    camera: Camera
    method: str
    cull_backfaces: bool
    heat: bool
    rig: "Rig | None"

    @classmethod
    def prepare(
        cls,
        scene: Scene,
        resources: Resources,
        camera: Camera,
        method: str = "raycast",
        cull_backfaces: bool = False,
        look: Look | str | None = None,
        heat: bool = False,
    ) -> "FrameTask":
        """Check a user's options, and add to `resources` all that the tiles will need."""
        instance(camera, "camera", Camera)
        if choice(method, "method", methods.NEEDS) != "raycast" and not camera.is_linear:
            raise InputError(
                f"the method {method!r} projects triangles to triangles, and this camera bends "
                "straight lines; use the method 'raycast'"
            )
        if heat and not (method == "raycast" and camera.is_linear):
            raise InputError("a heat map needs the method 'raycast' and a linear camera")
        rig, cull_backfaces = None, flag(cull_backfaces, "cull_backfaces")
        if look is not None:
            from raycast.shading.rig import make_rig

            look = Look(look) if isinstance(look, str) else instance(look, "look", Look)
            rig = make_rig(scene, camera, look, cull_backfaces, resources)
        task = cls(camera, method, cull_backfaces, flag(heat, "heat"), rig)
        for name in set(task.plan.needs) - resources.keys():
            resources[name] = methods.prepare(scene, name)
        return task

    @cached
    def plan(self) -> Plan:
        layers: dict[str, Any] = {"face": (np.int32, ()), "depth": (np.float32, ())}
        needs, (tiles_per_worker, largest) = methods.NEEDS[self.method], _TILING[self.method]
        if self.heat:
            layers["heat"] = np.float32, ()
        if not self.camera.is_linear:
            largest = _LENS_TILE
        if self.rig:
            layers["color"] = np.float32, (4,)
            needs, largest = needs + self.rig.needs, min(largest, self.rig.largest_tile)
        return Plan(self.camera.width, self.camera.height, layers, needs, tiles_per_worker, largest)

    def draw(self, resources: Resources, tile: Tile, out: Layers) -> Any:
        camera, corner, work = self.camera, (tile.left, tile.top), np.zeros(COUNTERS, np.int64)
        if camera.is_linear:
            maps = out["face"], out["depth"], out.get("heat")
            work = methods.draw(self.method, resources, self._grid, corner, *maps)
        else:
            from raycast.visibility.lens_rays import cast_pixels

            y, x = np.ogrid[tile.window]
            hits = cast_pixels(resources["tree"], camera, x + 0.5, y + 0.5, self.cull_backfaces)
            out["face"][:], out["depth"][:] = hits
        if self.rig:
            from raycast.shading.tile import Shader

            shader = Shader(self.rig, resources, camera)
            for part in cut(Tile(0, 0, tile.width, tile.height), _SHADED):
                corner, centres = (
                    (tile.left + part.left, tile.top + part.top),
                    out["face"][part.window],
                )
                out["color"][part.window] = shader.shade(corner, centres, stop_if_asked)
        return work

    def warm_up(self, resources: Resources) -> None:
        """Draw one pixel, so that workers find the kernels compiled."""
        rig = self.rig and self.rig._replace(samples=min(self.rig.samples, 2))
        middle = Tile(self.camera.width // 2, self.camera.height // 2, 1, 1)
        with contextlib.suppress(Exception):  # The tiles themselves will report it.
            replace(self, rig=rig).draw(resources, middle, empty_layers(self.plan, 1, 1))

    @cached
    def _grid(self) -> Grid:
        camera = self.camera
        return make_grid(camera.ray_grid, camera.near, camera.far, self.cull_backfaces)
