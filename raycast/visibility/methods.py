"""The three ways to fill a tile with faces and depths. Each imports only its own kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bvh.canvas import Canvas, make_canvas
from bvh.grid import Grid
from bvh.mesh import Mesh
from raycast.checks import Ids
from raycast.scene.scene import METHODS, Scene, kept

NEEDS = dict(zip(METHODS, [("tree",), ("mesh",), ("mesh", "octree")], strict=True))
_NO_HEAT = np.zeros((0, 0), np.float32)
_NARROWEST = 8  # the z-buffers write this many pixels at a time


def prepare(scene: Scene, name: str) -> Any:
    """The resource of that name. What takes time to build is kept with the scene."""
    if name == "tree":
        return scene.bvh
    mesh = Mesh(scene.vertices, scene.faces)
    if name == "mesh":
        return mesh
    from raycast.visibility.raster.octree import build_octree

    return kept(scene, "octree", lambda: build_octree(mesh, scene.bounds))


def draw(
    method: str,
    resources: dict[str, Any],
    grid: Grid,
    corner: tuple[int, int],
    face: Ids,
    depth: NDArray[np.float32],
    heat: NDArray[np.float32] | None = None,
) -> NDArray[np.int64]:
    """Fill the windows whose first pixel is `corner` of the image. Returns the work's counters."""
    height, width = face.shape
    if method != "raycast" and width < _NARROWEST:
        wide = np.empty((height, _NARROWEST), np.int32), np.empty((height, _NARROWEST), np.float32)
        work = draw(method, resources, grid, corner, *wide)
        face[:], depth[:] = wide[0][:, :width], wide[1][:, :width]
        return work
    canvas = make_canvas(face, depth, *corner)
    if method == "raycast":
        _cast(resources, grid, canvas, heat)
    elif method == "zbuffer":
        from raycast.visibility.raster import zbuffer

        zbuffer.draw_tile(resources["mesh"], grid, canvas)
    else:
        from raycast.visibility.raster import hzb, pyramid

        cells = pyramid.make_pyramid(width, height)
        hzb.draw_tile(resources["mesh"], resources["octree"], grid, canvas, cells)
    return canvas.work


def _cast(resources: dict[str, Any], grid: Grid, canvas: Canvas, heat: Any) -> None:
    from bvh.packet.cast import cast_tile

    tests = _NO_HEAT if heat is None else np.empty(heat.shape, np.float32)
    cast_tile(resources["tree"], grid, canvas, tests)
    if heat is not None:
        heat[:] = tests
