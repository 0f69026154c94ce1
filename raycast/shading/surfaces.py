"""A scene's appearance, as arrays for kernels."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.mesh import Mesh
from raycast.checks import Floats, Ids, Mask, frozen
from raycast.scene.material import Material
from raycast.scene.scene import Attribute, Scene
from raycast.shading.normals import corner_normals
from raycast.shading.textures import FIRST_LEVEL, LEVELS, Atlas, finest_level, make_atlas

# Columns of a material's row. A negative cut-off means that alpha blends.
COLOR, SPECULAR, EMISSION = 0, 3, 6
SHININESS, MIRROR, GLASS, IOR, OPACITY, CUTOFF, TEXTURE = range(9, 16)
_CLAY = Material(color=(0.74, 0.7, 0.66))


class Surfaces(NamedTuple):
    mesh: Mesh
    normals: NDArray[np.float32]  # (N, 3, 3); zero where the face's own will do
    uvs: Attribute  # these two are empty if the scene has none
    colors: Attribute
    face_material: Ids
    materials: Floats
    atlas: Atlas
    emitters: Ids  # the faces that glow
    glow: Floats  # the running sum of their areas times their mean emission


def make_surfaces(scene: Scene, crease: float, clay: bool) -> Surfaces:
    materials = [_CLAY] * len(scene.materials) if clay else _with_used_textures(scene)
    atlas, uses = make_atlas(materials)
    table = np.array([_row(m) + use for m, use in zip(materials, uses, strict=True)], float)
    colors = None if clay else scene.colors
    return Surfaces(
        Mesh(scene.vertices, scene.faces),
        frozen(corner_normals(scene, crease)),
        _or_empty(scene.uvs, 2),
        _or_empty(colors, 4),
        scene.face_material,
        frozen(table.reshape(len(materials), table.size and -1)),
        atlas,
        *_emitters(scene, np.array([np.mean(m.emission) * _opacity(m) for m in materials])),
    )


def _with_used_textures(scene: Scene) -> list[Material]:
    """Its materials, without the textures that no face can show, which need not be decoded."""
    shown = np.zeros(len(scene.materials), bool)
    if scene.uvs is not None:
        shown[scene.face_material[scene.uvs.index[:, 0] >= 0]] = True
    pairs = zip(scene.materials, shown, strict=True)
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


def _or_empty(attribute: Attribute | None, width: int) -> Attribute:
    values, index = attribute or (np.zeros((0, width), np.float32), np.zeros((0, 3), np.int32))
    return Attribute(frozen(np.ascontiguousarray(values)), frozen(index))


def _emitters(scene: Scene, emission: Floats) -> tuple[Ids, Floats]:
    faces = np.flatnonzero((emission > 0)[scene.face_material]).astype(np.int32)
    a, b, c = scene.vertices[scene.faces[faces].T]
    power = (
        np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2 * emission[scene.face_material[faces]]
    )
    return frozen(faces[power > 0]), frozen(np.cumsum(power[power > 0]))
