"""What a surface does to light that it reflects or lets through."""

import math

from bvh.jit import inline
from bvh.vectors import Vector
from raycast.shading.spot import Spot

LAYERS = 64
"""See-through faces that one ray may pass."""


@inline
def tinted(light: Vector, color: Vector) -> Vector:
    return light[0] * color[0], light[1] * color[1], light[2] * color[2]


@inline
def filter_color(spot: Spot) -> Vector:
    """A mirror or a pane cannot give more than it gets."""
    return min(spot.color[0], 1.0), min(spot.color[1], 1.0), min(spot.color[2], 1.0)


@inline
def fresnel(cosine: float, ratio: float) -> tuple[float, float]:
    """The reflected share, and the refracted ray's cosine. `ratio` is n before / n after."""
    square = 1 - ratio * ratio * (1 - cosine * cosine)
    if square <= 0:
        return 1.0, 0.0
    inner = math.sqrt(square)
    s = (ratio * cosine - inner) / (ratio * cosine + inner)
    p = (cosine - ratio * inner) / (cosine + ratio * inner)
    return (s * s + p * p) / 2, inner
