"""Materials and their textures."""

import math

import numpy as np

from raycast.arrays import Floats
from raycast.errors import FileError, InputError
from raycast.files import warn
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.text.items import Item
from raycast.scene.material import Material, Picture, Texture

_WRAPS = {10497: "repeat", 33071: "clamp", 33648: "mirror"}
_ALPHA_MODES = {"OPAQUE": "opaque", "MASK": "mask", "BLEND": "blend"}
_NEAREST = 9728
_TEXTURED = 0.6  # the roughness where a texture of glossiness, which is not read, would set it
_FLIP_V = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])  # glTF's v runs down the image


class Materials:
    """A file's materials and images, each read once."""

    def __init__(self, buffers: Buffers) -> None:
        self.buffers = buffers
        self.known: dict[str, tuple[Material | None, list[int]]] = {}
        self.images: dict[str, Picture] = {}

    def get(self, reference: Item) -> tuple[Material | None, list[int]]:
        """A material, if there is a usable one, and the file's sets that are its one or two uvs."""
        if reference and (key := repr(reference.value)) not in self.known:
            try:
                self.known[key] = self._material(reference.follow("materials"))
            except InputError as error:
                warn(self.buffers.path, f"a material is left out: {error}")
                self.known[key] = None, [0]
        return self.known[key] if reference else (None, [0])

    def _material(self, item: Item) -> tuple[Material, list[int]]:
        def extension(name: str) -> Item:
            return item["extensions"][f"KHR_materials_{name}"]

        pbr, sets = item["pbrMetallicRoughness"], list[int]()
        factor, base = pbr["baseColorFactor"], pbr["baseColorTexture"]
        metallic, roughness = _share(pbr["metallicFactor"], 1), _share(pbr["roughnessFactor"], 1)
        if glossy := extension("pbrSpecularGlossiness"):
            factor, base = glossy["diffuseFactor"], glossy["diffuseTexture"]
            metallic, roughness = 0, 1 - _share(glossy["glossinessFactor"], 1)
            roughness = max(roughness, _TEXTURED * bool(glossy["specularGlossinessTexture"]))
        texture = self._texture(base, sets)
        packed = None if glossy else self._texture(pbr["metallicRoughnessTexture"], sets)
        glow = self._texture(item["emissiveTexture"], sets)
        rgba = factor.numbers(1, 1, 1, 1).clip(0, 1)
        strength = max(extension("emissive_strength")["emissiveStrength"].number(1), 0)
        strength *= bool(glow or not item["emissiveTexture"])  # Without its mask, all would glow.
        mode = item["alphaMode"].option(_ALPHA_MODES, "OPAQUE")
        material = Material(
            name=item.name,
            color=tuple(rgba[:3]),
            texture=texture,
            opacity=1 if mode == "opaque" else rgba[3],
            alpha_mode=mode,
            alpha_cutoff=max(item["alphaCutoff"].number(0.5), 0),
            double_sided=bool(item["doubleSided"].value),
            unlit=bool(extension("unlit")),
            metallic=metallic * bool(packed or not pbr["metallicRoughnessTexture"]),
            roughness=roughness,
            metallic_texture=packed,
            roughness_texture=packed,
            specular_factor=_share(extension("specular")["specularFactor"], 1),
            ior=min(max(extension("ior")["ior"].number(1.5), 1), 100),
            glass=_share(extension("transmission")["transmissionFactor"], 0),
            thin=extension("volume")["thicknessFactor"].number(0) <= 0,
            emission=tuple(item["emissiveFactor"].numbers(0, 0, 0).clip(0, 1) * strength),
            emission_texture=glow,
            normal_texture=self._texture(item["normalTexture"], sets),
            normal_scale=min(max(item["normalTexture"]["scale"].number(1), -1e6), 1e6),
            occlusion_texture=self._texture(item["occlusionTexture"], sets),
            occlusion_strength=_share(item["occlusionTexture"]["strength"], 1),
        )
        return material, sets or [0]

    def _texture(self, info: Item, sets: list[int]) -> Texture | None:
        """Its set of uvs is added to `sets`."""
        if not info:
            return None
        try:
            texture = info["index"].follow("textures")
            transform = info["extensions"]["KHR_texture_transform"]
            if (own := (transform["texCoord"] or info["texCoord"]).whole(0)) not in sets:
                if len(sets) == 2:
                    raise InputError("a material may use only two sets of texture coordinates")
                sets.append(own)
            source = texture["source"] or texture["extensions"]["EXT_texture_webp"]["source"]
            sampler = texture["sampler"] and texture["sampler"].follow("samplers")
            wrap_u, wrap_v = (sampler[axis].option(_WRAPS, 10497) for axis in ("wrapS", "wrapT"))
            return Texture(
                self._picture(source.follow("images")),
                wrap=(wrap_u, wrap_v),
                transform=_transform(transform),
                nearest=sampler["magFilter"].value == _NEAREST,
                uv_set=sets.index(own),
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


def _transform(item: Item) -> Floats:
    """Scale, turn and offset, for UVs whose v runs up."""
    (du, dv), (su, sv) = item["offset"].numbers(0, 0), item["scale"].numbers(1, 1)
    cos, sin = (of(item["rotation"].number(0)) for of in (math.cos, math.sin))
    image_from_mesh = np.array([[cos * su, sin * sv, du], [-sin * su, cos * sv, dv], [0, 0, 1]])
    return (_FLIP_V @ image_from_mesh @ _FLIP_V)[:2]
