"""The scenes of BOP's data sets: their cameras, and their models in each image's poses."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.errors import FileError, InputError
from raycast.files import blame, read_bytes, side_file
from raycast.formats.cameras import views
from raycast.formats.cameras.storage import MAX_JSON_BYTES, read_storage
from raycast.formats.cameras.views import Size, Views
from raycast.formats.load import load_mesh
from raycast.formats.scene_file.keys import at
from raycast.formats.text.items import Item
from raycast.scene.graph import Node
from raycast.scene.scene import Scene

_LEVELS = 4  # A scene's folder lies at most so far below its data set's own.


def read_document(path: Path) -> Item:
    return Item(read_storage(path, read_bytes(path, MAX_JSON_BYTES)), "", {})


def _pose(entry: Item, suffix: str) -> Floats:
    pose = np.eye(4)
    pose[:3, :3] = views.numbers(entry[f"cam_R_{suffix}"], 9).reshape(3, 3)
    pose[:3, 3] = views.numbers(entry[f"cam_t_{suffix}"], 3)
    return pose


def _above(path: Path, name: str) -> Path | None:
    places = (side_file(folder / "_", name) for folder in path.absolute().parents[:_LEVELS])
    return next((place for place in places if place.exists()), None)


def _image_size(path: Path, key: str) -> Size | None:
    """In a set with several sensors, the file's name and the folders end alike."""
    sensor = path.stem.removeprefix("scene_camera") if "scene_camera" in path.stem else ""
    return views.size_of_image(
        path.parent / f"{folder}{sensor}" / f"{key:0>6}{suffix}"
        for folder in ("rgb", "gray", "depth")
        if os.path.isdir(path.parent / f"{folder}{sensor}")
        for suffix in (".png", ".jpg", ".tif")
    )


def _sensor_size(path: Path, size: Size | None) -> Size:
    if not (sensor := _above(path, "camera.json")):
        if size:
            return size
        raise InputError(f"has no size, and there are no images beside it; {views.NO_SIZE}")
    with blame(sensor):
        return views.size_in(read_document(sensor))


def read_scene_cameras(path: Path, top: Item, size: Size | None) -> Views:
    """scene_camera.json. A camera with no pose in a world stands at the origin."""
    views.check_count(len(keys := list(top.get(dict))))
    sizes = [_image_size(path, key) if key.isdecimal() else None for key in keys]
    usual, found = next(filter(None, sizes), None) or _sensor_size(path, size), []
    for key, own_size in zip(keys, (own or usual for own in sizes), strict=True):
        with at(key):
            if (entry := top[key])["cam_model"] and not entry["cam_K"]:
                raise views.lacking(entry["cam_model"]["projection_model_type"].value)
            K = views.numbers(entry["cam_K"], 9).reshape(3, 3)
            pose = _pose(entry, "w2c") if entry["cam_R_w2c"] else np.eye(4)
            found.append((key, views.posed(K, pose, own_size).resized(*size or own_size)))
    return found


def read_sensor(top: Item) -> Views:
    """A data set's camera.json."""
    K = views.intrinsics(*(top[key].number() for key in ("fx", "fy", "cx", "cy")))
    return [("camera", views.posed(K, np.eye(4), views.size_in(top)))]


class Scenes(Mapping[str, Scene]):
    """The scene of each image. It is put together when it is asked for, and is not kept."""

    def __init__(self, nodes: dict[str, list[Node]]) -> None:
        self._nodes = nodes

    def __getitem__(self, key: str) -> Scene:
        return Scene.from_nodes(self._nodes[key])

    def __contains__(self, key: object) -> bool:
        return key in self._nodes

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)


def read_scene(
    path: Path, models: Path | None, size: Size | None
) -> tuple[dict[str, Camera], Scenes]:
    """From scene_gt.json. Objects stand in the world of the cameras, if those have one."""
    with blame(path):
        truth = read_document(path)
        keys = list(truth.get(dict, {}) if isinstance(truth.value, dict) else ())
        if not keys:
            raise InputError("must list the objects of each image, under the image's number")
    beside = side_file(path, path.name.lower().replace("scene_gt", "scene_camera"))
    with blame(beside):
        sensors = read_document(beside)
        cameras = dict(read_scene_cameras(beside, sensors, size))
    if not (folder := models or _above(path, "models") or _above(path, "models_cad")):
        raise FileError(f"{path}: has no folder `models` beside or above it; give it with --models")
    model, nodes = functools.cache(functools.partial(_model, folder)), {}
    for key in keys:
        with blame(path):
            if key not in cameras:
                raise InputError(f"{key}: {beside.name} has no camera for this image")
            camera_from_world = _pose(sensors[key], "w2c") if sensors[key]["cam_R_w2c"] else None
            nodes[key] = _nodes(truth[key], camera_from_world, model)
    return {key: cameras[key] for key in keys}, Scenes(nodes)


def _model(folder: Path, number: int) -> Scene:
    names = f"obj_{number:06}.ply", f"obj_{number:06}.glb", f"obj_{number:02}.ply"
    paths = [side_file(folder / "_", name) for name in names]
    mesh = load_mesh(next((path for path in paths if path.exists()), paths[0]))
    return mesh if len(mesh.object_names) == 1 else _as_one_object(mesh)


def _as_one_object(mesh: Scene) -> Scene:
    return replace(mesh, object_names=("model",), face_object=np.zeros_like(mesh.face_object))


def _nodes(
    entries: Item, camera_from_world: Floats | None, model: Callable[[int], Scene]
) -> list[Node]:
    nodes = []
    for index, entry in enumerate(entries.each()):
        number, pose = entry["obj_id"].whole(), _pose(entry, "m2c")
        pose = pose if camera_from_world is None else np.linalg.inv(camera_from_world) @ pose
        with at(entry.path):
            nodes.append(Node(f"obj_{number:06}.{index:03}", model(number), transform=pose))
    return nodes
