"""The table of maps. Frames, workers, files and the command line all read it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL.Image import Image

from raycast.arrays import Array
from raycast.frame import derived, pictures
from raycast.frame.pictures import Bands
from raycast.frame.window import Fill, Window
from raycast.scene.look import Look
from raycast.scene.normals import corner_normals
from raycast.scene.resources import Resource, Store
from raycast.scene.tables import OBJECTS, PRIMITIVES, UVS


class Map(NamedTuple):
    about: str
    dtype: type[np.generic]
    shape: tuple[int, ...]  # of one pixel
    background: float
    kernel: Fill | None = None  # None if only rendering can make it
    needs: tuple[Resource, ...] = ()  # the kernel's data
    picture: Callable[[Bands], Image] | None = None
    usual: bool = False  # whether an .npz gets it unasked

    def fill(self, resources: Store, window: Window, out: Array) -> None:
        assert self.kernel, "only rendering makes this map"
        self.kernel(window, tuple(need.get(resources) for need in self.needs), out, self.background)


_SMOOTH = corner_normals(Look.crease)

# fmt: off
MAPS = {
    "face": Map(
        "the id of the face that each pixel shows",
        np.int32, (), -1, picture=pictures.face,
    ),
    "depth": Map(
        "how far the surface is along the viewing axis",
        np.float32, (), np.inf, picture=pictures.depth,
    ),
    "distance": Map(
        "how far the surface is along each ray",
        np.float32, (), np.inf, derived.distance, usual=True,
    ),
    "axial_depth": Map(
        "the distance along the viewing axis for any lens, which is negative behind the eye",
        np.float32, (), np.inf, derived.axial_depth, picture=pictures.axial_depth,
    ),
    "position": Map(
        "the point in the world that each pixel shows",
        np.float64, (3,), np.nan, derived.position, (PRIMITIVES,), usual=True,
    ),
    "normal": Map(
        "the unit normal of the face's front, in the world",
        np.float32, (3,), 0, derived.normal, (PRIMITIVES,), pictures.normal, usual=True,
    ),
    "shading_normal": Map(
        "the mesh's own normals, interpolated; without them, smoothed over gentle edges",
        np.float32, (3,), 0, derived.shading_normal, (PRIMITIVES, _SMOOTH), pictures.shading_normal,
    ),
    "barycentric": Map(
        "the weights of the face's three corners",
        np.float32, (3,), 0, derived.barycentric, (PRIMITIVES,), usual=True,
    ),
    "uv": Map(
        "the mesh's texture coordinates, or 0 on a face that has none",
        np.float32, (2,), 0, derived.interpolated, (PRIMITIVES, UVS), pictures.uv,
    ),
    "object": Map(
        "an index into `object_names`",
        np.int32, (), -1, derived.objects, (PRIMITIVES, OBJECTS), pictures.objects, usual=True,
    ),
    "color": Map(
        "linear RGBA, premultiplied",
        np.float32, (4,), 0, picture=pictures.color,
    ),
    "heat": Map(
        "the ray caster's tests for each pixel",
        np.float32, (), 0, picture=pictures.heat,
    ),
}
# fmt: on
PICTURES = tuple(name for name, kind in MAPS.items() if kind.picture)
FACING = Map(
    "the cosine between each ray and its face's normal, by which pictures are lit",
    np.float32, (), 0, derived.facing, (PRIMITIVES,),
)  # fmt: skip
