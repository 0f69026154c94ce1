"""Rays that a kernel asks for, to be cast together afterwards, which is several times as fast."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import inline, kernel
from bvh.simd.memory import Pointer, at
from bvh.simd.shuffles import lane
from bvh.simd.vectors import Vector, put, row
from bvh.single.ray import Rays
from raycast.arrays import Floats, Ids, frozen
from raycast.shading.waves import DIRECTION, LANES, ORIGIN, PAYLOAD, REACH, slot, write, write3


class Queue(NamedTuple):
    origins: Floats  # (N, 3)
    directions: Floats
    reach: Floats  # (N,)
    payload: Floats  # (N, K): what each ray is for
    size: NDArray[np.int64]  # (1,): the rows in use

    @classmethod
    def empty(cls, room: int, payload: int) -> "Queue":
        origins, directions = np.empty((2, room, 3))
        return cls(
            origins, directions, np.empty(room), np.empty((room, payload)), np.zeros(1, np.int64)
        )

    def take(self) -> "Queue":
        """The rows in use, which are valid until the next are added."""
        taken = self.only(slice(self.size[0]))
        self.size[0] = 0
        return taken

    def only(self, rows: slice | NDArray) -> "Queue":
        origins, directions, reach, payload = (column[rows] for column in self[:4])
        return Queue(origins, directions, reach, payload, np.array([len(reach)]))

    def rays(self, cull_backfaces: bool = False) -> Rays:
        points = frozen(self.origins), frozen(self.directions)
        return Rays(*points, np.zeros(1), self.reach, False, False, cull_backfaces)


class Met(NamedTuple):
    """What some rays have hit."""

    face: Ids
    t: Floats


def joined(parts: list[Queue]) -> Queue:
    return Queue(*map(np.concatenate, zip(*parts, strict=True))).only(slice(None))


@inline
def payload_of(queue: Queue, index: int) -> Pointer:
    return at(queue.payload, index * queue.payload.shape[1])


@inline
def push(queue: Queue, origin: Vector, direction: Vector, reach: float) -> Pointer:
    """Returns the new ray's payload."""
    index = queue.size[0]
    put(queue.origins, index, origin)
    put(queue.directions, index, direction)
    queue.reach[index], queue.size[0] = reach, index + 1
    return payload_of(queue, index)


@inline
def lane_of(vector: Vector, k: int) -> Vector:
    return lane(vector[0], k), lane(vector[1], k), lane(vector[2], k)


@kernel
def load_paths(paths: Queue, first: int, count: int, wave: Floats) -> None:
    """Start a wave with some rows of a queue of paths."""
    for index in range(LANES * len(wave)):
        source, path = first + min(index, count - 1), slot(wave, index)
        write3(path, ORIGIN, row(paths.origins, source))
        write3(path, DIRECTION, row(paths.directions, source))
        write(path, REACH, paths.reach[source])
        for field in range(PAYLOAD):
            write(path, field, paths.payload[source, field])
