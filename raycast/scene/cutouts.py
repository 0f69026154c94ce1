"""The holes of "mask" materials and the backs of single-sided ones, for `bvh.cutouts`."""

from typing import NamedTuple, cast

import numpy as np

from bvh.cutouts import COLUMNS, CUTOFF, FIRST_TEXEL, ONE_SIDED, AnyCutouts, Cutouts, PlacedCutouts
from raycast.arrays import Bytes, Floats, Indices, frozen
from raycast.errors import InputError
from raycast.scene.geometry import Geometry
from raycast.scene.material import WRAPS, Material, Texture, decoded, source_of
from raycast.scene.mesh import MAX_TRIANGLES, Mesh
from raycast.scene.resources import Resource, shared
from raycast.scene.tables import stored

_SOLID = 0, 1, 1, 0, 0, 0  # the columns for no texture, which is the one texel that comes first


class _Alphas:
    """Textures' alpha channels, one after another. Each is decoded and stored once."""

    def __init__(self) -> None:
        self.parts: list[Bytes] = [np.array([255], np.uint8)]
        self._firsts: dict[int, int] = {}
        self._size = 1

    def columns(self, texture: Texture) -> tuple[int, ...]:
        if id(source := source_of(texture)) not in self._firsts:
            self._firsts[id(source)] = self._size
            self.parts.append(decoded(texture)[..., 3].flatten())
            self._size += len(self.parts[-1])
        height, width = source.shape[:2]
        return (
            self._firsts[id(source)],
            width,
            height,
            *map(WRAPS.index, texture.wrap),
            texture.nearest,
        )


class _Variant(NamedTuple):
    """A mesh as some of its instances have it."""

    mesh: Mesh
    paint: Material | None = None
    mirrored: bool = False

    @property
    def materials(self) -> tuple[Material, ...]:
        return (self.paint,) * len(self.mesh.materials) if self.paint else self.mesh.materials


class _Holes(NamedTuple):
    """Which kinds are asked for."""

    masks: bool
    backs: bool

    def by_mask(self, material: Material) -> bool:
        return self.masks and material.alpha_mode == "mask" and material.alpha_cutoff > 0

    def by_back(self, material: Material) -> bool:
        return self.backs and not material.double_sided

    def by_either(self, material: Material) -> bool:
        return self.by_mask(material) or self.by_back(material)


def holes(masks: bool, backs: bool = False) -> Resource[AnyCutouts | None]:
    return Resource(_cutouts, (_Holes(masks, backs),))


def _cutouts(geometry: Geometry, wanted: _Holes) -> AnyCutouts | None:
    """None if no face can have a hole. Spheres never do."""
    if not any(map(wanted.by_either, geometry.materials)):
        return None
    if isinstance(found := stored(geometry), Mesh):
        return _table([_Variant(found)], wanted)
    placed, (starts, owners, shifts) = found.placed, found.runs
    keys, which = np.unique(
        [placed.mesh, placed.paint, placed.mirrored], axis=1, return_inverse=True
    )
    variants, firsts, size = [], [], 0
    for number, paint, mirrored in keys.T.tolist():
        own = _Variant(
            placed.meshes[number], placed.materials[paint] if paint >= 0 else None, bool(mirrored)
        )
        has_holes = own.mesh.face_count and any(map(wanted.by_either, own.materials))
        firsts.append(size if has_holes else -1)
        if has_holes:
            variants.append(own)
            size += own.mesh.face_count
    if size > MAX_TRIANGLES:
        raise InputError(
            f'cutouts need a table for {size:,} triangles; use fewer different "mask" materials'
        )
    table = shared(
        (Cutouts, wanted, *((own.mesh.token, *own[1:]) for own in variants)),
        lambda: _table(variants, wanted),
    )
    first = np.array(firsts)[which.ravel()[owners]]
    first = np.where(first < 0, -1, first + starts + shifts).astype(np.int32)
    return PlacedCutouts(cast(Cutouts, table), starts, frozen(first))


def _table(variants: list[_Variant], wanted: _Holes) -> Cutouts:
    alphas, rows, entries, count = _Alphas(), [np.zeros((0, COLUMNS))], [np.zeros(0, np.int32)], 0
    for variant in variants:
        mesh, materials = variant.mesh, variant.materials
        face = mesh.faces_of(np.array([*map(wanted.by_either, materials)], bool))[0]
        face = face[face < mesh.face_count]
        face = face[np.argsort(mesh.material_of(face), kind="stable")]
        numbers, starts = np.unique(mesh.material_of(face), return_index=True)
        entries.append(np.full(mesh.face_count, -1, np.int32))
        for number, own in zip(numbers, np.split(face, starts[1:]), strict=False):
            material = materials[number]
            if wanted.by_mask(material):
                rows.append(_rows(variant, own, material, alphas))
            else:  # They all share one row, with a cut-off of 0.
                rows.append(_rows(variant, own[:1], Material(alpha_cutoff=0), alphas))
            rows[-1][:, ONE_SIDED] = wanted.by_back(material)
            entries[-1][own], count = count + np.arange(len(rows[-1])), count + len(rows[-1])
    return Cutouts._make(frozen(np.concatenate(parts)) for parts in (entries, rows, alphas.parts))


def _rows(variant: _Variant, face: Indices, material: Material, alphas: _Alphas) -> Floats:
    mesh, order = variant.mesh, [0, 2, 1] if variant.mirrored else [0, 1, 2]
    rows = np.zeros((len(face), COLUMNS))
    own = 1.0 if variant.paint else mesh.colors_of(face)[:, order, 3].astype(np.float64)
    rows[:, 2:FIRST_TEXEL:3] = own * material.opacity
    rows[:, FIRST_TEXEL:ONE_SIDED] = *_SOLID, material.alpha_cutoff
    if (texture := material.texture) is None:
        return rows
    uvs = mesh.uvs_of(face)
    if texture.uv_set:
        uvs = np.where(np.isnan(second := mesh.uvs_of(face, "second_uvs")), uvs, second)
    if (mapped := ~np.isnan(uvs[:, 0, 0])).any():
        u, v = np.moveaxis(uvs[mapped][:, order].astype(np.float64), -1, 0)
        u, v = (a * u + b * v + c for a, b, c in np.asarray(texture.transform))
        height, width = source_of(texture).shape[:2]
        rows[mapped, 0:FIRST_TEXEL:3] = u * width - 0.5
        rows[mapped, 1:FIRST_TEXEL:3] = (1 - v) * height - 0.5
        rows[mapped, FIRST_TEXEL:CUTOFF] = alphas.columns(texture)
    return rows
