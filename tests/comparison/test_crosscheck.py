import numpy as np
import pytest

import raycast
from bvh.tree import HIGH, LOW, WIDTH
from raycast import Camera, shapes
from raycast.scene.resources import pack
from raycast.scene.tables import TREE

VIEW = (1, 1, 3), (0, 0, 0)


def damaged():
    """A ball whose BVH has its nearest box in the wrong place."""
    scene = shapes.sphere(1)
    nodes = scene.bvh.nodes.copy()
    nodes[0, [LOW // WIDTH, HIGH // WIDTH], nodes[0, HIGH // WIDTH + 2].argmax()] += 50
    nodes.flags.writeable = False
    scene.geometry._packed[TREE] = pack(scene.bvh._replace(nodes=nodes))
    return scene


@pytest.mark.parametrize("workers", [1, 2])
def test_it_reports_the_pixels_of_a_damaged_box(workers):
    camera = Camera.look_at(*VIEW, width=160, height=120)
    good, bad = raycast.render(shapes.sphere(1), camera), raycast.render(damaged(), camera)
    result = raycast.cross_check(damaged(), camera, workers)
    assert not result.identical and not result
    np.testing.assert_array_equal(result.differing, np.argwhere(good.face != bad.face)[:, ::-1])
    assert f"({result.differing[0, 0]}, {result.differing[0, 1]})" in str(result)


def test_a_sound_scene_is_identical():
    result = raycast.cross_check(shapes.sphere(1), Camera.look_at(*VIEW, width=160, height=120))
    assert result.identical and not result.sampled and result.checked == 160 * 120
    assert result.methods == ("raycast", "zbuffer", "hzb")


@pytest.mark.parametrize("cull", [False, True])
def test_a_lens_is_checked_on_a_sample_without_the_bvh(cull):
    camera = Camera.fisheye(*VIEW, fov=60, width=300, height=300, near=2.5, far=4)
    result = raycast.cross_check(shapes.sphere(1), camera, cull_backfaces=cull)
    assert result.identical and result.sampled
    assert "sample" in str(result) and "no BVH" in str(result)
    assert not raycast.cross_check(damaged(), camera, cull_backfaces=cull).identical


@pytest.mark.parametrize("pattern", ["*.obj", "*.ply"])
def test_real_models_from_outside_and_inside(models, pattern):
    for path in models.rglob(pattern):
        scene = raycast.load(path)
        inside = Camera.look_at(scene.bounds.mean(axis=0), scene.bounds[1], fov=70)
        for camera in Camera.framing(scene), Camera.framing(scene, "front"), inside:
            assert raycast.cross_check(scene, camera).identical, path.name
