"""Back-to-front order from a BSP tree (Fuchs, Kedem and Naylor, 1980).

There is only one eye, so the tree is walked as it is built and never stored. A stack holds the
lists of polygons that wait their turn, the farthest on top.
"""

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.memory import Pointer, scratch
from raycast.arrays import Floats
from raycast.visibility.lines.polygons import (
    ABOVE,
    BELOW,
    END,
    ON,
    SOURCE,
    Plane,
    Pool,
    choose_all,
    divide,
    plane_of,
    sample_list,
    tally,
)

_CANDIDATES = 12  # planes tried for each node; more give fewer pieces, and take longer
_SAMPLE = 96  # polygons that each is tried on
_SPLIT_COST = 12.0  # a split is as bad as this many polygons of imbalance


@inline
def _cost(pool: Pool, sample: Pointer, count: int, plane: Plane) -> float:
    """Infinite if dividing by the plane might leave a list as long as before."""
    splits, above, below = tally(pool, sample, count, plane)
    if plane.source < 0 and not (above and below):
        return np.inf
    return _SPLIT_COST * splits + abs(above - below)


@inline
def _splitter(planes: Floats, walls: Floats, pool: Pool, head: int) -> Plane:
    """A plane that splits few polygons of a list, and parts them evenly."""
    sample = scratch(np.int32, _SAMPLE)
    count, best, least = sample_list(pool, head, sample, _SAMPLE), plane_of(planes, 0, 0), np.inf
    for candidate in range(0, count, 1 + count // _CANDIDATES):
        source = pool.polygons[sample[candidate], SOURCE]
        for plane in plane_of(planes, source, source), plane_of(walls, source, -1):
            cost = _cost(pool, sample, count, plane)
            if cost < least:
                best, least = plane, cost
            if count < _SAMPLE // 2:  # A short list is not worth a wall's splits.
                break
    return best


@kernel
def back_to_front(planes: Floats, walls: Floats, pool: Pool) -> int:
    """For `process`. Polygons in one plane keep their order.

    Each source offers its own plane, with the eye below it, and a wall: a plane through the eye.
    Without walls, the tree of a convex surface would be a chain, and take quadratic time.
    """
    heads, stack = scratch(np.int32, 3), pool.stack
    stack[0], size, count = 0, 1, 0
    while size:
        size -= 1
        head = stack[size]
        if head < 0:  # a list in one plane
            count = choose_all(pool, ~head, count)
        elif divide(pool, head, _splitter(planes, walls, pool, head), heads):
            for side in BELOW, ON, ABOVE:
                if heads[side] != END:
                    stack[size] = ~heads[side] if side == ON else heads[side]
                    size += 1
        else:
            return -1
    return count
