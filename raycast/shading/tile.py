"""A tile's colour: one pass for each sample, so memory does not grow with their number."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from raycast.arrays import Floats, Ids, Indices
from raycast.camera.camera import Camera
from raycast.scene.resources import Store
from raycast.scene.tables import TREE
from raycast.shading.direct import sample_lamp, start_lighting
from raycast.shading.film import add_guides, expose
from raycast.shading.hits import find_hits
from raycast.shading.lights import SHADOWS, Lights, has_tables, is_punctual
from raycast.shading.materials import make_bsdfs
from raycast.shading.obstacles import Obstacles, Trees, next_faces
from raycast.shading.palette import IS_TEXTURED, is_plain
from raycast.shading.passes import Pass, first_faces, make_pass, start_paths
from raycast.shading.plan import SKY, ShadingPlan
from raycast.shading.queues import Met, Queue, joined, load_paths
from raycast.shading.scatter import BRANCHES, scatter
from raycast.shading.shadows import Shadows
from raycast.shading.waves import BOUNCES, PAYLOAD, PIXEL, SKIP, WAVE, blocks_for, empty_wave

PART = 512, 128  # pixels that are shaded at once, at most
_MOST_WAITING = WAVE  # paths that may branch, in one queue, before it is halved

# glibc keeps twice as much freed memory as the largest block that it has seen freed, up to 32 MiB.
# This one is never touched. After it, each tile reuses the pages of the last (see mallopt(3)).
np.empty(31 << 20, np.uint8)


class Shader:
    def __init__(self, plan: ShadingPlan, resources: Store, camera: Camera) -> None:
        self.plan, self.resources, self.camera = plan, resources, camera
        self.surfaces, self.palette, emitters, trees = plan.prepared.get(resources)
        self.obstacles = Obstacles.of(trees or Trees(TREE.get(resources)))
        self.lights = Lights(plan.lighting, emitters, SKY.get(resources))
        materials = self.palette.materials
        atlas = self.palette.atlas if materials[:, IS_TEXTURED].any() else None
        # A method would make a cycle, which keeps the queues until the garbage is collected.
        self.find_hits = partial(find_hits, self.surfaces, materials, atlas, plan.uniforms)
        self.shadows = Shadows(self.obstacles, materials, self.find_hits)
        self.branches = not plan.uniforms.traces_paths
        self.scatters = not (
            self.branches and self.obstacles.clear is None and is_plain(self.palette)
        )
        room = BRANCHES * WAVE if self.branches else PART[0] * PART[1]
        self.wave, self.onward = empty_wave(), Queue.empty(room, PAYLOAD)
        # In a path tracer, glass bends the light of any lamp that a ray can find behind it.
        self.through_glass = [self.branches or is_punctual(lamp) for lamp in plan.lighting.lamps]

    def shade(
        self, corner: tuple[int, int], centres: Met, pause: Callable[[], None]
    ) -> tuple[Floats, Floats]:
        """Colour (h, w, 4), and any guides (h, w, 6), for pixels whose centres show these faces.

        They are the means of the plan's passes. `pause` runs between those.
        """
        pixels, passes = centres.face.size, self.plan.passes
        self.sums, self.guides = np.zeros((pixels, 4)), np.zeros((pixels, 6 * self.plan.guided))
        backdrops = np.zeros(pixels, np.int32)
        for number in passes:
            pause()
            one = make_pass(self.plan, self.camera, corner, centres.face.shape[1], number)
            one, met = first_faces(self.plan, self.resources, self.camera, one, centres)
            shown = self._set_aside(met.face, backdrops)
            waiting = self._follow(one, shown, Met(met.face[shown], met.t[shown]))
            while waiting:
                paths = waiting.pop()
                waiting += self._follow(one, paths, self._cast(paths))
        uniforms = self.plan.uniforms
        behind = (0, 0, 0, 1) if uniforms.transparent else (*uniforms.background, 0)
        for channel in np.flatnonzero(behind):
            self.sums[:, channel] += backdrops * behind[channel]
        color, guides = self.sums / len(passes), self.guides / len(passes)
        clear = color[:, 3]  # The shares of a pixel add up to 1 only within rounding.
        color[:, 3] = (1 - clear).round(12).clip(0, 1) if clear.any() else 1
        shape = centres.face.shape
        return color.reshape(*shape, 4), guides.reshape(*shape, guides.shape[1])

    def warm_up(self) -> None:
        """Run the kernels that one pixel may not need."""
        one = make_pass(self.plan, self.camera, (0, 0), 1, 0)
        met = Met(np.full(1, -1, np.int32), np.ones(1))
        self.sums, self.guides = np.zeros((1, 4)), np.zeros((1, 6))
        self._follow(one, np.arange(1), met)
        lighting = self.plan.lighting
        if not (self.scatters or lighting.occlusion or lighting.lamps[:, SHADOWS].any()):
            return  # This picture casts no further rays.
        paths = Queue(
            np.zeros((1, 3)),
            np.ones((1, 3)),
            np.ones(1),
            np.zeros((1, PAYLOAD)),
            np.ones(1, np.int64),
        )
        self._cast(paths)
        self.obstacles.opaque.exact.nearest(paths.rays())
        load_paths(paths, 0, 1, blocks_for(self.wave, 1))
        self.shadows.warm_up(self.wave)

    def _set_aside(self, face: Ids, backdrops: Ids) -> Indices:
        """Count the rays that only show a plain background. Returns the pixels of the others."""
        uniforms = self.plan.uniforms
        if not math.isnan(uniforms.ground) or (uniforms.shows_sky and not uniforms.transparent):
            return np.arange(len(face))
        backdrops += face < 0
        return np.flatnonzero(face >= 0)

    def _follow(self, one: Pass, paths: Queue | Indices, met: Met) -> list[Queue]:
        """Shade what some paths, or the camera rays of some pixels, have met. Returns the next."""
        copies = []
        for first in range(0, len(met.face), WAVE):
            own = Met(met.face[first : first + WAVE], met.t[first : first + WAVE])
            wave = blocks_for(self.wave, len(own.t))
            if isinstance(paths, Queue):
                load_paths(paths, first, len(own.t), wave)
            else:
                start_paths(one, paths[first:], own.t, wave)
            self._step(one, wave, own)
            if self.onward.size[0] and self.branches:
                copies.append(joined([self.onward.take()]))
        if self.branches:
            return _halved(joined(copies)) if copies else []
        # Paths that never branch are written over those that have been read.
        return [self.onward.take()] if self.onward.size[0] else []

    def _step(self, one: Pass, wave: Floats, met: Met) -> None:
        """The integrator: one bounce of one wave."""
        lights, uniforms, shadows, count = self.lights, self.plan.uniforms, self.shadows, len(met.t)
        self.find_hits(wave, met, one.cone[1])
        make_bsdfs(self.palette, wave)
        start_lighting(lights, uniforms, wave, one.number, shadows.queue)
        shadows.trace(wave, True)
        for lamp, through_glass in enumerate(self.through_glass):
            palette = self.palette if has_tables(lights.lighting.lamps[lamp]) else None
            sample_lamp(lights, palette, uniforms, wave, lamp, one.number, shadows.queue)
            shadows.trace(wave, through_glass)
        expose(lights, lights if self.scatters else None, uniforms, one, wave, count, self.sums)
        if self.plan.guided:
            add_guides(wave, count, self.guides)
        if self.scatters:
            scatter(uniforms, wave, count, one.number, one.cone[1], self.onward)

    def _cast(self, paths: Queue) -> Met:
        """Back faces are culled until a ray has bounced."""
        if not self.plan.uniforms.cull_backfaces:
            return self._nearest(paths, False)
        face, t = np.empty(len(paths.reach), np.int32), np.empty(len(paths.reach))
        for cull in False, True:
            some = (paths.payload[:, BOUNCES] == 0) == cull
            face[some], t[some] = self._nearest(paths.only(some), cull)
        return Met(face, t)

    def _nearest(self, paths: Queue, cull: bool) -> Met:
        skip, rays = paths.payload[:, SKIP], paths.rays(cull)
        return Met(*next_faces(self.obstacles, self.surfaces, self.palette, rays, skip))


def _halved(paths: Queue) -> list[Queue]:
    """Too many are parted between two pixels. One part then ends before the other grows."""
    pixels = paths.payload[:, PIXEL]
    middle = np.searchsorted(pixels, pixels[len(pixels) // 2]) if len(pixels) > _MOST_WAITING else 0
    return [paths.only(slice(middle)), paths.only(slice(middle, None))] if middle else [paths]
