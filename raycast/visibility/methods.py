"""The three ways to fill a tile with faces and depths. Each imports only its own kernels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from bvh.canvas import Canvas, make_canvas
from bvh.cutouts import AnyCutouts
from bvh.grid import Grid
from bvh.simd.shelf import Shelf
from bvh.triangles import Triangles, sphere_boxes
from raycast.arrays import Floats32, Ids, Indices, starts_of
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Resource, Store
from raycast.scene.tables import PRIMITIVES, TREE, each_mesh, stored

if TYPE_CHECKING:
    from raycast.visibility.raster.octree import Octree, Octrees

NO_HEAT, _ALL = np.zeros((0, 0), np.float32), np.zeros((0, 0), bool)
_NARROWEST = 8  # the z-buffers write this many pixels at a time


class Method(NamedTuple):
    fill: Callable[[Store, Grid, Canvas, AnyCutouts | None, Floats32 | None], None]
    needs: tuple[Resource, ...]
    # A z-buffer projects every triangle again for each tile, so its tiles are few and large.
    tiles_per_worker: int
    largest_tile: int  # in pixels


def _cast(
    resources: Store, grid: Grid, canvas: Canvas, cutouts: AnyCutouts | None, heat: Floats32 | None
) -> None:
    from bvh.packet.cast import cast_tile

    tests = NO_HEAT if heat is None else np.empty(heat.shape, np.float32)
    cast_tile(TREE.get(resources), grid, canvas, cutouts, tests, _ALL)
    if heat is not None:
        heat[:] = tests


def _scan(
    resources: Store, grid: Grid, canvas: Canvas, cutouts: AnyCutouts | None, _: object
) -> None:
    from raycast.visibility.raster import zbuffer

    zbuffer.draw_tile(PRIMITIVES.get(resources), grid, canvas, cutouts)


def _scan_from_octree(
    resources: Store, grid: Grid, canvas: Canvas, cutouts: AnyCutouts | None, _: object
) -> None:
    from raycast.visibility.raster import hzb, pyramid

    cells = pyramid.make_pyramid(canvas.width, canvas.height)
    hzb.draw_tile(PRIMITIVES.get(resources), OCTREE.get(resources), grid, canvas, cutouts, cells)


def _mesh_octree(mesh: Mesh) -> "Octree":
    from raycast.visibility.raster.octree import build_octree, octree_of_boxes

    if mesh.sphere_count:
        return octree_of_boxes(sphere_boxes(mesh.spheres))
    return build_octree(Triangles(*mesh.indexed()), mesh.bounds)


def _octree(geometry: Geometry) -> "Octree | Octrees":
    from raycast.visibility.raster.octree import Octrees, octree_of_boxes

    inner = each_mesh(geometry, Resource(_mesh_octree))
    if isinstance(found := stored(geometry), Mesh):
        return inner
    top = octree_of_boxes(found.instances.boxes)
    return Octrees(*top, starts_of(found.placed.sizes[top.order]), cast(Shelf, inner))


OCTREE = Resource(_octree)
METHODS = {
    "raycast": Method(_cast, (TREE,), 8, 1 << 21),
    "zbuffer": Method(_scan, (PRIMITIVES,), 1, 1 << 23),
    "hzb": Method(_scan_from_octree, (PRIMITIVES, OCTREE), 3, 1 << 23),
}


def draw(
    method: str,
    resources: Store,
    grid: Grid,
    corner: tuple[int, int],
    face: Ids,
    depth: Floats32,
    cutouts: AnyCutouts | None = None,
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
