"""Instances: meshes that are stored once, and put into the world wherever a kernel needs a part.

An instance has a *chain* of transforms: none if it stands where it is stored, usually one, and one
more for each scene that was itself placed as a mesh. A point goes through each as x·c0 + y·c1 +
z·c2 + c3, in single operations from the left. So it has the bits that a stored copy would have.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bvh.simd.jit import as_int, inline
from bvh.simd.lanes import Lanes
from bvh.simd.memory import Pointer, at
from bvh.simd.vectors import Triangle, Vector, add, cross, dot, highest, magnitude, row, sub

Sphere: TypeAlias = tuple[Vector, Lanes]  # a centre and a radius

# A step of a chain is the three rows of a matrix, and then the factor for a sphere's radius.
SCALE, STEP = 12, 13

# The words of an instance. Its mesh holds either triangles or spheres. A mirrored triangle has its
# last two corners swapped, so that its front stays outside. The last three are for the scene's use.
MESH, FIRST_ID, STEPS, MIRRORED, SPHERES, FIRST_OBJECT, FIRST_MATERIAL, PAINTED, WORDS = range(9)


class Instances(NamedTuple):
    words: NDArray[np.int32]  # (I, WORDS)
    chains: NDArray[np.float64]  # (I, D, STEP)
    boxes: NDArray[np.float64]  # (I, 2, 3): the least and greatest corner in the world


class Placement(NamedTuple):
    """One of the instances."""

    words: Pointer
    chain: Pointer


@inline
def placement_of(instances: Instances, number: int) -> Placement:
    chains = instances.chains
    return Placement(
        at(instances.words, WORDS * number), at(chains, STEP * chains.shape[1] * number)
    )


@inline
def _coordinate(line: Pointer, point: Vector) -> Lanes:
    return point[0] * line[0] + point[1] * line[1] + point[2] * line[2] + line[3]


@inline
def _moved(step: Pointer, point: Vector) -> Vector:
    return (
        _coordinate(step, point),
        _coordinate(at(step, 4), point),
        _coordinate(at(step, 8), point),
    )


@inline
def corner_order(placement: Placement) -> tuple[int, int]:
    """Which of a stored triangle's corners come second and third."""
    mirrored = as_int(placement.words[MIRRORED])
    return 1 + mirrored, 2 - mirrored


@inline
def place_triangle(placement: Placement, triangle: Triangle) -> Triangle:
    """Its corners are already in their `corner_order`."""
    a, b, c = triangle
    for index in range(placement.words[STEPS]):
        step = at(placement.chain, STEP * index)
        a, b, c = _moved(step, a), _moved(step, b), _moved(step, c)
    return a, b, c


@inline
def place_sphere(placement: Placement, sphere: Sphere) -> Sphere:
    centre, radius = sphere
    for index in range(placement.words[STEPS]):
        step = at(placement.chain, STEP * index)
        centre, radius = _moved(step, centre), radius * step[SCALE]
    return centre, radius


@inline
def _ends(line: Pointer, low: Vector, high: Vector) -> tuple[float, float]:
    """The sum never decreases as one of its terms grows, even when it is rounded."""
    x, y, z = line[0] < 0, line[1] < 0, line[2] < 0
    least = high[0] if x else low[0], high[1] if y else low[1], high[2] if z else low[2]
    most = low[0] if x else high[0], low[1] if y else high[1], low[2] if z else high[2]
    return _coordinate(line, least), _coordinate(line, most)


@inline
def place_box(placement: Placement, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """A box around all that was in this one. Spheres stay round under a scale that is a little
    uneven, by a thousandth at most, and so may reach that much farther."""
    for index in range(placement.words[STEPS]):
        step = at(placement.chain, STEP * index)
        x = _ends(step, low, high)
        y = _ends(at(step, 4), low, high)
        z = _ends(at(step, 8), low, high)
        own = max(magnitude(low), magnitude(high)) * step[SCALE]
        low, high = (x[0], y[0], z[0]), (x[1], y[1], z[1])
        if placement.words[SPHERES]:
            pad = highest(sub(high, low)) * 2.0**-8 + (own + magnitude(low)) * 2.0**-48
            low, high = sub(low, (pad, pad, pad)), add(high, (pad, pad, pad))
    return low, high


@inline
def _rows(step: Pointer) -> Triangle:
    return row(step, 0), row(at(step, 4), 0), row(at(step, 8), 0)


@inline
def place_normal(placement: Placement, normal: Vector) -> Vector:
    """By the cofactors, which exist even where a mesh is squashed flat. Its length is lost."""
    for index in range(placement.words[STEPS]):
        x, y, z = _rows(at(placement.chain, STEP * index))
        normal = dot(cross(y, z), normal), dot(cross(z, x), normal), dot(cross(x, y), normal)
    x, y, z = normal
    return (-x, -y, -z) if placement.words[MIRRORED] else normal


@inline
def own_direction(placement: Placement, direction: Vector) -> Vector:
    """From the world to a mesh that is scaled evenly, as spheres are. Its length is lost."""
    for index in range(placement.words[STEPS] - 1, -1, -1):
        x, y, z = _rows(at(placement.chain, STEP * index))
        direction = (
            dot((x[0], y[0], z[0]), direction),
            dot((x[1], y[1], z[1]), direction),
            dot((x[2], y[2], z[2]), direction),
        )
    return direction
