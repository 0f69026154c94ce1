"""Our own camera files, and OpenCV's, which have the same keys under other names."""

import re
from collections.abc import Mapping

import numpy as np

from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.formats.cameras import views
from raycast.formats.cameras.storage import matrix_values
from raycast.formats.cameras.views import Views
from raycast.formats.scene_file import keys
from raycast.formats.scene_file.cameras import read_camera
from raycast.formats.scene_file.document import check_version
from raycast.scene.scene import Scene, Settings
from raycast.validation import affine, choice, numeric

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
# Whoever calls FileStorage chooses its keys. These are in lower case, with no _ or full stop.
_SPELLINGS = {
    "K": r"k|m|(camera|cam|intrinsics?)(mat(rix)?|mtx)|mtx|intrinsics?",
    "distortion": r"d|dist(ortion)?(coef\w*|param\w*|mat(rix)?)?",
    "width": r"(image|img|camera)?w(idth)?",
    "height": r"(image|img|camera)?height|(image|img)h",
    "size": r"(image|img)?size|resolution",
    "fisheye": r"(is)?fisheye(model)?",
}
_MODELS = "pinhole|plumb|radtan|rational|opencv|brown|fisheye|equi"
_COEFFICIENTS = "k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"
_POSES = "camera_to_world", "world_to_camera"
_OWN = "R", "t", "rvec", "tvec", "near", "far", "fit", "foci", "model", "name", "axes", *_POSES
_SHARED = {"K", "distortion", "fisheye", "width", "height", "near", "far", "axes", *_ALIASES}
_AT_ORIGIN = {"R": [0, 0, 0], "t": [0, 0, 0]}
_LIST = {
    "version": keys.WHOLE,
    "cameras": keys.Kind(list | dict, "a list or a table of cameras", True),
} | dict.fromkeys(_SHARED, keys.Kind(object, ""))


def read_tables(
    top: object, scene: Scene | None, settings: Settings, size: views.Size | None
) -> Views:
    """One camera, a list, or several under `cameras`. With a scene, they may frame it.

    `settings` gives the size and up axis that a table leaves out. Failing that, a K is for `size`.
    """
    check_version(top)
    if isinstance(top, dict) and "cameras" not in top:
        table = {key: value for key, value in top.items() if key != "version"}
        return [_view(table, "camera", "", scene, settings, size)]
    shared = keys.checked({"cameras": top} if isinstance(top, list) else top, _LIST, "")
    tables, _ = shared.pop("cameras"), shared.pop("version", None)
    views.check_count(len(tables))
    shared, is_named, found = _renamed(shared, ""), isinstance(tables, dict), []
    for key, table in tables.items() if is_named else enumerate(tables):
        where = f"cameras.{key}" if is_named else f"cameras[{key}]"
        if isinstance(table, dict) and shared:
            table = shared | _renamed(table, where)
        found.append(_view(table, str(key), where, scene, settings, size))
    return found


def is_storage(top: Mapping[str, object]) -> bool:
    """Whether it has a matrix as OpenCV stores them."""
    return any(isinstance(own, dict) and {"rows", "data"} <= own.keys() for own in top.values())


def read_opencv(top: Mapping[str, object], settings: Settings, scene: Scene | None) -> Views:
    """One camera or a stereo pair, whose keys end in 1 and 2. Other keys are left alone."""
    tables = _by_side(top)
    common = tables.pop("")
    model = str(top.get("distortion_model") or top.get("camera_model") or "pinhole")[:60].lower()
    if "xi" in top or not re.search(_MODELS, model):
        raise views.lacking("omnidir" if "xi" in top else model)
    common |= {"fisheye": True} if re.search("fisheye|equi", model) else {}
    if isinstance(size := common.pop("size", None), list) and len(size) == 2:
        common = {"width": size[0], "height": size[1]} | common
    if "K" in common or not all("K" in own for own in tables.values()):
        if "K" not in common:
            raise InputError("has no camera matrix under a known key, such as camera_matrix or K")
        own = {key: top[key] for key in _OWN if key in top}
        own |= {"t": top["T"]} if "T" in top and "t" not in top else {}
        return [_view(common | own, "camera", "", scene, settings)]
    tables["2"] |= {name: top[key] for name, key in (("R", "R"), ("t", "T")) if key in top}
    pair = zip(("left", "right"), tables.values(), strict=True)
    return [_view(common | own, name, name, scene, settings) for name, own in pair]


