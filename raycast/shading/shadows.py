"""Shadow rays: each carries what its path gains if nothing is in the way."""

from collections.abc import Callable

import numpy as np

from bvh.simd.jit import kernel
from bvh.simd.shuffles import lane
from bvh.simd.vectors import add, length, put, row, times, unit
from raycast.arrays import Floats, Indices
from raycast.scene.tracing import StreamTracer
from raycast.shading.hits import beyond
from raycast.shading.materials import transmittance
from raycast.shading.obstacles import Obstacles
from raycast.shading.queues import Met, Queue, lane_of, payload_of
from raycast.shading.waves import (
    BOUNCES,
    DIRECTION,
    DISTANCE,
    LANES,
    LIT,
    ORIGIN,
    SIGHT,
    WAVE,
    WIDTH,
    block_at,
    blocks_for,
    empty_wave,
    get,
    read3,
    slot,
    write,
    write3,
)

MOST_LAYERS = 64
"""See-through faces that one ray may pass."""
OWNER, SHADOW_PAYLOAD = 3, 4  # After the colour comes the path's place in its wave.
FIRST_LEG = -1.0  # for an owner: the next ray counts only as far as this one is clear


class Shadows:
    """`find_hits` fills a wave's hits, given the spread of its rays. Shadow rays have none."""

    def __init__(
        self,
        obstacles: Obstacles,
        materials: Floats,
        find_hits: Callable[[Floats, Met, float], None],
    ) -> None:
        self.obstacles, self.materials, self.find_hits = obstacles, materials, find_hits
        self.queue = Queue.empty(2 * WAVE, SHADOW_PAYLOAD)
        self.wave = empty_wave() if obstacles.clear is not None else np.empty(0)

    def trace(self, wave: Floats, through_glass: bool) -> None:
        """Cast the rays in the queue, and add what arrives to their paths."""
        if not self.queue.size[0]:
            return
        rays = self.queue.take()
        passed = np.subtract(1.0, self.obstacles.opaque.any(rays.rays()))[:, None]
        if self.obstacles.clear is not None:
            passed = passed.repeat(3, axis=1)
            for first in range(0, len(clear := np.flatnonzero(passed[:, 0])), WAVE):
                self._filter(
                    self.obstacles.clear, rays, clear[first : first + WAVE], passed, through_glass
                )
        _gather(rays, passed, wave)

    def warm_up(self, wave: Floats) -> None:
        rays, passed = self.queue.take(), np.zeros((0, 3))
        _gather(rays, passed, wave)
        if self.obstacles.clear is not None:
            _load(rays, np.zeros(0), wave[:0])
            _pass_faces(self.materials, wave[:0], True, rays, np.zeros(0, np.intp), passed)

    def _filter(
        self, tracer: StreamTracer, rays: Queue, going: Indices, passed: Floats, through_glass: bool
    ) -> None:
        rays = rays.only(going)
        for _ in range(MOST_LAYERS):
            face, t = tracer.nearest(rays.rays())
            if not len(met := np.flatnonzero(face >= 0)):
                return
            rays, going, t = rays.only(met), going[met], t[met]
            _load(rays, t, wave := blocks_for(self.wave, len(met)))
            self.find_hits(wave, Met(face[met], t), 0.0)
            _pass_faces(self.materials, wave, through_glass, rays, going, passed)
            more = passed[going].max(axis=1) > 1e-4
            rays, going = rays.only(more), going[more]
        passed[going] = 0


@kernel
def _load(rays: Queue, t: Floats, wave: Floats) -> None:
    """A wave's directions have unit length, so t becomes a distance."""
    for index in range(LANES * len(wave)):
        source, path = min(index, len(t) - 1), slot(wave, index)
        write3(path, ORIGIN, row(rays.origins, source))
        write3(path, DIRECTION, unit(row(rays.directions, source)))
        write(path, WIDTH, 0.0)
        write(path, BOUNCES, 1.0)
        write(path, SIGHT, 1.0)
        if index == source:
            t[index] *= length(row(rays.directions, index))


@kernel
def _pass_faces(
    materials: Floats,
    wave: Floats,
    through_glass: bool,
    rays: Queue,
    going: Indices,
    passed: Floats,
) -> None:
    """Dim each ray by the face that it met, and move its start past that face."""
    for number in range(len(wave)):
        block = block_at(wave, number)
        share, start = transmittance(materials, block, through_glass), beyond(block)
        for k in range(min(LANES, len(going) - LANES * number)):
            index = LANES * number + k
            put(passed, going[index], times(row(passed, going[index]), lane_of(share, k)))
            put(rays.origins, index, lane_of(start, k))
            rays.reach[index] -= lane(get(block, DISTANCE), k) / length(row(rays.directions, index))


@kernel
def _gather(rays: Queue, passed: Floats, wave: Floats) -> None:
    """`passed` has a column for each colour, or one for all."""
    share, last = (1.0, 1.0, 1.0), passed.shape[1] - 1
    for index in range(len(passed)):
        payload = payload_of(rays, index)
        share = times(share, (passed[index, 0], passed[index, last >> 1], passed[index, last]))
        if payload[OWNER] != FIRST_LEG:
            path = slot(wave, int(payload[OWNER]))
            write3(path, LIT, add(read3(path, LIT), times(row(payload, 0), share)))
            share = 1.0, 1.0, 1.0
