"""A test case for a renderer, and the OBJ and JSON files that carry it to other languages."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats, Indices
from raycast.camera.camera import Camera, stored_in
from raycast.comparison.verdicts import DEPTH_TOLERANCE, EDGE, Tolerances
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path, blame, read_bytes
from raycast.formats.output.atomic import atomic_write
from raycast.formats.scene_file.document import (
    CASE_FORMAT,
    MAX_BYTES,
    as_json,
    check_version,
    parse_document,
)
from raycast.formats.text.decode import as_utf8
from raycast.formats.text.items import Item
from raycast.rendering.renderer import render
from raycast.scene.material import Material
from raycast.scene.scene import Scene
from raycast.validation import LARGEST, choice

Draw: TypeAlias = Callable[[Scene, Camera], tuple[ArrayLike | None, ArrayLike | None] | None]
"""A renderer under test. It returns face ids and depths, of which one may be None."""

LEVELS = "sound", "exact"
VERSION = 1
_RULES = "level", "edge", "depth_tolerance", "cull_backfaces"


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A small scene and a camera, with what a renderer must do to pass.

    Attributes:
        name: Its name, such as "shared-edges".
        about: A sentence that says what it tests, and what usually causes a failure.
        scene: The scene to draw.
        camera: The camera to draw it with.
        level: At "sound", no pixel may be wrong. At "exact", every pixel must have our bits.
        edge: How many pixels a vertex may be off.
        depth_tolerance: By what share a depth may be off.
        cull_backfaces: Whether back faces must be left out.
        original_ids: If it was shrunk from a larger scene, the id that each face has there.
    """

    name: str
    about: str
    scene: Scene
    camera: Camera
    level: str = "sound"
    edge: float = EDGE
    depth_tolerance: float = DEPTH_TOLERANCE
    cull_backfaces: bool = False
    original_ids: tuple[int, ...] = ()

    def save(self, path: PathLike) -> None:
        """Write the triangles to an .obj file, and everything to a .json file beside it."""
        if (path := as_path(path)).suffix.lower() != ".obj":
            raise FileError(f"{path}: a case is written as .obj, with a .json beside it")
        values = self._to_dict()
        lines = [f"# {line}" for line in f"{self.name}: {self.about}".splitlines()]
        lines += ["v {!r} {!r} {!r}".format(*vertex) for vertex in values["vertices"]]
        lines += [f"f {a + 1} {b + 1} {c + 1}" for a, b, c in values["faces"]]
        with atomic_write(path) as mesh, atomic_write(path.with_suffix(".json")) as table:
            mesh.write("\n".join([*lines, ""]).encode())
            table.write(as_json(values).encode())

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Case: {self.name}, {self.scene.face_count:,} triangles>"

    def _to_dict(self) -> dict:
        camera, geometry = _bounded(self.scene, self.camera), self.scene.geometry
        values = {"format": CASE_FORMAT, "version": VERSION, "name": self.name, "about": self.about}
        values |= {key: getattr(self, key) for key in _RULES}
        values |= {key: own for key, own in camera.to_dict().items() if key != "ray_grid"}
        matrices: dict[str, Array] = {"ray_grid": camera.ray_grid}
        with contextlib.suppress(InputError):  # Not every camera has them.
            matrices.update(zip(("view", "projection"), camera.to_opengl(), strict=True))
        with contextlib.suppress(InputError):
            matrices.update(zip(("K", "R", "t"), camera.to_opencv(), strict=True))
        matrices["vertices"] = geometry.points(np.arange(geometry.vertex_count))
        matrices["faces"] = geometry.vertex_ids(np.arange(geometry.face_count))
        values |= {key: own.tolist() for key, own in matrices.items()}
        values |= {"spheres": self.scene.spheres.tolist()} if geometry.sphere_count else {}
        return values | ({"original_ids": self.original_ids} if self.original_ids else {})


def _bounded(scene: Scene, camera: Camera) -> Camera:
    """With the near and far that OpenGL's matrices need. They cut off nothing that shows."""
    if not camera.is_linear or (camera.near and camera.far < math.inf):
        return camera
    frame, bounds = render(scene, camera), np.array(np.meshgrid(*scene.bounds.T)).reshape(3, -1).T
    far = min(camera.far, 2 * max(camera.project(bounds)[:, 2].max(), camera.near) or 1.0, LARGEST)
    return replace(camera, near=camera.near or min(float(frame.depth.min()), far) / 2, far=far)


def read_case(path: PathLike) -> Case:
    """From the JSON that `Case.save` wrote. Its name is that of the file."""
    path = as_path(path)
    with blame(path):
        top = parse_document(as_utf8(read_bytes(path, MAX_BYTES), names_in=path).decode(), "json")
        if not isinstance(top, dict) or top.get("format") != CASE_FORMAT:
            raise InputError("is not a case that `raycast suite -o FOLDER` wrote")
        check_version(top)
        item = Item(top, "", top)
        tolerances = Tolerances.checked(item["edge"].number(), item["depth_tolerance"].number())
        return Case(
            path.stem,
            item["about"].get(str, ""),
            bare_scene(*(item[key].get(list, []) for key in ("vertices", "faces", "spheres"))),
            stored_in(top),
            choice(item["level"].get(str), "level", LEVELS),
            *tolerances,
            item["cull_backfaces"].get(bool, False),
            tuple(own.whole() for own in item["original_ids"].each()),
        )


def bare_scene(vertices: ArrayLike, faces: ArrayLike, spheres: ArrayLike = ()) -> Scene:
    """Triangles and spheres, and nothing else."""
    ids = np.arange(len(faces) + len(spheres))  # type: ignore[arg-type]
    arrays: dict = {"vertices": vertices, "faces": faces, "spheres": spheres, "source_face": ids}
    arrays |= dict.fromkeys(("face_object", "face_material"), np.zeros_like(ids))
    return Scene(**arrays, object_names=("mesh",), materials=(Material(),))


def welded(triangles: Floats) -> tuple[Floats, Indices]:
    """The vertices and faces of triangles (N, 3, 3). Corners at one place become one vertex."""
    vertices, index = np.unique(triangles.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    return vertices, index.reshape(-1, 3)
