"""A scene's appearance, as arrays for kernels."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bvh.triangles import Triangles
from raycast.arrays import Floats, Floats32, Ids, Mask, frozen
from raycast.scene.attributes import Attribute, or_empty
from raycast.scene.geometry import TRIANGLES, UVS, Geometry
from raycast.scene.material import Material
from raycast.scene.normals import corner_normals
from raycast.scene.resources import Resource
from raycast.shading.textures import FIRST_LEVEL, LEVELS, Atlas, finest_level, make_atlas

# Columns of a material's row. A negative cut-off means that alpha blends.
COLOR, SPECULAR, EMISSION = 0, 3, 6
SHININESS, MIRROR, GLASS, IOR, OPACITY, CUTOFF, TEXTURE = range(9, 16)
_CLAY = Material(color=(0.74, 0.7, 0.66))


class Surfaces(NamedTuple):
    mesh: Triangles
    normals: Floats32  # (N, 3, 3); zero where the face's own will do
    uvs: Attribute  # these two are empty if the scene has none
    colors: Attribute
    face_material: Ids
    materials: Floats
    atlas: Atlas
    emitters: Ids  # the faces that glow
    glow: Floats  # the running sum of their areas times their mean emission


def make_surfaces(geometry: Geometry, crease: float, clay: bool) -> Surfaces:
    materials = [_CLAY] * len(geometry.materials) if clay else _with_used_textures(geometry)
    atlas, uses = make_atlas(materials)
    table = np.array([_row(m) + use for m, use in zip(materials, uses, strict=True)], float)
    colors = None if clay else geometry.colors
    return Surfaces(
        geometry[TRIANGLES],
        geometry[Resource(corner_normals, (crease,))],
        geometry[UVS],
        or_empty(colors, 4),
        geometry.face_material,
        frozen(table.reshape(len(materials), table.size and -1)),
        atlas,
        *_emitters(geometry, np.array([np.mean(m.emission) * _opacity(m) for m in materials])),
    )


def _with_used_textures(geometry: Geometry) -> list[Material]:
    """Its materials, without the textures that no face can show, which need not be decoded."""
    shown = np.zeros(len(geometry.materials), bool)
    if geometry.uvs is not None:
        shown[geometry.face_material[geometry.uvs.index[:, 0] >= 0]] = True
    pairs = zip(geometry.materials, shown, strict=True)
    return [m if used or m.texture is None else replace(m, texture=None) for m, used in pairs]


def _row(m: Material) -> list[float]:
    cutoff = {"blend": -1.0, "mask": m.alpha_cutoff, "opaque": 0.0}[m.alpha_mode]
    scalars = m.shininess, m.mirror, m.glass, m.ior, m.opacity, cutoff
    return [*m.color, *m.specular, *m.emission, *scalars]


def _opacity(m: Material) -> float:
    return {"blend": m.opacity, "mask": m.opacity >= m.alpha_cutoff, "opaque": 1}[m.alpha_mode]


def see_through(surfaces: Surfaces) -> Mask:
    """(N,): the faces that may let light pass."""
    table, own = surfaces.materials, surfaces.face_material
    if not len(table):
        return np.zeros(0, bool)
    least_alpha = functools.cache(lambda first: finest_level(surfaces.atlas, first)[..., 3].min())
    uses = table[:, [TEXTURE + FIRST_LEVEL, TEXTURE + LEVELS]].astype(int).tolist()
    holed = np.array([levels and least_alpha(first) < 255 for first, levels in uses], bool)
    thin = (holed | (table[:, OPACITY] < 1) | (table[:, CUTOFF] > 1))[own]
    if len(surfaces.colors.index):
        values, index = surfaces.colors
        thin |= np.append(values[:, 3] < 1, False)[index].any(axis=1)
    return (table[:, GLASS] > 0)[own] | (table[:, CUTOFF] != 0)[own] & thin


def _emitters(geometry: Geometry, emission: Floats) -> tuple[Ids, Floats]:
    faces = geometry.faces_of(emission > 0).astype(np.int32)
    a, b, c = geometry.corners(faces)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    power = area * emission[geometry.material_of(faces)]
    return frozen(faces[power > 0]), frozen(np.cumsum(power[power > 0]))
