"""Rays that touch edges or lie in faces, against the tie rule in exact arithmetic."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raycast import shapes
from tests.hard_scenes import TILT, floor, merged, moved, soup
from tests.reference import reference_hits

WAYS = [way for way in itertools.product((-1, 0, 1), repeat=3) if any(way)]


def assert_exact(scene, origins, directions):
    """Returns the number of hits."""
    expected = [reference_hits(scene, *ray) for ray in zip(origins, directions, strict=True)]
    every, first = scene.cast_all(origins, directions), scene.cast(origins, directions)
    assert list(zip(every.ray, every.t, every.face, strict=True)) == [
        (ray, t, face) for ray, hits in enumerate(expected) for t, _, face in hits
    ]
    assert list(zip(first.t, first.face, strict=True)) == [
        hits[0][::2] if hits else (np.inf, -1) for hits in expected
    ]
    return len(every.t)


@pytest.mark.parametrize("size", [1, 0.1])
def test_along_the_edges_and_diagonals_of_voxels(size):
    cells = np.argwhere(np.random.default_rng(0).random((3, 3, 3)) < 0.4)
    voxels = merged(*(moved(shapes.box(), np.eye(3), cell + 0.5) for cell in cells))
    origins = (np.random.default_rng(1).integers(0, 4, (len(WAYS), 3)) - 2 * np.array(WAYS)) * size
    assert assert_exact(moved(voxels, size * np.eye(3)), origins, np.array(WAYS, float)) > 20


@given(st.integers(0, 2**32), st.sampled_from([1, 1 / 3]))
def test_soups_and_rays_on_a_lattice(seed, step):
    random = np.random.default_rng(seed)
    origins, directions = random.integers(-2, 3, (8, 3)), random.choice(WAYS, 8) * 3.0
    assert_exact(soup(random.integers(-2, 3, (20, 3, 3)) * step), origins * step, directions)


def test_rays_in_a_floor_meet_it_only_where_rounding_has_bent_it():
    origins, directions = np.random.default_rng(2).uniform(-1, 1, (2, 30, 3)) * (1, 0, 1)
    assert assert_exact(floor(5, np.eye(3)), origins, directions) == 0
    assert assert_exact(floor(5), origins @ TILT.T, directions @ TILT.T) > 10


def test_rays_that_leave_a_tilted_floor():
    points, directions = np.random.default_rng(3).uniform(-1, 1, (2, 40, 3))
    assert 5 < assert_exact(floor(4), (points * (1, 0, 1)) @ TILT.T, directions) < 35
