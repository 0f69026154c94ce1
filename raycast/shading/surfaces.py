"""A scene's appearance, as arrays for kernels."""

import functools
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from bvh.triangles import Primitives
from raycast.arrays import Floats, Floats32, Ids, frozen
from raycast.scene.attributes import Attribute
from raycast.scene.geometry import Geometry
from raycast.scene.material import Material
from raycast.scene.normals import corner_normals
from raycast.scene.resources import shared
from raycast.scene.subsets import BY_COLORS, CLEAR, OPAQUE, mapped_materials
from raycast.scene.tables import COLORS, MATERIALS, PRIMITIVES, UVS
from raycast.shading.textures import COLUMNS, FIRST_LEVEL, LEVELS, Atlas, finest_level, make_atlas

# Columns of a material's row. A negative cut-off means that alpha blends.
COLOR, SPECULAR, EMISSION = 0, 3, 6
SHININESS, MIRROR, GLASS, IOR, OPACITY, CUTOFF, TEXTURE = range(9, 16)
_CLAY = Material(color=(0.74, 0.7, 0.66))
_MOST_EMITTERS = 1 << 21  # of instances; past this, an even sample of them gives all the light


class Palette(NamedTuple):
    materials: Floats
    atlas: Atlas
    clarity: Ids  # of each material: OPAQUE, BY_COLORS or CLEAR


class Surfaces(NamedTuple):
    """The first five are resources of the geometry, which `scene.lookup` reads."""

    mesh: Primitives
    normals: Floats32
    uvs: Attribute
    colors: Attribute
    face_material: tuple[Ids, Ids]
    has_colors: bool  # Clay has none.
    palette: Palette
    emitters: Ids  # the faces that glow
    glow: Floats  # the running sum of their areas times their mean emission


def make_surfaces(geometry: Geometry, crease: float, clay: bool) -> tuple[Surfaces, Palette]:
    """The first holds the second as a parcel, which moving the scene does not change."""
    materials = [_CLAY] * len(geometry.materials) if clay else _with_used_textures(geometry)
    palette = shared((Palette, clay, *materials), lambda: _palette(materials, clay))
    surfaces = Surfaces(
        geometry.template(PRIMITIVES),
        geometry.template(corner_normals(crease)),
        geometry.template(UVS),
        geometry.template(COLORS),
        geometry.template(MATERIALS),
        not clay,
        cast(Palette, palette),
        *_emitters(geometry, np.array([sum(m.emission) / 3 * _opacity(m) for m in materials])),
    )
    return surfaces, palette.contents


def _palette(materials: list[Material], clay: bool) -> Palette:
    atlas, uses = make_atlas(materials)
    table = np.array([_row(m) + use for m, use in zip(materials, uses, strict=True)], float)
    table = frozen(table.reshape(len(materials), TEXTURE + COLUMNS))
    least_alpha = functools.cache(lambda first: finest_level(atlas, first)[..., 3].min())
    pictures = table[:, [TEXTURE + FIRST_LEVEL, TEXTURE + LEVELS]].astype(int).tolist()
    holed = np.array([levels and least_alpha(first) < 255 for first, levels in pictures], bool)
    thin, has_alpha = (
        holed | (table[:, OPACITY] < 1) | (table[:, CUTOFF] > 1),
        table[:, CUTOFF] != 0,
    )
    kinds = np.select(
        [(table[:, GLASS] > 0) | has_alpha & thin, has_alpha & (not clay)],
        [CLEAR, BY_COLORS],
        OPAQUE,
    )
    return Palette(table, atlas, frozen(kinds.astype(np.int32)))


def _with_used_textures(geometry: Geometry) -> list[Material]:
    """Its materials, without the textures that no face can show, which need not be decoded."""
    if not any(material.texture for material in geometry.materials):
        return list(geometry.materials)
    pairs = zip(geometry.materials, mapped_materials(geometry), strict=True)
    return [m if used or m.texture is None else replace(m, texture=None) for m, used in pairs]


def _row(m: Material) -> list[float]:
    cutoff = {"blend": -1.0, "mask": m.alpha_cutoff, "opaque": 0.0}[m.alpha_mode]
    scalars = m.shininess, m.mirror, m.glass, m.ior, m.opacity, cutoff
    return [*m.color, *m.specular, *m.emission, *scalars]


def _opacity(m: Material) -> float:
    return {"blend": m.opacity, "mask": m.opacity >= m.alpha_cutoff, "opaque": 1}[m.alpha_mode]


def _emitters(geometry: Geometry, emission: Floats) -> tuple[Ids, Floats]:
    faces, stride = geometry.faces_of(emission > 0, _MOST_EMITTERS)
    triangles, spheres = np.split(faces, [np.searchsorted(faces, geometry.face_count)])
    (a, b, c), radii = geometry.corners(triangles), geometry.spheres_of(spheres)[:, 3]
    area = np.append(np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2, 4 * np.pi * radii**2)
    power = area * emission[geometry.material_of(faces)] * stride
    return frozen(faces[power > 0].astype(np.int32)), frozen(np.cumsum(power[power > 0]))
