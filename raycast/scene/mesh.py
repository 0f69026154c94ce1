"""Geometry that stores each of its triangles and spheres."""

import uuid
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats, Floats32, Ids, Indices, Integers, Mask, cached, frozen
from raycast.errors import InputError
from raycast.scene.attributes import (
    Attribute,
    as_attribute,
    checked_attribute,
    checked_ids,
    linear_rgba,
)
from raycast.scene.extents import Cells, make_cells, sphere_outline
from raycast.scene.geometry import MAX_IDS, Geometry
from raycast.scene.material import Material, as_shade
from raycast.validation import LARGEST, instance, numeric, rows

MAX_TRIANGLES = 200_000_000
ATTRIBUTES = {"normals": 3, "uvs": 2, "second_uvs": 2, "colors": 4}  # and their widths
PER_FACE = "source_face", "face_object", "face_material"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mesh(Geometry):
    """The fields are those of `Scene`."""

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
    spheres: Floats = ()  # type: ignore[assignment]
    second_uvs: Attribute | None = None

    def __post_init__(self) -> None:
        """Check every index, since kernels will not."""
        values = vars(self)
        points = numeric(self.vertices, "vertices")
        points = points if points.shape[1:] == (3,) else rows(points, "vertices", "vertex")
        values["faces"] = checked_ids(self.faces, "faces", (-1, 3), "vertex", 0, len(points))
        values["vertices"] = frozen(rows(points, "vertices", "vertex", used=lambda: self.faces))
        values["spheres"] = frozen(rows(self.spheres, "spheres", "sphere", 4))
        if len(negative := np.flatnonzero(self.spheres[:, 3] < 0)):
            raise InputError(f"sphere {negative[0]} has a negative radius")
        if (count := self.id_count) > MAX_TRIANGLES:
            raise InputError(f"{count:,} triangles are more than the limit of {MAX_TRIANGLES:,}")
        limits = 2**31, len(self.object_names), len(self.materials)
        for name, item, limit in zip(
            PER_FACE, ("polygon", "object", "material"), limits, strict=True
        ):
            values[name] = checked_ids(values[name], name, (count,), item, 0, limit)
        for name, width in ATTRIBUTES.items():
            if values[name] is not None:
                values[name] = checked_attribute(values[name], name, name[:-1], width, count)
        values["materials"] = tuple(self.materials)
        if not all(isinstance(material, Material) for material in self.materials):
            raise InputError("materials must be of the type raycast.Material")

    @cached
    def token(self) -> str:
        """Tells it from every other mesh, even from one that is gone."""
        return uuid.uuid4().hex

    @cached
    def scene_ids(self) -> Ids:
        """If it was merged from some of a scene's meshes, its faces' ids there. Else empty."""
        return frozen(np.zeros(0, np.int32))

    @cached
    def part_starts(self) -> Indices:
        """The first vertex of each mesh that it was merged from, and where the last one ends."""
        return np.array([0, self.vertex_count], np.intp)

    @cached
    def is_fleeting(self) -> bool:
        """Whether it was made for one pose of a scene, and will not serve the next."""
        return False

    def marked(self, **marks: object) -> Self:
        """Give a new mesh its `scene_ids` and `part_starts`, or say that it `is_fleeting`."""
        vars(self).update(marks)
        return self

    @property
    def pieces(self) -> tuple["Mesh", ...]:
        """Its triangles and its spheres as meshes of their own, as kernels need them."""
        return self._halves if self.sphere_count and self.vertex_count else (self,)

    @cached
    def _halves(self) -> tuple["Mesh", "Mesh"]:
        def half(own: slice, **emptied: ArrayLike) -> "Mesh":
            parts: dict = {name: getattr(self, name)[own] for name in PER_FACE}
            for name in ATTRIBUTES:
                if found := getattr(self, name):
                    parts[name] = found._replace(index=found.index[own])
            marks = {"scene_ids": self.scene_ids[own], "is_fleeting": self.is_fleeting}
            if "vertices" not in emptied:
                marks["part_starts"] = self.part_starts
            parts.update(emptied)
            return replace(self, **parts).marked(**marks)

        first, second = slice(self.face_count), slice(self.face_count, None)
        return half(first, spheres=()), half(second, vertices=(), faces=())

    @property
    def face_count(self) -> int:
        return len(self.faces)

    @property
    def sphere_count(self) -> int:
        return len(self.spheres)

    @property
    def vertex_count(self) -> int:
        return len(self.vertices)

    def vertex_ids(self, face: Integers) -> Ids:
        return self.faces[face]

    def points(self, vertex: Integers) -> Floats:
        return self.vertices[vertex]

    def spheres_of(self, face: Integers) -> Floats:
        return self.spheres[face - self.face_count]

    def object_of(self, face: Integers) -> Ids:
        return _looked_up(self.face_object, face)

    def material_of(self, face: Integers) -> Ids:
        return _looked_up(self.face_material, face)

    def polygon_of(self, face: Integers) -> Ids:
        return _looked_up(self.source_face, face)

    def colors_of(self, face: Integers) -> Floats32:
        if self.colors is None:
            return np.ones((len(face), 3, 4), np.float32)
        index = self.colors.index[face]
        found = np.ones((*index.shape, 4), np.float32)
        found[index >= 0] = self.colors.values[index[index >= 0]]
        return found

    def uvs_of(self, face: Integers, name: str = "uvs") -> Floats32:
        uvs = np.full((len(face), 3, 2), np.nan, np.float32)
        if (found := getattr(self, name)) is not None:
            mapped = (index := found.index[face]).min(axis=1) >= 0
            uvs[mapped] = found.values[index[mapped]]
        return uvs

    def faces_of(self, materials: Mask, most: int = MAX_IDS) -> tuple[Indices, int]:
        return np.flatnonzero(materials[self.face_material]), 1

    def faces_per_object(self) -> Indices:
        return np.bincount(self.face_object, minlength=len(self.object_names))

    def indexed(self) -> tuple[Floats, Ids]:
        """All the vertices and triangles at once, for work on how they are joined."""
        return self.vertices, self.faces

    def unbuilt(self) -> "Mesh":
        return replace(self).marked(is_fleeting=self.is_fleeting)

    def used_points(self) -> Floats:
        """(K, 3): the vertices that faces use."""
        used = np.zeros(self.vertex_count, bool)
        used[self.faces] = True
        return self.vertices if used.all() else self.vertices[used]

    def outline(self) -> Floats:
        if not self.sphere_count:
            return self.used_points()
        return np.concatenate([self.used_points(), sphere_outline(self.spheres)])

    @cached
    def box(self) -> Floats:
        """(2, 4) of a piece: around its vertices or centres, and then its radii."""
        box, points = np.zeros((2, 4)), self.spheres if self.sphere_count else self.used_points()
        if 0 < len(points) < 64:
            box[:, : points.shape[1]] = points.min(axis=0), points.max(axis=0)
        for axis, column in enumerate(points.T if len(points) >= 64 else ()):
            box[:, axis] = column.min(), column.max()  # NumPy is slow across many short rows.
        return box

    @cached
    def cells(self) -> Cells:
        """Of a piece."""
        return make_cells(self.spheres if self.sphere_count else self.used_points())

    @property
    def bounds(self) -> Floats:
        """Of its triangles. A scene with spheres is always an assembly."""
        return frozen(self.box[:, :3])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_packed"}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Pickling can make arrays writable."""
        vars(self).update(state)
        _freeze([*state.values(), *self._built.values()])


