"""The diffuse colour or texture of a material. Whatever is wrong with one is only a warning."""

from xml.etree.ElementTree import Element

from raycast.errors import FileError, InputError
from raycast.files import warn
from raycast.formats.collada.document import Document, child, error, numbers, place
from raycast.scene.material import Material, Picture, Texture, linear_from_srgb
from raycast.scene.mtl_material import is_bytes

_WRAPS = {"CLAMP": "clamp", "BORDER": "clamp", "MIRROR": "mirror"}


class Materials:
    """A file's materials and images, each read once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._known: dict[str, tuple[Material | None, str]] = {}
        self._pictures: dict[Element, Picture] = {}

    def bound(self, instance: Element) -> tuple[Material | None, str | None]:
        """Of an <instance_material>: its material if usable, and the UV set that it reads."""
        if (target := instance.get("target", "")) not in self._known:
            try:
                self._known[target] = self._material(instance)
            except InputError as fault:
                warn(self._document.path, f"a material is left out: {fault}")
                self._known[target] = None, ""
        material, semantic = self._known[target]
        bindings = instance.iter("bind_vertex_input")
        sets = (own.get("input_set") for own in bindings if own.get("semantic") == semantic)
        return material, next(sets, None)

    def _material(self, instance: Element) -> tuple[Material, str]:
        """And the name by which its texture asks for UVs."""
        element = self._document.follow(instance, "target", "material")
        effect = self._document.follow(child(element, "instance_effect"), "url", "effect")
        name = element.get("name") or element.get("id", "")
        slots = (effect.find(f"profile_COMMON/technique/*/{s}") for s in ("diffuse", "emission"))
        slot = next((own for own in slots if own is not None), Element("none"))
        if (use := slot.find("texture")) is not None:
            try:
                texture = self._texture(effect, use)
                material = Material(name=name, color=(1, 1, 1), texture=texture)
                return material, use.get("texcoord", "")
            except (FileError, InputError) as fault:
                warn(self._document.path, f"{place(use)} is left out: {fault}")
        if (parameter := slot.find("param")) is not None:  # The material's value comes first.
            values = (*element.iter("setparam"), *effect.iter("newparam"))
            named = (v for v in values if v.get("sid", v.get("ref")) == parameter.get("ref"))
            slot = next(named, slot)
        color = next((own for own in slot if own.tag in ("color", "float3", "float4")), None)
        if color is None:
            if parameter is not None:
                warn(self._document.path, f"{place(parameter)} is left out: it names no colour")
            return Material(name=name), ""
        rgb = numbers(color, 3, 4)[:3]
        rgb = linear_from_srgb(rgb / 255) if is_bytes(rgb) else rgb.clip(0, 1)
        return Material(name=name, color=tuple(rgb)), ""

    def _texture(self, effect: Element, use: Element) -> Texture:
        """It names a sampler, which names a surface, which names an image. Some skip steps."""
        parameters = {own.get("sid"): own for own in effect.iter("newparam")}
        name, nothing = use.get("texture", ""), Element("none")
        sampler = parameters.get(name, nothing)
        name = sampler.findtext("*/source", name).strip()
        name = parameters.get(name, nothing).findtext("*/init_from", name).strip()
        name = next((own.get("url", "") for own in sampler.iter("instance_image")), name)
        if (image := self._document.named(name.removeprefix("#"), "image")) is None:
            raise error(use, f"names the image {name[:60]!r}, which this file does not have")
        s, t = (sampler.findtext(f"*/wrap_{axis}", "").strip() for axis in "st")
        return Texture(
            self._picture(image), wrap=(_WRAPS.get(s, "repeat"), _WRAPS.get(t, "repeat"))
        )

    def _picture(self, image: Element) -> Picture:
        from raycast.formats.images import open_image

        if image not in self._pictures:
            name = "".join(child(image, "init_from").itertext()).strip()
            self._pictures[image] = open_image(self._document.fetch(name))
        return self._pictures[image]
