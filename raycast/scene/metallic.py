"""Physically based materials, as near as highlights and mirrors can come."""

from raycast.arrays import Floats
from raycast.scene.material import Material

TEXTURED = 0, 0.6  # metallic and roughness, where the factors only scale a texture that is not used
_BLURRED = 0.4  # the roughness at which nothing is left of a mirror image


def from_metallic_roughness(rgba: Floats, metallic: float, roughness: float, mode: str) -> Material:
    """From glTF's base colour, its two shares, and an alpha mode."""
    return Material(
        color=tuple(rgba[:3]),
        specular=tuple((1 - roughness) * (metallic * rgba[:3] + (1 - metallic) * 0.4)),
        shininess=min(max(2 / max(roughness, 0.01) ** 4 - 2, 2), 1000),
        mirror=metallic * max(1 - roughness / _BLURRED, 0),
        opacity=1 if mode == "opaque" else rgba[3],
        alpha_mode=mode,
    )