STORED = tuple(own.name for own in fields(Mesh))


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
) -> Mesh:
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
    return Mesh(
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


def from_spheres(
    centres: ArrayLike,
    radius: ArrayLike,
    colors: ArrayLike | None = None,
    *,
    material: Material | None = None,
    name: str = "spheres",
) -> Mesh:
    """As `Scene.from_spheres`."""
    points, radii = rows(centres, "centres", "centre"), numeric(radius, "radius")
    if radii.shape not in ((), (count := len(points),)):
        raise InputError(f"radius must be one number or {count:,}, not the shape {radii.shape}")
    if len(bad := np.flatnonzero(~((radii > 0) & (radii <= LARGEST)))):
        which = f"the radius of sphere {bad[0]}" if radii.ndim else "radius"
        raise InputError(
            f"{which} must be positive and at most {LARGEST:g}, not {radii.flat[bad[0]]:g}"
        )
    numbers, zeros = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
    if isinstance(colors, str):
        colors = as_shade(colors, "colors")
    elif isinstance(colors, list | tuple) and any(isinstance(own, str) for own in colors):
        colors = [as_shade(own, "colors") for own in colors]
    if colors is not None and numeric(colors, "colors").ndim == 1:
        colors = np.tile(colors, (count, 1))
    paint = as_attribute(colors, "colors", count, numbers[:, None].repeat(3, 1))
    return Mesh(
        vertices=np.zeros((0, 3)),
        faces=np.zeros((0, 3), np.int32),
        spheres=np.column_stack([points, np.broadcast_to(radii, count)]),
        source_face=numbers,
        face_object=zeros,
        object_names=(instance(name, "name", str),),
        face_material=zeros,
        materials=(material or (Material(color=(1, 1, 1)) if paint else Material()),),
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
