"""The hierarchical z-buffer (Greene, Kass and Miller, 1993): an octree, from front to back."""

import numpy as np

from bvh.canvas import HIDDEN, NODES, OUTSIDE, TESTED, Canvas
from bvh.cutouts import Cutouts
from bvh.grid import Grid
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.lanes import Lanes, greatest, least, minimum, select
from bvh.simd.memory import Pointer, at, gather, scratch
from bvh.simd.shuffles import bits, convert, first_bit, iota, lane, splat
from bvh.simd.vectors import absolute, row, scale, sub
from bvh.triangles import Triangles
from raycast.visibility.raster.octree import CHILDREN, LEVELS, OWN, START, STOP, Octree
from raycast.visibility.raster.project import (
    BOTTOM,
    LEFT,
    NEAREST,
    PLACE_ERROR,
    RIGHT,
    ROWS,
    TOP,
    Screen,
    make_screen,
    project,
    projected_size,
)
from raycast.visibility.raster.pyramid import Pixels, Pyramid, is_hidden, update
from raycast.visibility.raster.scan import Target, clear, finish, scan
from raycast.visibility.raster.zbuffer import prepare

_STACK = 8 * (LEVELS + 1)


@inline
def _pixels(screen: Screen, left: float, right: float, top: float, bottom: float) -> Pixels:
    x, y = screen.left, screen.top
    return int(left - x), int(right - x), int(top - y), int(bottom - y)


@inline
def _span(
    place: Lanes, w: Lanes, error: Lanes, bounded: bool, first: float, last: float
) -> tuple[float, float]:
    """The whole pixels along one axis that eight corners may enclose."""
    if bits(place - first * w < -error) == 255 or bits(place - last * w > error) == 255:
        return last + 1, last
    if not bounded:
        return first, last
    low, high = least((place - error) / w), greatest((place + error) / w)
    return np.ceil(max(low, first)), np.floor(min(high, last))


@inline
def _cull(screen: Screen, pyramid: Pyramid, box: Pointer) -> int:
    """Why nothing in a box can be seen: OUTSIDE or HIDDEN. Otherwise NODES."""
    corners = (
        select(iota(8) & 1 == 0, box[0], box[3]),
        select(iota(8) & 2 == 0, box[1], box[4]),
        select(iota(8) & 4 == 0, box[2], box[5]),
    )
    offsets = sub(corners, screen.origin)
    x, y, z = project(screen, offsets)
    x_error, y_error, z_error = scale(projected_size(screen, absolute(offsets)), PLACE_ERROR)
    nearest, w = least(z - z_error), splat(1.0, 8)
    if greatest(z + z_error) < screen.near or nearest > screen.far:
        return OUTSIDE
    if screen.perspective:
        x_error, y_error = x_error + z_error * screen.right, y_error + z_error * screen.bottom
        w = z
    bounded = nearest > 0 or not screen.perspective
    left, right = _span(x, w, 2.0 * x_error, bounded, screen.left, screen.right)
    top, bottom = _span(y, w, 2.0 * y_error, bounded, screen.top, screen.bottom)
    if left > right or top > bottom:
        return OUTSIDE
    area = _pixels(screen, left, right, top, bottom)
    return HIDDEN if is_hidden(pyramid, area, np.float32(nearest)) else NODES


@inline
def _is_worth_updating(area: Pixels, won: int) -> bool:
    return 16 * won + 1024 >= (area[1] - area[0]) * (area[3] - area[2])


@inline
def _union(a: Pixels, b: Pixels) -> Pixels:
    return min(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), max(a[3], b[3])


@inline
def _draw_own(target: Target, screen: Screen, pyramid: Pyramid, tree: Octree, node: int) -> None:
    """A slanting sliver wins few of the pixels within its bounds, so several share one update."""
    rows, stop, work = scratch(np.float64, ROWS), tree.nodes[node, OWN], target.canvas.work
    stale, waiting = (0, 0, 0, 0), 0
    for first in range(tree.nodes[node, START], stop, 8):
        ids = convert(gather(tree.order, minimum(iota(8) + first, stop - 1)), np.int64)
        pending = prepare(target, screen, ids, min(8, stop - first), rows)
        while pending:
            slot = first_bit(pending)
            pending &= pending - 1
            own = at(rows, slot)
            area = _pixels(screen, own[LEFT], own[RIGHT], own[TOP], own[BOTTOM])
            hidden = is_hidden(pyramid, area, np.float32(own[NEAREST]))
            work[HIDDEN if hidden else TESTED] += 1
            won = 0 if hidden else scan(target, lane(ids, slot), own)
            if won and not _is_worth_updating(area, won):
                stale, waiting = _union(stale, area) if waiting else area, waiting + won
                if not _is_worth_updating(stale, waiting):
                    continue
                area, waiting = stale, 0
            if won:
                update(pyramid, target.canvas, area)
    if waiting:
        update(pyramid, target.canvas, stale)


@inline
def _front_octant(grid: Grid, box: Pointer) -> int:
    eye, direction, octant = row(grid.rays, 0), row(grid.rays, 3), 0
    for axis in range(3):
        beyond = 2 * eye[axis] > box[axis] + box[3 + axis]
        octant |= (beyond if grid.perspective else direction[axis] < 0) << axis
    return octant


@kernel
def draw_tile(
    mesh: Triangles,
    tree: Octree,
    grid: Grid,
    canvas: Canvas,
    cutouts: Cutouts | None,
    pyramid: Pyramid,
) -> None:
    target, screen = Target(mesh, grid, canvas, cutouts), make_screen(grid, canvas)
    clear(canvas, grid.far)
    stack, size = scratch(np.int32, _STACK), min(len(tree.order), 1)
    stack[0] = 0
    while size:
        size -= 1
        node = as_int(stack[size])
        box = at(tree.boxes, 6 * node)
        verdict = _cull(screen, pyramid, box)
        canvas.work[NODES] += 1
        if verdict != NODES:
            canvas.work[verdict] += tree.nodes[node, STOP] - tree.nodes[node, START]
            continue
        _draw_own(target, screen, pyramid, tree, node)
        front = _front_octant(grid, box)
        for rank in range(7, -1, -1):
            stack[size] = child = tree.nodes[node, CHILDREN + (rank ^ front)]
            size += child != 0
    finish(canvas)
