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


def source_of(texture: "Texture") -> Bytes | Picture:
    """Its pixels, or the picture that they would be decoded from."""
    return vars(texture)["pixels"]


@dataclass(frozen=True, eq=False, repr=False)
class Texture:
    """An image on a surface. (u, v) = (0, 0) is its bottom-left corner."""

    pixels: _Pixels = _Pixels()  # uint8 (H, W, 4): sRGB and alpha, top row first; (H, W, 3) will do
    _: KW_ONLY
    wrap: tuple[str, str] = ("repeat", "repeat")  # along u and v: repeat, clamp or mirror
    transform: ArrayLike = ((1, 0, 0), (0, 1, 0))  # takes the mesh's (u, v, 1) to the image's
    nearest: bool = False  # show square texels instead of filtering
    uv_set: int = 0  # 1 takes the mesh's `second_uvs`, where it has them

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
    """A surface. The base colour is `color` times the texture and the mesh's own colours."""

    name: str = ""
    color: Color = (0.8, 0.8, 0.8)
    texture: Texture | None = None
    specular: Color = (0.0, 0.0, 0.0)  # the strength of highlights
    shininess: float = 50.0  # their Blinn-Phong exponent
    emission: Color = (0.0, 0.0, 0.0)
    mirror: float = 0.0  # the share that is a mirror, tinted by the base colour
    glass: float = 0.0  # the share of the rest that is glass, which tints what passes
    ior: float = 1.5  # the index of refraction behind a front face
    opacity: float = 1.0
    alpha_mode: str = "blend"  # alpha is opacity times the texture's: blend, mask or opaque
    alpha_cutoff: float = 0.5  # a mask is cut out where alpha is below this
    # The rest are those of glTF's metallic-roughness model.
    metallic: float = 0.0
    roughness: float = 1.0
    # Scales what a non-metal reflects at its surface. None is 1; or 0, which is purely matt, for a
    # material that has none of metallic, roughness and their textures.
    specular_factor: float | None = None
    thin: bool = False  # Glass is a sheet, which does not bend light.
    unlit: bool = False  # It shows its base colour, whatever the light.
    double_sided: bool = True  # If not, `single_sided=True` leaves out its back.
    emission_texture: Texture | None = None  # times `emission`
    roughness_texture: Texture | None = None  # its green, times `roughness`
    metallic_texture: Texture | None = None  # its blue, times `metallic`
    occlusion_texture: Texture | None = None  # its red, times ambient light
    normal_texture: Texture | None = None  # in tangent space; red is towards +u, and green +v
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
