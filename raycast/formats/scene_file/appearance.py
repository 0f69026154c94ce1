"""Material, light and render tables."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from raycast.camera.grids import image_size
from raycast.errors import FileError
from raycast.files import warn
from raycast.formats.images import open_image
from raycast.formats.scene_file import keys
from raycast.formats.scene_file.keys import Kind, arguments, at, checked
from raycast.scene.light import KINDS, Light
from raycast.scene.look import Look, usual_name
from raycast.scene.material import TEXTURES, Material, Texture, as_color
from raycast.scene.scene import METHODS, Settings
from raycast.validation import choice, number

LIGHTS: dict[str, Callable[..., Light]] = {name: getattr(Light, name) for name in KINDS}
_LIGHT = {
    "type": Kind(str, f"one of {', '.join(LIGHTS)}", required=True),
    "color": keys.COLOR,
    "intensity": keys.NUMBER,
}
_ANY_LIGHT = {key: Kind(Any, "") for make in LIGHTS.values() for key in arguments(make)}
_MATERIAL = arguments(Material, "name") | dict.fromkeys(
    TEXTURES, Kind(str | dict[str, Any], "a file's path or a table")
)
_TEXTURE = arguments(Texture, "pixels") | {
    "file": keys.required(keys.TEXT),
    "wrap": Kind(str | list[str], "a wrap mode or a list of 2"),
}
_SETTINGS = {
    "camera": keys.TEXT,
    "size": keys.SIZE,
    "method": keys.TEXT,
    "cull_backfaces": keys.FLAG,
    "up": keys.TEXT,
}
_LOOK = {"look": keys.TEXT} | arguments(Look, "name", "up")
_BLANK = np.zeros((1, 1, 4), np.uint8)


def read_materials(tables: dict[str, Any], path: Path) -> dict[str, Material]:
    read_pixels = functools.cache(open_image)
    materials = {}
    for name, table in tables.items():
        values = checked(table, _MATERIAL, where := f"materials.{name}")
        for key in (key for key in TEXTURES if key in values):
            values[key] = _texture(values[key], f"{where}.{key}", path, read_pixels)
        with at(where):
            materials[name] = Material(name=name, **values)
    return materials


def _texture(table: object, where: str, path: Path, read_pixels: Any) -> Texture | None:
    values = checked({"file": table} if isinstance(table, str) else table, _TEXTURE, where)
    name = values.pop("file")
    with at(where):
        Texture(_BLANK, **values)  # A mistake in the table is an error even if the image is lost.
    try:
        return Texture(read_pixels(keys.named_file(path, name)), **values)
    except FileError as error:
        warn(path, f"{where} is left out: {error}")
        return None


def read_light(table: object, where: str, path: Path) -> Light:
    """A light is white, and its colour is multiplied by its intensity."""
    with at(where):
        kind = table.get("type") if isinstance(table, dict) else None
        if kind is None:  # This raises, and blames a misspelt key before the missing one.
            checked(table, _ANY_LIGHT | _LIGHT, where)
        make = LIGHTS[choice(kind, "light type", LIGHTS)]
        values = checked(table, arguments(make) | _LIGHT, where)
        del values["type"]
        intensity = number(values.pop("intensity", 1), "intensity", 0)
        color = np.multiply(as_color(values.pop("color", 1), "color"), intensity)
        if "image" in values:
            values["image"] = keys.named_file(path, values["image"])
        return make(color=color, **values)


def read_settings(table: object, lights: Any) -> Settings:
    values = checked(table, _SETTINGS | _LOOK, "render")
    look = {"name" if key == "look" else key: values.pop(key) for key in _LOOK if key in values}
    with at("render"):
        settings = Settings(**values)
        choice(settings.method, "method", METHODS)
        choice(settings.up, "up axis", ("y", "z"))
        return settings._replace(
            size=image_size(*settings.size) if settings.size else None,
            look=Look(look.pop("name", usual_name(lights)), up=settings.up, **look)
            if look
            else None,
        )
