"""A tile's colour: one pass for each sample, so memory does not grow with their number."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bvh.jit import as_int, kernel
from bvh.memory import at
from raycast.camera.camera import Camera
from raycast.checks import Floats, Ids
from raycast.shading.obstacles import Obstacles, next_faces
from raycast.shading.passes import Pass, first_branch, first_faces, inwardness, sample_of
from raycast.shading.paths import BOUNCES, PIXEL, SKIP, Setting, add_background, meet, queued_branch
from raycast.shading.paths import NOTES as BRANCH_NOTES
from raycast.shading.queues import Queue, joined, room
from raycast.shading.rig import Rig
from raycast.shading.shadows import NOTES as SHADOW_NOTES
from raycast.shading.shadows import settle
from raycast.shading.spot import prefetch_spots
from raycast.shading.surfaces import Surfaces

_ROOM = 8192  # rays in a queue: few enough to stay in the cache


class Shader:
    """Light that is sure and light that waited for a shadow ray are summed apart. So each pixel's
    terms are added in one order, wherever its tile ends or a queue fills."""

    def __init__(self, rig: Rig, resources: dict[str, Any], camera: Camera) -> None:
        self.rig, self.resources, self.camera = rig, resources, camera
        self.surfaces, obstacles = resources[rig.surfaces]
        self.obstacles = obstacles or Obstacles(resources["tree"])
        self.shadows = Queue.empty(_ROOM + 2 * len(rig.setting.lighting.lamps), SHADOW_NOTES)
        self.onward = Queue.empty(_ROOM, BRANCH_NOTES)

    def shade(self, corner: tuple[int, int], centres: Ids, pause: Callable[[], None]) -> Floats:
        """(h, w, 4) for the pixels whose centres show these faces. `pause` runs between passes."""
        sums = np.zeros((2, centres.size, 4))
        for number in range(self.rig.samples):
            pause()
            one, face = first_faces(self.rig, self.resources, self.camera, corner, centres, number)
            waiting = self._step(one, self.onward.take(), face.ravel(), sums)
            while waiting:
                branches = waiting.pop()
                waiting += self._step(one, branches, self._cast(branches), sums)
        color = sums[0]
        color += sums[1]
        color /= self.rig.samples
        missing = color[:, 3]  # A shadow's shares add up to 1 only within rounding.
        color[:, 3] = (1 + missing).round(12).clip(0, 1) if missing.any() else 1
        return color.reshape(*centres.shape, 4)

    def _step(self, one: Pass, branches: Queue, face: Ids, sums: Floats) -> list[Queue]:
        """Shade what some branches, or else the camera's rays, have met. Returns the next ones."""
        start, onward, queues = 0, [], (self.shadows, self.onward)
        while start < len(face):
            start = _shade(
                self.surfaces, self.rig.setting, one, branches, face, start, queues, sums[0]
            )
            if self.shadows.size[0]:
                settle(self.obstacles, self.surfaces, self.shadows.take(), sums[1])
            if self.onward.size[0]:
                onward.append(joined([self.onward.take()]))
        return _halved(joined(onward)) if onward else []

    def _cast(self, branches: Queue) -> Ids:
        """Back faces are culled until a ray has bounced."""
        face = np.empty(len(branches.reach), np.int32)
        culled = (branches.notes[:, BOUNCES] == 0) & self.rig.setting.cull_backfaces
        for cull in np.unique(culled).tolist():
            some = branches.only(culled == cull)
            skip = some.notes[:, SKIP].copy()
            face[culled == cull] = next_faces(self.obstacles, self.surfaces, some.rays(cull), skip)
        return face


def _halved(branches: Queue) -> list[Queue]:
    """Too many are parted between two pixels. One part then ends before the other grows."""
    pixels = branches.notes[:, PIXEL]
    middle = np.searchsorted(pixels, pixels[len(pixels) // 2]) if len(pixels) > _ROOM else 0
    return (
        [branches.only(slice(middle)), branches.only(slice(middle, None))] if middle else [branches]
    )


@kernel
def _shade(
    surfaces: Surfaces,
    setting: Setting,
    one: Pass,
    branches: Queue,
    face: Ids,
    start: int,
    queues: tuple[Queue, Queue],
    sums: Floats,
) -> int:
    """Goes on until a queue might overflow. Returns where to start next."""
    queued, has_ground = len(branches.reach) > 0, not math.isnan(setting.ground)
    for index in range(start, len(face)):
        if face[index] < 0 and not queued and not has_ground:
            add_background(setting, (1.0, 1.0, 1.0), 0.0, at(sums, 4 * index))
            continue
        if room(queues[0]) <= 2 * len(setting.lighting.lamps) or room(queues[1]) < 3:
            return index
        if index + 8 < len(face) and face[index + 3] >= 0:
            prefetch_spots(surfaces, as_int(face[index + 3]), as_int(face[index + 8]))
        branch = queued_branch(branches, index, one.cone[1]) if queued else first_branch(one, index)
        pixel = int(branch.pixel)
        sample, rgba = sample_of(one, pixel), at(sums, 4 * pixel)
        inward = inwardness(one, pixel) if face[index] < 0 and has_ground else 1.0
        meet(surfaces, setting, branch, as_int(face[index]), sample, inward, queues, rgba)
    return len(face)
