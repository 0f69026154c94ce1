"""Materials and their textures."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raycast.errors import FileError, InputError
from raycast.files import warn
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.gltf.document import Item
from raycast.scene.material import Material, Picture, Texture
from raycast.scene.metallic import TEXTURED, from_metallic_roughness

_WRAPS = {10497: "repeat", 33071: "clamp", 33648: "mirror"}
_ALPHA_MODES = {"OPAQUE": "opaque", "MASK": "mask", "BLEND": "blend"}
_NEAREST = 9728
_FLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])  # glTF's v runs down the image


class Materials:
    """A file's materials and images, each read once."""

    def __init__(self, buffers: Buffers) -> None:
        self.buffers = buffers
        self.known: dict[str, tuple[Material | None, int]] = {}
        self.images: dict[str, Picture] = {}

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
            metallic, roughness = TEXTURED
        rgba: Any = factor.numbers(1, 1, 1, 1).clip(0, 1)
        strength = extensions["KHR_materials_emissive_strength"]["emissiveStrength"].number(1)
        emission = item["emissiveFactor"].numbers(0, 0, 0).clip(0, 1) * max(strength, 0)
        mode = item["alphaMode"].option(_ALPHA_MODES, "OPAQUE")
        material = replace(
            from_metallic_roughness(rgba, metallic, roughness, mode),
            name=item.name,
            texture=self._texture(info) if info else None,
            emission=emission * (not item["emissiveTexture"]),
            glass=_share(extensions["KHR_materials_transmission"]["transmissionFactor"], 0),
            ior=min(max(extensions["KHR_materials_ior"]["ior"].number(1.5), 1), 100),
            alpha_cutoff=max(item["alphaCutoff"].number(0.5), 0),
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
                self._picture(source.follow("images")),
                wrap=(wrap_u, wrap_v),
                transform=_transform(info["extensions"]["KHR_texture_transform"]),
                nearest=sampler["magFilter"].value == _NEAREST,
            )
        except (FileError, InputError) as error:
            warn(self.buffers.path, f"{info.path} is left out: {error}")
            return None

    def _picture(self, image: Item) -> Picture:
        from raycast.formats.images import open_image

        uri, view = image["uri"], image["bufferView"]
        if (key := uri.get(str) if uri else f"view {view.whole()}") not in self.images:
            source = self.buffers.source(uri) if uri else bytes(self.buffers.view(view))
            self.images[key] = open_image(source)
        return self.images[key]


def _share(item: Item, default: float) -> float:
    return min(max(item.number(default), 0), 1)


def _transform(item: Item) -> Any:
    """Scale, turn and offset, for UVs whose v runs up."""
    (du, dv), (su, sv) = item["offset"].numbers(0, 0), item["scale"].numbers(1, 1)
    cos, sin = (of(item["rotation"].number(0)) for of in (math.cos, math.sin))
    image_from_mesh = np.array([[cos * su, sin * sv, du], [-sin * su, cos * sv, dv], [0, 0, 1]])
    return (_FLIP_V @ image_from_mesh @ _FLIP_V)[:2]
