"""The scene: world-space triangles, and what is known about each."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from raycast.arrays import Floats, Ids, Mask
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.scene import adapters
from raycast.scene.attributes import Attribute
from raycast.scene.geometry import STORED, TREE, Geometry, from_arrays
from raycast.scene.graph import Node, flatten
from raycast.scene.light import Light
from raycast.scene.look import Look
from raycast.scene.material import Material
from raycast.validation import each_of

if TYPE_CHECKING:  # Numba is slow to import, so it waits until a ray is cast.
    from bvh.tree import Tree
    from raycast.scene.queries import AllHits, Hits, Query

METHODS = ("raycast", "zbuffer", "hzb")


class Settings(NamedTuple):
    """What a scene file asks for, where the command line does not say."""

    camera: str | None = None  # a name in `Scene.cameras`
    size: tuple[int, int] | None = None  # width and height, for views that are not among them
    method: str = "raycast"
    cull_backfaces: bool = False
    up: str | tuple[float, float, float] = "y"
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

    if TYPE_CHECKING:
        geometry: Geometry = field(init=False)  # It holds the fields up to `colors`.

    def __post_init__(self) -> None:
        values = vars(self)
        values["geometry"] = Geometry(**{name: values.pop(name) for name in STORED})
        values["lights"] = tuple(self.lights)
        if not all(isinstance(light, Light) for light in self.lights):
            raise InputError("lights must be of the type raycast.Light")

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
        return scene_of(
            from_arrays(
                vertices,
                faces,
                normals=normals,
                uvs=uvs,
                colors=colors,
                face_colors=face_colors,
                material=material,
                name=name,
            )
        )

    @classmethod
    def from_nodes(cls, nodes: Sequence[Node]) -> "Scene":
        """Flatten a scene graph. Objects are named by their paths, such as `table/cup`."""
        return scene_of(flatten(nodes))

    @classmethod
    def from_mesh(cls, mesh: object) -> "Scene":
        """From a trimesh, Open3D or PyVista object."""
        return scene_of(adapters.geometry_of(mesh))

    def with_lights(self, lights: Light | Iterable[Light]) -> "Scene":
        """The same scene under other lights."""
        return scene_of(
            self.geometry, self.cameras, each_of(lights, "lights", Light), self.settings
        )

    @property
    def face_count(self) -> int:
        return self.geometry.face_count

    @property
    def bounds(self) -> Floats:
        """(2, 3): the least and greatest corner of the box around the faces; zeros if none."""
        return self.geometry.bounds

    @property
    def bvh(self) -> "Tree":
        """The bounding-volume hierarchy: built on first use, on all usable cores, then kept."""
        return self.geometry[TREE]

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
        return self._query(starts, ends, (0, 1), on_surface, workers, segments=True).any()

    def _query(
        self,
        starts: ArrayLike,
        tips: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike],
        on_surface: bool,
        workers: int,
        segments: bool = False,
    ) -> "Query":
        from raycast.scene.queries import Query

        return Query(self.geometry, starts, tips, limits, on_surface, workers, segments)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in ("cameras", "lights", "settings")})
        stored = {name: state.get(name) for name in STORED}  # The first release pickled these.
        vars(self)["geometry"] = state.get("geometry") or Geometry(**stored)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<Scene: {self.face_count:,} triangles in {len(self.object_names):,} objects>"


class _Stored:
    """A field of the scene, which its geometry holds."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, scene: Scene | None, _: object = None) -> object:
        return self if scene is None else getattr(scene.geometry, self.name)


for _name in STORED:
    setattr(Scene, _name, _Stored(_name))


def scene_of(
    geometry: Geometry,
    cameras: Mapping[str, Camera] | None = None,
    lights: Iterable[Light] = (),
    settings: Settings | None = None,
) -> Scene:
    """A scene that shares a geometry, and all that has been built for it."""
    scene = Scene.__new__(Scene)
    vars(scene).update(geometry=geometry, cameras=cameras or {}, lights=tuple(lights))
    vars(scene)["settings"] = settings or Settings()
    return scene
