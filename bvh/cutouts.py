"""Holes in triangles, where a texture's alpha is below a cut-off; and backs that are left out.

Every method asks this one function about a ray that it has found to hit. Its steps are single
IEEE operations in a fixed order, so the answer is the same for all methods and processors.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import as_int, generic, inline, overload, routine
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import first_bit
from bvh.simd.vectors import Triangle, Vector, add, row, scale, sub
from bvh.triangles import run_of

REPEAT, CLAMP, MIRROR = range(3)

# Columns of a face's row. The first nine are its corners' x and y in texels, and their own alpha.
FIRST_TEXEL, WIDTH, HEIGHT, WRAP_X, WRAP_Y, NEAREST, CUTOFF, ONE_SIDED, COLUMNS = range(9, 18)


class Cutouts(NamedTuple):
    entries: NDArray[np.int32]  # (N,) each face's row; -1 if it has no holes
    rows: NDArray[np.float64]  # (K, COLUMNS)
    alphas: NDArray[np.uint8]  # all the textures, top row first


class PlacedCutouts(NamedTuple):
    """For instances. The entries are those of the meshes that have holes, one after another."""

    table: Cutouts
    starts: NDArray[np.int32]  # of runs of the scene's ids
    firsts: NDArray[np.int32]  # the entry of each run's first face; -1 if its mesh has no holes


AnyCutouts: TypeAlias = Cutouts | PlacedCutouts


@generic
def _find(cutouts: Cutouts, face: int) -> tuple[Cutouts, int]:
    """The table, and a face's row in it or -1."""
    return cutouts, as_int(cutouts.entries[face])


@overload(_find)
def _find_placed(cutouts: PlacedCutouts, face: int) -> tuple[Cutouts, int]:
    run = run_of(cutouts.starts, face)
    if cutouts.firsts[run] < 0:
        return cutouts.table, -1
    return _find(cutouts.table, cutouts.firsts[run] + face - cutouts.starts[run])


@inline
def wrap(index: int, size: int, mode: float) -> int:
    """The texel that stands for one which may be outside the picture."""
    if 0 <= index < size or mode == CLAMP:
        return min(max(index, 0), size - 1)
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index if mode == MIRROR else index - size


@inline
def _volume(a: Vector, b: Vector, c: Vector) -> float:
    x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    return x * c[0] + y * c[1] + z * c[2]


@inline
def _within(value: float, low: float, high: float) -> float:
    """NaN becomes low."""
    return min(value, high) if value > low else low


@inline
def _filtered(cutouts: Cutouts, own: Pointer, x: float, y: float) -> float:
    """Alpha from 0 to 255. The centres of texels are at whole x and y."""
    x, y = _within(x, -1e15, 1e15), _within(y, -1e15, 1e15)
    if own[NEAREST]:
        x, y = np.floor(x + 0.5), np.floor(y + 0.5)
    left, top, width, height = np.floor(x), np.floor(y), int(own[WIDTH]), int(own[HEIGHT])
    i, j = wrap(int(left), width, own[WRAP_X]), wrap(int(left) + 1, width, own[WRAP_X])
    upper = at(cutouts.alphas, int(own[FIRST_TEXEL]) + width * wrap(int(top), height, own[WRAP_Y]))
    lower = at(
        cutouts.alphas, int(own[FIRST_TEXEL]) + width * wrap(int(top) + 1, height, own[WRAP_Y])
    )
    above = upper[i] + (float(upper[j]) - upper[i]) * (x - left)
    below = lower[i] + (float(lower[j]) - lower[i]) * (x - left)
    return above + (below - above) * (y - top)


@inline
def may_have_holes(cutouts: AnyCutouts, face: int) -> bool:
    return _find(cutouts, face)[1] >= 0


@routine
def is_hole(
    cutouts: AnyCutouts, face: int, triangle: Triangle, origin: Vector, direction: Vector
) -> bool:
    """For a face that may have holes."""
    a, b, c = triangle
    table, entry = _find(cutouts, face)
    own = at(table.rows, COLUMNS * entry)
    offset = sub(a, origin)
    ab = sub(b, a)
    ac = sub(c, a)
    inverse = 1.0 / _volume(ab, ac, direction)
    if own[ONE_SIDED] and inverse > 0:
        return True
    v = _within(_volume(offset, direction, ac) * inverse, 0.0, 1.0)
    w = _within(_volume(direction, offset, ab) * inverse, 0.0, 1.0 - v)
    first = row(own, 0)
    x, y, alpha = add(
        first, add(scale(sub(row(own, 1), first), v), scale(sub(row(own, 2), first), w))
    )
    return alpha * (_filtered(table, own, x, y) / 255) < own[CUTOFF]


@inline
def _on_grid(rays: Pointer, first: int, x: float, y: float) -> Vector:
    return add(
        add(row(rays, first), scale(row(rays, first + 1), x)), scale(row(rays, first + 2), y)
    )


@routine
def holes_on_grid(
    cutouts: AnyCutouts,
    face: int,
    triangle: Triangle,
    rays: Pointer,
    x: float,
    y: float,
    across: int,
    pending: int,
) -> int:
    """Those of some rays that meet a hole. Bits count from ray (x, y), in rows of 2^across."""
    holes = 0
    while pending:
        ray = first_bit(pending)
        pending &= pending - 1
        column, line = x + (ray & (1 << across) - 1), y + (ray >> across)
        origin, direction = _on_grid(rays, 0, column, line), _on_grid(rays, 3, column, line)
        holes |= is_hole(cutouts, face, triangle, origin, direction) << ray
    return holes
