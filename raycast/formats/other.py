"""Formats that trimesh reads for us. It may reorder vertices and faces."""

from pathlib import Path

from raycast.errors import InputError, require
from raycast.formats.files import reason
from raycast.formats.polygons import no_surface
from raycast.scene.adapters import scene_from_mesh
from raycast.scene.scene import Scene

_NEEDS = {".dae": ["collada"], ".zae": ["collada"]}


def read(path: Path) -> Scene:
    suffix = path.suffix.lower()
    purpose = f"{path}: reading {suffix}"
    trimesh = require("trimesh", "trimesh", purpose)
    for module in _NEEDS.get(suffix, ["lxml", "networkx"]):
        require(module, "trimesh", purpose)
    try:
        loaded = trimesh.load(str(path.absolute()), suffix[1:], process=False)
    except Exception as error:  # It raises many kinds.
        raise InputError(f"trimesh cannot read it: {reason(error)}") from None
    if not len((scene := scene_from_mesh(loaded)).faces):
        raise no_surface()
    return scene
