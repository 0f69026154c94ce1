"""The frame, and reading its maps whole, in bands, or as pictures."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PIL.Image import Image

from raycast.arrays import Array, Floats32, Ids, cached
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.frame.derived import Window
from raycast.frame.maps import MAPS, PICTURES
from raycast.frame.pictures import Bands, row_bands
from raycast.scene.scene import Scene
from raycast.validation import choice


class Work(NamedTuple):
    """What a method did. A triangle counts once for each packet or tile that meets it."""

    nodes_visited: int = 0
    triangles_tested: int = 0
    culled_by_frustum: int = 0
    culled_by_backface: int = 0
    culled_by_occlusion: int = 0
    exact_fallbacks: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """What a camera sees. Row 0 is the top. Maps beyond face and depth are made when asked for."""

    face: Ids  # (H, W); -1 is the background
    depth: Floats32  # (H, W); inf is the background
    camera: Camera
    scene: Scene | None = None  # None for a frame read from a file
    color: Floats32 | None = None  # (H, W, 4) linear RGBA, premultiplied; with a look
    work: Work | None = None
    heat: Floats32 | None = None  # (H, W) the ray caster's tests a pixel; on request

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...  # the other maps

    @cached
    def object_names(self) -> tuple[str, ...]:
        return _scene_of(self).object_names

    def __eq__(self, other: object) -> bool:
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
    kind, face = MAPS[name], frame.face[rows]
    window = Window(_scene_of(frame).geometry, frame.camera, 0, rows.start, face, frame.depth[rows])
    assert kind.kernel, "only rendering makes this map"
    kind.kernel(window, values := np.full((*face.shape, *kind.shape), kind.background, kind.dtype))
    return values


def bands_of(frame: Frame) -> Bands:
    return Bands(frame.camera, functools.partial(band, frame), functools.partial(has_map, frame))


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
        values = np.empty((*frame.face.shape, *MAPS[name].shape), MAPS[name].dtype)
        for rows in row_bands(frame.camera):
            values[rows] = band(frame, name, rows)
        return values

    make.__doc__ = f"{MAPS[name].about}; {MAPS[name].background} for the background"
    setattr(Frame, name, member := cached(make))
    member.__set_name__(Frame, name)


for _name in (name for name, kind in MAPS.items() if kind.kernel):
    _add_property(_name)
