"""Files of cameras alone: one calibration, or a list of views."""

from typing import Any

from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.files import PathLike, as_path, blame
from raycast.formats.scene_file import keys
from raycast.formats.scene_file.cameras import read_camera
from raycast.formats.scene_file.document import read_document
from raycast.scene.scene import Scene, Settings
from raycast.validation import choice

_ALIASES = {
    "camera_matrix": "K",
    "rvec": "R",
    "tvec": "t",
    "image_width": "width",
    "image_height": "height",
    "D": "distortion",
    "dist_coeffs": "distortion",
    "distortion_coefficients": "distortion",
    "fisheye_model": "fisheye",
    "model": "fisheye",
}
# What OpenCV's calibration programs record about their run. None of it changes the camera.
_NOTES = """
    calibration_time nframes nr_of_frames board_width board_height square_size marker_size flags
    aspectRatio fix_aspect_ratio avg_reprojection_error per_view_reprojection_errors
    extrinsic_parameters image_points grid_points
"""
_AT_ORIGIN = {"R": [0, 0, 0], "t": [0, 0, 0]}
_LIST = {
    "version": keys.WHOLE,
    "cameras": keys.Kind(list[Any] | dict[str, Any], "a list or a table of cameras", True),
}


def read_calibration(path: PathLike) -> Camera:
    """The camera in a JSON or TOML file: an OpenCV calibration, or any other camera table."""
    with blame(path):
        table = read_document(as_path(path))
        if isinstance(table, dict):
            table.pop("version", None)
        return _camera(table, "", None, Settings())


def read_cameras(
    path: PathLike, scene: Scene | None = None, settings: Settings | None = None
) -> list[Camera]:
    """The cameras in a file's `cameras`, or in a bare JSON list. With a scene, they may frame it.

    `settings`, by default the scene's, gives the size and up axis that a table leaves out.
    """
    settings = settings or (scene.settings if scene else Settings())
    with blame(path):
        top = read_document(as_path(path))
        top = {"cameras": top} if isinstance(top, list) else top
        tables = keys.checked(top, _LIST, "")["cameras"]
        if not tables:
            raise InputError("cameras: there are none")
        if isinstance(tables, dict):
            return [
                _camera(own, f"cameras.{name}", scene, settings) for name, own in tables.items()
            ]
        return [_camera(own, f"cameras[{i}]", scene, settings) for i, own in enumerate(tables)]


def _camera(table: object, where: str, scene: Scene | None, settings: Settings) -> Camera:
    if isinstance(table, dict) and table.keys() & {"K", "k", *_ALIASES}:
        table = {"type": "opencv"} | _AT_ORIGIN | _calibration(table, where)
    return read_camera(table, where, scene, settings)


def _calibration(table: dict[str, Any], where: str) -> dict[str, Any]:
    """The table under the names, and in the shapes, that `Camera.from_opencv` takes."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        with keys.at(keys.inside(where, key)):
            if (name := _ALIASES.get(key, key)) in values:
                raise InputError(f"gives {name} a second time; remove one")
            if key == "model" and value is not None:
                value = choice(value, "model", ("pinhole", "fisheye")) == "fisheye"
            if key == "fisheye_model" and value in (0, 1):
                value = bool(value)
            if isinstance(value, dict) and "data" in value:
                value = value["data"]  # a matrix, as cv2.FileStorage writes it
            if name in ("K", "R") and isinstance(value, list) and len(value) == 9:
                value = [value[:3], value[3:6], value[6:]]
            if key not in _NOTES.split():
                values[name] = value
    return values
