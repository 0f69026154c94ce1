"""The exact answer for a view, at the pixels' centres and between them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from raycast.arrays import Floats, Ids, Indices, Integers, Mask
from raycast.camera.camera import Camera
from raycast.frame.frame import Frame
from raycast.rendering.renderer import render
from raycast.scene.scene import Scene
from raycast.visibility.lens_rays import cast_pixels

_BATCH = 1 << 16
_RAYS_A_PIXEL = 1 / 16  # Past this many single rays, a whole frame of packets is cheaper.


@dataclass(frozen=True)
class Reference:
    scene: Scene
    camera: Camera
    cull_backfaces: bool
    workers: int | None

    @cached_property
    def frame(self) -> Frame:
        return render(self.scene, self.camera, "raycast", self.workers, self.cull_backfaces)

    def shifted(self, right: float, down: float) -> Self:
        """With every ray moved by part of a pixel."""
        grid = self.camera.ray_grid.copy()
        grid[0::3] += right * grid[1::3] + down * grid[2::3]
        return replace(self, camera=replace(self.camera, ray_grid=grid))

    def widened(self, share: float) -> Self:
        """With near and far moved apart by a share of their values; together if it is negative."""
        near, far = self.camera.near * (1 - share), self.camera.far * (1 + share)
        if np.float32(near) >= np.float32(min(far, 1e38)):
            return self
        return replace(self, camera=replace(self.camera, near=min(near, 1e30), far=far))

    def faces_at(self, pixel: Indices) -> Ids:
        """The faces at some flat pixel indices."""
        camera = self.camera
        if camera.is_linear and len(pixel) > _RAYS_A_PIXEL * camera.width * camera.height:
            return replace(self, workers=1).frame.face.reshape(-1)[pixel]
        return self.look(*self.centres(pixel))[0]

    def centres(self, pixel: Indices) -> tuple[Floats, Floats]:
        y, x = np.divmod(pixel, self.camera.width)
        return x + 0.5, y + 0.5

    def look(self, x: Floats, y: Floats) -> tuple[Ids, Floats]:
        """The face and depth at any image points."""
        face, depth = np.full(len(x), -1, np.int32), np.full(len(x), np.inf)
        for start in range(0, len(x), _BATCH):
            part = slice(start, start + _BATCH)
            face[part], depth[part] = cast_pixels(
                self.scene.bvh, self.camera, x[part], y[part], self.cull_backfaces
            )
        return face, depth

    def layers(self, pixel: Indices) -> Iterator[Ids]:
        """The first face on each pixel's ray, then the second, and so on; -1 past the last."""
        origins, directions = self.camera.rays(*self.centres(pixel))
        hits = self.scene.cast_all(
            origins, directions, t_min=self.camera.near, t_max=self.camera.far
        )
        drawn, is_sphere = np.ones(len(hits.ray), bool), hits.face >= self.scene.face_count
        if self.cull_backfaces:
            ray, own = hits.ray[is_sphere], directions[hits.ray]
            points = origins[ray] + directions[ray] * hits.t[is_sphere, None]
            drawn[is_sphere] = self.enters(hits.face[is_sphere], pixel[ray], points)
            drawn[~is_sphere] = self.is_front(hits.face[~is_sphere], own[~is_sphere])
        ray, face = hits.ray[drawn], hits.face[drawn]
        order = np.arange(len(ray)) - np.searchsorted(ray, ray)
        for k in range(order.max(initial=0) + 2):
            layer = np.full(len(pixel), -1, np.int32)
            layer[ray[order == k]] = face[order == k]
            yield layer

    def is_front(self, face: Integers, directions: Floats) -> Mask:
        a, b, c = self.scene.geometry.corners(face)
        return np.einsum("ij,ij->i", np.cross(b - a, c - a), directions) < 0

    def enters(self, face: Integers, pixel: Indices, points: Floats) -> Mask:
        """Whether pixels' rays enter spheres at points on them, and so meet their fronts."""
        outwards = points - self.scene.geometry.spheres_of(face)[:, :3]
        return np.einsum("ij,ij->i", outwards, self.camera.rays(*self.centres(pixel))[1]) < 0
