"""Optical flow: following each pixel's point on its face into another frame."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Ids, Mask
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.files import blame
from raycast.formats.output.atomic import check_writable
from raycast.formats.output.fingerprint import fingerprint
from raycast.formats.output.flow import write_flow
from raycast.formats.output.journal import VERSION
from raycast.frame.flow import Flow
from raycast.frame.frame import Frame, band
from raycast.frame.pictures import row_bands
from raycast.rendering.options import FrameOptions
from raycast.rendering.recipes import Create, Recipe, Records, Workbench
from raycast.rendering.sequence import Files
from raycast.rendering.takes import Take
from raycast.scene.assembly import Assembly, as_assembly
from raycast.scene.geometry import Geometry
from raycast.scene.scene import Scene
from raycast.scene.tables import PRIMITIVES, TREE
from raycast.validation import instance
from raycast.visibility.lens_rays import first_hits

_TIED = 2.0**-20  # of a point's depth: a face that is no nearer than that does not hide it


def flow(
    frame: Frame,
    next_camera: Camera,
    scene: Scene | None = None,
    *,
    cull_backfaces: bool = False,
    cutouts: bool = False,
    single_sided: bool = False,
) -> Flow:
    """Follow the point that each pixel shows into another camera, and return the `Flow`.

    `scene` is the next pose, and by default the frame's own. It must have the same faces, as a
    scene from `moved` or `at` has. The options are those with which the frames are rendered. The
    background moves as a sky at infinity would.
    """
    options = FrameOptions.checked(
        "raycast", cull_backfaces, None, False, (), cutouts, single_sided
    )
    if (own := instance(frame, "frame", Frame).scene) is None:
        raise InputError("flow needs the frame's scene, which a stored frame does not have")
    scene = own if scene is None else instance(scene, "scene", Scene)
    return _between(frame, own, instance(next_camera, "next_camera", Camera), scene, options)


class FlowFiles(Files):
    """Each frame but the last has the flow to the next."""

    def check(self, longest: Path) -> None:
        check_writable(longest)

    def settings(self, take: Take, version: int = VERSION) -> str:
        assert take.following
        camera, scene = take.following
        return fingerprint("flow", take.settings(), take.job.settings(scene, camera, VERSION))

    def recipe_for(self, take: Take, path: Path) -> Recipe:
        return _FlowFile(path)


class _FlowFile(NamedTuple):
    path: Path

    def make(self, bench: Workbench, create: Create) -> Records:
        with blame(self.path):
            motion = bench.once(_to_the_next)
        with create(self.path) as file:
            write_flow(motion, file, self.path)
        return []


def _to_the_next(bench: Workbench) -> Flow:
    assert bench.following
    return _between(bench.frame, bench.scene, *bench.following, bench.options)


def _between(
    frame: Frame, scene: Scene, camera: Camera, later: Scene, options: FrameOptions
) -> Flow:
    before, after = scene.geometry, later.geometry
    if (before.face_count, before.sphere_count) != (after.face_count, after.sphere_count):
        raise InputError(f"flow needs the same faces in both scenes, not {scene} and {later}")
    offset, visible = np.empty((*frame.face.shape, 2), np.float32), np.zeros(frame.face.shape, bool)
    for rows in row_bands(frame.camera):
        points, face = band(frame, "position", rows), frame.face[rows]
        points, face = points[hit := face >= 0], face[hit]
        if after is not before:
            points += _shifts(before, after, face, points, band(frame, "barycentric", rows)[hit])
        y, x = np.mgrid[rows, : frame.camera.width] + 0.5
        image = np.empty((*hit.shape, 3))
        image[hit] = camera.project(points)
        image[~hit] = _sky(frame.camera, camera, x[~hit], y[~hit])
        has_image = (image[..., 2:] > 0) | (not camera.is_perspective)
        offset[rows] = np.where(has_image, image[..., :2] - np.dstack([x, y]), np.nan).clip(
            -1e30, 1e30
        )
        visible[rows][hit] = _is_seen(after, camera, options, face, points, image[hit])
    return Flow(offset, visible)


def _sky(before: Camera, after: Camera, x: Floats, y: Floats) -> Floats:
    """Image points and depths. It stays where it is if either camera is parallel."""
    if not (before.is_perspective and after.is_perspective) or before == after:
        return np.column_stack([x, y, np.ones_like(x)])
    far = 1 + np.abs(after.eye).max()  # so that adding the eye rounds no direction away
    return after.project(after.eye + before.rays(x, y)[1] * far)


def _shifts(
    before: Geometry, after: Geometry, face: Ids, points: Floats, weights: Floats
) -> Floats:
    """How far each point moves. On a face that stays still, that is exactly nothing."""
    shifts, is_flat = np.empty_like(points), face < before.face_count
    ids, which = np.unique(face[is_flat], return_inverse=True)
    corners, is_flipped = after.corners(ids), _is_mirrored(before, ids) != _is_mirrored(after, ids)
    moves = np.where(is_flipped[:, None], corners[[0, 2, 1]], corners) - before.corners(ids)
    own = weights[is_flat].T[..., None]
    shifts[is_flat] = moves[0, which] + sum(own[k] * (moves[k] - moves[0])[which] for k in (1, 2))
    if not is_flat.all():
        ids, which = np.unique(face[~is_flat], return_inverse=True)
        (old, old_axes), (new, new_axes) = _frames(before, ids), _frames(after, ids)
        turns = (new_axes - old_axes) @ np.linalg.pinv(old_axes)
        spin = np.einsum("nij,nj->ni", turns[which], points[~is_flat] - old[which])
        shifts[~is_flat] = (new - old)[which] + spin
    return shifts


def _is_mirrored(geometry: Geometry, face: Ids) -> Mask:
    """Then its last two corners are swapped."""
    if not isinstance(geometry, Assembly):
        return np.zeros(len(face), bool)
    return geometry.placed.mirrored[geometry.placed.holding(face)]


def _frames(geometry: Geometry, spheres: Ids) -> tuple[Floats, Floats]:
    """Their centres, and axes as long as their radii, which turn with their nodes."""
    placed, found = as_assembly(geometry).placed, geometry.spheres_of(spheres)
    axes = placed.whole_linear[placed.holding(spheres)]
    lengths = np.maximum(np.linalg.norm(axes[..., 0], axis=1), 1e-300)
    return found[:, :3], axes * (found[:, 3] / lengths)[:, None, None]


def _is_seen(
    geometry: Geometry,
    camera: Camera,
    options: FrameOptions,
    face: Ids,
    points: Floats,
    image: Floats,
) -> Mask:
    """A point is seen if the ray to it first meets its own triangle, or anything at its depth."""
    x, y, depth = image.T
    seen = (x >= 0) & (x < camera.width) & (y >= 0) & (y < camera.height) & (depth > 0)
    face, points, depth = face[seen], points[seen], depth[seen]
    if camera.is_perspective:
        origins = np.tile(camera.eye, (len(face), 1))
        directions = (points - camera.eye) / depth[:, None]
    else:
        directions = np.tile(camera.ray_grid[3], (len(face), 1))
        origins = points - directions * depth[:, None]
    world = (geometry[TREE], geometry[PRIMITIVES])
    cutouts = options.holes.get(geometry) if options.holes else None
    met, t = first_hits(*world, camera, origins, directions, options.cull_backfaces, cutouts)
    slack = _TIED * depth + 2.0**-46 * np.abs(points).max(axis=1)
    seen[seen] = (met == face) & (face < geometry.face_count) | (np.abs(t - depth) <= slack)
    return seen
