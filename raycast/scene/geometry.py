"""The one place that turns a face's id into its corners, attributes, object and material.

Python asks a `Geometry`. Kernels get the resource `TRIANGLES`, and read it through
`bvh.triangles`. Nothing else indexes a scene's vertices or faces, so only this has to know how
they are stored.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import (
    Array,
    Floats,
    Floats32,
    Ids,
    Indices,
    Integers,
    Kind,
    Mask,
    cached,
    frozen,
)
from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.scene.attributes import (
    Attribute,
    as_attribute,
    checked_attribute,
    checked_ids,
    linear_rgba,
    or_empty,
)
from raycast.scene.material import Material
from raycast.scene.resources import Resource
from raycast.validation import instance, numeric, rows

if TYPE_CHECKING:  # Numba is slow to import, so it waits until a ray is cast.
    from bvh.tree import Tree
    from bvh.triangles import Triangles

MAX_TRIANGLES = 200_000_000
_BATCH = 1 << 16  # faces at a time, which bounds temporary memory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Geometry:
    """Triangles in world space, and what is known about each. The fields are those of `Scene`."""

    vertices: Floats
    faces: Ids
    source_face: Ids
    face_object: Ids
    object_names: tuple[str, ...]
    face_material: Ids
    materials: tuple[Material, ...]
    normals: Attribute | None = None
    uvs: Attribute | None = None
    colors: Attribute | None = None
    _built: dict[Resource[Any], Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        """Check every index, since kernels will not."""
        values = vars(self)
        points = numeric(self.vertices, "vertices")
        points = points if points.shape[1:] == (3,) else rows(points, "vertices", "vertex")
        values["faces"] = checked_ids(self.faces, "faces", (-1, 3), "vertex", 0, len(points))
        values["vertices"] = frozen(rows(points, "vertices", "vertex", used=lambda: self.faces))
        count = len(self.faces)
        if count > MAX_TRIANGLES:
            raise InputError(f"{count:,} triangles are more than the limit of {MAX_TRIANGLES:,}")
        for name, item, limit in (
            ("source_face", "polygon", 2**31),
            ("face_object", "object", len(self.object_names)),
            ("face_material", "material", len(self.materials)),
        ):
            values[name] = checked_ids(values[name], name, (count,), item, 0, limit)
        for name, item, width in ("normals", "normal", 3), ("uvs", "uv", 2), ("colors", "color", 4):
            if values[name] is not None:
                values[name] = checked_attribute(values[name], name, item, width, count)
        values["materials"] = tuple(self.materials)
        if not all(isinstance(material, Material) for material in self.materials):
            raise InputError("materials must be of the type raycast.Material")

    @property
    def face_count(self) -> int:
        return len(self.faces)

    @property
    def vertex_count(self) -> int:
        return len(self.vertices)

    def batches(self) -> Iterator[Indices]:
        """All the faces' ids, some at a time."""
        for start in range(0, self.face_count, _BATCH):
            yield np.arange(start, min(start + _BATCH, self.face_count))

    def vertex_ids(self, face: Integers) -> Ids:
        """(N, 3)."""
        return self.faces[face]

    def points(self, vertex: Integers) -> Floats:
        """(..., 3): where vertices are."""
        return self.vertices[vertex]

    def corners(self, face: Integers) -> Floats:
        """(3, N, 3): the first, second and third corners, so that `a, b, c =` unpacks them."""
        return self.points(self.vertex_ids(face).T)

    def object_of(self, face: Integers) -> Ids:
        """Like the next two, it gives -1 for the background."""
        return _looked_up(self.face_object, face)

    def material_of(self, face: Integers) -> Ids:
        return _looked_up(self.face_material, face)

    def polygon_of(self, face: Integers) -> Ids:
        return _looked_up(self.source_face, face)

    def colors_of(self, face: Integers) -> Floats32:
        """(N, 3, 4): linear RGBA at each corner; white where it has none."""
        if self.colors is None:
            return np.ones((len(face), 3, 4), np.float32)
        index = self.colors.index[face]
        found = np.ones((*index.shape, 4), np.float32)
        found[index >= 0] = self.colors.values[index[index >= 0]]
        return found

    def at_corners(self, values: Array) -> Attribute:
        """From (V, C) values at the vertices."""
        return Attribute(frozen(values), self.faces)

    def faces_of(self, materials: Mask) -> Indices:
        """The ids of the faces that have some of the materials."""
        return np.flatnonzero(materials[self.face_material])

    def faces_per_object(self) -> Indices:
        return np.bincount(self.face_object, minlength=len(self.object_names))

    def indexed(self) -> tuple[Floats, Ids]:
        """All the vertices and faces at once, for work on how they are joined."""
        return self.vertices, self.faces

    def used_points(self) -> Floats:
        """(K, 3): the vertices that faces use."""
        used = np.zeros(self.vertex_count, bool)
        used[self.faces] = True
        return self.vertices if used.all() else self.vertices[used]

    @cached
    def bounds(self) -> Floats:
        points = self.used_points() if self.face_count else np.zeros((1, 3))
        return frozen(np.array([(column.min(), column.max()) for column in points.T]).T)

    def __getitem__(self, resource: Resource[Kind]) -> Kind:
        if resource not in self._built:
            self._built[resource] = resource.build(self, *resource.arguments)
        return self._built[resource]

    def __setstate__(self, state: dict[str, object]) -> None:
        """Pickling can make arrays writable."""
        vars(self).update(state)
        _freeze([*state.values(), *self._built.values()])


