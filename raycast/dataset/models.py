"""A scene's objects as rigid models in poses, as pose estimation has them."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Integers
from raycast.camera.vectors import inner, length
from raycast.dataset.silhouettes import GROUPS
from raycast.errors import InputError
from raycast.formats.output.atomic import atomic_write
from raycast.rendering.recipes import Record
from raycast.scene.assembly import as_assembly
from raycast.scene.extents import make_cells, place
from raycast.scene.geometry import Geometry
from raycast.scene.mesh import Mesh
from raycast.scene.resources import Resource

NUMBERED = re.compile(r"obj_(\d{1,6})(\.\d+)?")
_RIGID = 1e-6  # how far from a rotation a pose may be
_PUBLISHED = 0.025  # the same for a numbered model, since BOP's own are up to 0.01 off
_OTHERS = 100_000  # the first number of an unnamed model, in a scene that has named ones


class Shape(NamedTuple):
    vertices: Floats
    faces: Integers
    digest: bytes


class Pose(NamedTuple):
    object: int
    model: int
    world_from_model: Floats  # (3, 4)


def _shape(mesh: Mesh, group: int) -> Shape:
    used, faces = np.unique(
        mesh.vertex_ids(mesh.template(GROUPS).faces_of(group)), return_inverse=True
    )
    vertices, faces = mesh.points(used), faces.reshape(-1, 3).astype(np.int32)
    return Shape(vertices, faces, hashlib.sha256(vertices.tobytes() + faces.tobytes()).digest())


def _split(linear: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """A rotation, and the stretch that comes before it. A rounded rotation stays as it is."""
    if np.abs(linear.T @ linear - np.eye(3)).max() < tolerance and np.linalg.det(linear) > 0:
        return linear, np.eye(3)
    u, _, vt = np.linalg.svd(linear)
    rotation = u @ vt @ np.diag([1, 1, np.linalg.det(u @ vt).round()])
    return rotation, rotation.T @ linear


class Models:
    """Numbers each distinct shape, and writes it to a folder when it is first met.

    An object that is named like `obj_000005` keeps that number. Any scale is a part of its model.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.info = folder, dict[int, Record]()
        self._next = 1
        self._numbers: dict[tuple[object, ...], int] = {}

    def poses(self, geometry: Geometry) -> list[Pose]:
        if geometry.sphere_count:
            raise InputError("BOP's models are meshes, and this scene has true spheres")
        placed, names, poses = as_assembly(geometry).placed, geometry.object_names, []
        named = [found and int(found[1]) for found in map(NUMBERED.fullmatch, names)]
        first_free = 1 if set(named) <= {None} else _OTHERS
        shifts = place(placed.chains, np.zeros(3))
        for instance, mesh in enumerate(placed.meshes[k] for k in placed.mesh):
            objects = placed.first_object[instance] + mesh.template(GROUPS).objects
            for group, own in enumerate(objects.tolist()):
                tolerance = _RIGID if named[own] is None else _PUBLISHED
                rotation, stretch = _split(placed.whole_linear[instance], tolerance)
                shape = mesh.template(Resource(_shape, (group,)))
                model = self._number(shape, stretch, named[own], first_free)
                poses.append(Pose(own, model, np.column_stack([rotation, shifts[instance]])))
        return sorted(poses, key=lambda pose: pose.object)

    def _number(self, shape: Shape, stretch: Floats, wanted: int | None, first_free: int) -> int:
        size = np.abs(stretch).max() or 1
        key = shape.digest, wanted, f"{size:.6g}", *(stretch / size).round(6).flat
        if key not in self._numbers:
            number = max(first_free, self._next) if wanted is None else wanted
            if number in self.info:
                raise InputError(
                    f"obj_{number:06} would be two shapes or sizes; rename one of them"
                )
            self._next = number + 1 if wanted is None else self._next
            vertices = shape.vertices @ stretch.T
            faces = shape.faces[:, [0, 2, 1]] if np.linalg.det(stretch) < 0 else shape.faces
            _write_ply(vertices, faces, self.folder / f"obj_{number:06}.ply")
            self._numbers[key], self.info[number] = number, _measures(vertices)
        return self._numbers[key]


def _measures(points: Floats) -> Record:
    low, size = points.min(axis=0).tolist(), np.ptp(points, axis=0).tolist()
    found: Record = {"diameter": diameter(points)}
    found |= {f"min_{axis}": value for axis, value in zip("xyz", low, strict=True)}
    return found | {f"size_{axis}": value for axis, value in zip("xyz", size, strict=True)}


def diameter(points: Floats) -> float:
    """The greatest distance between two. Cells are paired only if their boxes allow it."""
    cells, best = make_cells(points - points.mean(axis=0)), 0.0
    low, high = cells.boxes[:, 0, :3], cells.boxes[:, 1, :3]
    for cell in np.argsort(-length(low + high)):
        own = cells.points[cells.members[cell]]
        reach = length(np.maximum(high - low[cell], high[cell] - low))
        if len(others := cells.points[cells.members[reach > best]].reshape(-1, 3)):
            others = others[length(np.maximum(others - low[cell], high[cell] - others)) >= best]
            squares = inner(own, own)[:, None] - 2 * own @ others.T + inner(others, others)
            best = max(best, float(squares.max(initial=0)) ** 0.5)
    return best


def _write_ply(vertices: Floats, faces: Integers, path: Path) -> None:
    records = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    records["count"], records["corners"] = 3, faces
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    header += [*(f"property double {axis}" for axis in "xyz"), f"element face {len(faces)}"]
    header += ["property list uchar int vertex_indices", "end_header\n"]
    with atomic_write(path) as file:
        file.writelines(
            ["\n".join(header).encode(), vertices.astype("<f8").tobytes(), records.tobytes()]
        )
