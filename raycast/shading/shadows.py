"""Shadow rays: each carries what its pixel gains if nothing is in the way."""

import numpy as np
from numpy.typing import NDArray

from bvh.instances import AnyTree
from bvh.simd.jit import as_int, kernel
from bvh.simd.vectors import length, put, row, total, unit
from raycast.arrays import Floats, Ids
from raycast.scene.tracing import Tracer
from raycast.shading.hits import RayCone, beyond, find_hit
from raycast.shading.materials import LAYERS, tinted, transmittance
from raycast.shading.obstacles import Obstacles
from raycast.shading.queues import Queue, payload_of
from raycast.shading.surfaces import Surfaces

ALPHA, PIXEL, PAYLOAD = 3, 4, 5  # after the colour
FIRST_LEG = -1.0  # for a pixel: the next ray counts only as far as this one is clear


def trace_shadows(obstacles: Obstacles, surfaces: Surfaces, shadows: Queue, sums: Floats) -> None:
    """Cast the rays, and add what arrives to `sums` (pixels, 4)."""
    passed = np.subtract(1.0, Tracer(obstacles.opaque).any(shadows.rays()))[:, None]
    if obstacles.clear is not None:
        passed = _filtered(obstacles.clear, surfaces, shadows, passed.repeat(3, axis=1))
    _gather(shadows, passed, sums)


def _filtered(tree: AnyTree, surfaces: Surfaces, shadows: Queue, passed: Floats) -> Floats:
    going = np.flatnonzero(passed[:, 0])
    shadows = shadows.only(going)
    for _ in range(LAYERS):
        face, t = Tracer(tree).nearest(shadows.rays())
        _pass_faces(surfaces, shadows, face, t, going, passed)
        more = (face >= 0) & (passed[going].max(axis=1) > 1e-4)
        shadows, going = shadows.only(more), going[more]
        if not len(going):
            break
    passed[going] = 0
    return passed


@kernel
def _pass_faces(
    surfaces: Surfaces,
    shadows: Queue,
    face: Ids,
    t: Floats,
    going: NDArray[np.int64],
    passed: Floats,
) -> None:
    """Dim each ray by the face that it met, and move its start past that face."""
    for index in range(len(face)):
        if face[index] >= 0:
            direction = row(shadows.directions, index)
            ray = RayCone(row(shadows.origins, index), unit(direction), 0.0, 0.0)
            hit = find_hit(surfaces, as_int(face[index]), ray, t[index] * length(direction))
            share = transmittance(hit, ray.direction)
            put(passed, going[index], tinted(row(passed, going[index]), share))
            put(shadows.origins, index, beyond(hit))
            shadows.reach[index] -= hit.distance / length(direction)


@kernel
def _gather(shadows: Queue, passed: Floats, sums: Floats) -> None:
    """`passed` has a column for each colour, or one for all."""
    share, last = (1.0, 1.0, 1.0), passed.shape[1] - 1
    for index in range(len(passed)):
        payload = payload_of(shadows, index)
        share = tinted(share, (passed[index, 0], passed[index, last >> 1], passed[index, last]))
        if payload[PIXEL] != FIRST_LEG:
            pixel = int(payload[PIXEL])
            for channel in range(3):
                sums[pixel, channel] += payload[channel] * share[channel]
            sums[pixel, ALPHA] += payload[ALPHA] * total(share) / 3
            share = 1.0, 1.0, 1.0
