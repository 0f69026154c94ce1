"""The table of maps. Frames, workers, files and the command line all read it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL.Image import Image

from raycast.arrays import Array
from raycast.frame import derived, pictures
from raycast.frame.derived import Window
from raycast.frame.pictures import Bands


class Map(NamedTuple):
    about: str
    dtype: type[np.generic]
    shape: tuple[int, ...]  # of one pixel
    background: float | None  # None where the background has values too
    kernel: Callable[[Window, Array], None] | None  # None if only rendering can make it
    picture: Callable[[Bands], Image] | None


# fmt: off
MAPS = {
    "face": Map(
        "the id of the face that each pixel shows",
        np.int32, (), -1, None, pictures.face,
    ),
    "depth": Map(
        "how far the surface is along the viewing axis",
        np.float32, (), np.inf, None, pictures.depth,
    ),
    "distance": Map(
        "how far the surface is along each ray",
        np.float32, (), np.inf, derived.distance, None,
    ),
    "position": Map(
        "the point in the world that each pixel shows",
        np.float64, (3,), np.nan, derived.position, None,
    ),
    "normal": Map(
        "the unit normal of the face's front, in the world",
        np.float32, (3,), 0, derived.normal, pictures.normal,
    ),
    "barycentric": Map(
        "the weights of the face's three corners",
        np.float32, (3,), 0, derived.barycentric, None,
    ),
    "object": Map(
        "an index into `object_names`",
        np.int32, (), -1, derived.objects, pictures.objects,
    ),
    "color": Map(
        "linear RGBA, premultiplied",
        np.float32, (4,), None, None, pictures.color,
    ),
    "heat": Map(
        "the ray caster's tests for each pixel",
        np.float32, (), None, None, pictures.heat,
    ),
}
# fmt: on
PICTURES = tuple(name for name, kind in MAPS.items() if kind.picture)
