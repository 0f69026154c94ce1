"""The scene: world-space triangles, and what is known about each."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raycast.camera.camera import Camera
from raycast.camera.vectors import unit_rows
from raycast.checks import Floats, Ids, Mask, cached, frozen, instance, listed, numeric, rows
from raycast.cores import usable_cores
from raycast.errors import InputError
from raycast.scene.light import Light
from raycast.scene.look import Look
from raycast.scene.material import Material, linear_from_srgb

if TYPE_CHECKING:  # Numba is slow to import, so it waits until a ray is cast.
    from bvh.tree import Tree
    from raycast.scene.graph import Node
    from raycast.scene.queries import AllHits, Hits, Query

MAX_TRIANGLES = 200_000_000
METHODS = ("raycast", "zbuffer", "hzb")


class Attribute(NamedTuple):
    """Values at the triangles' corners: `values[index]` is (N, 3, C)."""

    values: NDArray[np.float32]  # (K, C)
    index: Ids  # type: ignore[assignment]  # (N, 3); -1 where a corner has none


class Settings(NamedTuple):
    """What a scene file asks for, where the command line does not say."""

    camera: str | None = None  # a name in `Scene.cameras`
    size: tuple[int, int] | None = None  # width and height, for views that are not among them
    method: str = "raycast"
    cull_backfaces: bool = False
    up: str = "y"
    look: Look | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scene:
    """Triangles in world space. Make one with `raycast.load` or a `from_` method.

    A scene never changes, and its arrays are read-only.
    """

    vertices: Floats  # (V, 3); one that no face uses may be NaN
    faces: Ids  # (N, 3), counter-clockwise seen from the front
    source_face: Ids  # (N,) the polygon in its file that each triangle came from
    face_object: Ids  # (N,) into object_names
    object_names: tuple[str, ...]
    face_material: Ids  # (N,) into materials
    materials: tuple[Material, ...]
    normals: Attribute | None = None
    uvs: Attribute | None = None
    colors: Attribute | None = None  # linear RGBA
    cameras: Mapping[str, Camera] = field(default_factory=dict)
    lights: tuple[Light, ...] = ()
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        """Check every index, since kernels will not."""
        values = vars(self)
        points = numeric(self.vertices, "vertices")
        points = points if points.shape[1:] == (3,) else rows(points, "vertices", "vertex")
        values["faces"] = _ids(self.faces, "faces", (-1, 3), "vertex", 0, len(points))
        values["vertices"] = frozen(rows(points, "vertices", "vertex", used=lambda: self.faces))
        count = len(self.faces)
        if count > MAX_TRIANGLES:
            raise InputError(f"{count:,} triangles are more than the limit of {MAX_TRIANGLES:,}")
        for name, item, limit in (
            ("source_face", "polygon", 2**31),
            ("face_object", "object", len(self.object_names)),
            ("face_material", "material", len(self.materials)),
        ):
            values[name] = _ids(values[name], name, (count,), item, 0, limit)
        for name, item, width in ("normals", "normal", 3), ("uvs", "uv", 2), ("colors", "color", 4):
            if values[name] is not None:
                values[name] = _checked_attribute(values[name], name, item, width, count)
        for name, kind in ("materials", Material), ("lights", Light):
            values[name] = tuple(values[name])
            if not all(isinstance(item, kind) for item in values[name]):
                raise InputError(f"{name} must be of the type raycast.{kind.__name__}")

    @classmethod
    def from_arrays(
        cls,
        vertices: ArrayLike,
        faces: ArrayLike,
        *,
        normals: ArrayLike | None = None,
        uvs: ArrayLike | None = None,
        colors: ArrayLike | None = None,
        face_colors: ArrayLike | None = None,
        material: Material | None = None,
        name: str = "mesh",
    ) -> "Scene":
        """One object from copies of vertices (V, 3) and faces (N, 3).

        normals (V, 3), uvs (V, 2) and colors (V, 3 or 4) belong to vertices, and face_colors
        (N, 3 or 4) to faces. Colours are linear floats, or sRGB if they are uint8.
        """
        points = np.array(numeric(vertices, "vertices"), np.float64, order="C", ndmin=2)
        points = points if points.size else points.reshape(0, 3)
        points = rows(points, "vertices", "vertex") if points.shape[1:] != (3,) else points
        corners = _ids(faces, "faces", (-1, 3), "vertex", 0, len(points), copy=True)
        numbers, zeros = np.arange(len(corners), dtype=np.int32), np.zeros(len(corners), np.int32)
        if colors is not None and face_colors is not None:
            raise InputError("give colors or face_colors, not both")
        paint = _attribute(colors, "colors", len(points), corners)
        if face_colors is not None:
            paint = _attribute(
                face_colors, "face_colors", len(corners), numbers[:, None].repeat(3, 1)
            )
        return cls(
            vertices=points,
            faces=corners,
            source_face=numbers,
            face_object=zeros,
            object_names=(instance(name, "name", str),),
            face_material=zeros,
            materials=(material or (Material(color=(1, 1, 1)) if paint else Material()),),
            normals=_attribute(normals, "normals", len(points), corners),
            uvs=_attribute(uvs, "uvs", len(points), corners),
            colors=paint and paint._replace(values=linear_rgba(paint.values)),
        )

    @classmethod
    def from_nodes(cls, nodes: Sequence["Node"]) -> "Scene":
        """Flatten a scene graph. Objects are named by their paths, such as `table/cup`."""
        from raycast.scene.graph import flatten

        return flatten(nodes)

    @classmethod
    def from_mesh(cls, mesh: Any) -> "Scene":
        """From a trimesh, Open3D or PyVista object."""
        from raycast.scene.adapters import scene_from_mesh

        return scene_from_mesh(mesh)

    def with_lights(self, lights: Light | Iterable[Light]) -> "Scene":
        """The same scene under other lights."""
        lit = dataclasses.replace(self, lights=tuple(listed(lights, "lights", Light)))
        vars(lit).update({name: vars(self)[name] for name in vars(self).keys() & {"bvh", "bounds"}})
        return lit

    @cached
    def bvh(self) -> "Tree":
        """The bounding-volume hierarchy: built on first use, on all usable cores, then kept."""
        from bvh.build import build

        return build(self.vertices, self.faces, usable_cores())

    def cast(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        t_min: ArrayLike = 0.0,
        t_max: ArrayLike = math.inf,
        on_surface: bool = False,
        workers: int = 1,
    ) -> "Hits":
        """The nearest hit of each ray (N, 3), with t_min < t <= t_max: `.face` and `.t`.

        With `on_surface`, a ray passes through the faces that it starts on.
        """
        return self._query(origins, directions, (t_min, t_max), on_surface, workers).nearest()

    def cast_all(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        t_min: ArrayLike = 0.0,
        t_max: ArrayLike = math.inf,
        on_surface: bool = False,
        workers: int = 1,
    ) -> "AllHits":
        """Like `cast`, but every hit: `.ray`, `.face` and `.t`, sorted by ray, then t."""
        return self._query(origins, directions, (t_min, t_max), on_surface, workers).all()

    def occluded(
        self, starts: ArrayLike, ends: ArrayLike, *, on_surface: bool = False, workers: int = 1
    ) -> Mask:
        """(N,): whether a face lies strictly between the ends of each segment.

        With `on_surface`, the faces that either end lies on, within rounding, do not count.
        """
        query = self._query(starts, ends, (0, 1), on_surface, workers, segments=True)
        return query.any()

    def _query(self, *arguments: Any, **options: Any) -> "Query":
        from raycast.scene.queries import Query

        return Query(self.bvh, *arguments, **options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling can make arrays writable."""
        vars(self).update(state)
        for value in state.values():
            for array in value if isinstance(value, tuple) else (value,):
                if isinstance(array, np.ndarray):
                    array.flags.writeable = False

    @cached
    def bounds(self) -> Floats:
        """(2, 3): the least and greatest corner of the box around the faces; zeros if none."""
        used = np.zeros(len(self.vertices), bool)
        used[self.faces] = True
        columns = [column[used] if used.any() else np.zeros(1) for column in self.vertices.T]
        return frozen(np.array([(column.min(), column.max()) for column in columns]).T)

    def __repr__(self) -> str:
        return f"<Scene: {len(self.faces):,} triangles in {len(self.object_names):,} objects>"


def kept(scene: Scene, name: str, build: Callable[[], Any]) -> Any:
    """Data that follows from a scene, built only once."""
    if name not in vars(scene):
        vars(scene)[name] = build()
    return vars(scene)[name]


def flat_where_missing(normals: Attribute | None, vertices: Floats, faces: Ids) -> Attribute:
    """Faces that have no normals get their own, so that they are not smoothed. glTF asks for it."""
    values, index = normals or (np.zeros((0, 3)), np.full(faces.shape, -1))
    bare = np.flatnonzero(index[:, 0] < 0)
    a, b, c = vertices[faces[bare].T]
    index = np.array(index, np.int32)
    index[bare] = len(values) + np.arange(len(bare))[:, None]
    return Attribute(np.concatenate([values, unit_rows(np.cross(b - a, c - a))]), index)


def linear_rgba(colors: NDArray[Any]) -> NDArray[np.float32]:
    """(K, 4) from (K, 3) or (K, 4) colours: linear floats, or sRGB uint8."""
    if colors.ndim != 2 or colors.shape[1] not in (3, 4):
        raise InputError(f"colors must have 3 or 4 columns, not the shape {colors.shape}")
    if colors.dtype.kind in "iu" and colors.dtype != np.uint8 and colors.max(initial=0) > 1:
        raise InputError("colors are integers above 1; make them uint8 if they are sRGB bytes")
    rgba = np.ones((len(colors), 4), np.float32)
    rgba[:, : colors.shape[1]] = colors / 255 if colors.dtype == np.uint8 else colors
    if colors.dtype == np.uint8:
        rgba[:, :3] = linear_from_srgb(np.arange(256) / 255)[colors[:, :3]]
    return rgba


def _attribute(values: ArrayLike | None, name: str, count: int, index: Ids) -> Attribute | None:
    if values is None:
        return None
    table = numeric(values, name)
    if table.shape[:1] != (count,):
        raise InputError(f"{name} must have {count} rows, not the shape {table.shape}")
    return Attribute(table, index)


def _checked_attribute(given: Attribute, name: str, item: str, width: int, count: int) -> Attribute:
    table = numeric(given.values, name)
    table = table if table.shape[1:] == (width,) else rows(table, name, item, width)
    index = _ids(given.index, name, (count, 3), item, -1, len(table))
    table = rows(table, name, item, width, used=lambda: index[index >= 0])
    return Attribute(frozen(table.astype(np.float32)), index)


def _ids(
    values: ArrayLike,
    name: str,
    shape: tuple[int, ...],
    item: str,
    low: int,
    stop: int,
    copy: bool | None = None,
) -> Ids:
    """Read-only int32 with a row for each face, all in range(low, stop). -1 is any length."""
    array = numeric(values, name)
    if not array.size:
        array = np.zeros((0, *shape[1:]), np.int32)
    if array.dtype.kind == "f":
        raise InputError(f"{name} must hold integers, not {array.dtype.name}")
    if array.ndim != len(shape) or array.shape[1:] != shape[1:] or shape[0] not in (-1, len(array)):
        wanted = str(shape).replace("-1", "N")
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}")
    if array.size and not low <= array.min() <= array.max() < stop:
        place = tuple(np.argwhere((array < low) | (array >= stop))[0])
        known = f"they run from 0 to {stop - 1}" if stop else "there are none"
        raise InputError(f"face {place[0]} uses {item} {array[place]}, but {known}")
    return frozen(np.array(array, np.int32, order="C", copy=copy))
