"""The tree for many rays gives the answers of the ordinary one, for less work."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bvh.build.tighten import tightened
from bvh.single.ray import Rays
from bvh.tree import RADIUS
from raycast import Scene, shapes, transforms
from raycast.arrays import frozen
from raycast.scene.tables import PRIMITIVES
from raycast.scene.tracing import TRACER, Tracer
from raycast.visibility.exhaustive import cast_exhaustively
from tests.hard_scenes import TILT, merged, moved, soup

PIPE = shapes.cylinder(0.05, 20, segments=128)
RANDOM = np.random.default_rng(0)
DIRECTIONS = RANDOM.normal(size=(2000, 3))
ORIGINS = RANDOM.uniform((-0.1, -10, -0.1), (0.1, 10, 0.1), (2000, 3)) - DIRECTIONS


def rays_of(origins, directions):
    points = frozen(np.array(origins, float)), frozen(np.array(directions, float))
    return Rays(*points, np.zeros(1), np.full(1, np.inf), False, False, False)


def tight(scene):
    return tightened(scene.bvh, scene.geometry[PRIMITIVES])


def leaves_per_ray(tree, origins, directions):
    tracer = Tracer(tree)
    tracer.patience = 2.0**40
    tracer.nearest(rays_of(origins, directions))
    return (2.0**40 - tracer.patience) / len(origins)


def assert_same_hits(scene, random, distance):
    """Rays at corners, edges and insides. Returns the tree."""
    corners = scene.vertices[scene.faces[random.integers(len(scene.faces), size=150)]]
    weights = random.integers(0, 3, (150, 3, 1)) + np.array([[1e-30], [0], [0]])
    aims = (corners * weights).sum(axis=1) / weights.sum(axis=1)
    origins = aims + random.normal(size=(150, 3)) * distance
    rays, tree = rays_of(origins, aims - origins), tight(scene)
    found = Tracer(tree).nearest(rays)
    np.testing.assert_array_equal(found, cast_exhaustively(scene.geometry[PRIMITIVES], rays))
    every = (np.hstack(list(Tracer(own).all(rays))) for own in (tree, scene.bvh))
    np.testing.assert_array_equal(*every)
    return tree


@given(st.integers(0, 2**32), st.integers(-9, 9), st.sampled_from([0, 1e7]), st.integers(-2, 9))
def test_pipes_at_any_angle_scale_place_and_distance(seed, power, away, distance):
    random, unit = np.random.default_rng(seed), 10.0**power
    turns = [transforms.euler(random.uniform(20, 70, 3))[:3, :3] * unit for _ in range(3)]
    pipes = [moved(PIPE, turn, (random.normal(size=3) * 3 + away) * unit) for turn in turns]
    beams = soup((random.normal(size=(10, 3, 3)) * 9 + away) * unit)
    tree = assert_same_hits(merged(*pipes, beams), random, 10.0**distance * unit)
    assert tree.spaces[:, RADIUS].any()


@pytest.mark.parametrize(("away", "distance"), [(0, 1), (0, 1e8), (1e7, 1)])
def test_long_triangles_in_pieces(away, distance):
    random = np.random.default_rng(4)
    ends = random.normal(size=(60, 2, 3))[:, [0, 1, 1]] + random.normal(size=(60, 3, 3)) / 100
    assert len(assert_same_hits(soup(ends + away), random, distance).faces) > 600


@pytest.mark.parametrize("count", [0, 1, 100])
@pytest.mark.parametrize("triangle", [np.eye(3), np.zeros((3, 3)), np.outer((0, 1, 2), (1, 1, 1))])
def test_copies_of_one_triangle(count, triangle):
    tree = tight(soup(np.tile(triangle, (count, 1, 1))))
    face, _ = Tracer(tree).nearest(rays_of([(1, 1, 1.1)], [(-1, -1, -1)]))
    assert face.tolist() == [0 if count and np.linalg.det(triangle) else -1]


def test_a_turned_pipe_costs_what_a_straight_one_does():
    turned, rays = moved(PIPE), (ORIGINS @ TILT.T, DIRECTIONS @ TILT.T)
    straight = leaves_per_ray(tight(PIPE), ORIGINS, DIRECTIONS)
    assert leaves_per_ray(turned.bvh, *rays) > 10 * straight
    assert leaves_per_ray(tight(turned), *rays) < 2 * straight


def test_a_scene_tightens_its_tree_only_after_many_rays():
    scene, rays = moved(PIPE), (ORIGINS @ TILT.T, DIRECTIONS @ TILT.T)
    before = scene.cast(*rays)
    assert scene.geometry[TRACER].tree is scene.bvh
    for _ in range(20):
        np.testing.assert_array_equal(scene.cast(*rays).t, before.t)
    assert scene.geometry[TRACER].tree is not scene.bvh


def test_far_things_do_not_blur_a_models_boxes():
    model, far = shapes.sphere(1, segments=64), np.array([500_000, 0, 5_000_000])
    origins = np.random.default_rng(5).uniform(-1.5, 1.5, (2000, 3))
    alone = leaves_per_ray(model.bvh, origins, DIRECTIONS)
    both = merged(model, moved(model, np.eye(3), far))
    stray = Scene.from_arrays([*model.vertices, (1e20, 0, 0)], model.faces)
    for scene, offset in (both, 0), (both, far), (stray, 0):
        assert leaves_per_ray(scene.bvh, origins + offset, DIRECTIONS) < 2 * alone


@pytest.mark.parametrize("length", [1e9, 1e13, 1e17, 1e20])
def test_a_speck_beside_a_vast_pipe(length):
    pipe = moved(PIPE, TILT * length / 20, TILT @ (length / 100, 0, 0))
    scene, ends = merged(pipe, shapes.sphere(1, segments=12)), DIRECTIONS / 10
    origins = 3 * DIRECTIONS[::-1] / np.linalg.norm(DIRECTIONS[::-1], axis=1, keepdims=True)
    rays = rays_of(origins, ends - origins)._replace(t_max=np.ones(1))
    assert Tracer(tight(scene)).any(rays).all()


@pytest.mark.parametrize("distance", [1, 1e3])
def test_rays_at_details_far_from_the_pivot_of_a_turned_space(distance):
    """Turning rounds by more there than the details' own boxes are padded."""
    random = np.random.default_rng(6)
    pipe = moved(PIPE, TILT * 1e10, TILT @ (1e9, 0, 0))
    specks = soup(random.normal(size=(3000, 1, 3)) + random.normal(size=(3000, 3, 3)) / 100)
    assert_same_hits(merged(pipe, specks), random, distance)
