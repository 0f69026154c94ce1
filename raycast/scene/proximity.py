"""Queries at points: the closest face, whether a point is inside, and the signed distance.

A point is inside a closed surface if a ray from it crosses that an odd number of times. Rays are
watertight, so this is exact. Each closed object and each sphere is a solid of its own, and solids
may overlap. All other faces together count as one more surface, which may have holes. There the
rays to both sides along x must agree, or else those along y, or z. If none do, it is outside.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bvh.instances import AnyTree
from bvh.single.closest import Closest, find_closest
from bvh.single.crossings import find_crossings
from raycast.arrays import Floats, Ids, Mask, frozen
from raycast.errors import InputError
from raycast.scene.assembly import Assembly
from raycast.scene.geometry import Geometry, in_batches
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Resource
from raycast.scene.tables import TREE
from raycast.validation import numeric, rows, whole

_BATCH = 1 << 15  # points at a time: bounds the memory, and the wait for Ctrl-C
_ROOM = 8 * _BATCH  # crossings at a time, at first


@dataclass(frozen=True)
class ClosestPoints:
    """The surface's closest point to each of some points.

    Attributes:
        face: The face that it lies on. Of faces that are equally near, it is the lowest id. In an
            empty scene it is -1.
        point: Where it is, or NaN in an empty scene.
        distance: How far away it is, or inf in an empty scene.
    """

    face: Ids
    point: Floats
    distance: Floats


class PointQuery:
    def __init__(self, geometry: Geometry, points: ArrayLike, workers: int) -> None:
        array = numeric(points, "points")
        array = np.atleast_2d(array) if array.size else array.reshape(0, 3)
        if array.shape[-1] != 3:
            raise InputError(f"points must have the shape (N, 3), not {array.shape}")
        self.geometry = geometry
        self.shape = array.shape[:-1]
        self.workers = whole(workers, "workers")
        self.points = frozen(rows(array.reshape(-1, 3), "points", "point").view())

    def closest(self) -> ClosestPoints:
        count, tree = len(self.points), self.geometry[TREE]
        face, point, distance = np.empty(count, np.int32), np.empty((count, 3)), np.empty(count)

        def search(part: slice) -> None:
            find_closest(tree, self.points[part], Closest(face[part], point[part], distance[part]))

        self._run(search)
        return ClosestPoints(
            face.reshape(self.shape), point.reshape(*self.shape, 3), distance.reshape(self.shape)
        )

    def contains(self) -> Mask:
        inside, (low, high) = np.zeros(len(self.points), bool), self.geometry.bounds
        self.geometry[TREE], self.geometry.template(_OPEN)  # Built before any thread asks.

        def decide(part: slice) -> None:
            points = self.points[part]
            near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
            inside[part][near] = _contains(self.geometry, points[near])

        self._run(decide)
        return inside.reshape(self.shape)

    def signed_distance(self) -> Floats:
        distance = self.closest().distance
        return np.where(self.contains() & (distance > 0), -distance, distance)

    def _run(self, work: Callable[[slice], None]) -> None:
        parts = [slice(start, start + _BATCH) for start in range(0, len(self.points), _BATCH)]
        with ThreadPoolExecutor(self.workers) as pool:  # Kernels run without the GIL.
            list((pool.map if self.workers > 1 else map)(work, parts))


def _crossings(tree: AnyTree, points: Floats, axis: int) -> Iterator[tuple[slice, Ids]]:
    """Some points at a time, with the columns of their crossings."""
    start, found = 0, np.empty((_ROOM, 3), np.int32)
    while start < len(points):
        done, count = find_crossings(tree, frozen(points[start:]), axis, found)
        yield slice(start, start + done), found[:count].T
        start, found = start + done, found if done else np.empty((4 * len(found), 3), np.int32)


def _contains(geometry: Geometry, points: Floats) -> Mask:
    inside, pending = np.zeros(len(points), bool), np.arange(len(points))
    is_open = geometry.template(_OPEN)
    for axis in range(3):
        agree = np.zeros(len(pending), bool)
        for part, (point, face, is_ahead) in _crossings(geometry[TREE], points[pending], axis):
            own, is_sphere = pending[part], face >= geometry.face_count
            objects = geometry.object_of(face) if len(is_open) > 1 else np.zeros_like(face)
            is_loose = is_open[objects] & ~is_sphere
            sides = np.bincount((2 * point + is_ahead)[is_loose], minlength=2 * len(own)) & 1
            agree[part] = sides[::2] == sides[1::2]
            inside[own] |= sides[::2] & sides[1::2] > 0
            solids = np.where(is_sphere, ~face, objects).view(np.uint32)
            pairs = (point.astype(np.int64) << 32 | solids)[~is_loose & (is_ahead > 0)]
            pairs, counts = np.unique(pairs, return_counts=True)
            inside[own[pairs[counts & 1 > 0] >> 32]] = True
        pending = pending[~(agree | inside[pending])]
    return inside


def _mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:  # as in SplitMix64
        values = (values ^ values >> np.uint64(31)) * np.uint64(factor)
    return values ^ values >> np.uint64(31)


def _open_objects(geometry: Geometry) -> Mask:
    """An object is closed if it has each edge an even number of times, by where its ends lie.

    Then the edges' hashes cancel. Those of an open one do so only once in 2⁶⁴.
    """
    if isinstance(geometry, Assembly):
        is_open, placed = np.zeros(len(geometry.object_names), bool), geometry.placed
        for number, own in placed.groups():
            objects = np.flatnonzero(placed.meshes[number].template(_OPEN))
            is_open[placed.first_object[own, None] + objects] = True
        return is_open
    assert isinstance(geometry, Mesh)
    (vertices, faces), sums = geometry.indexed(), np.zeros(len(geometry.object_names), np.uint64)
    x, y, z = (vertices + 0.0).view(np.uint64).T  # -0 is 0.
    places = _mixed(_mixed(_mixed(x + np.uint64(1)) + y) + z)
    for face in in_batches(0, len(faces)):
        starts, ends = places[faces[face]], places[faces[face][:, [1, 2, 0]]]
        edges = np.where(starts == ends, np.uint64(0), _mixed(starts + ends))
        np.bitwise_xor.at(sums, geometry.object_of(face), edges[:, 0] ^ edges[:, 1] ^ edges[:, 2])
    return sums != 0


_OPEN: Resource[Mask] = Resource(_open_objects)
