"""The z-buffer: every triangle and sphere, in the order of the file."""

import numpy as np

from bvh.canvas import BACKFACING, EXACT, OUTSIDE, TESTED, Canvas
from bvh.cutouts import AnyCutouts
from bvh.exact.planes import beside_line, plainly_edge_on
from bvh.grid import Grid
from bvh.simd.jit import generic, inline, kernel, overload, routine
from bvh.simd.lanes import Lanes, minimum
from bvh.simd.memory import Pointer, at, load, scratch
from bvh.simd.shuffles import bits, convert, count_bits, first_bit, iota, lane
from bvh.simd.vectors import row
from bvh.triangles import Placed, Primitives, face_count, fetch, placed_mesh, sphere_of
from raycast.visibility.raster.project import (
    BOTTOM,
    FACING,
    LEFT,
    RIGHT,
    ROWS,
    TOP,
    Screen,
    box_bounds,
    clip,
    is_empty,
    make_screen,
    project_corners,
    set_up,
)
from raycast.visibility.raster.scan import Target, clear, finish, refine, scan
from raycast.visibility.raster.spheres import scan_sphere, sphere_bounds


@routine
def _cover_nothing(target: Target, ids: Lanes, lanes: int, rows: Pointer) -> int:
    """Of some lanes that are all but edge-on, those that are quickly seen to cover no pixel."""
    triangles, rays = fetch(target.mesh, ids), at(target.grid.rays, 0)
    found, left, top = plainly_edge_on(triangles, rays), load(rows, LEFT, 8), load(rows, TOP, 8)
    is_row = top == load(rows, BOTTOM, 8)
    thin = lanes & ~found & bits(is_row | (left == load(rows, RIGHT, 8)))
    return lanes & found | (thin and thin & beside_line(triangles, rays, left, top, is_row))


@inline
def prepare(target: Target, screen: Screen, ids: Lanes, count: int, rows: Pointer) -> int:
    """Set up the first `count` of eight triangles. Returns the lanes that are left to scan."""
    grid, work = target.grid, target.canvas.work
    triangles = fetch(target.mesh, ids)
    corners, size = project_corners(screen, triangles)
    inside, bounds = clip(screen, corners, size)
    seen = bits(inside) & ((1 << count) - 1)
    work[OUTSIDE] += count - count_bits(seen)
    if not seen:
        return 0
    doubtful = set_up(rows, screen, triangles, corners, size, bounds, grid.handedness) & seen
    edge_on = doubtful and _cover_nothing(target, ids, doubtful, rows)
    doubtful ^= edge_on
    while doubtful:
        slot = first_bit(doubtful)
        doubtful &= doubtful - 1
        refine(target.mesh, at(grid.rays, 0), lane(ids, slot), at(rows, slot))
        work[EXACT] += 1
    facing = load(rows, FACING, 8)
    kept = seen & ~edge_on & (bits(facing < 0.0) if grid.cull_backfaces else bits(facing != 0.0))
    work[BACKFACING] += count_bits(seen ^ kept)
    return kept


@inline
def _draw_triangles(target: Target, screen: Screen) -> None:
    rows, count = scratch(np.float64, ROWS), face_count(target.mesh)
    for first in range(0, count, 8):
        ids = minimum(convert(iota(8), np.int64) + first, count - 1)
        pending = prepare(target, screen, ids, min(8, count - first), rows)
        target.canvas.work[TESTED] += count_bits(pending)
        while pending:
            slot = first_bit(pending)
            pending &= pending - 1
            scan(target, first + slot, at(rows, slot))


@generic
def _draw(mesh: Primitives, grid: Grid, canvas: Canvas, cutouts: AnyCutouts | None) -> None:
    _draw_triangles(Target(mesh, grid, canvas, cutouts), make_screen(grid, canvas))


@overload(_draw)
def _draw_instances(scene: Placed, grid: Grid, canvas: Canvas, cutouts: AnyCutouts | None) -> None:
    """One that is wholly out of view is clipped as one."""
    screen, boxes = make_screen(grid, canvas), scene.instances.boxes
    for instance in range(len(boxes)):
        mesh = placed_mesh(scene, instance)
        target = Target(mesh, grid, canvas, cutouts)
        if is_empty(box_bounds(screen, row(boxes, 2 * instance), row(boxes, 2 * instance + 1))):
            canvas.work[OUTSIDE] += face_count(mesh) + len(mesh.spheres)
            continue
        _draw_triangles(target, screen)
        for face in range(len(mesh.spheres)):
            bounds = sphere_bounds(screen, sphere_of(mesh, face))
            canvas.work[OUTSIDE if is_empty(bounds) else TESTED] += 1
            if not is_empty(bounds):
                scan_sphere(target, face, bounds)


@kernel
def draw_tile(mesh: Primitives, grid: Grid, canvas: Canvas, cutouts: AnyCutouts | None) -> None:
    clear(canvas, grid.far)
    _draw(mesh, grid, canvas, cutouts)
    finish(canvas)
