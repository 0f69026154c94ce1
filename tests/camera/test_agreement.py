"""Every camera with every method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import raycast
from tests.camera.samples import ALL, BENT, LINEAR, blocks, centres
from tests.reference import reference_frame

SCENE = blocks()


@pytest.mark.parametrize("name", LINEAR)
def test_methods_and_the_rational_reference_agree_exactly(name):
    face, depth = reference_frame(SCENE, LINEAR[name])
    assert (face >= 0).sum() > 30
    for method in "raycast", "zbuffer":
        frame = raycast.render(SCENE, LINEAR[name], method=method)
        assert_array_equal(frame.face, face)
        assert_array_equal(frame.depth, depth)


@pytest.mark.parametrize("name", ALL)
def test_positions_project_to_the_pixel_centres(name):
    camera = ALL[name]
    frame = raycast.render(SCENE, camera)
    hit, image = frame.face >= 0, camera.project(frame.position)
    assert hit.sum() > 20
    assert_allclose(image[hit][:, :2], centres(camera)[hit], atol=1e-9, rtol=0)
    assert_allclose(image[hit][:, 2], frame.depth[hit], rtol=1e-7)
    assert np.isnan(image[~hit]).all()


@pytest.mark.parametrize("name", BENT)
def test_the_zbuffer_refuses_a_lens_and_says_why(name):
    with pytest.raises(raycast.RaycastError, match=r"linear|straight"):
        raycast.render(SCENE, BENT[name], method="zbuffer")


@pytest.mark.parametrize("name", BENT)
def test_cross_check_passes_with_a_lens_and_says_how(name):
    check = raycast.cross_check(SCENE, BENT[name])
    assert check.identical
    assert "no BVH" in str(check)


@pytest.mark.parametrize("make", [raycast.Camera.fisheye, raycast.Camera.panorama])
def test_depth_is_distance_for_spherical_lenses(make):
    camera = make((0, 0, 0), (0, 0, -1), width=32, height=32)
    frame = raycast.render(raycast.shapes.sphere(2, segments=96), camera)
    seen = camera.rays(*centres(camera).transpose(2, 0, 1))[1].any(axis=-1)
    assert_array_equal(frame.face >= 0, seen)
    assert_allclose(frame.depth[seen], 2, rtol=2e-3)
