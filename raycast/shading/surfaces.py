"""A scene's appearance, as arrays for kernels."""

from dataclasses import replace
from typing import NamedTuple, cast

from bvh.triangles import Primitives
from raycast.arrays import Floats32, Ids
from raycast.scene.attributes import Attribute
from raycast.scene.geometry import Geometry
from raycast.scene.material import TEXTURES, Material, textures_of
from raycast.scene.normals import corner_normals
from raycast.scene.resources import Parcel, Resource, shared
from raycast.scene.subsets import mapped_materials
from raycast.scene.tables import COLORS, MATERIALS, PRIMITIVES, SECOND_UVS, UVS
from raycast.shading.palette import Finish, Palette, finished, make_palette


class Surfaces(NamedTuple):
    """All but the last are resources of the geometry, which `scene.lookup` reads."""

    mesh: Primitives
    normals: Floats32
    uvs: Attribute
    second_uvs: Attribute
    colors: Attribute
    face_material: tuple[Ids, Ids]
    has_colors: bool  # Clay has none.


def make_surfaces(geometry: Geometry, crease: float, finish: Finish) -> Surfaces:
    parts: list[Resource] = [PRIMITIVES, corner_normals(crease), UVS, SECOND_UVS, COLORS, MATERIALS]
    return Surfaces._make([*map(geometry.template, parts), finish.look != "clay"])


def palette_of(geometry: Geometry, finish: Finish) -> Parcel[Palette]:
    """Moving the scene does not change it."""
    materials = _with_used_textures(geometry)
    return shared(
        (Palette, finish, *materials),
        lambda: make_palette([finished(own, finish) for own in materials], finish),
    )


def _with_used_textures(geometry: Geometry) -> list[Material]:
    """Its materials, without the textures that no face can show, which need not be decoded."""
    if not any(any(textures_of(material)) for material in geometry.materials):
        return list(geometry.materials)
    pairs = zip(geometry.materials, mapped_materials(geometry), strict=True)
    return [m if used else replace(m, **cast(dict, dict.fromkeys(TEXTURES))) for m, used in pairs]
