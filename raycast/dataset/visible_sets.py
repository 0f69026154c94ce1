"""Visible sets: the faces and vertices that cameras can see, however small."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bvh.single.ray import ON_SURFACE, Rays
from raycast.arrays import Floats, Indices, Mask, frozen
from raycast.camera import grids
from raycast.camera.camera import Camera, Cameras
from raycast.cores import usable_cores
from raycast.rendering.renderer import Renderer
from raycast.scene.scene import Scene
from raycast.scene.tables import PRIMITIVES
from raycast.scene.tracing import Tracer
from raycast.validation import each_of, instance, whole
from raycast.visibility.caps import AROUND, cap_points
from raycast.visibility.patches import MIDDLE, MOST_CORNERS, in_view

_BATCH = 1 << 16  # faces or vertices at a time, which bounds the memory
_PROJECTING = 2.0**-49  # sixteen roundings
_TURNS = 0.3 + np.arange(8) * np.pi / 4  # around a line of sight, and off the axes


@dataclass(frozen=True, eq=False)
class PixelCounts:
    """The pixels that were won, summed over all the cameras.

    Attributes:
        faces: A count for each triangle, and then for each sphere.
        objects: A count for each of `scene.object_names`.
    """

    faces: NDArray[np.int64]
    objects: NDArray[np.int64]


def pixel_counts(
    scene: Scene, cameras: Cameras, *, cull_backfaces: bool = False, workers: int | None = 1
) -> PixelCounts:
    """Count the pixels that each face and each object wins, and return `PixelCounts`."""
    with Renderer(scene, workers) as renderer:
        counts = np.zeros(scene.geometry.id_count, np.int64)
        for frame in renderer.render_many(cameras, cull_backfaces=cull_backfaces):
            np.add.at(counts, frame.face[frame.face >= 0], 1)
    objects = np.zeros(len(scene.object_names), np.int64)
    seen = np.flatnonzero(counts)
    np.add.at(objects, scene.geometry.object_of(seen), counts[seen])
    return PixelCounts(counts, objects)


def visible_faces(
    scene: Scene, cameras: Cameras, *, cull_backfaces: bool = False, workers: int | None = 1
) -> Mask:
    """Return a mask of the faces that one camera, or any of several, sees.

    A face is seen if it wins a pixel, or if nothing hides the middle of its part in view, or a
    point just inside one of that part's corners. So faces smaller than a pixel are found too. On a
    sphere, the points are the middle of its near side, and some just inside its outline.
    """
    with Renderer(scene, workers) as renderer:
        visible = np.zeros(scene.geometry.id_count, bool)
        for frame in renderer.render_many(cameras, cull_backfaces=cull_backfaces):
            visible[frame.face[frame.face >= 0]] = True
            sight = _LinesOfSight(scene, frame.camera, cull_backfaces, renderer.workers)
            for faces in _batches(~visible):
                visible[sight.faces_among(faces[faces < scene.face_count])] = True
                visible[sight.spheres_among(faces[faces >= scene.face_count])] = True
    return visible


def visible_vertices(
    scene: Scene, cameras: Cameras, *, cull_backfaces: bool = False, workers: int | None = 1
) -> Mask:
    """Return a mask of the vertices that one camera, or any of several, sees.

    A vertex is seen if a face that is not culled uses it, it is in view, and no face lies strictly
    between it and the camera.
    """
    geometry = instance(scene, "scene", Scene).geometry
    visible = np.zeros(geometry.vertex_count, bool)
    threads = usable_cores() if workers is None else whole(workers, "workers")
    for camera in each_of(cameras, "cameras", Camera):
        sight, used = _LinesOfSight(scene, camera, cull_backfaces, threads), np.zeros_like(visible)
        for faces in geometry.batches():
            drawn = faces[sight.is_drawn(faces)] if cull_backfaces else faces
            used[geometry.vertex_ids(drawn)] = True
        for vertices in _batches(used & ~visible):
            visible[sight.vertices_among(vertices)] = True
    return visible


def _batches(wanted: Mask) -> Iterator[Indices]:
    for start in range(0, len(wanted), _BATCH):
        yield start + np.flatnonzero(wanted[start : start + _BATCH])


@dataclass(frozen=True)
class _LinesOfSight:
    """Lines of sight from one camera."""

    scene: Scene
    camera: Camera
    cull_backfaces: bool
    workers: int

    def faces_among(self, faces: Indices) -> Indices:
        seen, asked = np.zeros(len(faces), bool), np.flatnonzero(self.is_drawn(faces))
        for corner in range(MIDDLE, MOST_CORNERS):
            points = in_view(self.scene.geometry[PRIMITIVES], self.camera, faces[asked], corner)
            exists = ~np.isnan(points[:, 0])
            asked, points = asked[exists], points[exists]
            shown, starts = self._lines_to(points)
            seen[asked[shown]] = ~self._blocked(starts, points[shown])
            asked = asked[~seen[asked]]
        return faces[seen]

    def spheres_among(self, faces: Indices) -> Indices:
        spheres, seen = self.scene.geometry.spheres_of(faces), np.zeros(len(faces), bool)
        drawn = spheres[:, 3] > 0
        if self.camera.is_perspective:  # One that holds the eye is seen only by its pixels.
            drawn &= np.linalg.norm(spheres[:, :3] - self.camera.eye, axis=1) > spheres[:, 3]
        for number in range(MIDDLE, AROUND) if drawn.any() else ():
            asked = np.flatnonzero(drawn & ~seen)
            shown, starts = self._lines_to(
                points := cap_points(spheres[asked], self.camera, number)
            )
            seen[asked[shown]] = ~self._blocked(starts, points[shown])
        return faces[seen]

    def vertices_among(self, vertices: Indices) -> Indices:
        """A line that only touches a face is blocked too, whichever side the face lies on.

        One ray would leave that to the top-left rule, so a bundle of them goes around the line,
        too close to it to leave the faces that hold its ends.
        """
        shown, starts = self._lines_to(points := self.scene.geometry.points(vertices))
        vertices, ends = vertices[shown], np.array([starts, points[shown]])
        radii = np.abs(ends).max(axis=2, keepdims=True) * (ON_SURFACE / 4)
        (u, v), clear = _across(points[shown], self.camera), np.arange(len(vertices))
        for turn in _TURNS:
            aside = radii[:, clear] * (np.cos(turn) * u[clear] + np.sin(turn) * v[clear])
            clear = clear[~self._blocked(*(ends[:, clear] + aside))]
        return vertices[clear]

    def is_drawn(self, faces: Indices) -> Mask:
        """Whether faces have an area, and are neither culled nor edge-on within rounding."""
        a, b, c = corners = self.scene.geometry.corners(faces)
        normal, size = np.cross(b - a, c - a), np.abs(corners).max(axis=(0, 2))
        if self.camera.is_perspective:
            sight, size = a - self.camera.eye, np.maximum(size, np.abs(self.camera.eye).max())
        else:
            sight = self.camera.ray_grid[3] * size[:, None]
        doubt = _size(normal) * size * ON_SURFACE
        doubt += _size(b - a) * _size(c - a) * _size(sight) * 2.0**-48
        slope = np.einsum("ij,ij->i", normal, sight)
        return (-slope if self.cull_backfaces else np.abs(slope)) > doubt

    def _lines_to(self, points: Floats) -> tuple[Indices, Floats]:
        """Which points are in view, and where the lines of sight to those start."""
        camera = self.camera
        x, y, depth = camera.project(points).T
        near, far, rounded = (
            np.float32(np.minimum(d, 3e38)) for d in (camera.near, camera.far, depth)
        )
        across, down = self._pixel_error(points, depth)
        inside = np.abs(x - camera.width / 2) <= camera.width / 2 + across
        inside &= np.abs(y - camera.height / 2) <= camera.height / 2 + down
        shown = np.flatnonzero(inside & (depth > 0) & (near <= rounded) & (rounded <= far))
        points, depth = points[shown], depth[shown, None]
        start = float(np.nextafter(near, np.float32(0)))  # A face at `near` hides.
        if camera.is_perspective:
            return shown, camera.eye + (points - camera.eye) * (start / depth)
        return shown, points - camera.ray_grid[3] * (depth - start)

    def _pixel_error(self, points: Floats, depth: Floats) -> Floats:
        """(2, N): how far rounding, of the ray grid and of projecting, may have moved x and y."""
        camera = self.camera
        size = _size(points) + _size(camera.ray_grid[0])
        if camera.is_perspective:
            size /= np.maximum(np.abs(depth), np.finfo(float).tiny ** 0.5)
        gains = _size(grids.to_ray_space(camera.ray_grid)[:2])[:, None]
        return (gains * size + camera.width + camera.height) * _PROJECTING

    def _blocked(self, starts: Floats, ends: Floats) -> Mask:
        blocked = self.scene.occluded(starts, ends, on_surface=True, workers=self.workers)
        if self.cull_backfaces:
            points = frozen(starts[blocked]), frozen(ends[blocked])
            limits = np.zeros(1), np.nextafter([1.0], 0)
            fronts = Rays(*points, *limits, segments=True, on_surface=True, cull_backfaces=True)
            blocked[blocked] = Tracer(self.scene.bvh).nearest(fronts)[0] >= 0
        return blocked


def _size(vectors: Floats) -> Floats:
    return np.abs(vectors) @ np.ones(3)


def _across(points: Floats, camera: Camera) -> tuple[Floats, Floats]:
    """Two unit vectors at right angles to each other and to each line of sight."""
    sight = points - camera.eye if camera.is_perspective else 0 * points + camera.ray_grid[3]
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    u = np.cross(sight, np.eye(3)[np.abs(sight).argmin(axis=1)])
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    return u, np.cross(sight, u)
