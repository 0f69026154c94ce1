"""Which edges of a mesh are lines: boundaries, silhouettes and creases.

An edge is judged by its wings, the directions in which faces leave it. So winding plays no part,
and an edge may have any number of faces.
"""

from collections.abc import Iterator

import numpy as np

from raycast.arrays import Floats, Ids, Indices, Mask
from raycast.camera.vectors import inner, length, unit_rows
from raycast.scene.mesh import Mesh
from raycast.visibility.lines.region import BATCH
from raycast.visibility.lines.seams import stitch
from raycast.visibility.lines.view import EdgeSlack, View, line_of_sight, rounding

KINDS = np.array(["boundary", "silhouette", "crease"])


def feature_edges(mesh: Mesh, view: View, crease: float) -> Iterator[tuple[Floats, Indices]]:
    """Batches of the edges to draw: their ends (N, 2, 3), and their kinds as indices of KINDS."""
    vertices, faces = mesh.indexed()
    sides = _by_edge(
        _proper_faces(vertices, faces, view)[:, [0, 1, 2, 1, 2, 0, 2, 0, 1]].reshape(-1, 3)
    )
    fresh = _fresh(sides)
    if (is_open := fresh & np.roll(fresh, -1)).any():
        sides = _by_edge(np.concatenate([sides[~is_open], stitch(view, vertices, sides[is_open])]))
        fresh = _fresh(sides)
    cuts = np.flatnonzero(fresh)[BATCH::BATCH]
    for own, first in zip(np.split(sides, cuts), np.split(fresh, cuts), strict=True):
        yield _classified(view, vertices[own], first, crease)


def _proper_faces(vertices: Floats, faces: Ids, view: View) -> Ids:
    """Each face with an area once, with the vertices that lie at one place joined."""
    faces = _first_alike(vertices)[faces]
    faces = faces[_first_alike(np.sort(faces, axis=1)) == np.arange(len(faces))]
    parts = np.split(faces, range(BATCH, len(faces), BATCH))
    return faces[np.concatenate([_has_area(view, vertices[part]) for part in parts])]


def _first_alike(rows: Floats | Ids) -> Ids:
    """For each row, the first that equals it."""
    order, fresh = np.lexsort(rows.T).astype(np.int32), np.arange(len(rows)) == 0
    for column in rows.T:
        fresh[1:] |= np.diff(column[order]) != 0
    first = np.empty_like(order)
    first[order] = order[fresh][np.cumsum(fresh, dtype=np.int32) - 1]
    return first


def _has_area(view: View, triangles: Floats) -> Mask:
    """Whether each is wider than rounding. Those that are not leave seams, which get stitched."""
    sizes = length(triangles - triangles[:, [1, 2, 0]])
    longest_first = (sizes.argmax(axis=1)[:, None] + np.arange(3)) % 3
    triangles = np.take_along_axis(triangles, longest_first[..., None], axis=1)
    wing, slack = _wings(view, triangles)
    return length(wing) > slack / 2


def _wings(view: View, corners: Floats) -> tuple[Floats, Floats]:
    """From the edge ab of each face (N, 3, 3) straight to c; and the slack at that wing's ends."""
    a, b, c = corners.transpose(1, 0, 2)
    ahead, edge_slack = unit_rows(b - a), EdgeSlack.of(view, corners)
    along = inner(c - a, ahead)[:, None]
    foot = a + ahead * along.clip(0, length(b - a)[:, None])
    return c - a - ahead * along, np.maximum(edge_slack.at(view, c), edge_slack.at(view, foot))


def _by_edge(sides: Ids) -> Ids:
    """Sides (start, end, opposite), changed in place to start at the lower end, and then sorted."""
    sides[:, :2].sort(axis=1)
    key = sides[:, 0].astype(np.int64)
    key <<= 32
    key |= sides[:, 1]
    return sides[np.argsort(key, kind="stable")]


def _fresh(sides: Ids) -> Mask:
    """Which sorted sides are the first of their edge."""
    fresh = np.ones(len(sides), bool)
    fresh[1:] = (sides[1:, 0] != sides[:-1, 0]) | (sides[1:, 1] != sides[:-1, 1])
    return fresh


def _classified(view: View, corners: Floats, fresh: Mask, crease: float) -> tuple[Floats, Indices]:
    """From the corners (N, 3, 3) of sorted sides. Edges that are seen end on are left out."""
    starts, edge = np.flatnonzero(fresh), np.cumsum(fresh) - 1

    def some(wings: Mask) -> Mask:
        return np.logical_or.reduceat(wings, starts)

    # The angle of each wing from its edge's first, and how much of it rounding may account for.
    ends, lead, (wing, slack) = corners[starts, :2], starts[edge], _wings(view, corners)
    angle = np.arctan2(length(np.cross(wing, wing[lead])), inner(wing, wing[lead]))
    doubt = slack / np.maximum(length(wing), np.maximum(slack, np.finfo(float).tiny))
    doubt += doubt[lead]
    apart = angle > np.minimum(doubt, np.pi / 2)
    sharp = apart & (np.pi - angle > np.radians(crease) + doubt)

    # At a silhouette the wings lie to one side of the plane of sight. Some may lie in it, within
    # rounding, but not one that only carries a flat surface on to the other side.
    normal = np.cross(line_of_sight(view, ends[:, 0] - view.origin), ends[:, 1] - ends[:, 0])
    side = inner(wing, unit_rows(normal)[edge])
    error = rounding(view, np.abs(corners).max(axis=(1, 2)))
    flat = ~some(apart & (np.pi - angle > doubt)) & some(side > error) & some(side < -error)
    folded = (some(side > slack) != some(side < -slack)) & ~flat

    kind = np.select([~some(apart), folded, some(sharp)], [0, 1, 2], -1)
    drawn = np.flatnonzero(kind >= 0)
    drawn = drawn[length(normal[drawn]) > _end_on(view, ends[drawn])]
    return ends[drawn], kind[drawn]


def _end_on(view: View, ends: Floats) -> Floats:
    """How great sight × step may be, for an edge whose ends lie on one ray within their slack."""
    edge_slack, (a, b) = EdgeSlack.of(view, ends), ends.transpose(1, 0, 2)
    to_a, to_b = (length(line_of_sight(view, end - view.origin)) for end in (a, b))
    return np.maximum(edge_slack.at(view, a) * to_b, edge_slack.at(view, b) * to_a)
