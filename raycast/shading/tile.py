"""A tile's colour: one pass for each sample, so memory does not grow with their number."""

import math
from collections.abc import Callable

import numpy as np

from bvh.simd.jit import as_int, kernel
from bvh.simd.memory import at
from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.scene.resources import Store
from raycast.scene.tables import TREE
from raycast.shading.hits import prefetch_hits
from raycast.shading.obstacles import Obstacles, next_faces
from raycast.shading.passes import (
    Met,
    Pass,
    camera_pace,
    camera_path,
    first_faces,
    inwardness,
    sample_of,
)
from raycast.shading.plan import ShadingPlan
from raycast.shading.queues import Queue, joined, room
from raycast.shading.shadows import PAYLOAD as SHADOW_PAYLOAD
from raycast.shading.shadows import trace_shadows
from raycast.shading.surfaces import Surfaces
from raycast.shading.whitted import (
    BOUNCES,
    PIXEL,
    SKIP,
    Uniforms,
    add_background,
    queued_path,
    shade_hit,
)
from raycast.shading.whitted import PAYLOAD as PATH_PAYLOAD

_ROOM = 8192  # rays in a queue: few enough to stay in the cache


class Shader:
    """Light that is sure and light that waited for a shadow ray are summed apart. So each pixel's
    terms are added in one order, wherever its tile ends or a queue fills."""

    def __init__(self, plan: ShadingPlan, resources: Store, camera: Camera) -> None:
        self.plan, self.resources, self.camera = plan, resources, camera
        self.surfaces, obstacles = plan.surfaces.get(resources)
        self.obstacles = obstacles or Obstacles(TREE.get(resources))
        self.shadows = Queue.empty(_ROOM + 2 * len(plan.uniforms.lighting.lamps), SHADOW_PAYLOAD)
        self.onward = Queue.empty(_ROOM, PATH_PAYLOAD)

    def shade(self, corner: tuple[int, int], centres: Met, pause: Callable[[], None]) -> Floats:
        """(h, w, 4) for the pixels whose centres show these faces. `pause` runs between passes."""
        sums = np.zeros((2, centres.face.size, 4))
        for number in range(self.plan.samples):
            pause()
            one, met = first_faces(self.plan, self.resources, self.camera, corner, centres, number)
            waiting = self._step(one, self.onward.take(), met, sums)
            while waiting:
                paths = waiting.pop()
                waiting += self._step(one, paths, self._cast(paths), sums)
        color = sums[0]
        color += sums[1]
        color /= self.plan.samples
        missing = color[:, 3]  # A shadow's shares add up to 1 only within rounding.
        color[:, 3] = (1 + missing).round(12).clip(0, 1) if missing.any() else 1
        return color.reshape(*centres.face.shape, 4)

    def _step(self, one: Pass, paths: Queue, met: Met, sums: Floats) -> list[Queue]:
        """Shade what some paths, or else the camera's rays, have met. Returns the next ones."""
        start, onward, queues = 0, [], (self.shadows, self.onward)
        while start < len(met.face):
            start = _shade(
                self.surfaces, self.plan.uniforms, one, paths, met, start, queues, sums[0]
            )
            if self.shadows.size[0]:
                trace_shadows(self.obstacles, self.surfaces, self.shadows.take(), sums[1])
            if self.onward.size[0]:
                onward.append(joined([self.onward.take()]))
        return _halved(joined(onward)) if onward else []

    def _cast(self, paths: Queue) -> Met:
        """Back faces are culled until a ray has bounced."""
        face, t = np.empty(len(paths.reach), np.int32), np.empty(len(paths.reach))
        culled = (paths.payload[:, BOUNCES] == 0) & self.plan.uniforms.cull_backfaces
        for cull in np.unique(culled).tolist():
            some = paths.only(culled == cull)
            skip = some.payload[:, SKIP].copy()
            face[culled == cull], t[culled == cull] = next_faces(
                self.obstacles, self.surfaces, some.rays(cull), skip
            )
        return Met(face, t)


def _halved(paths: Queue) -> list[Queue]:
    """Too many are parted between two pixels. One part then ends before the other grows."""
    pixels = paths.payload[:, PIXEL]
    middle = np.searchsorted(pixels, pixels[len(pixels) // 2]) if len(pixels) > _ROOM else 0
    return [paths.only(slice(middle)), paths.only(slice(middle, None))] if middle else [paths]


@kernel
def _shade(
    surfaces: Surfaces,
    uniforms: Uniforms,
    one: Pass,
    paths: Queue,
    met: Met,
    start: int,
    queues: tuple[Queue, Queue],
    sums: Floats,
) -> int:
    """Goes on until a queue might overflow. Returns where to start next."""
    face, queued, has_ground = met.face, len(paths.reach) > 0, not math.isnan(uniforms.ground)
    for index in range(start, len(face)):
        if face[index] < 0 and not queued and not has_ground:
            add_background(uniforms, (1.0, 1.0, 1.0), 0.0, at(sums, 4 * index))
            continue
        if room(queues[0]) <= 2 * len(uniforms.lighting.lamps) or room(queues[1]) < 3:
            return index
        if index + 8 < len(face) and face[index + 3] >= 0:
            prefetch_hits(surfaces.mesh, surfaces, as_int(face[index + 3]), as_int(face[index + 8]))
        path = queued_path(paths, index, one.cone[1]) if queued else camera_path(one, index)
        pixel = int(path.pixel)
        sample, rgba = sample_of(one, pixel), at(sums, 4 * pixel)
        inward = inwardness(one, pixel) if face[index] < 0 and has_ground else 1.0
        own = as_int(face[index]), met.t[index] * (1.0 if queued else camera_pace(one, index))
        shade_hit(surfaces, uniforms, path, own, sample, inward, queues, rgba)
    return len(face)
