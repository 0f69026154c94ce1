import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from raycast import RaycastError
from raycast import transforms as tf

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
angles = st.floats(-720, 720)
vectors = st.tuples(*[st.floats(-100, 100)] * 3)
axes = vectors.filter(lambda v: np.linalg.norm(v) > 1e-3)


@pytest.mark.parametrize(
    ("matrix", "point", "expected"),
    [
        (tf.translate((1, 2)), (3, 4), (4, 6)),
        (tf.scale((2, 3)), (3, 4), (6, 12)),
        (tf.rotate_2d(90), (3, 4), (-4, 3)),
        (tf.mirror((1, 0)), (3, 4), (-3, 4)),
        (tf.compose(tf.translate((1, 0)), tf.rotate_2d(-90)), (3, 4), (5, -3)),
        (tf.translate((1, 2, 3)), (1, 1, 1), (2, 3, 4)),
        (tf.scale(2), (1, 2, 3), (2, 4, 6)),
        (tf.rotate("x", 90), (1, 2, 3), (1, -3, 2)),
        (tf.rotate("y", 90), (1, 2, 3), (3, 2, -1)),
        (tf.rotate("z", 450), (1, 2, 3), (-2, 1, 3)),
        (tf.euler((90, 90, 0)), (0, 1, 0), (1, 0, 0)),
        (tf.mirror("z"), (1, 2, 3), (1, 2, -3)),
        (tf.place((10, 0, 0), (0, 0, 90), (2, 3, 4)), (1, 1, 1), (7, 2, 4)),
        (np.diag([1, 1, 1, 2]), (2, 4, 6), (1, 2, 3)),
    ],
)
def test_round_numbers_are_exact(matrix, point, expected):
    assert tf.apply(matrix, [point]).tolist() == [list(expected)]


def test_an_objects_columns_are_its_axes_and_position():
    columns = tf.place((7, 8, 9), (0, 90, 0)).T.tolist()
    assert columns == [[0, 0, -1, 0], [0, 1, 0, 0], [1, 0, 0, 0], [7, 8, 9, 1]]


def rodrigues(axis, angle):
    return cv2.Rodrigues(np.divide(axis, np.linalg.norm(axis)) * np.radians(angle))[0]


@seeded
@given(axes, angles)
def test_rotation_is_that_of_rodrigues(axis, angle):
    assert_allclose(tf.rotate(axis, angle)[:3, :3], rodrigues(axis, angle), atol=1e-13)


@seeded
@given(vectors, st.tuples(angles, angles, angles), vectors)
def test_place_is_t_rz_ry_rx_s(position, turns, factors):
    Rx, Ry, Rz = map(rodrigues, np.eye(3), turns)
    expected = np.column_stack([Rz @ Ry @ Rx @ np.diag(factors), position])
    assert_allclose(tf.place(position, turns, factors)[:3], expected, atol=1e-11)


@seeded
@given(vectors, axes, angles)
def test_the_rigid_inverse_is_the_inverse(offset, axis, angle):
    space = tf.translate(offset) @ tf.rotate(axis, angle)
    plane = tf.translate(offset[:2]) @ tf.rotate_2d(angle)
    for matrix in space, plane:
        assert_allclose(tf.rigid_inverse(matrix), np.linalg.inv(matrix), atol=1e-11)


@seeded
@given(axes, vectors)
def test_a_mirror_reverses_its_normal_and_keeps_its_plane(normal, other):
    within = np.cross(normal, other)
    mirrored = tf.apply(tf.mirror(normal), [normal, within])
    assert_allclose(mirrored, [np.negative(normal), within], atol=1e-10)
    assert np.linalg.det(tf.mirror(normal)) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tf.translate((1, 2, 3, 4)), "offset must have the shape"),
        (lambda: tf.rotate((0, 0, 0), 10), "axis must not be zero"),
        (lambda: tf.rotate("w", 10), "unknown axis"),
        (lambda: tf.rotate("x", np.nan), "angle"),
        (lambda: tf.compose(np.eye(3), np.eye(4)), "cannot be composed"),
        (lambda: tf.rigid_inverse(tf.scale(2)), "not rigid"),
        (lambda: tf.apply(np.eye(3), [(1, 2, 3)]), "shape"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(RaycastError, match=message):
        make()
