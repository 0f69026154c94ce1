from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from raycast import Camera, RaycastError, clipping

points = st.tuples(*[st.integers(-12, 12).map(lambda n: Fraction(n, 8))] * 3)


def cohen_sutherland(a, b):
    """The textbook loop, in rationals: move an end that is outside to the side it is beyond."""
    sides = [(1, 1, 1), (1, -1, -1), (0, 1, 1), (0, -1, -1), (2, 1, 1), (2, 0, -1)]
    while True:
        out = [{(i, at) for i, at, sign in sides if sign * (p[i] - at) > 0} for p in (a, b)]
        if out[0] & out[1] or not any(out):
            return None if any(out) else (a, b)
        i, at = min(out[0] or out[1])
        cut = [p + (q - p) * (at - a[i]) / (b[i] - a[i]) for p, q in zip(a, b, strict=True)]
        a, b = (cut, b) if out[0] else (a, cut)


def test_the_bits_run_above_below_right_left_far_near():
    beyond = [(0, 2, 0), (0, -2, 0), (2, 0, 0), (-2, 0, 0), (0, 0, 2), (0, 0, -1), (2, 2, 2)]
    assert clipping.outcodes(beyond).tolist() == [32, 16, 8, 4, 2, 1, 0b101010]
    names = "ABOVE", "BELOW", "RIGHT", "LEFT", "FAR", "NEAR"
    assert [getattr(clipping, name) for name in names] == [32, 16, 8, 4, 2, 1]
    assert not clipping.outcodes([(1, 1, 1), (-1, -1, 0)]).any()


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(points, points)
def test_clipping_is_that_of_the_textbook(a, b):
    expected = cohen_sutherland(a, b)
    starts, ends, kept = clipping.clip_segments(np.array([a], float), np.array([b], float))
    assert kept.tolist() == [expected is not None]
    assert_allclose([*starts, *ends], np.array(expected or [[np.nan] * 3] * 2, float), atol=1e-14)


def test_ends_that_are_inside_keep_their_bits():
    inside, anywhere = np.random.default_rng(4).random((2, 100, 3)) * [[[1]], [[5]]]
    assert (clipping.clip_segments(inside, anywhere).starts == inside).all()
    assert (clipping.clip_segments(anywhere, inside).ends == inside).all()


def test_a_segment_that_passes_behind_the_eye():
    matrix = Camera.look_at((0, 0, 0), (0, 0, -1), fov=90, near=1, far=9).canonical_matrix()
    clipped = clipping.clip_segments([matrix @ (0, 0.5, 5, 1)], [matrix @ (0, 0.5, -20, 1)])
    world = np.linalg.solve(matrix, np.vstack(clipped[:2]).T).T
    assert_allclose(world, [(0, 0.5, -1, 1), (0, 0.5, -9, 1)], atol=1e-13)


def test_mistakes():
    with pytest.raises(RaycastError, match="same shape"):
        clipping.clip_segments(np.zeros((2, 3)), np.zeros((3, 3)))
    with pytest.raises(RaycastError, match="point 1"):
        clipping.outcodes([(0, 0, 0), (np.nan, 0, 0)])
