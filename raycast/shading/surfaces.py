"""A scene's appearance, as arrays for kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bvh.mesh import Mesh
from raycast.checks import Floats, Ids, Mask, frozen
from raycast.scene.material import Material
from raycast.scene.scene import Attribute, Scene
from raycast.shading.normals import corner_normals
from raycast.shading.textures import Atlas, make_atlas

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
    materials = [_CLAY] * len(scene.materials) if clay else scene.materials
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


def _row(m: Material) -> list[float]:
    cutoff = {"blend": -1.0, "mask": m.alpha_cutoff, "opaque": 0.0}[m.alpha_mode]
    scalars = m.shininess, m.mirror, m.glass, m.ior, m.opacity, cutoff
    return [*m.color, *m.specular, *m.emission, *scalars]


def _opacity(m: Material) -> float:
    return {"blend": m.opacity, "mask": m.opacity >= m.alpha_cutoff, "opaque": 1}[m.alpha_mode]


def see_through(scene: Scene) -> Mask:
    """(N,): the faces that may let light pass."""
    glass = np.array([material.glass > 0 for material in scene.materials], bool)
    blends = np.array([material.alpha_mode != "opaque" for material in scene.materials], bool)
    thin = np.array([_is_thin(material) for material in scene.materials], bool)[scene.face_material]
    if scene.colors is not None:
        thin |= np.append(scene.colors.values[:, 3] < 1, False)[scene.colors.index].any(axis=1)
    return glass[scene.face_material] | blends[scene.face_material] & thin


def _is_thin(m: Material) -> bool:
    return m.opacity < 1 or (m.texture is not None and m.texture.pixels[..., 3].min() < 255)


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
