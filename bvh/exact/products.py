"""Exact vectors: three expansions, `PART` elements apart. Every predicate is built on these."""

import numpy as np

from bvh.exact.expansion import CAPACITY, add_multiplied, add_product, estimate
from bvh.simd.jit import routine
from bvh.simd.memory import Pointer, at, scratch
from bvh.simd.vectors import Triangle, Vector

PART = 64
"""Room for the longest component: the cross product of 6 terms with 2 has 48."""
VECTOR = 3 * PART
ZERO = (0.0, 0.0, 0.0)


@routine
def add_vector(total: Pointer, vector: Vector, factor: float) -> None:
    """total += vector·factor."""
    for axis in range(3):
        add_product(at(total, axis * PART), vector[axis], factor)


@routine
def set_difference(total: Pointer, a: Vector, b: Vector) -> None:
    """total = a - b."""
    total[0] = total[PART] = total[2 * PART] = 0.0
    add_vector(total, a, 1.0)
    add_vector(total, b, -1.0)


@routine
def set_cross(total: Pointer, u: Pointer, v: Pointer) -> None:
    """total = u × v."""
    for axis in range(3):
        component, j, k = at(total, axis * PART), (axis + 1) % 3 * PART, (axis + 2) % 3 * PART
        component[0] = 0.0
        add_multiplied(component, at(u, j), at(v, k), 1.0)
        add_multiplied(component, at(u, k), at(v, j), -1.0)


@routine
def set_dot(total: Pointer, u: Pointer, v: Pointer) -> None:
    """total = u·v, one expansion."""
    total[0] = 0.0
    for start in range(0, VECTOR, PART):
        add_multiplied(total, at(u, start), at(v, start), 1.0)


@routine
def set_normal(total: Pointer, triangle: Triangle) -> None:
    """total = (b - a) × (c - a)."""
    a, b, c = triangle
    u, v = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    set_difference(u, b, a)
    set_difference(v, c, a)
    set_cross(total, u, v)


@routine
def exact_height(triangle: Triangle, point: Vector) -> float:
    """normal·(point - a), with its exact sign."""
    normal, offset = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    volume = scratch(np.float64, CAPACITY)
    set_normal(normal, triangle)
    set_difference(offset, point, triangle[0])
    set_dot(volume, normal, offset)
    return estimate(volume)
