"""What the numbers of an MTL material mean, whoever has read them from the file."""

from collections.abc import Mapping

import numpy as np

from raycast.arrays import Floats
from raycast.scene.material import Material, as_color, linear_from_srgb
from raycast.validation import LARGEST

KEYWORDS = "illum", "kd", "ks", "ns", "d", "tr", "ni", "tf", "ka", "ke", "pr", "pm"


def is_bytes(values: Floats) -> bool:
    """Whether a colour can only be meant as sRGB from 0 to 255."""
    return bool(16 < values.max() <= 255 and not (values % 1).any())


def material_from_mtl(written: Mapping[str, Floats], textured: bool) -> Material:
    """`written` has three numbers for each keyword that is given, in lower case.

    Exporters write `illum` and `Ni` carelessly, so mirrors and glass need a second sign.
    """

    def triple(keyword: str, default: float) -> Floats:
        return written.get(keyword, np.full(3, float(default))).clip(0, LARGEST)

    def shade(keyword: str, default: float) -> Floats:
        values = triple(keyword, default)
        return linear_from_srgb(values / 255) if is_bytes(values) else values.clip(0, 1)

    def scalar(keyword: str, default: float, most: float = LARGEST) -> float:
        return min(float(triple(keyword, default)[0]), most)

    model, shininess, ior = scalar("illum", 2), scalar("ns", 50), scalar("ni", 1.5, 100)
    color, specular, tint = shade("kd", 1 if textured else 0.8), shade("ks", 0), shade("tf", 1)
    if textured and not color.any():
        color = np.ones(3)
    opacity = scalar("d", 1 - scalar("tr", 0, 1), 1)
    mirror = glass = 0.0
    matt = color.max() > 0.1
    is_physical = "pr" in written or "pm" in written  # Then the older keys only imitate it.
    if model in (4, 6, 7) and ior > 1 and (opacity < 1 or (model != 4 and not matt)):
        glass, opacity = 1 - opacity if matt else 1, 1
        color = color if matt else tint if tint.max() > 0.5 else np.ones(3)
    elif model in (3, 5, 8) and not is_physical and not matt and specular.max() >= 0.5:
        mirror, color = 1, specular
    # Before `Ke`, a lamp was written as a huge `Ka`.
    is_lamp = triple("ka", 0).max() > 4 * max(triple("kd", 0).max(), 1)
    return Material(
        color=as_color(color, "Kd"),
        specular=as_color(
            specular if model >= 2 and shininess > 1 and not is_physical else 0, "Ks"
        ),
        shininess=shininess,
        emission=as_color(triple("ka" if is_lamp and "ke" not in written else "ke", 0), "Ke"),
        mirror=mirror,
        glass=glass,
        ior=max(ior, 1) if ior > 1 or not is_physical else 1.5,
        metallic=scalar("pm", 0, 1),
        roughness=scalar("pr", (2 / (shininess + 2)) ** 0.25 if is_physical else 1, 1),
        specular_factor=1 if is_physical else None,
        opacity=opacity or 1,  # Some write `Tr 1` or `d 0` for opaque, and none means invisible.
    )
