"""Materials. An integrator asks one to evaluate or to sample, and never reads its numbers."""

import math
from typing import NamedTuple

from bvh.exact.products import ZERO
from bvh.simd.jit import inline
from bvh.simd.memory import Pointer, at
from bvh.simd.vectors import Vector, add, dot, highest, row, scale, sub, unit
from raycast.shading.hits import SurfaceHit
from raycast.shading.surfaces import EMISSION, GLASS, IOR, MIRROR, SHININESS, SPECULAR

LAYERS = 64
"""See-through faces that one ray may pass."""


class BSDF(NamedTuple):
    """The matt and glossy parts of a surface, as one ray sees it, times that ray's weight."""

    matt: Vector
    glossy: Vector
    shininess: float
    normal: Vector
    incident: Vector  # the way that the ray goes


class BSDFSample(NamedTuple):
    direction: Vector
    weight: Vector


@inline
def is_glass(material: Pointer) -> bool:
    return material[GLASS] > 0


@inline
def tinted(light: Vector, color: Vector) -> Vector:
    return light[0] * color[0], light[1] * color[1], light[2] * color[2]


@inline
def _filter_color(hit: SurfaceHit) -> Vector:
    """A mirror or a pane cannot give more than it gets."""
    return min(hit.color[0], 1.0), min(hit.color[1], 1.0), min(hit.color[2], 1.0)


@inline
def _fresnel(cosine: float, ratio: float) -> tuple[float, float]:
    """The reflected share, and the refracted ray's cosine. `ratio` is n before / n after."""
    square = 1 - ratio * ratio * (1 - cosine * cosine)
    if square <= 0:
        return 1.0, 0.0
    inner = math.sqrt(square)
    s = (ratio * cosine - inner) / (ratio * cosine + inner)
    p = (cosine - ratio * inner) / (cosine + ratio * inner)
    return (s * s + p * p) / 2, inner


@inline
def emitted(material: Pointer) -> Vector:
    return row(at(material, EMISSION), 0)


@inline
def make_bsdf(hit: SurfaceHit, view: Vector, weight: Vector) -> BSDF:
    material = hit.material
    matt = scale(tinted(hit.color, weight), (1 - material[MIRROR]) * (1 - material[GLASS]))
    glossy = tinted(row(at(material, SPECULAR), 0), weight)
    return BSDF(matt, glossy, material[SHININESS], hit.smooth, view)


@inline
def white_bsdf(normal: Vector) -> BSDF:
    return BSDF((1.0, 1.0, 1.0), ZERO, 0.0, normal, ZERO)


@inline
def albedo(bsdf: BSDF) -> Vector:
    """The share of even light from all sides that it gives back."""
    return bsdf.matt


@inline
def evaluate(bsdf: BSDF, to_light: Vector) -> Vector:
    """π times its value. The highlight is Blinn-Phong's, scaled so as to keep its energy."""
    if not (highest(bsdf.glossy) and dot(to_light, bsdf.normal) > 0):
        return bsdf.matt
    cosine = min(max(dot(unit(sub(to_light, bsdf.incident)), bsdf.normal), 0.0), 1.0)
    return add(bsdf.matt, scale(bsdf.glossy, (bsdf.shininess + 8) / 8 * cosine**bsdf.shininess))


@inline
def is_specular(hit: SurfaceHit) -> bool:
    """Whether any of it is a mirror or glass."""
    return hit.alpha * (hit.material[MIRROR] + hit.material[GLASS]) != 0


@inline
def sample_specular(hit: SurfaceHit, view: Vector) -> tuple[BSDFSample, BSDFSample]:
    """Both the refracted and the reflected ray."""
    material, normal = hit.material, hit.smooth
    mirror = hit.alpha * material[MIRROR]
    glass = (hit.alpha - mirror) * material[GLASS]
    if dot(sub(view, scale(normal, 2 * dot(view, normal))), hit.normal) <= 0:
        normal = hit.normal  # The smooth one would reflect into the surface.
    cosine, ratio = abs(dot(view, normal)), 1 / material[IOR] if hit.front else material[IOR]
    share, inner = _fresnel(cosine, ratio)
    refracted = add(scale(view, ratio), scale(normal, ratio * cosine - inner))
    reflected, glint = add(view, scale(normal, 2 * cosine)), glass * share
    return (
        BSDFSample(refracted, scale(_filter_color(hit), glass * (1 - share))),
        BSDFSample(reflected, add(scale(_filter_color(hit), mirror), (glint, glint, glint))),
    )


@inline
def transmittance(hit: SurfaceHit, direction: Vector) -> Vector:
    """For shadows. Light goes straight through glass: it is dimmed and tinted, but not bent."""
    ior, clear = hit.material[IOR], 1 - hit.alpha
    lost = _fresnel(abs(dot(hit.smooth, direction)), min(ior, 1 / ior))[0]
    glass = hit.alpha * (1 - hit.material[MIRROR]) * hit.material[GLASS] * (1 - lost)
    return add(scale(_filter_color(hit), glass), (clear, clear, clear))
