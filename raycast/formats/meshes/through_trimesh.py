"""Formats that trimesh reads for us. It may reorder vertices and faces."""

import warnings
from pathlib import Path

from raycast.errors import InputError, require
from raycast.files import reason
from raycast.formats.meshes.polygons import no_surface
from raycast.scene.scene import Scene


def read(path: Path) -> Scene:
    suffix = path.suffix.lower()
    purpose = f"{path}: reading {suffix}"
    trimesh = require("trimesh", "trimesh", purpose)
    for module in "lxml", "networkx":
        require(module, "trimesh", purpose)
    try:
        with warnings.catch_warnings():
            # An older NumPy only warns of a number that it cannot read.
            warnings.filterwarnings("error", "string or file could not be read")
            scene = Scene.from_mesh(trimesh.load(str(path.absolute()), suffix[1:], process=False))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # It raises many kinds.
        raise InputError(f"trimesh cannot read it: {reason(error)}") from None
    if not scene.face_count:
        raise no_surface()
    return scene
