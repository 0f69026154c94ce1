"""Shadow rays: each carries what its pixel gains if nothing is in the way."""

import numpy as np
from numpy.typing import NDArray

from bvh.jit import as_int, kernel
from bvh.tree import Tree
from bvh.vectors import add, dot, length, put, row, scale, total, unit
from raycast.checks import Floats, Ids
from raycast.scene.queries import any_hits, nearest_hits
from raycast.shading.obstacles import Obstacles
from raycast.shading.optics import LAYERS, filter_color, fresnel, tinted
from raycast.shading.queues import Queue, notes_of
from raycast.shading.spot import Sightline, beyond, find_spot
from raycast.shading.surfaces import GLASS, IOR, MIRROR, Surfaces

ALPHA, PIXEL, NOTES = 3, 4, 5  # after the colour
FIRST_LEG = -1.0  # for a pixel: the next ray counts only as far as this one is clear


def settle(obstacles: Obstacles, surfaces: Surfaces, shadows: Queue, sums: Floats) -> None:
    """Cast the rays, and add what arrives to `sums` (pixels, 4)."""
    passed = np.subtract(1.0, any_hits(obstacles.opaque, shadows.rays()))[:, None]
    if obstacles.clear is not None:
        passed = _filtered(obstacles.clear, surfaces, shadows, passed.repeat(3, axis=1))
    _gather(shadows, passed, sums)


def _filtered(tree: Tree, surfaces: Surfaces, shadows: Queue, passed: Floats) -> Floats:
    going = np.flatnonzero(passed[:, 0])
    shadows = shadows.only(going)
    for _ in range(LAYERS):
        face = nearest_hits(tree, shadows.rays())[0]
        _pass_faces(surfaces, shadows, face, going, passed)
        more = (face >= 0) & (passed[going].max(axis=1) > 1e-4)
        shadows, going = shadows.only(more), going[more]
        if not len(going):
            break
    passed[going] = 0
    return passed


@kernel
def _pass_faces(
    surfaces: Surfaces, shadows: Queue, face: Ids, going: NDArray[np.int64], passed: Floats
) -> None:
    """Light goes straight through glass: it is dimmed and tinted, but makes no caustics."""
    for index in range(len(face)):
        if face[index] >= 0:
            direction = row(shadows.directions, index)
            line = Sightline(row(shadows.origins, index), unit(direction), 0.0, 0.0)
            spot = find_spot(surfaces, as_int(face[index]), line)
            ior, clear = spot.material[IOR], 1 - spot.alpha
            lost = fresnel(abs(dot(spot.smooth, line.direction)), min(ior, 1 / ior))[0]
            glass = spot.alpha * (1 - spot.material[MIRROR]) * spot.material[GLASS] * (1 - lost)
            share = add(scale(filter_color(spot), glass), (clear, clear, clear))
            put(passed, going[index], tinted(row(passed, going[index]), share))
            put(shadows.origins, index, beyond(spot))
            shadows.reach[index] -= spot.distance / length(direction)


@kernel
def _gather(shadows: Queue, passed: Floats, sums: Floats) -> None:
    """`passed` has a column for each colour, or one for all."""
    share, last = (1.0, 1.0, 1.0), passed.shape[1] - 1
    for index in range(len(passed)):
        notes = notes_of(shadows, index)
        share = tinted(share, (passed[index, 0], passed[index, last >> 1], passed[index, last]))
        if notes[PIXEL] != FIRST_LEG:
            pixel = int(notes[PIXEL])
            for channel in range(3):
                sums[pixel, channel] += notes[channel] * share[channel]
            sums[pixel, ALPHA] += notes[ALPHA] * total(share) / 3
            share = 1.0, 1.0, 1.0
