"""The three ways to fill a tile with faces and depths. Each imports only its own kernels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bvh.canvas import Canvas, make_canvas
from bvh.cutouts import Cutouts
from bvh.grid import Grid
from raycast.arrays import Floats32, Ids, Indices
from raycast.scene.geometry import TREE, TRIANGLES, Geometry
from raycast.scene.resources import Resource, Store

if TYPE_CHECKING:
    from raycast.visibility.raster.octree import Octree

_NO_HEAT = np.zeros((0, 0), np.float32)
_NARROWEST = 8  # the z-buffers write this many pixels at a time


class Method(NamedTuple):
    fill: Callable[[Store, Grid, Canvas, Cutouts | None, Floats32 | None], None]
    needs: tuple[Resource, ...]
    # A z-buffer projects every triangle again for each tile, so its tiles are few and large.
    tiles_per_worker: int
    largest_tile: int  # in pixels


def _cast(
    resources: Store, grid: Grid, canvas: Canvas, cutouts: Cutouts | None, heat: Floats32 | None
) -> None:
    from bvh.packet.cast import cast_tile

    tests = _NO_HEAT if heat is None else np.empty(heat.shape, np.float32)
    cast_tile(TREE.get(resources), grid, canvas, cutouts, tests)
    if heat is not None:
        heat[:] = tests


def _scan(resources: Store, grid: Grid, canvas: Canvas, cutouts: Cutouts | None, _: object) -> None:
    from raycast.visibility.raster import zbuffer

    zbuffer.draw_tile(TRIANGLES.get(resources), grid, canvas, cutouts)


def _scan_from_octree(
    resources: Store, grid: Grid, canvas: Canvas, cutouts: Cutouts | None, _: object
) -> None:
    from raycast.visibility.raster import hzb, pyramid

    cells = pyramid.make_pyramid(canvas.width, canvas.height)
    hzb.draw_tile(TRIANGLES.get(resources), OCTREE.get(resources), grid, canvas, cutouts, cells)


def _octree(geometry: Geometry) -> "Octree":
    from raycast.visibility.raster.octree import build_octree

    return build_octree(geometry[TRIANGLES], geometry.bounds)


OCTREE = Resource(_octree)
METHODS = {
    "raycast": Method(_cast, (TREE,), 8, 1 << 21),
    "zbuffer": Method(_scan, (TRIANGLES,), 1, 1 << 23),
    "hzb": Method(_scan_from_octree, (TRIANGLES, OCTREE), 3, 1 << 23),
}


def draw(
    method: str,
    resources: Store,
    grid: Grid,
    corner: tuple[int, int],
    face: Ids,
    depth: Floats32,
    cutouts: Cutouts | None = None,
    heat: Floats32 | None = None,
) -> Indices:
    """Fill the windows whose first pixel is `corner` of the image. Returns the work's counters."""
    height, width = face.shape
    if method != "raycast" and width < _NARROWEST:
        wide = np.empty((height, _NARROWEST), np.int32), np.empty((height, _NARROWEST), np.float32)
        work = draw(method, resources, grid, corner, *wide, cutouts)
        face[:], depth[:] = wide[0][:, :width], wide[1][:, :width]
        return work
    canvas = make_canvas(face, depth, *corner)
    METHODS[method].fill(resources, grid, canvas, cutouts, heat)
    return canvas.work
