"""Scene files: TOML, or the same structure in JSON."""

from collections.abc import Callable
from pathlib import Path

from raycast.errors import InputError
from raycast.files import PathLike, as_path, blame
from raycast.formats.meshes.points import Radius
from raycast.formats.scene_file import keys
from raycast.formats.scene_file.appearance import read_light, read_materials, read_settings
from raycast.formats.scene_file.cameras import read_camera
from raycast.formats.scene_file.document import VERSION, read_document
from raycast.formats.scene_file.objects import Builder
from raycast.scene.scene import Scene, scene_of
from raycast.validation import choice

_TOP = {
    "version": keys.Kind(keys.WHOLE.annotation, f"the number {VERSION}", required=True),
    "render": keys.TABLE,
    "materials": keys.TABLE,
    "parts": keys.TABLE,
    "objects": keys.TABLES,
    "lights": keys.TABLES,
    "cameras": keys.TABLE,
}


def read_scene_file(path: PathLike, load_mesh: Callable[[Path, Radius], Scene]) -> Scene:
    """Raises a FileError that names the file and the key."""
    path = as_path(path)
    with blame(path):
        document = read_document(path)
        if isinstance(document, dict) and "asset" in document:
            raise InputError("looks like glTF, not a scene file; give it the extension .gltf")
        top = keys.checked(document, _TOP, "")
        settings = read_settings(top.get("render", {}), top.get("lights"))
        if settings.camera is not None:
            with keys.at("render.camera"):
                choice(settings.camera, "camera", top.get("cameras", {}))
        lights = [
            read_light(own, f"lights[{i}]", path) for i, own in enumerate(top.get("lights", []))
        ]
        if len(skies := [i for i, own in enumerate(lights) if own.image]) > 1:
            raise InputError(f"lights[{skies[1]}]: a scene may have only one environment light")
        parts, materials = top.get("parts", {}), read_materials(top.get("materials", {}), path)
        builder = Builder(path, parts, materials, load_mesh)
        nodes = builder.objects(top.get("objects", []), "objects")
        for name in parts:
            builder.part(name)  # A mistake in a part that is not used is still a mistake.
        with keys.at("objects"):
            scene = Scene.from_nodes(nodes)
        tables = top.get("cameras", {}).items()
        cameras = {
            name: read_camera(own, f"cameras.{name}", scene, settings) for name, own in tables
        }
        return scene_of(scene.geometry, cameras, lights, settings)
