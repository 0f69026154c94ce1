"""Closing the seams of a mesh: T-junctions, and vertices that differ only by rounding."""

import functools
from typing import NamedTuple

import numpy as np

from bvh.build.builder import build
from bvh.simd.jit import as_int, inline, kernel
from bvh.simd.memory import Pointer, scratch
from bvh.simd.vectors import Vector, add, cross, dot, length, magnitude, row, scale, sub, unit
from bvh.tree import STACK, leaf_range, leaf_triangle
from raycast.arrays import Floats, Ids, frozen
from raycast.visibility.lines.region import (
    BATCH,
    ROOM,
    Index,
    Region,
    children_met,
    collect,
    push_children,
    set_plane,
)
from raycast.visibility.lines.view import EdgeSlack, View, slack, slack_depth

_REACH = 2.0  # slacks: one for the side, and one for the vertex
# A vertex that lies within more open sides than this is in a pile of faces, not on a seam. It cuts
# none of them, or n sides along one line would be cut into n² pieces.
_CROWD = 8


class _Side(NamedTuple):
    start: Vector  # in view space
    step: Vector
    size: float  # as in `EdgeSlack`
    deepest: float


def stitch(view: View, vertices: Floats, sides: Ids) -> Ids:
    """Open sides (start, end, opposite vertex), cut at each end of another that lies on them."""
    side, vertex, t = _touches(view, vertices, sides)
    if not len(side):
        return sides
    alias, at_end = np.arange(len(vertices), dtype=np.int32), (t == 0) | (t == 1)
    np.minimum.at(alias, sides[side[at_end], t[at_end].astype(int)], vertex[at_end])
    # An end is not moved onto its own face's third corner, which would leave that face no side.
    ends = np.where(alias[sides[:, :2]] == sides[:, 2:], sides[:, :2], alias[sides[:, :2]])

    every = np.arange(len(sides), dtype=np.int32)
    side = np.r_[every, side[~at_end], every]
    order = np.lexsort((np.r_[np.zeros(len(sides)), t[~at_end], np.ones(len(sides))], side))
    side, vertex = side[order], np.r_[ends[:, 0], alias[vertex[~at_end]], ends[:, 1]][order]
    pieces = np.column_stack([vertex[:-1], vertex[1:], sides[side[1:], 2]])
    return pieces[(side[:-1] == side[1:]) & (vertex[:-1] != vertex[1:])]


def _touches(view: View, vertices: Floats, sides: Ids) -> tuple[Ids, Ids, Floats]:
    """Each open side, an open vertex of another face that touches it, and the t where it does."""
    loose = np.unique(sides[:, :2])
    points = Index.of(
        build(vertices, frozen(loose[:, None].repeat(3, 1)), padding=0.25), view.origin
    )
    found, within = [], np.zeros(len(loose), np.int32)
    for first in range(0, len(sides), BATCH):
        own = sides[first : first + BATCH]
        ends = vertices[own[:, :2]]
        edge_slack = EdgeSlack.of(view, ends)
        run = functools.partial(_points_on, points, view, frozen(ends), edge_slack, within)
        side, point, t = collect(run, len(own)).T
        side, vertex = side.astype(np.int32), loose[point.astype(int)]
        other = (own[side] != vertex[:, None]).all(axis=1)
        found.append((side[other] + first, vertex[other], t[other]))
    side, vertex, t = map(np.concatenate, zip(*found, strict=True))
    kept = (t == 0) | (t == 1) | ~np.isin(vertex, loose[within > _CROWD])
    return side[kept], vertex[kept], t[kept]


@inline
def _reach(view: View, side: _Side, t: float) -> float:
    depth = slack_depth(view, add(side.start, scale(side.step, t)))
    return _REACH * slack(view, side.size, min(depth, side.deepest))


@inline
def _around(view: View, side: _Side, planes: Pointer) -> Region:
    """A side, as a region."""
    start, step = side.start, side.step
    across = unit((step[1], -step[0], 0.0) if step[0] != 0 else (0.0, step[2], -step[1]))
    for index, normal in enumerate((across, cross(across, step), step)):
        set_plane(planes, 2 * index, normal, start)
        set_plane(planes, 2 * index + 1, scale(normal, -1.0), add(start, step))
    return Region(planes, 2 * max(_reach(view, side, 0.0), _reach(view, side, 1.0)))


@inline
def _touching(view: View, side: _Side, offset: Vector) -> float:
    """The t at which a point touches a side: 0 or 1 near an end, and NaN if it does not."""
    size, ahead = length(side.step), unit(side.step)
    along, aside = dot(ahead, offset), magnitude(cross(ahead, offset))
    reach = _reach(view, side, min(max(along / size, 0.0), 1.0))
    if max(aside, -along, along - size) > reach:
        return np.nan
    if min(along, size - along) <= reach:
        return 0.0 if 2 * along < size else 1.0
    return along / size


@kernel
def _points_on(
    points: Index,
    view: View,
    ends: Floats,
    edge_slack: EdgeSlack,
    within: Ids,
    first: int,
    found: Floats,
) -> tuple[int, int]:
    """For `collect`: rows (side, point, t) of the points that touch sides (N, 2, 3).

    `within` counts, for each point, the sides that it has touched between their ends.
    """
    tree, planes, stack, used = points.tree, scratch(np.float64, ROOM), scratch(np.int32, STACK), 0
    for number in range(first, len(ends)):
        start, before = row(ends, 2 * number), used
        step = sub(row(ends, 2 * number + 1), start)
        side = _Side(
            sub(start, view.origin), step, edge_slack.size[number], edge_slack.deepest[number]
        )
        region, stack[0], size = _around(view, side, planes), 0, 1
        while size:
            size -= 1
            link = as_int(stack[size])
            if link >= 0:
                size = push_children(tree, link, children_met(points, link, region), stack, size)
                continue
            for slot in range(leaf_range(link)[1]):
                point = tree.faces[leaf_range(link)[0] + slot]
                if within[point] > _CROWD:
                    continue
                t = _touching(view, side, sub(leaf_triangle(tree, link, slot)[0], start))
                if t >= 0:
                    if used == len(found):
                        return number, before
                    found[used, 0], found[used, 1], found[used, 2] = number, point, t
                    used += 1
        for touch in range(before, used):
            within[int(found[touch, 1])] += 0 < found[touch, 2] < 1
    return len(ends), used
