"""Physically based materials, as near as highlights, mirrors and glass can come."""

import math
from typing import Any

import numpy as np

from raycast.errors import FileError, InputError
from raycast.formats.files import warn
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.gltf.document import Item
from raycast.scene.material import Material, Texture

_WRAPS = {10497: "repeat", 33071: "clamp", 33648: "mirror"}
_ALPHA_MODES = {"OPAQUE": "opaque", "MASK": "mask", "BLEND": "blend"}
_NEAREST = 9728
_FLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])  # glTF's v runs down the image
_BLURRED = 0.4  # the roughness at which nothing is left of a mirror image


class Materials:
    """A file's materials and images, each read once."""

    def __init__(self, buffers: Buffers) -> None:
        self.buffers = buffers
        self.known: dict[str, tuple[Material | None, int]] = {}
        self.images: dict[str, Any] = {}

    def get(self, reference: Item) -> tuple[Material | None, int]:
        """A material, if there is a usable one, and the set of UVs that its texture uses."""
        if reference and (key := repr(reference.value)) not in self.known:
            try:
                self.known[key] = self._material(reference.follow("materials"))
            except InputError as error:
                warn(self.buffers.path, f"a material is left out: {error}")
                self.known[key] = None, 0
        return self.known[key] if reference else (None, 0)

    def _material(self, item: Item) -> tuple[Material, int]:
        pbr, extensions = item["pbrMetallicRoughness"], item["extensions"]
        factor, info = pbr["baseColorFactor"], pbr["baseColorTexture"]
        metallic, roughness = _share(pbr["metallicFactor"], 1), _share(pbr["roughnessFactor"], 1)
        if glossy := extensions["KHR_materials_pbrSpecularGlossiness"]:
            factor, info = glossy["diffuseFactor"], glossy["diffuseTexture"]
            metallic, roughness = 0, 1 - _share(glossy["glossinessFactor"], 1)
        if pbr["metallicRoughnessTexture"] or glossy["specularGlossinessTexture"]:
            metallic, roughness = 0, 0.6  # The factors only scale a texture that is not used.
        rgba: Any = factor.numbers(1, 1, 1, 1).clip(0, 1)
        strength = extensions["KHR_materials_emissive_strength"]["emissiveStrength"].number(1)
        emission = item["emissiveFactor"].numbers(0, 0, 0).clip(0, 1) * max(strength, 0)
        mode = item["alphaMode"].option(_ALPHA_MODES, "OPAQUE")
        material = Material(
            name=item.name,
            color=rgba[:3],
            texture=self._texture(info) if info else None,
            specular=(1 - roughness) * (metallic * rgba[:3] + (1 - metallic) * 0.4),
            shininess=min(max(2 / max(roughness, 0.01) ** 4 - 2, 2), 1000),
            emission=emission * (not item["emissiveTexture"]),
            mirror=metallic * max(1 - roughness / _BLURRED, 0),
            glass=_share(extensions["KHR_materials_transmission"]["transmissionFactor"], 0),
            ior=min(max(extensions["KHR_materials_ior"]["ior"].number(1.5), 1), 100),
            opacity=1 if mode == "opaque" else rgba[3],
            alpha_mode=mode,
            alpha_cutoff=_share(item["alphaCutoff"], 0.5),
        )
        own_set = info["extensions"]["KHR_texture_transform"]["texCoord"]
        return material, (own_set or info["texCoord"]).whole(0)

    def _texture(self, info: Item) -> Texture | None:
        try:
            texture = info["index"].follow("textures")
            source = texture["source"] or texture["extensions"]["EXT_texture_webp"]["source"]
            sampler = texture["sampler"] and texture["sampler"].follow("samplers")
            wrap_u, wrap_v = (sampler[axis].option(_WRAPS, 10497) for axis in ("wrapS", "wrapT"))
            return Texture(
                self._pixels(source.follow("images")),
                wrap=(wrap_u, wrap_v),
                transform=_transform(info["extensions"]["KHR_texture_transform"]),
                nearest=sampler["magFilter"].value == _NEAREST,
            )
        except (FileError, InputError) as error:
            warn(self.buffers.path, f"{info.path} is left out: {error}")
            return None

    def _pixels(self, image: Item) -> Any:
        from raycast.formats.images import read_texture_pixels

        uri, view = image["uri"], image["bufferView"]
        if (key := uri.get(str) if uri else f"view {view.whole()}") not in self.images:
            source = self.buffers.source(uri) if uri else bytes(self.buffers.view(view))
            self.images[key] = read_texture_pixels(source)
        return self.images[key]


def _share(item: Item, default: float) -> float:
    return min(max(item.number(default), 0), 1)


def _transform(item: Item) -> Any:
    """Scale, turn and offset, for UVs whose v runs up."""
    (du, dv), (su, sv) = item["offset"].numbers(0, 0), item["scale"].numbers(1, 1)
    cos, sin = (of(item["rotation"].number(0)) for of in (math.cos, math.sin))
    image_from_mesh = np.array([[cos * su, sin * sv, du], [-sin * su, cos * sv, dv], [0, 0, 1]])
    return (_FLIP_V @ image_from_mesh @ _FLIP_V)[:2]
