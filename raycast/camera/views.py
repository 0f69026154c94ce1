"""The named views, and sets of cameras: the four-pane sheet and the turntable."""

import math
from dataclasses import replace

from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import framing, grids, transforms, vectors
from raycast.camera.camera import Camera
from raycast.validation import choice, instance, shaped, whole

VIEWS = tuple(framing.VIEWS)
AIMS = ("centre", "centroid")
MAX_TURNTABLE = 100_000


def aim_point(subject: framing.Subject, aim: str = "centre") -> Floats:
    """A target for a camera that has none: the centre of the box, or the mean of the vertices."""
    centre, points, _ = framing.centred(subject)
    return centre + points.mean(axis=0) if choice(aim, "aim", AIMS) == "centroid" else centre


def sheet_cameras(
    subject: framing.Subject, up: ArrayLike | None = None, width: int = 960, height: int = 540
) -> dict[str, Camera]:
    """Return the top, perspective, front and side views of a sheet, as a dict in that order.

    Each has the size `width` × `height`, and the parallel ones share a scale. As in third-angle
    drawings, the top lies above the front, and the right side next to it.
    """
    views = {"top": "top", "perspective": "perspective", "front": "front", "side": "right"}
    cameras = {
        label: Camera.framing(subject, view, up=up, margin=0.08, width=width, height=height)
        for label, view in views.items()
    }
    parallel = {label: pane for label, pane in cameras.items() if not pane.is_perspective}
    extent = height * max(math.hypot(*pane.ray_grid[2]) for pane in parallel.values())
    for label, pane in parallel.items():
        grid = grids.square((pane.eye, pane.basis), extent, width, height, perspective=False)
        cameras[label] = Camera(grid, width, height)
    return cameras


def turntable(
    camera: Camera, centre: framing.Subject, count: int, up: ArrayLike | None = None
) -> list[Camera]:
    """Return `count` cameras in even steps around a vertical axis, starting with `camera`.

    `centre` is a point on that axis, or a scene, which gives both its middle and its `up`.
    Otherwise `up` is by default y.
    """
    up = vectors.axis(framing.up_of(centre, up), "up")
    centre = aim_point(centre) if hasattr(centre, "bounds") else shaped(centre, "centre", 3)
    offsets = instance(camera, "camera", Camera).ray_grid.copy()
    offsets[0] -= centre
    cameras = [camera]
    for step in range(1, whole(count, "count", 1, MAX_TURNTABLE)):
        grid = vectors.apply(transforms.rotate(up, 360 * step / count)[:3, :3], offsets)
        grid[0] += centre
        cameras.append(replace(camera, ray_grid=grid))
    return cameras
