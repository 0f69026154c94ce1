"""Which extensions are read. A file that needs another for its geometry is refused."""

import contextlib
from pathlib import Path

from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.gltf.accessors import MESHOPT
from raycast.formats.text.items import Item


def _named(prefix: str, names: str) -> set[str]:
    return {prefix + name for name in names.split()}


_READ = (
    _named("KHR_", "draco_mesh_compression mesh_quantization texture_transform lights_punctual")
    | _named("EXT_", "mesh_gpu_instancing texture_webp")
    | set(MESHOPT)
    | _named("KHR_materials_", "emissive_strength ior specular transmission unlit volume")
    | {"KHR_materials_pbrSpecularGlossiness"}
)
_LOOKS_ONLY = {"KHR_texture_basisu", "EXT_texture_avif"} | _named(
    "KHR_materials_",
    "anisotropy clearcoat diffuse_transmission dispersion iridescence sheen variants",
)
_HARMLESS = _named("KHR_", "xmp xmp_json_ld")  # These change nothing that is drawn.
_UNREAD_KEYS = {
    "KHR_materials_specular": "specularTexture specularColorFactor specularColorTexture",
    "KHR_materials_transmission": "transmissionTexture",
    "KHR_materials_volume": "attenuationDistance",
    "KHR_materials_pbrSpecularGlossiness": "specularGlossinessTexture",
}
_MOST_NAMED = 12


def check_required(document: Item) -> None:
    for extension in document["extensionsRequired"].each():
        if (name := extension.get(str)) not in _READ | _LOOKS_ONLY:
            raise extension.error(f"the extension {name!r} is not supported")


def warn_of_unread(path: Path, document: Item) -> None:
    """Once, for all of them. What is malformed here is left to the reader that needs it."""
    unread: list[str] = []
    with contextlib.suppress(InputError):
        used = [own.get(str) for own in document["extensionsUsed"].each()]
        unread += [name[:60] for name in used if name not in _READ | _HARMLESS]
        for material in document["materials"].each():
            for name, keys in _UNREAD_KEYS.items():
                own = material["extensions"][name]
                unread += [
                    f"{name}.{k}" for k in keys.split() if own[k].value not in (None, [1, 1, 1])
                ]
            glossy = material["extensions"]["KHR_materials_pbrSpecularGlossiness"]
            if glossy["specularFactor"].numbers(0, 0, 0).std() > 0.01:  # the colour of a metal
                unread.append("KHR_materials_pbrSpecularGlossiness.specularFactor")
        lights = document["extensions"]["KHR_lights_punctual"]["lights"].each()
        unread += ["KHR_lights_punctual.range" for light in lights if light["range"]]
    if names := list(dict.fromkeys(unread)):
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        warn(path, f"it uses what is left out here: {', '.join(names[:_MOST_NAMED])}{more}")
