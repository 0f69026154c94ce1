"""Choosing a reader. Each is imported only when a file needs it."""

import importlib

import numpy as np
from numpy.typing import ArrayLike

from raycast.camera.vectors import positive
from raycast.errors import FileError
from raycast.examples import resolved
from raycast.files import PathLike, as_path, blame, check_readable, warn
from raycast.formats.meshes.points import Radius
from raycast.scene.scene import Scene
from raycast.validation import choice

_SCENE_FILES = (".toml", ".json")
CLOUDS = (".obj", ".ply", ".xyz", ".gltf", ".glb")  # Their readers take a radius too.
# The module of this package, for each extension, whose `read(path)` gives a scene.
_READERS = {
    ".obj": "meshes.obj",
    ".ply": "meshes.ply",
    ".stl": "meshes.stl",
    ".off": "meshes.off",
    ".xyz": "meshes.xyz",
    ".gltf": "gltf.nodes",
    ".glb": "gltf.nodes",
    ".dae": "collada.nodes",
    ".zae": "collada.nodes",
    ".3mf": "meshes.through_trimesh",
    ".3dxml": "meshes.through_trimesh",
    ".xaml": "meshes.through_trimesh",
}


def load(path: PathLike, *, radius: Radius = None, up: ArrayLike | None = None) -> Scene:
    """Read a mesh file or a scene file, and return its `Scene`.

    The file's extension chooses the reader. A name such as "example:table" gives one of the example
    scenes. If the file cannot be read, `FileError` says where and why.

    A `radius` turns a point cloud into spheres of that size, and "auto" takes the size from the
    spacing of the points. `up` is "y", "z" or a vector, as for `Scene.with_up`.
    """
    path = as_path(resolved(str(as_path(path))))
    if radius is not None and not (isinstance(radius, str) and choice(radius, "radius", ["auto"])):
        radius = positive(radius, "radius")
    if isinstance(radius, float) and path.suffix.lower() not in CLOUDS:
        hint = "; give the object a `radius` in the file" * (path.suffix.lower() in _SCENE_FILES)
        warn(path, f"is not a point cloud, so the radius is not used{hint}")
    if path.suffix.lower() in _SCENE_FILES:
        from raycast.formats.scene_file import read_scene_file

        scene = read_scene_file(path, load_mesh)
    else:
        scene = load_mesh(path, radius)
    return scene if up is None else scene.with_up(up)


def load_mesh(path: PathLike, radius: Radius = None) -> Scene:
    """Read a mesh file, but not a scene file, so that scene files cannot include each other."""
    path = as_path(path)
    check_readable(path)
    suffix = path.suffix.lower()
    if suffix in _SCENE_FILES:
        raise FileError(f"{path}: is a scene file, where a mesh file is needed")
    if suffix not in _READERS:
        found = f"cannot read {suffix} files" if suffix else "has no extension to tell its format"
        known = f"meshes are {', '.join(_READERS)}, and scenes {', '.join(_SCENE_FILES)}"
        raise FileError(f"{path}: {found}; {known}")
    reader = importlib.import_module(f"raycast.formats.{_READERS[suffix]}")
    with blame(path), np.errstate(all="ignore"):  # What overflows is refused by name instead.
        return reader.read(path, radius) if suffix in CLOUDS else reader.read(path)
