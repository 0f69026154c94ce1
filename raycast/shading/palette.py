"""A scene's materials as one table for kernels, with their textures."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Ids, frozen
from raycast.scene.material import TEXTURES, Material, textures_of
from raycast.scene.subsets import BY_COLORS, CLEAR, OPAQUE
from raycast.shading import microfacet
from raycast.shading.textures import COLUMNS, FIRST_LEVEL, LEVELS, Atlas, finest_level, make_atlas

# Columns of a material's row. The first ten start a hit's fields from COLOR on, in that order.
COLOR, ALPHA, EMISSION, ROUGHNESS, METALLIC, HIT_FIELDS = 0, 3, 4, 7, 8, 10
# CUTOFF is negative where alpha blends, 0 where it is ignored, and otherwise a mask's threshold.
IS_TEXTURED, IS_ONE_SIDED, IS_UNLIT, IS_MATT, OPACITY, CUTOFF = range(10, 16)
MIRROR, GLASS, IOR, IS_THIN, IS_MICROFACET, SHININESS, NORMAL_SCALE, OCCLUDES = range(16, 24)
HIGHLIGHT, HEAD_ON, AT_GRAZING = 24, 27, 30  # Blinn-Phong's colour; a non-metal's F0 and F90
BASE_MAP, EMISSION_MAP, ROUGHNESS_MAP, METALLIC_MAP, OCCLUSION_MAP, NORMAL_MAP, ROW = range(
    31, 32 + len(TEXTURES) * COLUMNS, COLUMNS
)

# Exporters write a white highlight of 0.5 or 1 for plastic. No non-metal reflects more than this.
_WHITEST = 0.08
_CLAY = Material(color=(0.74, 0.7, 0.66))
_GROUND = Material(color=(1, 1, 1))


class Finish(NamedTuple):
    """What a frame does to every material."""

    look: str = "lit"  # or "flat", "clay" or "path"
    single_sided: bool = False


class Palette(NamedTuple):
    materials: Floats  # (M + 1, ROW); the last is the ground's
    atlas: Atlas
    clarity: Ids  # of each material: OPAQUE, BY_COLORS or CLEAR
    albedos: Floats  # of microfacets, if any material has them


def finished(material: Material, finish: Finish) -> Material:
    sides = material.double_sided or not finish.single_sided
    if finish.look == "clay":
        return _CLAY if sides else replace(_CLAY, double_sided=False)
    if finish.look == "flat":
        plain: dict = dict.fromkeys(TEXTURES[2:]) | {"metallic": 0, "roughness": 1}
        material = replace(material, specular_factor=None, **plain)
    return material if sides == material.double_sided else replace(material, double_sided=True)


def make_palette(materials: list[Material], finish: Finish) -> Palette:
    atlas, uses = make_atlas(materials := [*materials, _GROUND])
    rows = [_row(m, finish.look == "path") + use for m, use in zip(materials, uses, strict=True)]
    table = frozen(np.array(rows, float))
    least_alpha = functools.cache(lambda first: finest_level(atlas, first)[..., 3].min())
    pictures = table[:, [BASE_MAP + FIRST_LEVEL, BASE_MAP + LEVELS]].astype(int).tolist()
    holed = np.array([levels and least_alpha(first) < 255 for first, levels in pictures], bool)
    thin = holed | (table[:, OPACITY] < 1) | (table[:, CUTOFF] > 1)
    has_alpha = table[:, CUTOFF] != 0
    kinds = np.select(
        [(table[:, GLASS] > 0) | has_alpha & thin, has_alpha & (finish.look != "clay")],
        [CLEAR, BY_COLORS],
        OPAQUE,
    )
    albedos = (
        frozen(np.zeros((32, 32, 2))) if table[:, IS_MATT].all() else microfacet.albedo_table()
    )
    return Palette(table, atlas, frozen(kinds[:-1].astype(np.int32)), albedos)


def is_plain(palette: Palette) -> bool:
    """Whether every material is matt, and has both of its sides."""
    return bool((palette.materials[:, IS_MATT] > palette.materials[:, IS_ONE_SIDED]).all())


def alpha_of(m: Material) -> float:
    """Where it has no texture."""
    return {"blend": m.opacity, "mask": m.opacity >= m.alpha_cutoff, "opaque": 1}[m.alpha_mode]


def _row(m: Material, conserves_energy: bool) -> list[float]:
    """Up to its textures' columns."""
    if m.unlit:
        m = replace(m, mirror=0, glass=0, specular=(0, 0, 0), metallic=0, specular_factor=0)
    is_microfacet = bool(
        m.specular_factor is not None or m.metallic or m.roughness < 1 or m.roughness_texture
    )
    at_grazing = float(is_microfacet if m.specular_factor is None else m.specular_factor)
    head_on = [at_grazing * ((m.ior - 1) / (m.ior + 1)) ** 2] * 3
    highlight, roughness = m.specular, m.roughness
    if conserves_energy and any(highlight):  # Blinn-Phong adds light. GGX takes it from the rest.
        most = _WHITEST if min(highlight) > 0.9 * max(highlight) else 1
        head_on, at_grazing = np.minimum(highlight, most).tolist(), min(25 * max(highlight), 1)
        highlight = 0, 0, 0
        roughness = roughness if is_microfacet else (2 / (m.shininess + 2)) ** 0.25
    is_matt = not (m.mirror or m.glass or m.metallic or at_grazing or any(highlight))
    textured = 2 if any(textures_of(m)[1:]) else bool(m.texture)  # 1 is the base colour alone
    cutoff = {"blend": -1.0, "mask": m.alpha_cutoff, "opaque": 0.0}[m.alpha_mode]
    return [
        *(*m.color, alpha_of(m), *m.emission, roughness, m.metallic, 1),
        *(textured, not m.double_sided, m.unlit, is_matt, m.opacity, cutoff),
        *(m.mirror, m.glass, m.ior, m.thin, is_microfacet, m.shininess),
        *(m.normal_scale, m.occlusion_strength, *highlight, *head_on, at_grazing),
    ]
