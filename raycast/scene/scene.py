"""The scene: triangles and spheres in the world, and what is known about each."""

import contextlib
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats, Ids, Mask
from raycast.camera.camera import Camera
from raycast.camera.vectors import as_tuple, axis
from raycast.errors import InputError
from raycast.scene import adapters
from raycast.scene.assembly import Assembly, as_assembly, assemble, flat
from raycast.scene.attributes import Attribute
from raycast.scene.geometry import Geometry
from raycast.scene.graph import Node, rows_of
from raycast.scene.light import Light
from raycast.scene.look import Look
from raycast.scene.material import Material
from raycast.scene.mesh import STORED, Mesh, from_arrays, from_spheres
from raycast.scene.posture import Posture
from raycast.scene.tables import TREE
from raycast.validation import affine, choice, each, each_of, instance, number, whole

if TYPE_CHECKING:  # Numba is slow to import, so it waits until a ray is cast.
    from bvh.instances import AnyTree
    from raycast.scene.proximity import ClosestPoints, PointQuery
    from raycast.scene.queries import AllHits, Hits, Query

METHODS = ("raycast", "zbuffer", "hzb")


class Settings(NamedTuple):
    """What a scene file asks for. The command line uses it where its own options say nothing.

    Attributes:
        camera: The name of one of `Scene.cameras`, or None.
        size: The width and height for views that are not among those cameras, or None.
        method: The method that finds the faces.
        cull_backfaces: Whether back faces are left out.
        up: The direction that is up.
        look: The file's `Look`, or None.
    """

    camera: str | None = None
    size: tuple[int, int] | None = None
    method: str = "raycast"
    cull_backfaces: bool = False
    up: str | tuple[float, float, float] = "y"
    look: Look | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scene:
    """Triangles and spheres in world space.

    Make one with `raycast.load`, or with one of the `from_` methods. A scene never changes, and its
    arrays are read-only. If it shares its meshes, it builds those arrays only when you read them.
    Each array that has a row for each triangle goes on with a row for each sphere, so you can index
    it with any face id.

    Attributes:
        vertices: The positions (V, 3), as float64. A vertex that no face uses may be NaN.
        faces: The vertex ids (N, 3) of each triangle, counter-clockwise when seen from its front.
        source_face: For each face, the polygon in its file that it came from.
        face_object: For each face, an index into `object_names`.
        object_names: The name of each object. In a graph that is its path, such as "table/cup".
        face_material: For each face, an index into `materials`.
        materials: The scene's `Material` objects.
        normals: The mesh's own normals, or None. Like the next three, it has `values`, and an
            `index` (N, 3) into those for the corners of each face.
        uvs: The texture coordinates, or None.
        second_uvs: The coordinates for textures whose `uv_set` is 1, or None.
        colors: The mesh's own colours as linear RGBA, or None.
        spheres: The centre and radius (S, 4) of each sphere. Their face ids start at N.
        cameras: The cameras of the scene's file, by name.
        lights: The scene's `Light` objects.
        settings: The `Settings` that a scene file asks for.
    """

    vertices: Floats
    faces: Ids
    source_face: Ids
    face_object: Ids
    object_names: tuple[str, ...]
    face_material: Ids
    materials: tuple[Material, ...]
    normals: Attribute | None = None
    uvs: Attribute | None = None
    second_uvs: Attribute | None = None
    colors: Attribute | None = None
    spheres: Floats = ()  # type: ignore[assignment]
    cameras: Mapping[str, Camera] = field(default_factory=dict)
    lights: tuple[Light, ...] = ()
    settings: Settings = field(default_factory=Settings)

    if TYPE_CHECKING:
        geometry: Geometry = field(init=False)  # It holds the fields up to `spheres`.

    def __post_init__(self) -> None:
        values = vars(self)
        values["geometry"] = _whole(Mesh(**{name: values.pop(name) for name in STORED}))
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
        """Make a scene of one object from vertices (V, 3) and faces (N, 3), which are copied.

        `normals` (V, 3), `uvs` (V, 2) and `colors` (V, 3 or 4) belong to the vertices, and
        `face_colors` (N, 3 or 4) to the faces. Colours are linear floats, or sRGB if they are
        uint8.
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
        """Make a scene from a list of `Node` objects. Each mesh is stored only once."""
        return scene_of(assemble(rows_of(nodes)))

    @classmethod
    def from_spheres(
        cls,
        centres: ArrayLike,
        radius: ArrayLike,
        colors: ArrayLike | None = None,
        *,
        material: Material | None = None,
        name: str = "spheres",
    ) -> "Scene":
        """Make a scene of true spheres from their centres (S, 3), and one radius or (S,) radii.

        `colors` is one colour, or one for each sphere. A colour is linear floats, sRGB bytes or a
        name.
        """
        return scene_of(from_spheres(centres, radius, colors, material=material, name=name))

    @classmethod
    def from_mesh(cls, mesh: object) -> "Scene":
        """Make a scene from a mesh of trimesh, Open3D or PyVista, which is copied."""
        return scene_of(adapters.geometry_of(mesh))

    def with_lights(self, lights: Light | Iterable[Light]) -> "Scene":
        """Return the same scene under other lights."""
        return scene_of(
            self.geometry, self.cameras, each_of(lights, "lights", Light), self.settings
        )

    def with_up(self, up: ArrayLike) -> "Scene":
        """Return the same scene, in which "y", "z" or a vector points up.

        No vertex moves. Framed views, sheets, turntables, the ground and the sky all follow the
        scene's `up`, so you need to say it only once. `Camera.look_at` is given no scene, and so
        takes its own `up`. `Scene.from_nodes` makes a new scene, in which y is up again.
        """
        axis(up, "up")
        kept = up if isinstance(up, str) else as_tuple(np.array(up, float))
        look = self.settings.look and replace(self.settings.look, up=kept)
        settings = self.settings._replace(up=kept, look=look)
        return scene_of(self.geometry, self.cameras, self.lights, settings)

    @property
    def up(self) -> str | tuple[float, float, float]:
        """The direction that is up: "y", unless its file, `load` or `with_up` said otherwise."""
        return self.settings.up

    def moved(self, transforms: Mapping[str, ArrayLike]) -> "Scene":
        """Return a scene in which some nodes have moved.

        `transforms` maps the path of each such node to its new 4×4 transform to its parent. The new
        scene shares this one's meshes and their trees.
        """
        posture = as_assembly(self.geometry).posture
        matrices = {
            posture.find(instance(name, "a node's path", str)): affine(
                matrix, f"the transform of node {name!r}"
            )
            for name, matrix in instance(transforms, "transforms", Mapping).items()  # type: ignore[type-abstract]
        }
        return self._in(posture.moved(matrices)) if matrices else self

    def at(self, seconds: float, clip: str | int | Iterable[str | int] | None = None) -> "Scene":
        """Return the scene in the pose that its animation has after so many seconds.

        Before the first key and after the last, the scene holds still. `clip` is one of `clips` by
        name or by number, a list of those to play together, or "all". The default is the first.
        """
        seconds = number(seconds, "seconds")
        names = None if clip is None else clips_named(self, clip)
        return (
            self._in(as_assembly(self.geometry).posture.at(seconds, names)) if self.clips else self
        )

    def _in(self, posture: Posture) -> "Scene":
        """A camera follows the node that it is on."""
        before, cameras = as_assembly(self.geometry), dict(self.cameras)
        for name, (node, camera) in posture.graph.rig.mounts.items():
            if name in cameras and (posture.world[node] != before.posture.world[node]).any():
                with contextlib.suppress(
                    InputError
                ):  # On a node that has shrunk to nothing, it stays.
                    cameras[name] = camera(posture.world[node])
        return scene_of(Assembly(posture, before.rest), cameras, self.lights, self.settings)

    @property
    def clips(self) -> dict[str, float]:
        """Its animations by name, and the seconds that each lasts."""
        return dict(self.geometry.posture.clips) if isinstance(self.geometry, Assembly) else {}

    @property
    def duration(self) -> float:
        """The seconds that `at` plays if no clip is named; 0 if there is none."""
        return self.geometry.posture.duration if isinstance(self.geometry, Assembly) else 0.0

    @property
    def face_count(self) -> int:
        """`len(scene.faces)`, without building that array."""
        return self.geometry.face_count

    @property
    def bounds(self) -> Floats:
        """(2, 3): the least and greatest corner of the box around the faces; zeros if none."""
        return self.geometry.bounds

    @property
    def bvh(self) -> "AnyTree":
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
        """Find the nearest hit of each ray, and return `Hits`.

        `origins` and `directions` are (N, 3), or any shapes (..., 3) that broadcast. Only hits with
        t_min < t <= t_max count, and each limit is one number or one for each ray. With
        `on_surface`, a ray passes through the faces that it starts on. `workers` is a number of
        threads, and does not change the result.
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
        """Find every hit of each ray, and return `AllHits`. The arguments are those of `cast`."""
        return self._query(origins, directions, (t_min, t_max), on_surface, workers).all()

    def occluded(
        self, starts: ArrayLike, ends: ArrayLike, *, on_surface: bool = False, workers: int = 1
    ) -> Mask:
        """Return whether a face lies strictly between the two ends of each segment.

        With `on_surface`, a face that either end lies on, within rounding, does not count.
        """
        return self._query(starts, ends, (0, 1), on_surface, workers, segments=True).any()

    def closest(self, points: ArrayLike, *, workers: int = 1) -> "ClosestPoints":
        """Find the surface's closest point to each of the points (..., 3), as `ClosestPoints`."""
        return self._at_points(points, workers).closest()

    def contains(self, points: ArrayLike, *, workers: int = 1) -> Mask:
        """Return whether each point is inside a closed object or a sphere. That is decided exactly.

        For faces that form no closed object, a pair of opposite rays along x decides if the two
        agree, and otherwise a pair along y or z. If no pair agrees, the point is outside.
        """
        return self._at_points(points, workers).contains()

    def signed_distance(self, points: ArrayLike, *, workers: int = 1) -> Floats:
        """Return each point's distance to the closest face. It is negative for a point inside."""
        return self._at_points(points, workers).signed_distance()

    def _at_points(self, points: ArrayLike, workers: int) -> "PointQuery":
        from raycast.scene.proximity import PointQuery

        return PointQuery(self.geometry, points, workers)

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
        stored = {name: state[name] for name in STORED if name in state}  # as the first release did
        vars(self)["geometry"] = state.get("geometry") or Mesh(**stored)

    def __repr__(self) -> str:
        spheres = f" and {count:,} spheres" if (count := self.geometry.sphere_count) else ""
        return (
            f"<Scene: {self.face_count:,} triangles{spheres} in {len(self.object_names):,} objects>"
        )


