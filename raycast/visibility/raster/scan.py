"""Scan conversion of one triangle: the spans of eight scanlines at a time, then their pixels."""

from typing import NamedTuple

import numpy as np

from bvh.canvas import BACK, EXACT, NO_HIT, Canvas, finished
from bvh.cutouts import AnyCutouts, holes_on_grid, may_have_holes
from bvh.exact.predicates import covered_among, exact_depth, exact_plane, usable_error
from bvh.grid import Grid
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, ceil, floor, maximum, minimum, mul_add, select
from bvh.simd.memory import Pointer, at, load, scratch, store
from bvh.simd.shuffles import bit_length, bits, convert, count_bits, first_bit, iota, mask_of, splat
from bvh.triangles import Part, Placed, scene_id, triangle_of
from raycast.visibility.raster.project import (
    BOTTOM,
    DOUBT,
    ERROR,
    FACING,
    LEFT,
    LINE,
    LINES,
    NEAREST,
    PER_X,
    PER_Y,
    RELATIVE_ERROR,
    RIGHT,
    SIDE,
    START,
    STEP,
    TOP,
    VALUE,
)

SPAN = 8
"""Pixels at a time. A canvas must have room for that many in a row."""

# Up to 64 scanlines' ends are listed at a time: where spans may start and stop, and surely do.
_LINES = 64
_LAST, _SURE_FIRST, _SURE_LAST, _ENDS = 64, 128, 192, 256


class Target(NamedTuple):
    """While it is drawn, the canvas holds ranks for faces, and the far plane for no hit."""

    mesh: Part | Placed  # All the instances are a target only for `hzb` to walk.
    grid: Grid
    canvas: Canvas
    cutouts: AnyCutouts | None


@inline
def _lanes() -> Lanes:
    return convert(iota(SPAN), np.float64)


@inline
def clear(canvas: Canvas, far: np.float32) -> None:
    for y in range(canvas.height):
        ranks, depths = at(canvas.face, y * canvas.pitch), at(canvas.depth, y * canvas.pitch)
        for x in range(canvas.width):
            ranks[x], depths[x] = NO_HIT, far


@inline
def finish(canvas: Canvas) -> None:
    for y in range(canvas.height):
        ranks, depths = at(canvas.face, y * canvas.pitch), at(canvas.depth, y * canvas.pitch)
        for x in range(canvas.width):
            ranks[x], depths[x] = finished(depths[x], ranks[x])


@routine
def refine(mesh: Part | Placed, rays: Pointer, face: int, rows: Pointer) -> None:
    """Take a triangle's facing and depth from exact arithmetic."""
    value, per_x, per_y, constant, error = exact_plane(triangle_of(mesh, face), rays, 0.0, 0.0)
    rows[VALUE], rows[PER_X], rows[PER_Y], rows[FACING] = value, per_x, per_y, np.sign(constant)
    size = abs(value) + abs(per_x) * rows[RIGHT] + abs(per_y) * rows[BOTTOM]
    rows[ERROR], rows[RELATIVE_ERROR] = usable_error(size * error), 0.0


@inline
def _depths(rows: Pointer, x: Lanes, y: float, perspective: bool) -> tuple[Lanes, Lanes]:
    """The least and greatest float32 that the depths may be."""
    value = mul_add(x, rows[PER_X], mul_add(y, rows[PER_Y], rows[VALUE]))
    if perspective:
        depth = 1.0 / value
        error = mul_add(abs(depth), rows[ERROR], rows[RELATIVE_ERROR]) * abs(depth)
    else:
        depth, error = value, mul_add(abs(value), rows[RELATIVE_ERROR], rows[ERROR])
    return convert(depth - error, np.float32), convert(depth + error, np.float32)


