"""Trimming ordered polygons in the picture to the parts that show.

Painting over the rest would do for point samples. But anti-aliasing lets a hidden polygon show as
a hairline wherever it was split along the same line as the one that covers it.

The first polygon of a list from front to back is visible. Its sides divide the others: what lies
within them all is hidden, and what lies beyond each is a new list (a beam tree).

Where polygons lie side by side, as the spikes of a star do, that would peel them off one at a time,
in quadratic time. So a long list is first halved along any polygon's side that splits few others.
"""

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.memory import at, scratch
from bvh.simd.vectors import dot, magnitude, row, sub, unit
from raycast.arrays import Mask
from raycast.visibility.lines.polygons import (
    ABOVE,
    BELOW,
    COUNT,
    END,
    NEXT,
    SOURCE,
    START,
    Plane,
    Pool,
    divide,
    sample_list,
    side_of,
    tally,
)

_SAMPLE = 64  # polygons that a side is tried on; a list of under half as many is not halved
_CANDIDATES = 8  # polygons whose sides are tried
_SPLIT_COST = 3.0  # as in the BSP tree


@inline
def _border(pool: Pool, polygon: int, corner: int) -> tuple[Plane, bool]:
    """A side of a clockwise polygon, with the inside below; and whether it has any length."""
    start, count = pool.polygons[polygon, START], pool.polygons[polygon, COUNT]
    a = row(at(pool.points, 4 * (start + corner)), 0)
    step = sub(row(at(pool.points, 4 * (start + (corner + 1) % count)), 0), a)
    outwards = unit((step[1], -step[0], 0.0))
    return Plane(outwards, -dot(outwards, a), np.int64(-1)), magnitude(step) > pool.points[start, 3]


@inline
def _has_area(pool: Pool, polygon: int) -> bool:
    sides = 0
    for corner in range(pool.polygons[polygon, COUNT]):
        plane, is_long = _border(pool, polygon, corner)
        if is_long and side_of(pool, polygon, plane) != BELOW:
            return False
        sides += is_long
    return sides >= 3


@inline
def _halving(pool: Pool, head: int) -> tuple[Plane, bool]:
    """A side that parts a list evenly, and whether it is good enough to be worth its splits."""
    sample = scratch(np.int32, _SAMPLE)
    count = sample_list(pool, head, sample, _SAMPLE)
    best, least = _border(pool, head, 0)[0], np.inf
    for candidate in range(0, count if 2 * count >= _SAMPLE else 0, 1 + count // _CANDIDATES):
        for corner in range(pool.polygons[sample[candidate], COUNT]):
            plane, is_long = _border(pool, sample[candidate], corner)
            splits, above, below = tally(pool, sample, count, plane)
            cost = _SPLIT_COST * splits + abs(above - below)
            if is_long and above and below and cost < least:
                best, least = plane, cost
    return best, least < count


@kernel
def visible_parts(covered: Mask, pool: Pool) -> int:
    """For `process`, on polygons from front to back. Marks the sources that lose a part."""
    heads, stack = scratch(np.int32, 3), pool.stack
    stack[0], size, count = 0, 1, 0
    while size:
        size -= 1
        first = stack[size]
        while first != END and not _has_area(pool, first):
            first = pool.polygons[first, NEXT]
        if first == END:
            continue
        plane, is_worthwhile = _halving(pool, first)
        if is_worthwhile:
            if not divide(pool, first, plane, heads):
                return -1
            stack[size], stack[size + 1], size = heads[ABOVE], heads[BELOW], size + 2
            continue
        pool.chosen[count], within = first, pool.polygons[first, NEXT]
        count += 1
        for corner in range(pool.polygons[first, COUNT]):
            plane, is_long = _border(pool, first, corner)
            if is_long:
                if not divide(pool, within, plane, heads):
                    return -1
                stack[size], within = heads[ABOVE], heads[BELOW]
                size += heads[ABOVE] != END
        while within != END:
            covered[pool.polygons[within, SOURCE]] = True
            within = pool.polygons[within, NEXT]
    return count