class _Stored:
    """A field of the scene, which its geometry holds."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, scene: Scene | None, _: object = None) -> object:
        if scene is None:
            return self
        needs_no_copy = self.name in ("object_names", "materials", "spheres")
        return getattr(scene.geometry if needs_no_copy else flat(scene.geometry), self.name)


for _name in STORED:
    setattr(Scene, _name, _Stored(_name))


def clips_named(scene: Scene, clip: str | int | Iterable[str | int]) -> list[str]:
    names = [*scene.clips]
    if not names:
        raise InputError("this scene has no animation, and so no clip to choose")
    if isinstance(clip, str) and clip == "all" and clip not in names:
        return names
    return [
        names[whole(own, "clip", 0, len(names) - 1)]
        if isinstance(own, numbers.Integral)
        else choice(own, "clip", names)
        for own in each([*clip] if isinstance(clip, Mapping) else clip)
    ]


def _whole(geometry: Geometry) -> Geometry:
    """Kernels know spheres only as instances."""
    return as_assembly(geometry) if geometry.sphere_count else geometry


def scene_of(
    geometry: Geometry,
    cameras: Mapping[str, Camera] | None = None,
    lights: Iterable[Light] = (),
    settings: Settings | None = None,
) -> Scene:
    """A scene that shares a geometry, and all that has been built for it."""
    scene = Scene.__new__(Scene)
    vars(scene).update(geometry=_whole(geometry), cameras=cameras or {}, lights=tuple(lights))
    vars(scene)["settings"] = settings or Settings()
    return scene
