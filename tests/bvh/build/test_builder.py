from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bvh.build.builder import build
from bvh.tree import MAX_DEPTH, split_links, statistics
from raycast.arrays import frozen


def built(corners, threads=1):
    vertices = frozen(np.ascontiguousarray(corners, np.float64).reshape(-1, 3))
    return build(vertices, frozen(np.arange(len(vertices), dtype=np.int32).reshape(-1, 3)), threads)


def below(tree, corners, node=0):
    """The faces under a node, after checking that each box holds all of its own."""
    links, counts = (rows[node].tolist() for rows in split_links(tree.nodes))
    found, space = [], tree.spaces[tree.node_spaces[node]]
    for slot in np.flatnonzero(counts):
        link = links[slot]
        first, size = ~link >> 3, (~link & 7) + 1
        faces = (
            below(tree, corners, link) if link > 0 else tree.faces[first : first + size].tolist()
        )
        if link < 0:
            stored = tree.corners[9 * first : 9 * (first + size)].reshape(9, size).T
            np.testing.assert_array_equal(stored, corners[faces].reshape(size, 9))
        assert len(faces) == counts[slot]
        for axis, values in enumerate(corners[faces].reshape(-1, 3).T):
            low, high = (
                (Fraction(end) - Fraction(space[axis])) * Fraction(space[3])
                for end in (values.min(), values.max())
            )
            assert float(tree.nodes[node, axis, slot]) <= low
            assert high <= float(tree.nodes[node, 3 + axis, slot])
        found += faces
    return found


def assert_sound(corners, threads=1):
    tree = built(corners, threads)
    assert sorted(below(tree, corners)) == list(range(len(corners)))
    assert statistics(tree).depth <= MAX_DEPTH


@given(st.integers(0, 2**32), st.integers(0, 300), st.integers(-20, 20), st.sampled_from([0, 1e7]))
def test_every_triangle_is_in_one_leaf_inside_all_its_boxes(seed, count, power, away):
    random = np.random.default_rng(seed)
    sizes = 10 ** random.uniform(-6, 1, (count, 1, 1))
    corners = away + random.normal(size=(count, 1, 3)) + sizes * random.normal(size=(count, 3, 3))
    assert_sound(corners * 10.0**power)


@pytest.mark.parametrize("triangle", [np.eye(3), np.zeros((3, 3))])
def test_thousands_of_identical_triangles(triangle):
    assert_sound(np.tile(triangle, (5000, 1, 1)))


def test_sizes_that_would_make_a_chain():
    assert_sound(np.eye(3) * 1.04 ** np.arange(-1700, 1700)[:, None, None])


def test_several_threads():
    random = np.random.default_rng(1)
    assert_sound(random.normal(size=(45000, 1, 3)) + random.normal(size=(45000, 3, 3)) / 50, 2)


def test_an_index_out_of_range_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="index the vertices"):
        build(np.eye(3), np.array([(0, 1, 3)], np.int32))
