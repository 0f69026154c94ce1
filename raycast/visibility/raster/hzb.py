"""The hierarchical z-buffer (Greene, Kass and Miller, 1993): an octree, from front to back."""

import numpy as np

from bvh.canvas import HIDDEN, NODES, OUTSIDE, TESTED, Canvas
from bvh.cutouts import AnyCutouts
from bvh.grid import Grid
from bvh.placement import MESH, own_direction, place_box
from bvh.simd.jit import as_int, generic, inline, kernel, overload
from bvh.simd.lanes import minimum
from bvh.simd.memory import Pointer, at, gather, scratch
from bvh.simd.shelf import item
from bvh.simd.shuffles import convert, first_bit, iota, lane
from bvh.simd.vectors import Vector, add, row, scale, sub
from bvh.triangles import Part, Placed, PlacedMesh, Primitives, is_sphere, placed_mesh, sphere_of
from raycast.visibility.raster.octree import CHILDREN, LEVELS, OWN, START, STOP, Octree, Octrees
from raycast.visibility.raster.project import (
    BOTTOM,
    LEFT,
    NEAREST,
    RIGHT,
    ROWS,
    TOP,
    Bounds,
    Screen,
    box_bounds,
    is_empty,
    make_screen,
)
from raycast.visibility.raster.pyramid import Pixels, Pyramid, is_hidden, update
from raycast.visibility.raster.scan import Target, clear, finish, scan
from raycast.visibility.raster.spheres import scan_sphere, sphere_bounds
from raycast.visibility.raster.zbuffer import prepare

_STACK = 8 * (LEVELS + 1)


@inline
def _pixels(screen: Screen, left: float, right: float, top: float, bottom: float) -> Pixels:
    x, y = screen.left, screen.top
    return int(left - x), int(right - x), int(top - y), int(bottom - y)


@inline
def _cull(screen: Screen, pyramid: Pyramid, bounds: Bounds) -> int:
    """Why nothing within some bounds can be seen: OUTSIDE or HIDDEN. Otherwise NODES."""
    if is_empty(bounds):
        return OUTSIDE
    area = _pixels(screen, bounds.left, bounds.right, bounds.top, bounds.bottom)
    return HIDDEN if is_hidden(pyramid, area, np.float32(bounds.nearest)) else NODES


@inline
def _is_worth_updating(area: Pixels, won: int) -> bool:
    return 16 * won + 1024 >= (area[1] - area[0]) * (area[3] - area[2])


@inline
def _union(a: Pixels, b: Pixels) -> Pixels:
    return min(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), max(a[3], b[3])


@inline
def _draw_triangles(
    target: Target, screen: Screen, pyramid: Pyramid, tree: Octree | Octrees, node: int
) -> None:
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
def _draw_spheres(
    target: Target, screen: Screen, pyramid: Pyramid, tree: Octree, node: int
) -> None:
    for index in range(tree.nodes[node, START], tree.nodes[node, OWN]):
        face = as_int(tree.order[index])
        bounds = sphere_bounds(screen, sphere_of(target.mesh, face))
        verdict = _cull(screen, pyramid, bounds)
        target.canvas.work[TESTED if verdict == NODES else verdict] += 1
        if verdict == NODES and scan_sphere(target, face, bounds):
            update(
                pyramid,
                target.canvas,
                _pixels(screen, bounds.left, bounds.right, bounds.top, bounds.bottom),
            )


@generic
def _draw_own(
    mesh: Part, target: Target, screen: Screen, pyramid: Pyramid, tree: Octree | Octrees, node: int
) -> None:
    _draw_triangles(target, screen, pyramid, tree, node)


@overload(_draw_own)
def _draw_placed(
    mesh: PlacedMesh, target: Target, screen: Screen, pyramid: Pyramid, tree: Octree, node: int
) -> None:
    if is_sphere(mesh):
        _draw_spheres(target, screen, pyramid, tree, node)
    else:
        _draw_triangles(target, screen, pyramid, tree, node)


@overload(_draw_own)
def _draw_instances(
    scene: Placed, target: Target, screen: Screen, pyramid: Pyramid, tree: Octrees, node: int
) -> None:
    for index in range(tree.nodes[node, START], tree.nodes[node, OWN]):
        mesh = placed_mesh(scene, as_int(tree.order[index]))
        inner = Target(mesh, target.grid, target.canvas, target.cutouts)
        _walk(inner, screen, pyramid, item(tree.inner, mesh.placement.words[MESH]))


@generic
def _cell(mesh: Primitives, grid: Grid, box: Pointer) -> tuple[Vector, Vector, Vector]:
    """A cell's box in the world, and the way that it is looked at, along the octree's axes."""
    low, high = row(box, 0), row(box, 1)
    return low, high, _view(grid, low, high)


@overload(_cell)
def _placed_cell(mesh: PlacedMesh, grid: Grid, box: Pointer) -> tuple[Vector, Vector, Vector]:
    low, high = place_box(mesh.placement, row(box, 0), row(box, 1))
    return low, high, own_direction(mesh.placement, _view(grid, low, high))


@inline
def _view(grid: Grid, low: Vector, high: Vector) -> Vector:
    return (
        sub(add(low, high), scale(row(grid.rays, 0), 2.0))
        if grid.perspective
        else row(grid.rays, 3)
    )


@generic
def _faces_below(tree: Octree, node: int) -> int:
    return tree.nodes[node, STOP] - tree.nodes[node, START]


@overload(_faces_below)
def _faces_of_instances(tree: Octrees, node: int) -> int:
    return tree.totals[tree.nodes[node, STOP]] - tree.totals[tree.nodes[node, START]]


@inline
def _walk(target: Target, screen: Screen, pyramid: Pyramid, tree: Octree | Octrees) -> None:
    stack, size, work = scratch(np.int32, _STACK), min(len(tree.order), 1), target.canvas.work
    stack[0] = 0
    while size:
        size -= 1
        node = as_int(stack[size])
        low, high, view = _cell(target.mesh, target.grid, at(tree.boxes, 6 * node))
        verdict = _cull(screen, pyramid, box_bounds(screen, low, high))
        work[NODES] += 1
        if verdict != NODES:
            work[verdict] += _faces_below(tree, node)
            continue
        _draw_own(target.mesh, target, screen, pyramid, tree, node)
        front = (view[0] < 0) | (view[1] < 0) << 1 | (view[2] < 0) << 2
        for rank in range(7, -1, -1):
            stack[size] = child = tree.nodes[node, CHILDREN + (rank ^ front)]
            size += child != 0


@kernel
def draw_tile(
    mesh: Primitives,
    tree: Octree | Octrees,
    grid: Grid,
    canvas: Canvas,
    cutouts: AnyCutouts | None,
    pyramid: Pyramid,
) -> None:
    clear(canvas, grid.far)
    _walk(Target(mesh, grid, canvas, cutouts), make_screen(grid, canvas), pyramid, tree)
    finish(canvas)
