"""Streams give the faces that single rays do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bvh.single.ray import Rays
from bvh.single.streams import DOUBT, STREAM, cast_streams, make_workspace
from raycast import shapes
from raycast.arrays import frozen
from raycast.scene.tracing import StreamTracer, Tracer
from tests.hard_scenes import HARD


def rays_of(origins, directions, reach):
    return Rays(frozen(origins), frozen(directions), np.zeros(1), reach, False, False, False)


@pytest.mark.parametrize("name", HARD)
def test_hard_scenes(name):
    """Rays go between corners, midpoints and the eye, and along the axes, so that many tie."""
    (scene, camera), random, count = HARD[name](), np.random.default_rng(0), 3001
    corners = scene.vertices[scene.faces]
    points = np.vstack([*corners.swapaxes(0, 1), corners[:, :2].mean(1), corners.mean(1)])
    origins, tips = random.choice(points, (2, count))
    origins[::3] = camera.eye
    origins[1::6] += random.normal(size=(len(origins[1::6]), 3)) * np.ptp(points, axis=0)
    directions = tips - origins
    directions[::7] = random.integers(-1, 2, (len(directions[::7]), 3))
    rays = rays_of(origins, directions, random.choice([0.5, 1, np.inf], count))
    face, t = Tracer(scene.bvh).nearest(rays)
    ours = StreamTracer(scene.bvh)
    assert_array_equal(ours.nearest(rays)[0], face)
    assert_allclose(ours.nearest(rays)[1], t, 1e-4)
    assert_array_equal(ours.any(rays), face >= 0)


def test_ordinary_rays_leave_no_doubt_even_past_the_length_of_a_stream():
    tree, random, count = shapes.torus().bvh, np.random.default_rng(0), 2 * STREAM + 5
    rays = rays_of(
        random.uniform(-1, 0, (count, 3)), random.uniform(size=(count, 3)), np.full(count, 9.0)
    )
    cast_streams(
        tree, rays, False, make_workspace(), face := np.empty(count, np.int32), np.empty(count)
    )
    assert DOUBT not in face and (face >= 0).mean() > 0.1
    assert_array_equal(face, Tracer(tree).nearest(rays)[0])