@routine
def _sure_depths(
    mesh: Part | Placed,
    grid: Grid,
    face: int,
    rows: Pointer,
    x: float,
    y: float,
    wanted: int,
    out: Pointer,
) -> None:
    rays = at(grid.rays, 0)
    if rows[RELATIVE_ERROR]:
        refine(mesh, rays, face, rows)
    low, high = _depths(rows, _lanes() + x, y, grid.perspective)
    store(out, 0, low)
    wanted &= bits(low != high)
    while wanted:
        k = first_bit(wanted)
        wanted &= wanted - 1
        out[k] = exact_depth(triangle_of(mesh, face), rays, x + k, y)


@inline
def _solid(
    target: Target, cutouts: AnyCutouts | None, face: int, x: int, y: int, hit: Lanes
) -> Lanes:
    """Those of a span's hits that are not in holes."""
    if cutouts is None:
        return hit
    if not may_have_holes(cutouts, scene_id(target.mesh, face)):
        return hit
    triangle, rays = triangle_of(target.mesh, face), at(target.grid.rays, 0)
    return hit & ~mask_of(
        holes_on_grid(
            cutouts, scene_id(target.mesh, face), triangle, rays, float(x), float(y), 3, bits(hit)
        ),
        SPAN,
    )


@inline
def _fill(target: Target, face: int, rows: Pointer, first: int, last: int, y: int) -> int:
    """Draw pixels that the triangle surely covers. Returns how many it won."""
    canvas, grid, won = target.canvas, target.grid, 0
    rank = np.int32(scene_id(target.mesh, face) | BACK * (rows[FACING] > 0))
    nearest = np.float32(rows[NEAREST])
    line = (y - canvas.top) * canvas.pitch - canvas.left
    limit = canvas.left + canvas.width - SPAN
    for start in range(first, last + 1, SPAN):
        x = min(start, limit)
        wanted = (iota(SPAN) >= start - x) & (iota(SPAN) <= last - x)
        old_depth, old_rank = load(canvas.depth, line + x, SPAN), load(canvas.face, line + x, SPAN)
        if not bits(wanted & (old_depth >= nearest)):
            continue
        depth, high = _depths(rows, _lanes() + float(x), float(y), grid.perspective)
        if bits(wanted & (depth != high)):
            sure = scratch(np.float32, SPAN)
            _sure_depths(target.mesh, grid, face, rows, float(x), float(y), bits(wanted), sure)
            depth = load(sure, 0, SPAN)
            canvas.work[EXACT] += 1
        nearer = (depth < old_depth) | ((depth <= old_depth) & (old_rank > rank))
        wins = _solid(target, target.cutouts, face, x, y, wanted & nearer & (depth >= grid.near))
        store(canvas.depth, line + x, select(wins, depth, old_depth))
        store(canvas.face, line + x, select(wins, rank, old_rank))
        won += count_bits(bits(wins))
    return won


@inline
def _covered(target: Target, face: int, rows: Pointer, ends: Pointer, x: int, y: int) -> int:
    """Of the SPAN pixels from x. One in doubt is decided exactly, unless it is hidden."""
    columns = iota(SPAN) + x
    possible = bits((columns >= ends[0]) & (columns <= ends[_LAST]))
    doubtful = possible & bits((columns < ends[_SURE_FIRST]) | (columns > ends[_SURE_LAST]))
    sure, canvas = possible ^ doubtful, target.canvas
    start = min(x - canvas.left, canvas.width - SPAN)
    depths = load(canvas.depth, (y - canvas.top) * canvas.pitch + start, SPAN)
    doubtful &= bits(depths >= np.float32(rows[NEAREST])) >> x - canvas.left - start
    if not doubtful:
        return sure
    canvas.work[EXACT] += count_bits(doubtful)
    triangle, rays = triangle_of(target.mesh, face), at(target.grid.rays, 0)
    return sure | covered_among(triangle, rows[FACING], rays, float(x), float(y), 3, doubtful)


