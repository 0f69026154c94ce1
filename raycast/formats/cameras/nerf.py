"""transforms.json, as NeRF, instant-ngp and nerfstudio write it.

Poses go from OpenGL's camera axes to the world, and the first pixel's centre is at (0.5, 0.5).
"""

import math
from pathlib import Path

import numpy as np

from raycast.camera.camera import Camera
from raycast.camera.grids import image_size
from raycast.errors import InputError
from raycast.formats.cameras import views
from raycast.formats.cameras.views import Size, Views
from raycast.formats.scene_file.keys import at
from raycast.formats.text.items import Item
from raycast.validation import affine

_ORDINARY = "", "PERSPECTIVE", "SIMPLE_PINHOLE", "PINHOLE", "SIMPLE_RADIAL", "RADIAL", "OPENCV"
_FISHEYES = "OPENCV_FISHEYE", "FISHEYE", "SIMPLE_RADIAL_FISHEYE", "RADIAL_FISHEYE"
_COEFFICIENTS = "k1", "k2", "k3", "k4", "p1", "p2"


class _Frame:
    """A key at the top of the file wins over a frame's own, as in nerfstudio."""

    def __init__(self, top: Item, own: Item) -> None:
        self.top, self.own = top, own

    def __getitem__(self, key: str) -> Item:
        return self.top[key] or self.own[key]


def read_transforms(path: Path, top: Item, size: Size | None) -> Views:
    views.check_count(len(top["frames"].get(list)))
    found, known = [], None
    for index, own in enumerate(top["frames"].each()):
        frame, name = _Frame(top, own), own["file_path"].get(str, str(index))
        with at(own.path):
            if frame["w"] or frame["h"]:
                camera = _camera(frame, image_size(frame["w"].whole(), frame["h"].whole()))
            elif size and not (frame["fl_x"] or frame["fl_y"] or frame["cx"]):
                camera = _camera(frame, size)  # Angles hold at any size.
            elif known := views.size_of_image(_images(path, name)) or known or size:
                camera = _camera(frame, known).resized(*size or known)
            else:
                cause = f"has no size, and its image {name!r:.80} cannot be read"
                raise InputError(f"{cause}; {views.NO_SIZE}")
        found.append((name, camera))
    return found


def _images(path: Path, name: str) -> list[Path]:
    name = name.replace("\\", "/")
    suffixes = ("", ".png", ".jpg", ".jpeg", ".PNG", ".JPG") if name[:2] != "//" else ()
    return [path.parent / (name + suffix) for suffix in suffixes]


def _focal_length(frame: _Frame, axis: str, side: int) -> float | None:
    if fov := frame[f"{axis}_fov"]:
        return _from_angle(fov, math.radians(fov.number()), side)
    if length := frame[f"fl_{axis}"]:
        return length.number()
    angle = frame[f"camera_angle_{axis}"]
    return _from_angle(angle, angle.number(), side) if angle else None


def _from_angle(item: Item, angle: float, side: int) -> float:
    if not 1e-20 < angle < math.pi:
        unit = "180 degrees" if item.path.endswith("fov") else "π radians"
        raise item.error(f"must be between 0 and {unit}, not {item.value}")
    return side / 2 / math.tan(angle / 2)


def _camera(frame: _Frame, size: Size) -> Camera:
    matrix = views.numbers(frame.own["transform_matrix"], 12, 16).reshape(-1, 4)
    matrix = affine(np.vstack([matrix, (0, 0, 0, 1)])[:4], "transform_matrix", rounding=1e-3)
    pose, model = views.inverse_pose(matrix, "opengl"), frame["camera_model"].get(str, "").upper()
    if model == "EQUIRECTANGULAR" or frame["latlong"].value or frame["equirectangular"].value:
        return views.panorama(pose, size)
    model = (
        "f-theta"
        if frame["ftheta_p0"]
        else "orthographic"
        if frame["orthographic"].value
        else model
    )
    if model not in (*_ORDINARY, *_FISHEYES):
        raise views.lacking(model)
    fx, fy = _focal_length(frame, "x", size[0]), _focal_length(frame, "y", size[1])
    if not (focal := fx or fy):
        raise InputError("has no focal length: give fl_x or camera_angle_x")
    cx, cy = frame["cx"].number(size[0] / 2), frame["cy"].number(size[1] / 2)
    K = views.intrinsics(focal, fy or focal, cx - 0.5, cy - 0.5)
    k1, k2, k3, k4, p1, p2 = (
        views.numbers(frame["distortion_params"], 6)
        if frame["distortion_params"]
        else [frame[name].number(0) for name in _COEFFICIENTS]
    )
    if model in _FISHEYES or frame["is_fisheye"].value:
        return views.posed(K, pose, size, (k1, k2, k3, k4), True)
    if k4:
        raise views.lacking("OPENCV with a k4 for r⁸")
    return views.posed(K, pose, size, (k1, k2, p1, p2, k3))
