"""The frame, and reading its maps whole, in bands, or as pictures."""

import builtins
import functools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL.Image import Image

from bvh.triangles import Triangles, soup
from raycast.arrays import Array, Floats, Floats32, Ids, cached, frozen
from raycast.camera.camera import Camera
from raycast.camera.vectors import unit_rows
from raycast.errors import InputError
from raycast.frame.derived import interpolated
from raycast.frame.maps import FACING, MAPS, PICTURES, Map
from raycast.frame.pictures import Bands
from raycast.frame.window import Window
from raycast.scene.attributes import Attribute
from raycast.scene.geometry import Geometry
from raycast.scene.look import TONES
from raycast.scene.mesh import Mesh
from raycast.scene.scene import Scene
from raycast.validation import choice, numeric


class Work(NamedTuple):
    """What a method did. A triangle counts once for each packet or tile that meets it or its box.

    Attributes:
        nodes_visited: The nodes of the BVH or the octree that it opened.
        triangles_tested: The triangles that it tested against pixels.
        culled_by_frustum: Those that were out of view, or fell between pixel centres.
        culled_by_backface: Those that faced away, or covered nothing.
        culled_by_occlusion: Those that lay behind what was already drawn.
        exact_fallbacks: The tests that floating point could not decide.
    """

    nodes_visited: int = 0
    triangles_tested: int = 0
    culled_by_frustum: int = 0
    culled_by_backface: int = 0
    culled_by_occlusion: int = 0
    exact_fallbacks: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """What a camera sees. Each map is an array (H, W, ...) whose row 0 is the top.

    Maps other than `face`, `depth`, `color` and `heat` are made when you first read them. Two
    frames are equal if their cameras and the bits of `face`, `depth` and `color` are.

    Attributes:
        face: The id of the face that each pixel shows, as int32. The background is -1.
        depth: The distance along the viewing axis, as float32. For a fisheye or a panorama it is
            the distance along the ray. The background is inf.
        camera: The camera that saw it.
        scene: The scene that it shows, or None if the frame was read from a file.
        color: Linear, premultiplied RGBA (H, W, 4), or None if neither a look nor this map was
            asked for.
        work: The `Work` that the method did, or None if the camera is not linear.
        heat: The boxes and triangles that the ray caster tested on each pixel's block of 4×4, or
            None if that was not asked for.
        samples: The number of samples in each pixel's colour.
        tone: The tone curve of its 8-bit pictures. `color` itself is always linear.
    """

    face: Ids
    depth: Floats32
    camera: Camera
    scene: Scene | None = None
    color: Floats32 | None = None
    work: Work | None = None
    heat: Floats32 | None = None
    samples: int | None = None
    tone: str = "clip"

    if TYPE_CHECKING:  # These are added from the table of maps.
        distance: Floats32 = field(init=False)
        axial_depth: Floats32 = field(init=False)
        position: Floats = field(init=False)
        normal: Floats32 = field(init=False)
        shading_normal: Floats32 = field(init=False)
        barycentric: Floats32 = field(init=False)
        uv: Floats32 = field(init=False)
        object: Ids = field(init=False)

    @cached
    def object_names(self) -> tuple[str, ...]:
        """The scene's `object_names`, which a stored frame keeps too."""
        return _scene_of(self).object_names

    def interpolate(self, values: ArrayLike, fill: ArrayLike = 0) -> Array:
        """Take values (V, ...) at the scene's vertices to the pixels, and return (H, W, ...).

        Perspective is corrected. Spheres and the background get `fill`. The result is float32 if
        the values are, and otherwise float64.
        """
        if self.scene is None:
            raise InputError("interpolate needs the scene, which a stored frame does not have")
        geometry = self.scene.geometry
        given, fill = numeric(values, "values"), numeric(fill, "fill")
        if given.shape[:1] != (count := geometry.vertex_count,):
            raise InputError(
                f"values need a row for each of {count:,} vertices, not the shape {given.shape}"
            )
        kind, tail = np.float32 if given.dtype == np.float32 else np.float64, given.shape[1:]
        try:
            np.broadcast_to(fill, tail)
        except ValueError:
            raise InputError(
                f"fill must be one number, or have the shape {tail}, not {fill.shape}"
            ) from None
        table: Array = np.ascontiguousarray(given, kind).reshape(count, math.prod(tail))
        out = np.empty((*self.face.shape, *tail), kind)
        window, mesh, index = _with_plain_mesh(geometry, _window(self, slice(None)))
        data = mesh, Attribute(frozen(table), index)
        interpolated(window, data, out, 0 if fill.ndim else float(fill))
        if fill.ndim:
            out[window.face < 0] = fill
        return out

    def __eq__(self, other: builtins.object) -> bool:
        """The same camera, and the same bits in face, depth and colour."""
        if not isinstance(other, Frame):
            return NotImplemented
        pairs = ((getattr(self, name), getattr(other, name)) for name in ("face", "depth", "color"))
        return self.camera == other.camera and all(np.array_equal(*pair) for pair in pairs)

    def __repr__(self) -> str:
        return f"<Frame: {self.camera.width}x{self.camera.height}>"

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this."""
        shaded = has_map(self, "color") or has_map(self, "normal")
        return picture(self, "color" if shaded else "depth")._repr_png_()


def with_maps(frame: Frame, maps: dict[str, Array]) -> Frame:
    """Give a new frame maps that were made elsewhere."""
    vars(frame).update(maps)
    return frame


def has_map(frame: Frame, name: str) -> bool:
    """Whether it holds that map, or can make it."""
    can_make = frame.scene is not None and MAPS[name].kernel is not None
    return can_make or vars(frame).get(name) is not None


def band(frame: Frame, name: str, rows: slice) -> Array:
    """Some rows of a map. They are not kept if they had to be worked out."""
    if (held := vars(frame).get(name)) is not None:
        return held[rows]
    return _made(frame, MAPS[name], rows)


def _made(frame: Frame, kind: Map, rows: slice) -> Array:
    window = _window(frame, rows)
    values = np.empty((*window.face.shape, *kind.shape), kind.dtype)
    kind.fill(_scene_of(frame).geometry, window, values)
    return values


def _window(frame: Frame, rows: slice) -> Window:
    """A frame's arrays are the user's to replace or change, and kernels check no index."""
    count, camera = _scene_of(frame).geometry.id_count, frame.camera
    if not np.shape(frame.face) == np.shape(frame.depth) == (camera.height, camera.width):
        raise InputError("a frame's face and depth must have the height and width of its camera")
    face = np.ascontiguousarray(frame.face[rows], np.int32)
    given = np.asarray(frame.face)  # A wider id may have wrapped around.
    if (most := max(face.max(), -1 if given.dtype == np.int32 else given.max())) >= count:
        raise InputError(f"this frame shows face {most}, but its scene has only {count:,}")
    depth = np.ascontiguousarray(frame.depth[rows], np.float32)
    return Window(camera, 0, rows.indices(camera.height)[0], face, depth)


def _with_plain_mesh(geometry: Geometry, window: Window) -> tuple[Window, Triangles, Array]:
    """One mesh with the triangles that a window shows, and their corners' ids in the scene."""
    if isinstance(geometry, Mesh):
        return window, Triangles(*geometry.indexed()), geometry.indexed()[1]
    shown = (window.face >= 0) & (window.face < geometry.face_count)
    face = np.full_like(window.face, -1)
    ids, face[shown] = np.unique(window.face[shown], return_inverse=True)
    index = geometry.vertex_ids(ids)
    return window._replace(face=face), soup(geometry.points(index)), frozen(index)


