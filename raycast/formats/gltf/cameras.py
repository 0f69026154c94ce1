"""Cameras, which look along their node's -z with +y up."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.formats.files import warn
from raycast.formats.gltf.document import Item

_HEIGHT = 1080  # glTF gives only an image's shape


def read_cameras(path: Path, nodes: list[tuple[Item, Floats]]) -> dict[str, Camera]:
    """By the name of the node, or else of the camera, or else as camera0, camera1 and so on."""
    cameras: dict[str, Camera] = {}
    for node, world_from_node in nodes:
        if node["camera"]:
            try:
                item = node["camera"].follow("cameras")
                name = node.name or item.name or f"camera{len(cameras)}"
                while name in cameras:
                    name += f".{len(cameras)}"
                cameras[name] = _camera(item, world_from_node)
            except InputError as error:
                warn(path, f"{node.path}: its camera is left out: {error}")
    return cameras


def _camera(item: Item, world_from_node: Floats) -> Camera:
    _, up, back, eye = world_from_node[:3].T
    # A target as far off as the eye is large keeps the direction's digits.
    target = eye - back / np.linalg.norm(back) * max(np.abs(eye).max(), 1)
    lens = item[item["type"].option({kind: kind for kind in ("perspective", "orthographic")})]
    far = lens["zfar"].number(math.inf)
    common: Any = {"up": up, "height": _HEIGHT, "near": lens["znear"].number(0), "far": far}
    if item["type"].value == "perspective":
        width, fov = _width(lens["aspectRatio"].number(0)), math.degrees(lens["yfov"].number())
        return Camera.look_at(eye, target, fov=fov, width=width, **common)
    across, high = abs(lens["xmag"].number()), abs(lens["ymag"].number())
    width = _width(high and across / high)
    return Camera.orthographic(eye, target, view_height=2 * high, width=width, **common)


def _width(aspect: float) -> int:
    return round(_HEIGHT * min(aspect or 16 / 9, 1e6))
