"""One ray against spheres. The terms and their bounds are those of `bvh.packet.spheres`."""

import numpy as np

from bvh.exact.spheres import sphere_t
from bvh.placement import Sphere
from bvh.simd.jit import inline, routine
from bvh.simd.lanes import Lanes, maximum, select, sqrt
from bvh.simd.shuffles import bits
from bvh.simd.vectors import Vector, absolute, cross, dot, in_lanes, length, magnitude, sub, total
from bvh.single.ray import ON_SURFACE, Ray


@inline
def screen_spheres(spheres: Sphere, ray: Ray) -> tuple[int, Lanes, Lanes, Lanes]:
    """Of eight: those that the line may meet; t of their fronts and backs; and its error.

    The error is infinite where the line is not sure to meet one.
    """
    (centre, radius), (x, y, z) = spheres, sub(ray.tip, ray.tail)
    offset, pace = sub(centre, ray.origin), total(absolute((x, y, z)))
    a, b = dot((x, y, z), (x, y, z)), dot(offset, (x, y, z))
    aside = cross(offset, in_lanes((x, y, z)))
    square, width = radius * radius * a - dot(aside, aside), radius * pace
    error = total(absolute(offset)) * (pace * 2.0**-48)
    square_error = 2.0 * error * (width + error) + width * width * 2.0**-46
    half_chord = sqrt(maximum(square, 0.0))
    slack = select(square > square_error, 2.0 * (error + square_error / half_chord), np.inf)
    return bits(square >= -square_error), (b - half_chord) / a, (b + half_chord) / a, slack / a


@inline
def _is_own(sphere: Sphere, end: Vector, inwards: Vector, is_far_side: bool) -> bool:
    """Whether a hit is only that of a ray's end, which lies on the sphere within rounding.

    The far side counts if the way there runs deeper under the surface than that rounding.
    """
    (centre, radius), offset = sphere, sub(sphere[0], end)
    rounding = (max(magnitude(end), magnitude(centre)) + radius) * ON_SURFACE
    if abs(length(offset) - radius) > rounding:
        return False
    half_chord = dot(offset, inwards) / length(inwards)
    return not (is_far_side and half_chord > np.sqrt(4 * radius * rounding))


@routine
def is_excused(sphere: Sphere, ray: Ray, back: bool) -> bool:
    """Whether the ray starts or ends on this side of the sphere."""
    if _is_own(sphere, ray.origin, sub(ray.tip, ray.tail), back):
        return True
    return ray.is_segment and _is_own(sphere, ray.tip, sub(ray.tail, ray.tip), not back)


@routine
def t_in_range(sphere: Sphere, ray: Ray, back: bool) -> float:
    """The exact t of one side, or 0 if the ray has no such hit."""
    t = sphere_t(sphere, ray.origin, ray.tip, ray.tail, back)
    if ray.is_segment and t == 1:  # Only rounded, perhaps: look back from the end.
        t = t if sphere_t(sphere, ray.tip, ray.tail, ray.tip, not back) else 0.0
    return t if ray.t_min < t <= ray.t_max else 0.0
