"""Where placed points and boxes lie, without placing every point.

A *chain* is (D, 13): steps that each hold three rows of a matrix, and the factor for a radius. Each
is applied as the visibility rule says. That sum never decreases when one of its terms grows, even
as it is rounded. So the same sum over a box's corners bounds all its points, with no slack at all.
"""

import itertools
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Indices

IDENTITY = np.append(np.eye(4)[:3], 1.0)
_CELL = 128  # points
_ROUND = 4096  # of the largest spheres, which an outline goes around; the others count as points
_AROUND = np.array([way for way in itertools.product((-1, 0, 1), repeat=3) if any(way)])
_AROUND = 1.13 * _AROUND / np.linalg.norm(_AROUND, axis=1, keepdims=True)  # holds the unit sphere


class Cells(NamedTuple):
    """A mesh's points in groups of neighbours."""

    points: Floats  # (K, 3), or (K, 4) with radii
    members: Indices  # (C, _CELL) at most
    boxes: Floats  # (C, 2, 4)


def make_cells(points: Floats) -> Cells:
    side = int((len(points) / _CELL) ** 0.5) + 1
    places = points[:, :3] - points[0, :3]
    places = np.floor(places / max(np.abs(places).max(), 1e-300) * side).astype(np.int64)
    order = np.argsort(places @ (4 * side) ** np.arange(3), kind="stable")
    size = min(len(points), _CELL)
    members = np.pad(order, (0, -len(order) % size), "edge").reshape(-1, size)
    boxes = np.zeros((len(members), 2, 4))
    for axis, column in enumerate(points.T):
        boxes[:, 0, axis], boxes[:, 1, axis] = column[members].min(1), column[members].max(1)
    return Cells(points, members, boxes)


def place(chains: Floats, points: Floats) -> Floats:
    """Points (..., 3), or spheres (..., 4), each by its chain (..., D, 13)."""
    for step in np.moveaxis(chains, -2, 0):
        x, y, z = (points[..., axis, None] for axis in range(3))
        moved = (
            x * step[..., 0:12:4]
            + y * step[..., 1:12:4]
            + z * step[..., 2:12:4]
            + step[..., 3:12:4]
        )
        if points.shape[-1] == 4:
            moved = np.concatenate([moved, points[..., 3:] * step[..., 12:]], axis=-1)
        points = moved
    return points


def place_boxes(chains: Floats, boxes: Floats, axes: slice = slice(3)) -> Floats:
    """(..., 2, 3) in the world, or only some axes, from boxes (..., 2, 4) of centres and radii."""
    low, high, radius = boxes[..., 0, :3], boxes[..., 1, :3], boxes[..., 1, 3:]
    for left, step in zip(range(chains.shape[-2], 0, -1), np.moveaxis(chains, -2, 0), strict=True):
        *turn, move = (step[..., k:12:4][..., axes if left == 1 else slice(3)] for k in range(4))
        a, b = ([side[..., k, None] * turn[k] for k in range(3)] for side in (low, high))
        low, high = (x + y + z + move for x, y, z in (map(np.minimum, a, b), map(np.maximum, a, b)))
        radius = radius * step[..., 12:]
    return np.stack([low - radius, high + radius], axis=-2)


def farthest(cells: Cells, chains: Floats, axis: int, sign: int, known: float) -> float:
    """How far a mesh's copies reach along one axis, or against it, if that is beyond `known`."""
    reach = place_boxes(chains[:, None], cells.boxes, slice(axis, axis + 1))
    reach = sign * reach[..., int(sign > 0), 0]
    copy, cell = np.nonzero(reach > known)
    pending, size = np.argsort(-reach[copy, cell]), 16
    while len(pending := pending[reach[copy[pending], cell[pending]] > known]):
        some, pending, size = pending[:size], pending[size:], min(2 * size, 4096)
        points = place(chains[copy[some], None], cells.points[cells.members[cell[some]]])
        known = max(known, (sign * points[..., axis] + points[..., 3:].sum(axis=-1)).max())
    return known


def sphere_outline(spheres: Floats) -> Floats:
    """(K, 3): points around some spheres."""
    largest = spheres[np.argsort(spheres[:, 3])[-_ROUND:], None]
    around = largest[..., :3] + largest[..., 3:] * _AROUND
    return np.concatenate(
        [around.reshape(-1, 3), spheres[: len(spheres) * (len(spheres) > _ROUND), :3]]
    )


def box_corners(box: Floats) -> Floats:
    """(8, 3), of a box (2, 4) that is grown by its radius."""
    return np.array([*itertools.product(*(box[:, :3] + [[-box[1, 3]], [box[1, 3]]]).T)])