def _facing(frame: Frame, rows: slice) -> Floats32:
    if frame.scene is not None:
        return _made(frame, FACING, rows)
    y, x = np.ogrid[slice(*rows.indices(frame.camera.height)), : frame.camera.width]
    directions = unit_rows(frame.camera.rays(x + 0.5, y + 0.5)[1].reshape(-1, 3))
    normals = band(frame, "normal", rows)
    return np.abs((normals * directions.reshape(normals.shape)).sum(axis=2, dtype=np.float32))


def bands_of(frame: Frame) -> Bands:
    bind, tone = functools.partial, choice(frame.tone, "tone curve", TONES)
    return Bands(frame.camera, bind(band, frame), bind(has_map, frame), bind(_facing, frame), tone)


def picture(frame: Frame, name: str = "color") -> Image:
    """An 8-bit picture of a map."""
    paint = MAPS[choice(name, "kind of picture", PICTURES)].picture
    assert paint
    return paint(bands_of(frame))


def _scene_of(frame: Frame) -> Scene:
    if frame.scene is None:
        raise InputError("this frame was stored without that map, and has no scene to make it")
    return frame.scene


def _add_property(name: str) -> None:
    """Let `frame.NAME` make a map when it is first read."""

    def make(frame: Frame) -> Array:
        return _made(frame, MAPS[name], slice(None))

    kind = MAPS[name]
    form = f"({', '.join(map(str, ('H', 'W', *kind.shape)))}) of {kind.dtype.__name__}"
    make.__doc__ = f"The map of {kind.about}: {form}, with {kind.background} in the background."
    setattr(Frame, name, member := cached(make))
    member.__set_name__(Frame, name)


for _name in (name for name, kind in MAPS.items() if kind.kernel):
    _add_property(_name)
