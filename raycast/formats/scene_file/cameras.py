"""Camera tables."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from raycast.camera.camera import Camera
from raycast.camera.views import aim_point
from raycast.errors import InputError
from raycast.formats.scene_file import keys
from raycast.formats.scene_file.keys import Kind, arguments, at, checked
from raycast.scene.scene import Scene, Settings
from raycast.validation import choice

MAX_FOCI = 64


def _stored(
    ray_grid: ArrayLike,
    width: int,
    height: int,
    near: float = 0,
    far: float | None = None,
    lens: Any = None,
) -> Camera:
    """What `Camera.to_dict` wrote."""
    return Camera.from_dict(locals())


TYPES: dict[str, Callable[..., Camera]] = {
    "perspective": Camera.look_at,
    "look_along": Camera.look_along,
    "phigs": Camera.from_phigs,
    "focal_length": Camera.from_focal_length,
    "frustum": Camera.frustum,
    "plane": Camera.from_plane,
    "orthographic": Camera.orthographic,
    "oblique": Camera.oblique,
    "opengl": Camera.from_opengl,
    "opencv": Camera.from_opencv,
    "projection": Camera.from_projection,
    "fisheye": Camera.fisheye,
    "panorama": Camera.panorama,
    "framing": Camera.framing,
    "ray_grid": _stored,
}
_TARGET = Kind(keys.AXIS.annotation, 'a list of 3 numbers, "centre" or "centroid"')
_COMMON = {"type": keys.TEXT, "fit": keys.FLAG, "foci": keys.TABLES}
# The first of these keys that a table has gives its type, if it does not say.
_IMPLIED = {
    "ray_grid": "ray_grid",
    "K": "opencv",
    "P": "projection",
    "projection": "opengl",
    "view": "framing",
    "look": "look_along",
    "vrp": "phigs",
    "focal_length": "focal_length",
    "window": "frustum",
    "origin": "plane",
    "view_height": "orthographic",
}


def read_camera(table: object, where: str, scene: Scene | None, settings: Settings) -> Camera:
    """One camera. `settings` gives the size and up axis that its table leaves out."""
    with at(where):
        kind = choice(_type(table), "camera type", TYPES)
        values = _values(table, kind, where, settings)
        fit, foci = values.pop("fit", False), values.pop("foci", [])
        if isinstance(aim := values.get("target"), str):
            values["target"] = aim_point(_subject(scene, "give a target"), aim)
        if kind == "framing":
            values["subject"] = _subject(scene, "give an eye and a target")
        camera = TYPES[kind](**values)
        camera = camera.fitted(_subject(scene, "leave out fit")) if fit else camera
        if len(foci) > MAX_FOCI:
            raise InputError(f"{len(foci)} foci are more than the limit of {MAX_FOCI}")
    for index, focus in enumerate(foci):
        with at(place := f"{keys.inside(where, 'foci')}[{index}]"):
            camera = camera.magnified(**checked(focus, arguments(Camera.magnified, "self"), place))
    return camera


def _type(table: object) -> Any:
    """The type that a table gives, or that its keys imply."""
    table = table if isinstance(table, dict) else {}
    implied = (kind for key, kind in _IMPLIED.items() if table.get(key) is not None)
    return table.get("type") or next(implied, "perspective")


def _values(table: object, kind: str, where: str, settings: Settings) -> dict[str, Any]:
    """A table's keys, over what the settings give."""
    kinds = arguments(TYPES[kind], "subject") | _COMMON
    kinds |= {key: own for key, own in (("target", _TARGET), ("lens", keys.TABLE)) if key in kinds}
    defaults: dict[str, Any] = {"up": settings.up, "vup": settings.up, "target": "centre"}
    defaults |= zip(("width", "height"), settings.size or (), strict=False)
    defaults = {key: value for key, value in defaults.items() if key in kinds}
    kinds |= {key: keys.required(kinds[key], False) for key in defaults}
    values = defaults | checked(table, kinds, where, _IMPLIED)
    values.pop("type", None)
    return values


def _subject(scene: Scene | None, remedy: str) -> Scene:
    if scene is None:
        raise InputError(f"there is no scene here to aim at; {remedy}")
    return scene
