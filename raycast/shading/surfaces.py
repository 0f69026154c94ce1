"""A scene's appearance, as arrays for kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raycast.checks import Floats, Ids, frozen
from raycast.scene.material import Material
from raycast.scene.scene import Attribute, Scene
from raycast.shading.normals import corner_normals
from raycast.shading.textures import Atlas, make_atlas
from raycast.visibility.raster.project import Mesh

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
    lets_light_through: bool


def make_surfaces(scene: Scene, crease: float, clay: bool) -> Surfaces:
    materials = [_CLAY] * len(scene.materials) if clay else scene.materials
    atlas, uses = make_atlas([material.texture for material in materials])
    table = np.array([_row(m) + use for m, use in zip(materials, uses, strict=True)], float)
    colors = None if clay else scene.colors
    tinted = colors is not None and colors.values[:, 3].min(initial=1) < 1
    return Surfaces(
        Mesh(scene.vertices, scene.faces),
        frozen(corner_normals(scene, crease)),
        _or_empty(scene.uvs, 2),
        _or_empty(colors, 4),
        scene.face_material,
        frozen(table.reshape(len(materials), table.size and -1)),
        atlas,
        *_emitters(scene, np.array([np.mean(m.emission) for m in materials])),
        any(_is_see_through(material, tinted) for material in materials),
    )


def _row(m: Material) -> list[float]:
    cutoff = {"blend": -1.0, "mask": m.alpha_cutoff, "opaque": 0.0}[m.alpha_mode]
    scalars = m.shininess, m.mirror, m.glass, m.ior, m.opacity, cutoff
    return [*m.color, *m.specular, *m.emission, *scalars]


def _is_see_through(material: Material, tinted: bool) -> bool:
    texture = material.texture
    thin = tinted or material.opacity < 1 or (texture and texture.pixels[..., 3].min() < 255)
    return bool(material.glass or (thin and material.alpha_mode != "opaque"))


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
