"""Exact arithmetic against fractions."""

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bvh.exact.expansion import CAPACITY, estimate
from bvh.exact.products import VECTOR, set_difference, set_dot, set_normal
from bvh.exact.volumes import along, wide_cross
from bvh.exact.wide import tracked_cross, tracked_dot, wide_difference
from bvh.simd.jit import kernel
from bvh.simd.memory import scratch
from bvh.simd.vectors import row
from tests.reference import volume


@kernel
def orientation(points):
    """The volume of four points: exact, and as a wide number."""
    a, b, c, d = row(points, 0), row(points, 1), row(points, 2), row(points, 3)
    normal, offset = scratch(np.float64, VECTOR), scratch(np.float64, VECTOR)
    total = scratch(np.float64, CAPACITY)
    set_normal(normal, (a, b, c))
    set_difference(offset, d, a)
    set_dot(total, normal, offset)
    u, v, w = wide_difference(b, a), wide_difference(c, a), wide_difference(d, a)
    return estimate(total), tracked_dot(tracked_cross(u, v), w), along(wide_cross(u, v), w)


@given(st.integers(0, 2**32), st.sampled_from([0, 3, 25]))
def test_nearly_coplanar_points(seed, spread):
    random = np.random.default_rng(seed)
    points = random.normal(size=(4, 3)) * 10 ** random.uniform(-spread, spread, (4, 3))
    points[3] = random.dirichlet((1, 1, 1)) @ points[:3]
    a, b, c, d = np.vectorize(Fraction)(points)
    expected = volume(b - a, c - a, d - a)
    exact, *wide = orientation(points)
    assert abs(Fraction(exact) - expected) <= abs(expected) / 2**51
    for high, low, error in wide:
        assert abs(Fraction(high) + Fraction(low) - expected) <= 2 * error
