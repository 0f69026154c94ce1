"""Packets of rays that are not on a grid give the bits that each ray gives alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast import Camera, shapes
from raycast.scene.tables import PRIMITIVES
from raycast.scene.tracing import Tracer
from raycast.visibility.exhaustive import cast_exhaustively
from raycast.visibility.lens_rays import pixel_rays
from tests.camera.samples import BENT, blocks
from tests.hard_scenes import HARD, TILT, floor, merged, sheet, soup


def assert_as_single_rays(scene, camera, cull=False, **options):
    """Returns the frame."""
    y, x = np.indices((camera.height, camera.width)).reshape(2, -1) + 0.5
    face, t = cast_exhaustively(scene.geometry[PRIMITIVES], pixel_rays(camera, x, y, cull))
    frame = raycast.render(scene, camera, cull_backfaces=cull, **options)
    np.testing.assert_array_equal(frame.face.ravel(), face)
    np.testing.assert_array_equal(frame.depth.ravel(), t.astype(np.float32))
    return frame


@pytest.mark.parametrize("name", BENT)
@pytest.mark.parametrize("cull", [False, True])
def test_every_lens(name, cull):
    scene = merged(blocks(), shapes.sphere(1.3, segments=40), blocks())
    assert (assert_as_single_rays(scene, BENT[name].resized(300, 200), cull).face >= 0).any()


@pytest.mark.parametrize("name", BENT)
def test_near_far_and_odd_tiles(name):
    camera = BENT[name].resized(150, 100)
    depth = raycast.render(blocks(), camera).depth
    near, far = np.quantile(depth[np.isfinite(depth)], (0.3, 0.7), method="nearest").tolist()
    frame = assert_as_single_rays(blocks(), replace(camera, near=near, far=far), tile_size=(70, 9))
    assert frame.depth.min() == near and frame.depth[frame.face >= 0].max() == far


@pytest.mark.parametrize("name", HARD)
def test_hard_scenes_through_a_focus(name):
    """Outside it, the rays are still those that the scene was made to be hard on."""
    scene, camera = HARD[name]()
    assert_as_single_rays(scene, camera.magnified((3, 3), radius=3))


@pytest.mark.parametrize("name", ["distorted", "opencv fisheye", "panorama", "focus"])
def test_a_vertex_on_every_other_ray(name):
    camera = BENT[name].resized(96, 64)
    y, x = np.mgrid[:64:2, :96:2] + 0.5
    origins, directions = camera.rays(x, y)
    depths = np.random.default_rng(0).uniform(2, 3, (*x.shape, 1))
    frame = assert_as_single_rays(sheet(origins + directions * depths), camera)
    assert (frame.face[2:-3, 2:-3] >= 0).all()


@given(st.integers(0, 2**32), st.integers(-9, 9), st.sampled_from([0, 1e6]), st.floats(20, 360))
def test_soups_around_a_fisheye(seed, power, away, fov):
    random, unit = np.random.default_rng(seed), 10.0**power
    eye = random.normal(size=3) * away * unit
    sizes = 10 ** random.uniform(-2, 0.5, (40, 1, 1))
    corners = random.normal(size=(40, 1, 3)) + sizes * random.normal(size=(40, 3, 3))
    camera = Camera.fisheye(eye, eye + random.normal(size=3) * unit, fov=fov, width=200, height=130)
    assert_as_single_rays(soup(eye + corners * unit), camera)


@pytest.mark.parametrize(
    ("name", "share"), [("distorted", 1e-3), ("opencv fisheye", 1e-3), ("panorama", 0.1)]
)
def test_packets_leave_few_rays_to_be_cast_singly(monkeypatch, name, share):
    """Most of a panorama's are at its poles."""
    counts, nearest = [], Tracer.nearest
    monkeypatch.setattr(Tracer, "nearest", lambda s, r: counts.append(len(r.tips)) or nearest(s, r))
    raycast.render(shapes.sphere(1, segments=40), BENT[name].resized(960, 640))
    assert sum(counts) < share * 960 * 640


@pytest.mark.parametrize("name", ["distorted", "opencv fisheye", "panorama"])
@pytest.mark.parametrize("away", [0, 1e-9, 1e-15])
def test_t_within_rounding_of_halfway_between_two_float32(name, away):
    """A small, steep triangle is put across every fourth ray, at such a t."""
    camera, random = BENT[name].resized(256, 192), np.random.default_rng(1)
    y, x = np.mgrid[70:120:4, 100:160:4].reshape(2, -1) + 0.5
    origins, directions = camera.rays(x, y)
    u, v = random.normal(size=(2, len(x), 3)) / 100
    u += directions * random.uniform(0, 0.2, (len(x), 1))
    middles = origins + directions * (1 + 2.0**-24 + away)
    frame = assert_as_single_rays(soup(middles[:, None] + np.stack([u, v, -u - v], 1)), camera)
    assert (abs(frame.depth - 1) < 2e-7).sum() > len(x) / 2


@given(st.integers(0, 2**32), st.sampled_from([0, 1e-12]))
def test_an_eye_in_a_tilted_floor(seed, height):
    random = np.random.default_rng(seed)
    eye = TILT @ (random.uniform(-1.5, 1.5, 3) * (1, height, 1))
    camera = Camera.fisheye(eye, (0, 0, 0), TILT[:, 1], fov=70, width=129, height=129)
    assert_as_single_rays(floor(3), camera)


def test_a_wide_packet_among_many_triangles_is_given_up(monkeypatch):
    counts, nearest = [], Tracer.nearest
    monkeypatch.setattr(Tracer, "nearest", lambda s, r: counts.append(len(r.tips)) or nearest(s, r))
    camera = Camera.fisheye((0, 0, 0), (0, 0, 1), fov=100, width=32, height=32)
    frame = assert_as_single_rays(shapes.sphere(1, segments=400), camera)
    assert sum(counts) == (frame.face >= 0).sum() > 700
