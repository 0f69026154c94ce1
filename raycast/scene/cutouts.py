"""The holes of a scene's "mask" materials, as the table that `bvh.cutouts` reads."""

import numpy as np

from bvh.cutouts import COLUMNS, CUTOFF, FIRST_TEXEL, Cutouts
from raycast.arrays import Bytes, Floats, Indices, frozen
from raycast.scene.geometry import Geometry
from raycast.scene.material import WRAPS, Material, Picture, Texture, source_of
from raycast.scene.resources import Resource

_SOLID = 0, 1, 1, 0, 0, 0  # the columns for no texture, which is the one texel that comes first


class _Alphas:
    """Textures' alpha channels, one after another. Each is decoded and stored once."""

    def __init__(self) -> None:
        self.parts: list[Bytes] = [np.array([255], np.uint8)]
        self._firsts: dict[int, int] = {}
        self._size = 1

    def columns(self, texture: Texture) -> tuple[int, ...]:
        if id(source := source_of(texture)) not in self._firsts:
            pixels = source.decoded() if isinstance(source, Picture) else source
            self._firsts[id(source)] = self._size
            self.parts.append(pixels[..., 3].flatten())
            self._size += len(self.parts[-1])
        height, width = source.shape[:2]
        return (
            self._firsts[id(source)],
            width,
            height,
            *map(WRAPS.index, texture.wrap),
            texture.nearest,
        )


def _cutouts(geometry: Geometry) -> Cutouts | None:
    """None if no face can have a hole."""
    masked = [m.alpha_mode == "mask" and m.alpha_cutoff > 0 for m in geometry.materials]
    face = geometry.faces_of(np.array(masked, bool))
    if not len(face):
        return None
    face = face[np.argsort(geometry.material_of(face), kind="stable")]
    numbers, starts = np.unique(geometry.material_of(face), return_index=True)
    alphas, groups = _Alphas(), zip(numbers, np.split(face, starts[1:]), strict=True)
    rows = [_rows(geometry, own, geometry.materials[number], alphas) for number, own in groups]
    entries = np.full(geometry.face_count, -1, np.int32)
    entries[face] = np.arange(len(face))
    return Cutouts(
        frozen(entries), frozen(np.concatenate(rows)), frozen(np.concatenate(alphas.parts))
    )


def _rows(geometry: Geometry, face: Indices, material: Material, alphas: _Alphas) -> Floats:
    rows = np.zeros((len(face), COLUMNS))
    rows[:, 2:FIRST_TEXEL:3] = (
        geometry.colors_of(face)[..., 3].astype(np.float64) * material.opacity
    )
    rows[:, FIRST_TEXEL:] = *_SOLID, material.alpha_cutoff
    if (texture := material.texture) is None or geometry.uvs is None:
        return rows
    index = geometry.uvs.index[face]
    if (mapped := index.min(axis=1) >= 0).any():
        u, v = np.moveaxis(geometry.uvs.values[index[mapped]].astype(np.float64), -1, 0)
        u, v = (a * u + b * v + c for a, b, c in np.asarray(texture.transform))
        height, width = source_of(texture).shape[:2]
        rows[mapped, 0:FIRST_TEXEL:3] = u * width - 0.5
        rows[mapped, 1:FIRST_TEXEL:3] = (1 - v) * height - 0.5
        rows[mapped, FIRST_TEXEL:CUTOFF] = alphas.columns(texture)
    return rows


CUTOUTS = Resource(_cutouts)
