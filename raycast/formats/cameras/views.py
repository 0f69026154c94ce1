"""What the readers of camera files share: names, sizes, and checked numbers."""

import contextlib
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import grids
from raycast.camera.camera import Camera
from raycast.errors import FileError, InputError
from raycast.files import check_readable
from raycast.formats.text.items import Item

Size: TypeAlias = tuple[int, int]
Views: TypeAlias = list[tuple[str, Camera]]  # with their names

MAX_CAMERAS = 100_000
NO_SIZE = "give it with --size WxH, or size=(width, height)"


def check_count(count: int) -> None:
    if count > MAX_CAMERAS:
        raise InputError(f"{count:,} cameras are more than the limit of {MAX_CAMERAS:,}")


def lacking(model: object) -> InputError:
    return InputError(
        f"the lens model {model!r:.60} is not supported; undistort the images, or calibrate "
        "with OpenCV's ordinary or fisheye model"
    )


def numbers(item: Item, *counts: int) -> Floats:
    """A list, flat or of rows, that holds one of so many numbers."""
    item.get(list)
    rows = (own.each() if isinstance(own.value, list) else [own] for own in item.each()[:17])
    values = [own.number() for row in rows for own in row[:17]]
    if len(values) not in counts:
        found = len(values) if len(values) < 17 else "more"
        raise item.error(f"must have {' or '.join(map(str, counts))} numbers, not {found}")
    return np.array(values)


def size_of_image(names: Iterable[Path]) -> Size | None:
    """Of the first that is an image. Only its header is read."""
    from PIL import Image

    for path in names:
        with contextlib.suppress(FileError, OSError, ValueError, Image.DecompressionBombError):
            check_readable(path, is_input=False)  # It may be a frame of the job that goes on.
            formats = "PNG", "JPEG", "TIFF", "BMP", "WEBP", "PPM"
            with warnings.catch_warnings(action="ignore"), Image.open(path, "r", formats) as image:
                return image.size
    return None


def intrinsics(fx: float, fy: float, cx: float, cy: float) -> Floats:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float)


def posed(
    K: ArrayLike,
    camera_from_world: Floats,
    size: Size,
    distortion: ArrayLike | None = None,
    fisheye: bool = False,
) -> Camera:
    """All in OpenCV's conventions."""
    R, t = camera_from_world[:3, :3], camera_from_world[:3, 3]
    return Camera.from_opencv(K, R, t, *size, distortion=distortion, fisheye=fisheye)


def panorama(camera_from_world: Floats, size: Size) -> Camera:
    """Equirectangular, with OpenCV's z axis in its middle."""
    upright = Camera.panorama((0, 0, 0), (0, 0, 1), (0, -1, 0), width=size[0], height=size[1])
    R, t = camera_from_world[:3, :3], camera_from_world[:3, 3]
    grid = upright.ray_grid @ R
    grid[0] = -t @ R
    return Camera.from_dict(upright.to_dict() | {"ray_grid": grid})


def inverse_pose(world_from_camera: Floats, axes: str = "opencv") -> Floats:
    """(3, 4), to OpenCV's axes. An even scale, which some tools leave in a pose, is taken out."""
    turn = world_from_camera[:3, :3] * ((1, -1, -1) if axes == "opengl" else 1)
    scale = float(np.cbrt(np.linalg.det(turn)))
    if not scale > 1e-30 or np.abs(turn.T @ turn / scale**2 - np.eye(3)).max() > 0.1:
        raise InputError("a camera's pose must be a rotation and a shift, with no mirror or shear")
    R = np.linalg.inv(turn / (scale if abs(scale - 1) > 1e-4 else 1))
    return np.column_stack([R, -R @ world_from_camera[:3, 3]])


def size_in(item: Item, width: str = "width", height: str = "height") -> Size:
    return grids.image_size(item[width].whole(), item[height].whole())