def _by_side(top: Mapping[str, object]) -> dict[str, dict[str, object]]:
    """The known keys, by the digit that they end in. Distortion must not pass for a note."""
    tables: dict[str, dict[str, object]] = {"": {}, "1": {}, "2": {}}
    unknown, loose = [], [key for key in _COEFFICIENTS if isinstance(top.get(key), int | float)]
    if loose:  # They are not a stereo pair's K1 and K2.
        tables[""]["distortion"] = [top.get(key, 0) for key in _COEFFICIENTS]
    for key, value in ((key, value) for key, value in top.items() if key not in loose):
        word = re.sub(r"[_. -]", "", key[:80].lower())
        side = word[-1] if word.endswith(("1", "2")) else ""
        names = [k for k, own in _SPELLINGS.items() if re.fullmatch(own, word.removesuffix(side))]
        unknown += [key] * (not names and "dist" in word and isinstance(value, dict | list))
        for name in names:
            with keys.at(key):
                if name in tables[side]:
                    raise InputError(f"gives {name} a second time; remove one")
                tables[side][name] = matrix_values(value)
    if unknown and not any("distortion" in own for own in tables.values()):
        raise keys.mistake(unknown[0], "unknown key; did you mean 'distortion_coefficients'?")
    return tables


def _view(
    table: object,
    name: str,
    where: str,
    scene: Scene | None,
    settings: Settings,
    size: views.Size | None = None,
) -> tuple[str, Camera]:
    if isinstance(table, dict):
        table = dict(table)
        given = keys.checked({"name": table.pop("name", None)}, {"name": keys.TEXT}, where)
        name = given.get("name", name)
        if table.keys() & {"K", "k", *_ALIASES, *_POSES}:
            table = {"type": "opencv"} | _AT_ORIGIN | _posed(_renamed(table, where), where)
            settings = settings._replace(size=settings.size or size)
            if "K" in table and not (settings.size or table.keys() & {"width", "height"}):
                raise keys.mistake(where, f"has no width and height; {views.NO_SIZE}")
    return name, read_camera(table, where, scene, settings)


def _posed(table: dict[str, object], where: str) -> dict[str, object]:
    """With a 4×4 pose turned into R and t."""
    with keys.at(where):
        axes = choice(table.pop("axes", "opencv"), "axes", ("opencv", "opengl"))
        if not (given := [key for key in _POSES if key in table]):
            if axes != "opencv":
                raise InputError("axes belongs to camera_to_world or world_to_camera")
            return table
        if len(given) > 1 or table.keys() & _AT_ORIGIN:
            raise InputError("gives its pose twice; remove one")
        matrix = numeric(table.pop(given[0]), given[0])  # type: ignore[arg-type]
        matrix = affine(matrix.reshape(4, 4) if matrix.size == 16 else matrix, given[0])
        if given[0] == "camera_to_world":
            matrix = views.inverse_pose(matrix, axes)
        elif axes == "opengl":
            matrix = matrix * np.array([[1], [-1], [-1], [1]])
        return table | {"R": matrix[:3, :3].tolist(), "t": matrix[:3, 3].tolist()}


def _renamed(table: Mapping[str, object], where: str) -> dict[str, object]:
    """The table under the names, and in the shapes, that `Camera.from_opencv` takes."""
    values: dict[str, object] = {}
    for key, value in table.items():
        if key in _NOTES.split():
            continue
        with keys.at(keys.inside(where, key)):
            if (name := _ALIASES.get(key, key)) in values:
                raise InputError(f"gives {name} a second time; remove one")
            if key == "model" and value is not None:
                value = choice(value, "model", ("pinhole", "fisheye")) == "fisheye"
            if name == "fisheye" and value in (0, 1):
                value = bool(value)
            value = matrix_values(value)
            if name in ("K", "R") and isinstance(value, list) and len(value) == 9:
                value = [value[:3], value[3:6], value[6:]]
            values[name] = value
    return values