STORED = tuple(own.name for own in fields(Geometry) if own.init)


def from_arrays(
    vertices: ArrayLike,
    faces: ArrayLike,
    *,
    normals: ArrayLike | None = None,
    uvs: ArrayLike | None = None,
    colors: ArrayLike | None = None,
    face_colors: ArrayLike | None = None,
    material: Material | None = None,
    name: str = "mesh",
) -> Geometry:
    """As `Scene.from_arrays`."""
    points = np.array(numeric(vertices, "vertices"), np.float64, order="C", ndmin=2)
    points = points if points.size else points.reshape(0, 3)
    points = rows(points, "vertices", "vertex") if points.shape[1:] != (3,) else points
    corners = checked_ids(faces, "faces", (-1, 3), "vertex", 0, len(points), copy=True)
    numbers, zeros = np.arange(len(corners), dtype=np.int32), np.zeros(len(corners), np.int32)
    if colors is not None and face_colors is not None:
        raise InputError("give colors or face_colors, not both")
    paint = as_attribute(colors, "colors", len(points), corners)
    if face_colors is not None:
        paint = as_attribute(
            face_colors, "face_colors", len(corners), numbers[:, None].repeat(3, 1)
        )
    return Geometry(
        vertices=points,
        faces=corners,
        source_face=numbers,
        face_object=zeros,
        object_names=(instance(name, "name", str),),
        face_material=zeros,
        materials=(material or (Material(color=(1, 1, 1)) if paint else Material()),),
        normals=as_attribute(normals, "normals", len(points), corners),
        uvs=as_attribute(uvs, "uvs", len(points), corners),
        colors=paint and paint._replace(values=linear_rgba(paint.values)),
    )


def _looked_up(table: Ids, face: Integers) -> Ids:
    return np.where(face < 0, np.int32(-1), table[face] if len(table) else np.int32(-1))


def _freeze(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple | list):
        for part in value:
            _freeze(part)


def _triangles(geometry: Geometry) -> "Triangles":
    from bvh.triangles import Triangles

    return Triangles(geometry.vertices, geometry.faces)


def _tree(geometry: Geometry) -> "Tree":
    from bvh.build.builder import build

    return build(geometry.vertices, geometry.faces, usable_cores())


def tree_of(geometry: Geometry, face: Indices) -> "Tree":
    """A tree over only some faces, which keep their ids."""
    from bvh.build.builder import build

    tree = build(geometry.vertices, frozen(geometry.faces[face]), usable_cores())
    return tree._replace(faces=frozen(np.append(face, [0] * 8).astype(np.int32)[tree.faces]))


def _uvs(geometry: Geometry) -> Attribute:
    return or_empty(geometry.uvs, 2)


def _objects(geometry: Geometry) -> Ids:
    return geometry.face_object


TRIANGLES = Resource(_triangles)
UVS = Resource(_uvs)
OBJECTS = Resource(_objects)
TREE = Resource(_tree)
