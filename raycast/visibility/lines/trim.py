"""Trimming ordered polygons in the picture to the parts that show.

Painting over the rest would do for point samples. But anti-aliasing lets a hidden polygon show as
a hairline wherever it was split along the same line as the one that covers it.

The first polygon of a list from front to back is visible. Its sides divide the others: what lies
within them all is hidden, and what lies beyond each is a new list (a beam tree).
"""

import numpy as np

from bvh.jit import inline, kernel
from bvh.memory import at, scratch
from bvh.vectors import dot, magnitude, row, sub
from raycast.checks import Mask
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
    side_of,
)
from raycast.visibility.lines.view import unit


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
