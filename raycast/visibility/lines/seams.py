"""Closing the seams of a mesh: T-junctions, and vertices that differ only by rounding."""

import functools

import numpy as np
from numpy.typing import NDArray

from bvh.jit import inline, kernel
from bvh.memory import Pointer, scratch
from bvh.tree import STACK, Tree, leaf_range, leaf_triangle
from bvh.vectors import Vector, cross, dot, magnitude, row, scale, sub
from raycast.checks import Floats, frozen
from raycast.visibility.lines.region import ROOM, Region, collect, next_leaf, set_plane
from raycast.visibility.lines.view import View, length, slack_of, unit

Indices = NDArray[np.intp]


def stitch(tree: Tree, view: View, vertices: Floats, faces: Indices, sides: Indices) -> Indices:
    """Open sides (start, end, opposite vertex), cut at each end of another that lies on them."""
    ends = vertices[sides[:, :2]]
    reach = 2 * slack_of(view, ends)
    run = functools.partial(_corners_on, tree, frozen(ends), frozen(reach))
    found = collect(run, len(sides))
    side, vertex, along = found[:, 0].astype(int), faces.flat[found[:, 1].astype(int)], found[:, 2]
    is_open = np.isin(vertex, sides[:, :2])
    at_start = is_open & (along <= reach[side])
    at_end = is_open & (along >= (length(ends[:, 1] - ends[:, 0]) - reach)[side])
    alias = np.arange(len(vertices))
    np.minimum.at(alias, sides[side[at_start], 0], vertex[at_start])
    np.minimum.at(alias, sides[side[at_end], 1], vertex[at_end])

    within, every = is_open & ~at_start & ~at_end, np.arange(len(sides))
    side = np.r_[every, side[within], every]
    order = np.lexsort((np.r_[0 * reach, along[within], np.inf * reach], side))
    side, vertex = side[order], alias[np.r_[sides[:, 0], vertex[within], sides[:, 1]][order]]
    pieces = np.column_stack([vertex[:-1], vertex[1:], sides[side[1:], 2]])
    return pieces[(side[:-1] == side[1:]) & (vertex[:-1] != vertex[1:])]


@inline
def _around(start: Vector, step: Vector, reach: float, planes: Pointer) -> Region:
    """A segment, as a region."""
    across = unit((step[1], -step[0], 0.0) if step[0] != 0 else (0.0, step[2], -step[1]))
    zero = 0.0, 0.0, 0.0
    for index, normal in enumerate((across, cross(across, step), step)):
        set_plane(planes, 2 * index, normal, zero)
        set_plane(planes, 2 * index + 1, scale(normal, -1.0), step if index == 2 else zero)
    return Region(planes, start, 2 * reach)


@kernel
def _corners_on(
    tree: Tree, ends: Floats, reach: Floats, first: int, found: Floats
) -> tuple[int, int]:
    """For `collect`: rows (segment, 3·face + corner, distance along it) of corners in reach."""
    planes, stack, used = scratch(np.float64, ROOM), scratch(np.int32, STACK), 0
    for segment in range(first, len(ends)):
        start, before, margin = row(ends, 2 * segment), used, reach[segment]
        step = sub(row(ends, 2 * segment + 1), start)
        region, ahead, stack[0] = _around(start, step, margin, planes), unit(step), 0
        leaf, size = next_leaf(tree, region, stack, 1)
        while leaf:
            for index in range(3 * leaf_range(leaf)[1]):
                slot, corner = index // 3, index % 3
                offset = sub(leaf_triangle(tree, leaf, slot)[corner], start)
                along, aside = dot(ahead, offset), magnitude(cross(ahead, offset))
                if max(aside, -along, along - dot(ahead, step)) <= margin:
                    if used == len(found):
                        return segment, before
                    face = tree.faces[leaf_range(leaf)[0] + slot]
                    found[used, 0], found[used, 1], found[used, 2] = (
                        segment,
                        3 * face + corner,
                        along,
                    )
                    used += 1
            leaf, size = next_leaf(tree, region, stack, size)
    return len(ends), used
