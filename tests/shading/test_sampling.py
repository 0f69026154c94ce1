"""Anti-aliasing, the thin lens, and the looks."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import raycast
from raycast import Camera, Look, Scene, shapes
from raycast.scene.look import STYLES
from tests.hard_scenes import HARD
from tests.shading.stage import above, card, centres, glowing, shade, stage

X, Y = centres()


@pytest.mark.parametrize("samples", [2, 4, 6, 16, 64])
def test_a_half_covered_pixel(samples):
    for part, pixels in (card(right=0.5), np.s_[:, 8]), (card(top=-0.5), np.s_[8]):
        assert_array_equal(
            shade(part, name="flat", samples=samples, transparent=True)[pixels][:, 3], 0.5
        )


@given(st.integers(1, 40), st.floats(0, 1))
def test_coverage_is_within_half_a_sample(samples, share):
    color = shade(card(right=share), above(2), "flat", samples=samples, transparent=True)
    assert_allclose(color[:, 1, 3], share, atol=0.5001 / samples)


def test_edges_in_a_png_keep_their_colour_on_a_transparent_background(tmp_path):
    scene = stage(card(right=0.5, material=glowing((0.5, 0.214041, 0))))
    for transparent, edge in (True, [188, 127, 0, 128]), (False, [137, 92, 188, 255]):
        look = Look(samples=4, transparent=transparent, background=(0, 0, 1))
        raycast.save(raycast.render(scene, above(), look=look), tmp_path / "edge.png")
        assert_allclose(
            Image.open(tmp_path / "edge.png").convert("RGBA").getpixel((8, 0)), edge, atol=1
        )


def test_id_maps_are_never_blended():
    scene = stage(card(right=0.3), card(right=-99), card(left=0.3))
    frame = raycast.render(scene, above(), look=Look(samples=16))
    assert_array_equal(frame.object, np.where(X < 0.3, 0, 2))


def test_exposure_and_range():
    assert_allclose(shade(stage(card(material=glowing(300))), exposure=2)[..., 0], 1200)


@pytest.mark.parametrize(("focus", "radius"), [(5, 10), (20, 5), (10, 0)])
def test_the_size_of_a_blur_circle(focus, radius):
    """At 100 pixels a unit of tangent, its diameter is 100·aperture·|1/depth - 1/focus|."""
    camera = Camera.from_plane((0, 0, 10), (0, 0, 9), (1, 0, 0), (0, 1, 0), 100, 32, 32)
    dot = stage(card(-0.1, 0.1, 0, glowing(1), -0.1, 0.1))  # 2×2 pixels
    color = shade(dot, camera, samples=8192 if radius else 256, aperture=2, focus=focus)[..., 0]
    distance = np.hypot(*centres(32))
    assert not color[distance > radius + (2.2 if radius else 1)].any()
    if radius:
        assert_allclose(color[distance < radius - 2.2], 4 / (np.pi * radius**2), 0.35)
    else:
        assert_array_equal(color[distance < 1], 1)
        assert_array_equal(shade(dot, camera, samples=16, aperture=2)[..., 0], color)


@pytest.mark.parametrize("aperture", [0, 0.2])
def test_the_picture_depends_on_the_seed_alone(aperture):
    scene = raycast.load("example:glass")
    look = Look("studio", samples=5, aperture=aperture)
    camera = scene.cameras["low"].resized(140, 80)
    frame = raycast.render(scene, camera, look=look)
    for options in {"tile_size": (13, 7)}, {"workers": 3, "tile_size": 16}, {"method": "hzb"}:
        assert raycast.render(scene, camera, look=look, **options) == frame
    assert (
        raycast.render(scene, camera, look=Look("studio", samples=5, aperture=aperture, seed=1))
        != frame
    )


def test_memory_does_not_grow_with_the_samples():
    scene, peaks = shapes.box(9), []
    for samples in 2, 32, 1024:
        tracemalloc.start()
        shade(scene, above(64), "studio", samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize("up", ["y", "z", "x", (0, -1, 0), (1, 2, 3)])
def test_the_studios_ground_catches_a_shadow(up):
    scene = shapes.sphere()
    camera = Camera.framing(scene, up=up, margin=0.3, width=40, height=40)
    frame = raycast.render(scene, camera, look=Look("studio", up=up, transparent=True))
    shadow = np.where(frame.face < 0, frame.color[..., 3], 0)
    assert shadow[26:].max() > 0.5 and not shadow[:8].any() and not shadow[-1].any()
    assert_allclose(
        shade(scene, camera, "studio", up=up, samples=32)[29:, :, 0], 1 - shadow[29:], atol=1e-6
    )


@pytest.mark.parametrize("name", STYLES)
def test_every_look_is_finite_on_hard_and_empty_scenes(name):
    lens = Camera.fisheye((0, 1, 2), (0, 0, 0), width=9, height=9)
    for scene, camera in [make() for make in HARD.values()] + [
        (Scene.from_arrays([], []), above()),
        (shapes.box(), lens),
    ]:
        color = shade(scene, camera, name, samples=2)
        assert np.isfinite(color).all() and color.min() >= 0
