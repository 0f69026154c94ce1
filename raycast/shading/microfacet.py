"""Rough surfaces: the GGX distribution of normals, with Smith's separable masking, as in glTF.

`alpha` is the square of the roughness. `view` points away from the surface, and lies above it.
The sources are Walter and others, "Microfacet models for refraction through rough surfaces"
(2007), and Dupuy and Benyoub, "Sampling visible GGX normals with spherical caps" (2023).
"""

import functools
import math

import numpy as np

from bvh.simd.jit import inline, kernel
from bvh.simd.lanes import Lanes, floor, maximum, minimum, sqrt
from bvh.simd.memory import at, gather
from bvh.simd.shuffles import convert, iota, lane
from bvh.simd.vectors import Vector, add, dot, scale, sub, unit
from raycast.arrays import Floats, frozen
from raycast.shading.samplers import around
from raycast.shading.waves import LANES, all_lanes, spread

SMOOTHEST = 0.03  # roughness; on a smoother surface, a point of light would make no highlight
GRAZING = 1e-3  # the least cosine of a view
_STEPS = 32  # of the albedo's table, along each side
_POINTS = 4096  # for each of its entries


@inline
def reflected(view: Vector, normal: Vector) -> Vector:
    return sub(scale(normal, 2.0 * dot(view, normal)), view)


@inline
def masking(cosine: Lanes, alpha: Lanes) -> Lanes:
    """The share of the facets that can be seen from a direction."""
    cosine, square = maximum(cosine, 0.0), alpha * alpha
    return 2.0 * cosine / maximum(cosine + sqrt(square + (1.0 - square) * cosine * cosine), 1e-300)


@inline
def schlick(cosine: Lanes) -> Lanes:
    """How far Fresnel's reflectance has gone from its head-on value to its grazing one."""
    rest = maximum(1.0 - cosine, 0.0)
    return rest * rest * rest * rest * rest


@inline
def _stretched(vector: Vector, normal: Vector, alpha: Lanes) -> Vector:
    return unit(add(scale(vector, alpha), scale(normal, dot(vector, normal) * (1.0 - alpha))))


@inline
def visible_facet(view: Vector, normal: Vector, alpha: Lanes, u: Lanes, v: Lanes) -> Vector:
    """A facet's normal, as likely as the area that it shows to the view."""
    view = _stretched(view, normal, alpha)
    height = dot(view, normal)
    return _stretched(add(around(normal, u * (1.0 + height) - height, v), view), normal, alpha)


@inline
def reflection_density(view: Vector, normal: Vector, alpha: Lanes, facet: Vector) -> Lanes:
    """Of the direction that `visible_facet` reflects the view to."""
    cosine, square, seen = dot(facet, normal), alpha * alpha, dot(view, normal)
    fall = maximum(1.0 - cosine * cosine, 0.0) + square * cosine * cosine
    return square * masking(seen, alpha) / (fall * fall * seen * (4 * math.pi))


@functools.cache
def albedo_table() -> Floats:
    """By roughness and the root of the view's cosine: what `albedo` gives."""
    _integrate(table := np.zeros((_STEPS, _STEPS, 2)))
    return frozen(table)


@kernel
def _integrate(table: Floats) -> None:
    normal = spread((0.0, 0.0, 1.0))
    for entry in range(_STEPS * _STEPS):
        alpha = all_lanes(max(entry // _STEPS / (_STEPS - 1), SMOOTHEST) ** 2)
        cosine, own = max((entry % _STEPS / (_STEPS - 1)) ** 2, GRAZING), at(table, 2 * entry)
        view = spread((math.sqrt(1 - cosine * cosine), 0.0, cosine))
        for first in range(0, _POINTS, LANES):
            number = convert(iota(LANES), np.float64) + (first + 0.5)
            facet = visible_facet(view, normal, alpha, number / _POINTS, number * 0.6180339887)
            share = masking(reflected(view, facet)[2], alpha) / _POINTS
            grazing = share * schlick(dot(view, facet))
            for k in range(LANES):
                own[0] += lane(share - grazing, k)
                own[1] += lane(grazing, k)


@inline
def _between(table: Floats, entry: Lanes, share: Lanes) -> Lanes:
    return gather(table, entry) * (1.0 - share) + gather(table, entry + 2) * share


@inline
def albedo(table: Floats, cosine: Lanes, roughness: Lanes) -> tuple[Lanes, Lanes]:
    """The share of even light that is reflected is F0 times the first plus F90 times the second."""
    x = minimum(sqrt(maximum(cosine, 0.0)), 1 - 1e-9) * (_STEPS - 1)
    y = minimum(maximum(roughness, 0.0), 1 - 1e-9) * (_STEPS - 1)
    entry, x, y = convert(floor(y) * _STEPS + floor(x), np.int64) * 2, x - floor(x), y - floor(y)
    return (
        _between(table, entry, x) * (1.0 - y) + _between(table, entry + 2 * _STEPS, x) * y,
        _between(table, entry + 1, x) * (1.0 - y) + _between(table, entry + 2 * _STEPS + 1, x) * y,
    )
