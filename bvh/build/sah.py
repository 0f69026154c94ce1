"""Splitting a run of boxes in two by the binned surface-area heuristic (Wald, 2007).

A box is eight float32 lanes, (-low x, y, z, 0, high x, y, z, 0), so a union is one `maximum`.
"""

from typing import NamedTuple

import numpy as np

from bvh.simd.jit import as_int, inline, routine
from bvh.simd.lanes import Lanes, maximum, minimum, plain_maximum, select
from bvh.simd.memory import Pointer, load, scratch, store
from bvh.simd.shuffles import bits, convert, first_bit, lane, shuffle, splat
from bvh.tree import WIDTH

BINS = 32
"""Candidate planes on each axis, at most. More find better splits, and cost time in every node."""
_SAMPLE = 512  # boxes by which a long run is judged
_BIN_BOXES = 3 * BINS * 8
_BIN_COUNTS = 3 * BINS


class Run(NamedTuple):
    """Neighbouring boxes that will share a subtree."""

    start: int
    stop: int
    box: Lanes
    centres: Lanes  # the box of their doubled centres


@inline
def empty_box() -> Lanes:
    return splat(np.float32(-np.inf), 8)


@inline
def half_area(box: Lanes) -> np.float32:
    size = shuffle(box, "0123") + shuffle(box, "4567")
    sides = size * shuffle(size, "1203")
    return lane(sides, 0) + lane(sides, 1) + lane(sides, 2)


@inline
def _centre(box: Lanes) -> Lanes:
    """Twice the centre, as a box."""
    return box - shuffle(box, "45670123")


@routine
def measure(boxes: Pointer, start: int, stop: int) -> Run:
    union = centres = empty_box()
    for index in range(start, stop):
        box = load(boxes, 8 * index, 8)
        union, centres = maximum(union, box), maximum(centres, _centre(box))
    return Run(start, stop, union, centres)


@inline
def _bins(box: Lanes, centres: Lanes, density: Lanes) -> Lanes:
    """The bin of a box on each axis, in lanes 0-2."""
    offset = shuffle(box, "4567") - shuffle(box, "0123") + shuffle(centres, "0123")
    return convert(minimum(offset * density, BINS - 1), np.int32)


@inline
def _cost(box: Lanes, count: int, leaf_bits: int) -> np.float32:
    """Leaves are tested whole, so triangles cost by the leaf."""
    return half_area(box) * np.float32((count - 1 >> leaf_bits) + 1)


@inline
def _best_plane(
    unions: Pointer, counts: Pointer, bins: int, total: int, leaf_bits: int
) -> tuple[int, int]:
    """The axis and the first bin on the right of the cheapest split; -1 if there is none."""
    left_costs = scratch(np.float32, BINS)
    best, best_axis, best_bin = np.float32(np.inf), -1, 0
    for axis in range(3):
        box, count = empty_box(), 0
        for index in range(bins - 1):
            box = maximum(box, load(unions, 8 * (axis * BINS + index), 8))
            count += counts[axis * BINS + index]
            left_costs[index] = _cost(box, count, leaf_bits)
        box, count = empty_box(), 0
        for index in range(bins - 1, 0, -1):
            box = maximum(box, load(unions, 8 * (axis * BINS + index), 8))
            count += counts[axis * BINS + index]
            cost = left_costs[index - 1] + _cost(box, count, leaf_bits)
            better = (cost < best) & (count > 0) & (count < total)
            best = select(better, cost, best)
            best_axis, best_bin = select(better, axis, best_axis), select(better, index, best_bin)
    return best_axis, best_bin


@inline
def _choose_plane(
    boxes: Pointer, run: Run, density: Lanes, bins: int, leaf_size: int, stride: int
) -> tuple[int, int]:
    """`_best_plane`, for one in every `stride` of a run's boxes."""
    unions, counts, total = scratch(np.float32, _BIN_BOXES), scratch(np.int32, _BIN_COUNTS), 0
    for index in range(bins):
        for axis in range(3):
            store(unions, 8 * (axis * BINS + index), empty_box())
            counts[axis * BINS + index] = 0
    index = run.start
    while index < run.stop:
        box = load(boxes, 8 * index, 8)
        found = _bins(box, run.centres, density)
        for axis in range(3):
            slot = axis * BINS + lane(found, axis)
            store(unions, 8 * slot, plain_maximum(load(unions, 8 * slot, 8), box))
            counts[slot] += 1
        index, total = index + stride, total + 1
    return _best_plane(unions, counts, bins, total, first_bit(leaf_size))


@routine
def split(boxes: Pointer, order: Pointer, run: Run, leaf_size: int, halve: bool) -> tuple[Run, Run]:
    """Reorder a run's boxes and ids into two. It is halved on request, or if nothing parts it."""
    total = run.stop - run.start
    bins, stride = min(BINS // 2, 4 + total // 8), total // _SAMPLE | 1
    if leaf_size < WIDTH:  # Such a tree is built only for many rays, which repay a closer look.
        bins, stride = min(BINS, 8 + total), 1
    extent = shuffle(run.centres, "0123") + shuffle(run.centres, "4567")
    density, axis, plane = select(extent > 1e-30, (bins - 0.01) / extent, 0.0), -1, 0
    while stride and axis < 0 and not halve:  # A sample may miss the few that lie far off.
        axis, plane = _choose_plane(boxes, run, density, bins, leaf_size, stride)
        stride = as_int(stride > 1)
    middle = run.start + total // 2
    if axis >= 0:
        middle = run.start
        for index in range(run.start, run.stop):  # a partition without branches
            box = load(boxes, 8 * index, 8)
            store(boxes, 8 * index, load(boxes, 8 * middle, 8))
            store(boxes, 8 * middle, box)
            order[index], order[middle] = order[middle], order[index]
            middle += bits(_bins(box, run.centres, density) < plane) >> axis & 1
    return measure(boxes, run.start, middle), measure(boxes, middle, run.stop)
