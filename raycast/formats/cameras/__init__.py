"""Files of cameras: our own, and those of other tools. Each is told by what it holds."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from raycast.camera.camera import Camera, stored_in
from raycast.camera.grids import image_size
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path, blame, opened, read_bytes, side_file
from raycast.formats.cameras import bop, colmap, nerf, robotics, tables
from raycast.formats.cameras.storage import MAX_JSON_BYTES, read_storage
from raycast.formats.cameras.views import Size, Views
from raycast.formats.scene_file.document import CASE_FORMAT, check_version
from raycast.formats.text.items import Item
from raycast.scene.scene import Scene, Settings
from raycast.validation import each

_IN_A_FOLDER = "cameras.bin", "cameras.txt", "transforms.json", "scene_camera.json"
_SUBFOLDERS = ".", "sparse/0", "sparse", "0"
_SENSOR = {"fx", "fy", "cx", "cy", "width", "height", "depth_scale"}
_NOT_ROS = re.compile(r"(?i).*fisheye.*|dist(?!ortion_(model|coefficients)$).*|[rt]vec|t|k1")
_ROS = {"distortion_model", "camera_name", "rectification_matrix"}


def load_cameras(path: PathLike, size: Size | None = None) -> dict[str, Camera]:
    """Read the cameras in a file or a folder, and return a dict of them by name, in its order.

    It reads COLMAP, transforms.json, BOP, OpenCV, ROS, Kalibr, Open3D and raycast's own files.
    `size` is the width and height for cameras whose file gives none.
    """
    return read_cameras(path, None, Settings(size=_checked(size)), _checked(size))


def load_bop(
    path: PathLike, models: PathLike | None = None, size: Size | None = None
) -> tuple[dict[str, Camera], Mapping[str, Scene]]:
    """Read a BOP scene, and return its cameras and its scenes, each by the image's number.

    `path` is the scene's folder or its scene_gt.json. `models` is the folder of obj_000001.ply and
    the like. By default that is `models`, in the scene's folder or above it.
    """
    path = as_path(path)
    path = side_file(path / "_", "scene_gt.json") if os.path.isdir(path) else path
    return bop.read_scene(path, None if models is None else as_path(models), _checked(size))


def _checked(size: object) -> Size | None:
    if size is None:
        return None
    if len(sides := list(each(size))) != 2:
        raise InputError(f"size must be a width and a height, not {size!r:.60}")
    return image_size(*sides)  # type: ignore[arg-type]


def read_cameras(
    path: PathLike, scene: Scene | None, settings: Settings, size: Size | None
) -> dict[str, Camera]:
    """Our own tables may frame the `scene`, and take what they leave out from `settings`."""
    path = _in_folder(as_path(path)) if os.path.isdir(path) else as_path(path)
    with opened(path) as file:
        head = file.read(1 << 12).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    is_part = path.stem.lower() in colmap.PARTS and path.suffix.lower() in (".txt", ".bin")
    if is_part and (path.suffix.lower() == ".bin" or colmap.ANY_LINE.match(head)):
        found = colmap.read_model(side_file(path, "cameras" + path.suffix))
    elif colmap.CAMERA_LINE.match(head):
        found = colmap.read_model(path)
    else:
        with blame(path):
            top = read_storage(path, read_bytes(path, MAX_JSON_BYTES))
            found = _by_keys(path, top, scene, settings, size)
    if not found:
        raise FileError(f"{path}: cameras: there are none")
    return _by_name(found)


def _in_folder(folder: Path) -> Path:
    for inner in _SUBFOLDERS:
        for name in _IN_A_FOLDER:
            if (path := side_file(folder / inner / "_", name)).is_file():
                return path
    raise FileError(f"{folder}: holds none of {', '.join(_IN_A_FOLDER)}; name the file itself")


def _by_keys(
    path: Path, top: object, scene: Scene | None, settings: Settings, size: Size | None
) -> Views:
    if not isinstance(top, dict | list):
        raise InputError("is no camera file that is known here, and holds no table of keys")
    if isinstance(top, list) or "cameras" in top:
        return tables.read_tables(top, scene, settings, size)
    if top.get("format") == CASE_FORMAT:
        check_version(top)
        return [(path.stem, stored_in(top))]
    item, first = Item(top, "", top), next(iter(top.values()), None)
    if "frames" in top:
        return nerf.read_transforms(path, item, size)
    if isinstance(first, dict) and first.keys() & {"cam_K", "cam_model"}:
        return bop.read_scene_cameras(path, item, size)
    if "fx" in top and top.keys() <= _SENSOR:
        return bop.read_sensor(item)
    if any(map(robotics.KALIBR_CAMERA.fullmatch, top)):
        return robotics.read_kalibr(item)
    if (
        top.keys() & _ROS
        and top.keys() & {"camera_matrix", "K", "k"}
        and not any(map(_NOT_ROS.fullmatch, top))
    ):
        return robotics.read_ros(item)
    if tables.is_storage(top):
        return tables.read_opencv(top, settings._replace(size=size), scene)
    if top.keys() & {"parameters", "intrinsic", "intrinsic_matrix"}:
        return robotics.read_open3d(item)
    if path.stem.lower().startswith("scene_gt"):
        raise InputError("holds the poses of objects; the cameras are in scene_camera.json")
    return tables.read_tables(top, scene, settings, size)


def _by_name(found: Views) -> dict[str, Camera]:
    """No camera is lost: a name that comes again gets its camera's number."""
    cameras: dict[str, Camera] = {}
    for index, (name, camera) in enumerate(found):
        while name in cameras:
            name = "{}-{index}{}".format(*os.path.splitext(name), index=index)
        cameras[name] = camera
    return cameras
