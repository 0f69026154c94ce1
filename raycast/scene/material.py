"""What a surface looks like. Colours are linear RGB; texture pixels are sRGB."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Bytes, Floats, cached, frozen
from raycast.errors import InputError
from raycast.validation import LARGEST, choice, flag, number, numeric, shaped, whole

Color: TypeAlias = tuple[float, float, float]
WRAPS = ("repeat", "clamp", "mirror")  # Kernels know them by their places here.
TEXTURES = (
    "texture",
    "emission_texture",
    "roughness_texture",
    "metallic_texture",
    "occlusion_texture",
    "normal_texture",
)
"""A material's fields for textures. The first two are sRGB colours, and the rest plain numbers."""


def as_color(value: ArrayLike, name: str) -> Color:
    """Three linear numbers, one for a grey, or an sRGB name such as "teal" or "#008080"."""
    if isinstance(value, str):
        from PIL import ImageColor

        try:
            value = linear_from_srgb(np.divide(ImageColor.getrgb(value)[:3], 255))
        except ValueError:
            raise InputError(f"{name}: {value!r} is not a colour's name or #rrggbb") from None
    array = numeric(value, name)
    red, green, blue = shaped(np.repeat(array, 3) if array.ndim == 0 else array, name, 3).tolist()
    if min(red, green, blue) < 0:
        raise InputError(f"{name} must not be negative")
    return red, green, blue


def as_shade(value: ArrayLike, name: str) -> Color:
    """A colour that is no light, so that large whole numbers can only be meant as bytes."""
    color = as_color(value, name)
    if max(color) > 16 and all(part.is_integer() for part in color):
        raise InputError(f"{name} is linear, and 1 is white; write bytes as '#rrggbb'")
    return color


def linear_from_srgb(values: ArrayLike) -> Floats:
    """Decode sRGB values from 0 to 1."""
    values = np.maximum(values, 0.0)
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


class Picture(ABC):
    """Pixels that are decoded only when a job needs them, as those of an image file are."""

    shape: tuple[int, int]  # height and width

    @abstractmethod
    def decode_into(self, out: Bytes) -> None:
        """Fill (H, W, 4) with sRGB and alpha, top row first."""

    def decoded(self) -> Bytes:
        self.decode_into(pixels := np.empty((*self.shape, 4), np.uint8))
        return pixels

    @cached
    def pixels(self) -> Bytes:
        """Kept, for a user who reads them."""
        return frozen(self.decoded())

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "pixels"}


class _Pixels:
    """A texture's field that takes an array or a picture, and always gives an array."""

    def __get__(self, texture: "Texture | None", _: object = None) -> Bytes:
        if texture is None:
            raise AttributeError("pixels")  # So the field has no default.
        source = source_of(texture)
        return source.pixels if isinstance(source, Picture) else source

    def __set__(self, texture: "Texture", given: ArrayLike | Picture) -> None:
        if not isinstance(given, Picture):
            given = numeric(given, "a texture's pixels")
            if given.dtype != np.uint8 or given.shape[2:] not in ((3,), (4,)) or not given.size:
                raise InputError("a texture's pixels must be uint8, (H, W, 3) or (H, W, 4)")
            if given.shape[2] == 3:
                given = np.dstack([given, np.full(given.shape[:2], 255, np.uint8)])
            given = frozen(given)
        vars(texture)["pixels"] = given


def decoded(texture: "Texture") -> Bytes:
    """Its pixels. Unlike `texture.pixels`, those of a picture are not kept."""
    source = source_of(texture)
    return source.decoded() if isinstance(source, Picture) else source


def source_of(texture: "Texture") -> Bytes | Picture:
    """Its pixels, or the picture that they would be decoded from."""
    return vars(texture)["pixels"]


@dataclass(frozen=True, eq=False, repr=False)
class Texture:
    """An image on a surface. Its bottom-left corner is at (u, v) = (0, 0).

    It is filtered trilinearly, in linear light.

    Attributes:
        pixels: Bytes (H, W, 3 or 4), with the top row first. They are sRGB for the base colour and
            emission, and plain numbers for the rest.
        wrap: What lies beyond its sides, along u and along v: "repeat", "clamp" or "mirror".
        transform: A 2×3 matrix that takes the mesh's (u, v, 1) to the image's.
        nearest: Whether it shows square texels, with no filtering.
        uv_set: With 1 it uses the mesh's `second_uvs`, where there are any.
    """

    pixels: _Pixels = _Pixels()
    _: KW_ONLY
    wrap: tuple[str, str] = ("repeat", "repeat")
    transform: ArrayLike = ((1, 0, 0), (0, 1, 0))
    nearest: bool = False
    uv_set: int = 0

    def __post_init__(self) -> None:
        wrap = (self.wrap,) * 2 if not isinstance(self.wrap, tuple | list) else self.wrap
        if len(wrap) != 2:
            raise InputError("wrap must be one mode, or one for u and one for v")
        vars(self).update(
            nearest=flag(self.nearest, "nearest"),
            uv_set=whole(self.uv_set, "uv_set", 0, 1),
            wrap=tuple(choice(mode, "wrap mode", WRAPS) for mode in wrap),
            transform=shaped(self.transform, "a texture's transform", 2, 3),
        )

    def __repr__(self) -> str:
        return "<Texture: {1}x{0}>".format(*source_of(self).shape)


