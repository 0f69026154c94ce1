"""Which edges of a mesh are lines: boundaries, silhouettes and creases.

An edge is judged by its wings, the directions in which faces leave it. So winding plays no part,
and an edge may have any number of faces.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from raycast.checks import Floats, Mask
from raycast.scene.scene import Scene
from raycast.visibility.lines.seams import Indices, stitch
from raycast.visibility.lines.view import View, inner, length, sight, slack_of, unit_rows


def feature_edges(scene: Scene, view: View, crease: float) -> tuple[Floats, NDArray[np.str_]]:
    """The ends (N, 2, 3) and kind of each edge to draw. Those seen end on are left out."""
    first, welded = _distinct(scene.vertices)
    vertices, faces = scene.vertices[first], welded[scene.faces]
    proper = faces[_distinct(np.sort(faces, axis=1))[0]]
    proper = proper[_has_area(view, vertices[proper])]
    sides, starts, edge = _by_edge(proper[:, [0, 1, 2, 1, 2, 0, 2, 0, 1]].reshape(-1, 3))
    if (is_open := np.bincount(edge)[edge] == 1).any():
        stitched = stitch(scene.bvh, view, vertices, faces, sides[is_open])
        sides, starts, edge = _by_edge(np.concatenate([sides[~is_open], stitched]))

    def some(wings: Mask) -> Mask:
        return np.logical_or.reduceat(wings, starts)

    ends, corners = vertices[sides[starts, :2]], vertices[sides]
    step, slack = ends[:, 1] - ends[:, 0], slack_of(view, corners)
    ahead, wing = unit_rows(step), corners[:, 2] - corners[:, 0]
    wing -= ahead[edge] * inner(wing, ahead[edge])[:, None]

    # The angle of each wing from its edge's first, and how much of it rounding may account for.
    lead = starts[edge]
    angle = np.arctan2(length(np.cross(wing, wing[lead])), inner(wing, wing[lead]))
    doubt = slack / np.maximum(length(wing), slack)
    doubt += doubt[lead]
    apart = angle > np.minimum(doubt, np.pi / 2)
    sharp = apart & (np.pi - angle > np.radians(crease) + doubt)

    # At a silhouette the wings lie to one side of the plane of sight. Some may lie in it.
    normal = np.cross(unit_rows(sight(view, ends[:, 0] - view.origin)), step)
    side = inner(wing, unit_rows(normal)[edge])
    folded = some(side > slack) != some(side < -slack)

    kind = np.select([~some(apart), folded, some(sharp)], [1, 2, 3])
    drawn = (kind > 0) & (length(normal) > slack_of(view, ends))
    return ends[drawn], np.array(["boundary", "silhouette", "crease"])[kind[drawn] - 1]


def _distinct(rows: NDArray[Any]) -> tuple[Indices, Indices]:
    """Where each distinct row first is, and which of them each row equals."""
    order = np.lexsort(rows.T)
    fresh, number = np.ones(len(rows), bool), np.empty(len(rows), np.intp)
    fresh[1:] = np.diff(rows[order], axis=0).any(axis=1)
    number[order] = np.cumsum(fresh) - 1
    return order[fresh], number


def _has_area(view: View, triangles: Floats) -> Mask:
    """Whether each is wider than rounding. Those that are not leave seams, which get stitched."""
    steps = triangles - triangles[:, [1, 2, 0]]
    least = slack_of(view, triangles) / 2 * length(steps).max(axis=1)
    return length(np.cross(steps[:, 0], steps[:, 1])) > least


def _by_edge(sides: Indices) -> tuple[Indices, Indices, Indices]:
    """Sides (start, end, opposite) sorted by edge, each edge's first side, and each side's edge."""
    low, high = np.minimum(sides[:, 0], sides[:, 1]), np.maximum(sides[:, 0], sides[:, 1])
    key = low << 32 | high
    order = np.argsort(key, kind="stable")
    fresh = np.diff(key[order], prepend=-1) != 0
    sides = np.column_stack([low, high, sides[:, 2]])[order]
    return sides, np.flatnonzero(fresh), np.cumsum(fresh) - 1
