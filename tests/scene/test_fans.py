"""Arrays of a camera's rays are cast in packets, and give the bits of the same rays shuffled."""

import numpy as np
import pytest

from raycast import shapes
from raycast.scene.fans import row_length
from tests.camera.samples import ALL, blocks
from tests.hard_scenes import grid_camera, merged, on_rays

SCENE = merged(blocks(), shapes.sphere(1.3, segments=40), blocks())


def rays_of(camera):
    y, x = np.indices((camera.height, camera.width)) + 0.5
    return camera.rays(x, y)


def assert_as_shuffled(scene, origins, directions, **options):
    hits = scene.cast(origins, directions, **options)
    order = np.random.default_rng(0).permutation(hits.face.size)
    flat = (np.reshape(own, (-1, 3))[order] for own in (origins, directions))
    shuffled = scene.cast(*flat, **options)
    np.testing.assert_array_equal(hits.face.ravel()[order], shuffled.face)
    np.testing.assert_array_equal(hits.t.ravel()[order], shuffled.t)
    assert (hits.face >= 0).any()


@pytest.mark.parametrize("name", ["look_at", "distorted", "fisheye", "panorama", "orthographic"])
@pytest.mark.parametrize("flat", [False, True])
def test_a_cameras_rays(name, flat):
    rays = rays_of(ALL[name].resized(150, 100))
    assert_as_shuffled(SCENE, *(own.reshape(-1, 3)[:-7] if flat else own for own in rays))


def test_limits_lengths_and_rays_that_stray():
    origins, directions = rays_of(ALL["look_at"].resized(150, 100))
    assert_as_shuffled(SCENE, origins, directions, t_min=4.5, t_max=5.5)
    random = np.random.default_rng(1)
    directions = directions * 10 ** random.uniform(-9, 9, (100, 150, 1))
    assert_as_shuffled(SCENE, origins, directions)
    directions[::9, ::7], directions[5, 5:50] = random.normal(size=(12, 22, 3)), 0
    assert_as_shuffled(SCENE, origins, directions.astype(np.float32), workers=2)


def test_rays_through_vertices():
    camera = grid_camera(True, 90, 70)
    assert_as_shuffled(on_rays(camera, 1), *rays_of(camera))


def test_rows_are_found_in_a_flat_array():
    directions = rays_of(ALL["look_at"].resized(150, 100))[1].reshape(-1, 3)
    assert row_length(directions) == 150
    assert row_length(np.random.default_rng(0).permutation(directions)) == 0


def test_scattered_directions_in_the_shape_of_a_picture():
    directions = np.random.default_rng(2).normal(size=(100, 70, 3))
    assert_as_shuffled(SCENE, np.broadcast_to((0.1, 0.2, 1.5), directions.shape), directions)