@dataclass(frozen=True, kw_only=True)
class Material:
    """What a surface is made of.

    A colour is three linear numbers, one number for a grey, or an sRGB name such as "teal" or
    "#008080". Both sides of a face are shaded alike.

    Attributes:
        name: Its name in its file.
        color: The base colour is this, times `texture`, times the mesh's vertex or face colours.
        texture: A `Texture` for the base colour and alpha.
        specular: The strength of a Blinn-Phong highlight, which keeps its energy as it tightens.
            0.04 is like plastic. The look "path" uses the GGX gloss of the same width, which adds
            no light, and takes a white one as at most 0.08.
        shininess: The exponent of that highlight.
        emission: The radiance of a glowing face. In "lit", "studio" and "path", its front lights
            the scene. Its back is only seen, also in reflections.
        mirror: The share that is a mirror, tinted by the base colour.
        glass: The share of the rest that refracts and reflects by Fresnel's equations. Front faces
            must point out of the glass.
        ior: The index of refraction behind a front face.
        opacity: Alpha is this, times that of the texture and of the mesh's colours.
        alpha_mode: With "blend" alpha blends, with "mask" it cuts holes, and with "opaque" it is
            ignored.
        alpha_cutoff: A mask has a hole where alpha is below this.
        metallic: As in glTF, a metal has its colour in its gloss.
        roughness: As in glTF, the width of the GGX gloss. Light that would meet a second microfacet
            is lost, so rough metals are a little dark.
        specular_factor: It scales a non-metal's gloss, whose strength follows from `ior`.
        thin: Whether glass is a sheet, which does not bend light.
        unlit: Whether it shows its base colour, whatever the light.
        double_sided: If it is false, `single_sided=True` leaves out the back.
        emission_texture: It multiplies `emission`.
        roughness_texture: Its green multiplies `roughness`.
        metallic_texture: Its blue multiplies `metallic`.
        occlusion_texture: Its red dims ambient light.
        normal_texture: A normal map in tangent space, with red towards +u and green towards +v.
            Where it tilts the normal far, light from under the true horizon is lost.
        occlusion_strength: How much `occlusion_texture` counts.
        normal_scale: How much `normal_texture` tilts the normal.
    """

    name: str = ""
    color: Color = (0.8, 0.8, 0.8)
    texture: Texture | None = None
    specular: Color = (0.0, 0.0, 0.0)
    shininess: float = 50.0
    emission: Color = (0.0, 0.0, 0.0)
    mirror: float = 0.0
    glass: float = 0.0
    ior: float = 1.5
    opacity: float = 1.0
    alpha_mode: str = "blend"
    alpha_cutoff: float = 0.5
    metallic: float = 0.0
    roughness: float = 1.0
    specular_factor: float | None = None
    thin: bool = False
    unlit: bool = False
    double_sided: bool = True
    emission_texture: Texture | None = None
    roughness_texture: Texture | None = None
    metallic_texture: Texture | None = None
    occlusion_texture: Texture | None = None
    normal_texture: Texture | None = None
    occlusion_strength: float = 1.0
    normal_scale: float = 1.0

    def __post_init__(self) -> None:
        values = vars(self)
        for name in "color", "specular", "emission":
            values[name] = (as_color if name == "emission" else as_shade)(values[name], name)
        for name in "mirror", "glass", "opacity", "metallic", "roughness", "occlusion_strength":
            values[name] = number(values[name], name, 0, 1)
        for name in "thin", "unlit", "double_sided":
            values[name] = flag(values[name], name)
        if self.specular_factor is not None:
            values["specular_factor"] = number(self.specular_factor, "specular_factor", 0, 1)
        values["normal_scale"] = number(self.normal_scale, "normal_scale", -1e6, 1e6)
        values["alpha_cutoff"] = number(self.alpha_cutoff, "alpha_cutoff", 0)
        values["shininess"] = number(self.shininess, "shininess", 0, LARGEST)
        values["ior"] = number(self.ior, "ior", 0.01, 100)
        choice(self.alpha_mode, "alpha mode", ("blend", "mask", "opaque"))
        for name in TEXTURES:
            if not isinstance(values[name], Texture | None):
                raise InputError(f"{name} must be a raycast.Texture")


def textures_of(material: Material) -> list[Texture | None]:
    return [getattr(material, name) for name in TEXTURES]
