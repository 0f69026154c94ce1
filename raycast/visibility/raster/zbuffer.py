"""The z-buffer: every triangle, in the order of the file."""

import numpy as np

from bvh.canvas import BACKFACING, EXACT, OUTSIDE, TESTED, Canvas
from bvh.cutouts import Cutouts
from bvh.exact.planes import beside_line, plainly_edge_on
from bvh.grid import Grid
from bvh.simd.jit import inline, kernel, routine
from bvh.simd.lanes import Lanes, minimum
from bvh.simd.memory import Pointer, at, load, scratch
from bvh.simd.shuffles import bits, convert, count_bits, first_bit, iota, lane
from bvh.triangles import Triangles, face_count, fetch
from raycast.visibility.raster.project import (
    BOTTOM,
    FACING,
    LEFT,
    RIGHT,
    ROWS,
    TOP,
    Screen,
    clip,
    make_screen,
    project_corners,
    set_up,
)
from raycast.visibility.raster.scan import Target, clear, finish, refine, scan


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


@kernel
def draw_tile(mesh: Triangles, grid: Grid, canvas: Canvas, cutouts: Cutouts | None) -> None:
    target, screen = Target(mesh, grid, canvas, cutouts), make_screen(grid, canvas)
    rows, count = scratch(np.float64, ROWS), face_count(mesh)
    clear(canvas, grid.far)
    for first in range(0, count, 8):
        ids = minimum(convert(iota(8), np.int64) + first, count - 1)
        pending = prepare(target, screen, ids, min(8, count - first), rows)
        canvas.work[TESTED] += count_bits(pending)
        while pending:
            slot = first_bit(pending)
            pending &= pending - 1
            scan(target, first + slot, at(rows, slot))
    finish(canvas)
