"""Cameras, which look along their node's -z with +y up."""

import functools
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.text.items import Item
from raycast.scene.animation import Mount

_HEIGHT = 1080  # glTF gives only an image's shape


def read_cameras(
    path: Path, nodes: Iterable[tuple[int, Item, Floats]]
) -> tuple[dict[str, Camera], dict[str, Mount]]:
    """By the name of the node, or else of the camera, or else as camera0, camera1 and so on."""
    cameras, mounts = dict[str, Camera](), dict[str, Mount]()
    for row, node, world_from_node in nodes:
        if node["camera"]:
            try:
                item = node["camera"].follow("cameras")
                name = node.name or item.name or f"camera{len(cameras)}"
                while name in cameras:
                    name += f".{len(cameras)}"
                mount = Mount(row, functools.partial(_placed, _lens(item)))
                cameras[name], mounts[name] = mount.camera(world_from_node), mount
            except InputError as error:
                warn(path, f"{node.path}: its camera is left out: {error}")
    return cameras, mounts


def _lens(item: Item) -> Callable[..., Camera]:
    """A constructor that lacks only the camera's place."""
    lens = item[item["type"].option({kind: kind for kind in ("perspective", "orthographic")})]
    far = lens["zfar"].number(math.inf)
    common: Any = {"height": _HEIGHT, "near": lens["znear"].number(0), "far": far}
    if item["type"].value == "perspective":
        width, fov = _width(lens["aspectRatio"].number(0)), math.degrees(lens["yfov"].number())
        return functools.partial(Camera.look_at, fov=fov, width=width, **common)
    across, high = abs(lens["xmag"].number()), abs(lens["ymag"].number())
    width = _width(high and across / high)
    return functools.partial(Camera.orthographic, view_height=2 * high, width=width, **common)


@np.errstate(all="ignore")
def _placed(lens: Callable[..., Camera], world_from_node: Floats) -> Camera:
    _, up, back, eye = world_from_node[:3].T
    # A target as far off as the eye is large keeps the direction's digits.
    return lens(eye, eye - back / np.linalg.norm(back) * max(np.abs(eye).max(), 1), up=up)


def _width(aspect: float) -> int:
    return round(_HEIGHT * min(aspect or 16 / 9, 1e6))
