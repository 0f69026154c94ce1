"""render, Renderer and the frame's maps."""

import io
import pickle

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Camera, InputError, Scene, shapes

CAMERA = Camera.look_at((0, 0, 5), (0, 0, 0), fov=90, width=5, height=5)
TRIANGLE = [(-4, -4, 1), (8, -4, 1), (-4, 8, 1)]


def test_the_maps_of_one_triangle():
    """Pixel (3, 1) looks along (0.4, 0.4, -1), and so meets z = 1 at (1.6, 1.6)."""
    frame = raycast.render(Scene.from_arrays(TRIANGLE, [(0, 1, 2)]), CAMERA)
    assert (frame.face.dtype, frame.depth.dtype) == (np.int32, np.float32)
    assert (frame.face[1, 3], frame.depth[1, 3], frame.object[1, 3]) == (0, 4, 0)
    assert frame.distance[1, 3] == pytest.approx(4 * 1.32**0.5)
    np.testing.assert_allclose(frame.position[1, 3], (1.6, 1.6, 1))
    np.testing.assert_allclose(frame.barycentric[1, 3], np.divide((0.8, 5.6, 5.6), 12), 1e-6)
    np.testing.assert_array_equal(frame.normal[1, 3], (0, 0, 1))
    assert (frame.face[0, 4], frame.object[0, 4]) == (-1, -1)
    assert frame.depth[0, 4] == frame.distance[0, 4] == np.inf
    assert np.isnan(frame.position[0, 4]).all() and not frame.normal[0, 4].any()


def test_a_frame_shows_in_jupyter():
    png = raycast.render(shapes.box(3), CAMERA)._repr_png_()
    pixels = np.array(Image.open(io.BytesIO(png)))
    assert pixels.shape == (5, 5, 3) and pixels[2, 2].min() > 200 and not pixels[0, 0].any()


def test_the_scene_keeps_its_own_arrays_and_its_tree():
    vertices = np.array(TRIANGLE, float)
    scene = Scene.from_arrays(vertices, np.array([(0, 1, 2)], np.uint8))
    vertices[:] = 0
    np.testing.assert_array_equal(scene.vertices, TRIANGLE)
    assert scene.bvh is scene.bvh and not scene.vertices.flags.writeable
    assert raycast.render(pickle.loads(pickle.dumps(scene)), CAMERA) == raycast.render(
        scene, CAMERA
    )


@pytest.mark.parametrize(
    ("vertices", "faces", "words"),
    [
        ([(0, 0, 0), (1, np.nan, 0), (0, 1, 0)], [(0, 1, 2)], "vertex 1"),
        ([(0, 0, 0), (1, 0, 0), (0, np.inf, 0)], [(0, 1, 2)], "vertex 2"),
        ([(0, 0, 1e200), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)], "vertex 0"),
        (TRIANGLE, [(0, 1, 2), (0, 1, 3)], "face 1 uses vertex 3"),
        (TRIANGLE, [(0, -1, 2)], "face 0 uses vertex -1"),
        (TRIANGLE, [(0, 1, 2**32)], "face 0 uses vertex 4294967296"),
        (TRIANGLE, [(0, 1, 1.5)], "integers"),
        (TRIANGLE, [(0, 1, 2, 0)], "shape"),
        (TRIANGLE, [(0, 1, 2), (0, 1)], "rectangular"),
        ([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], "shape"),
        ("abc", [(0, 1, 2)], "real numbers"),
        (None, None, "real numbers"),
    ],
)
def test_bad_arrays(vertices, faces, words):
    with pytest.raises(InputError, match=words):
        Scene.from_arrays(vertices, faces)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scene": "bunny.obj"}, "scene must be a raycast.Scene"),
        ({"camera": None}, "camera must be a raycast.Camera"),
        ({"method": "z-buffer"}, "did you mean 'zbuffer'"),
        ({"workers": 0}, "workers must be from 1"),
        ({"workers": 1.5}, "whole number"),
        ({"tile_size": 0}, "tile_size"),
        ({"tile_size": (1, 2, 3)}, "tile_size"),
        ({"schedule": "static"}, "unknown schedule"),
        ({"executor": "dask"}, "needs a scheduler"),
        ({"start_method": "clone"}, "unknown start method"),
        ({"look": "studoi"}, "did you mean 'studio'"),
        ({"look": 3}, "look must be"),
        ({"method": "hzb", "heat": True}, "heat map"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        raycast.render(**{"scene": shapes.box(), "camera": CAMERA} | options)


def test_a_closed_renderer_says_so():
    with raycast.Renderer(shapes.box(), 1) as renderer:
        next(stream := renderer.render_many({"a": CAMERA, "b": CAMERA}))
    with pytest.raises(InputError, match="closed"):
        next(stream)
    with pytest.raises(InputError, match="closed"):
        renderer.render(CAMERA)


def test_every_public_name_exists():
    assert all(getattr(raycast, name) is not None for name in raycast.__all__)
    assert not hasattr(raycast, "rendre")


def test_maps_alone_never_load_shading(script):
    source = """
        import sys, raycast
        scene = raycast.shapes.box()
        raycast.render(scene, raycast.Camera.framing(scene, width=9, height=9)).normal
        print([name for name in sys.modules if "shading" in name or "raster" in name])
    """
    assert script(source).communicate() == ("[]\n", "")


def test_another_bvh_module_gets_a_message(script, tmp_path):
    (tmp_path / "bvh.py").write_text("class Bvh: pass")
    error = script("import raycast; raycast.Scene").communicate()[1]
    assert "RaycastError" in error and "pip uninstall bvh" in error