@routine
def _fill_doubtful(target: Target, face: int, rows: Pointer, ends: Pointer, y: int) -> int:
    """Draw a scanline whose ends are in doubt. A triangle is convex, so only they are sought."""
    for start in range(ends[0], ends[_LAST] + 1, SPAN):
        covered = _covered(target, face, rows, ends, start, y)
        if covered:
            first, last = start + first_bit(covered), start + bit_length(covered) - 1
            for x in range(start + (ends[_LAST] - start & -SPAN), start, -SPAN):
                covered = _covered(target, face, rows, ends, x, y)
                if covered:
                    last = x + bit_length(covered) - 1
                    break
            return _fill(target, face, rows, first, last, y)
    return 0


@inline
def _clip_near(
    grid: Grid, rows: Pointer, y: Lanes, first: Lanes, last: Lanes
) -> tuple[Lanes, Lanes]:
    """Cut from spans what surely lies before the near plane."""
    near = np.float64(grid.near)
    sign, limit = (-1.0, 1 / near) if grid.perspective else (1.0, near)
    margin = 2 * rows[ERROR] + limit * (2 * rows[RELATIVE_ERROR] + 2.0**-20)
    if not rows[PER_X]:
        return first, last
    x = (limit - sign * margin - mul_add(y, rows[PER_Y], rows[VALUE])) / rows[PER_X]
    if sign * rows[PER_X] > 0:
        return maximum(x - 1.0, first), last
    return first, minimum(x + 1.0, last)


@inline
def _find_ends(grid: Grid, rows: Pointer, top: int, ends: Pointer) -> tuple[int, int]:
    """Of eight scanlines. Returns those that have pixels, and those whose ends are in doubt."""
    sign = rows[FACING] * grid.handedness
    y, first, last = _lanes() + float(top), splat(rows[LEFT], 8), splat(rows[RIGHT], 8)
    if rows[NEAREST] < grid.near:
        first, last = _clip_near(grid, rows, y, first, last)
    sure_first, sure_last = first, last
    for edge in range(3):
        line = at(rows, LINES + LINE * edge)
        x, to_right = mul_add(y, line[STEP], line[START]), line[SIDE] == sign
        low, high = select(to_right, x, -np.inf), select(to_right, np.inf, x)
        first, last = maximum(low - line[DOUBT], first), minimum(high + line[DOUBT], last)
        sure_first = maximum(low + line[DOUBT], sure_first)
        sure_last = minimum(high - line[DOUBT], sure_last)
    first, last = ceil(first), floor(last)
    pending = bits((first <= last) & (y <= rows[BOTTOM]))
    doubtful = bits((first < sure_first) | (last > sure_last))
    store(ends, 0, convert(minimum(first, 1e6), np.int32))
    store(ends, _LAST, convert(maximum(last, -1.0), np.int32))
    if pending & doubtful:
        store(ends, _SURE_FIRST, convert(ceil(minimum(sure_first, 1e6)), np.int32))
        store(ends, _SURE_LAST, convert(floor(maximum(sure_last, -1.0)), np.int32))
    return pending, doubtful


@inline
def scan(target: Target, face: int, rows: Pointer) -> int:
    """Draw a triangle that is set up in lane 0 of `rows`. Returns how many pixels it won."""
    ends, stop, won = scratch(np.int32, _ENDS), int(rows[BOTTOM]) + 1, 0
    for top in range(int(rows[TOP]), stop, _LINES):
        pending = doubtful = 0
        for k in range(0, min(_LINES, stop - top), 8):
            found = _find_ends(target.grid, rows, top + k, at(ends, k))
            pending, doubtful = pending | found[0] << k, doubtful | found[1] << k
        while pending:
            k = first_bit(pending)
            pending &= pending - 1
            if doubtful >> k & 1:
                won += _fill_doubtful(target, face, rows, at(ends, k), top + k)
            else:
                won += _fill(target, face, rows, ends[k], ends[_LAST + k], top + k)
    return won
