"""Mip maps, and when an image is decoded."""

import pickle
import sys

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Camera, Material, RaycastWarning, Texture
from raycast.formats.images import ImageFile
from raycast.scene.material import linear_from_srgb
from raycast.shading.textures import finest_level, make_atlas

MODEL = "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nusemtl a\nf 1/1 2/1 3/1"


def model(folder, image):
    image.save(folder / "a.png")
    (folder / "a.mtl").write_text("newmtl a\nmap_Kd a.png")
    (folder / "a.obj").write_text(MODEL)
    return folder / "a.obj"


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (8, 8), (7, 3), (31, 15), (32, 63)])
def test_levels_against_pillows_box_filter(shape):
    pixels = np.random.default_rng(0).integers(1, 256, (*shape, 4), np.uint8)
    atlas, _ = make_atlas([Material(texture=Texture(pixels))])
    alpha = pixels[..., 3:] / 255
    planes = np.dstack([linear_from_srgb(pixels[..., :3] / 255) * alpha, alpha]).astype(np.float32)
    images = [Image.fromarray(planes[..., k]) for k in range(4)]
    for level in range(len(atlas.levels)):
        found = finest_level(atlas, level) / 255
        images = [own.resize(found.shape[1::-1], Image.Resampling.BOX) for own in images]
        *color, alpha = map(np.asarray, images)
        np.testing.assert_allclose(found[..., 3], alpha, atol=0.002)
        expected = np.dstack(color) / alpha[..., None]
        np.testing.assert_allclose(linear_from_srgb(found[..., :3]), expected, atol=0.005)
    assert found.shape == (1, 1, 4)


def test_only_a_job_that_shows_a_texture_decodes_it(tmp_path, monkeypatch):
    decoded, decode = [], ImageFile.decode_into
    monkeypatch.setattr(ImageFile, "decode_into", lambda *both: decoded.append(decode(*both)))
    scene = raycast.load(model(tmp_path, Image.new("RGB", (4, 4), "red")))
    camera = Camera.framing(scene, width=8, height=8)
    raycast.render(pickle.loads(pickle.dumps(scene)), camera, look="clay")
    raycast.render_to_files(raycast.Renderer(scene, 1), camera, tmp_path / "#.depth.png")
    assert not decoded
    assert raycast.render(scene, camera, look="flat").color[..., 0].max() == 1
    assert len(decoded) == 1


def test_damage_that_shows_only_in_decoding_is_a_warning(tmp_path):
    path = model(tmp_path, Image.effect_noise((64, 64), 50))
    data = (tmp_path / "a.png").read_bytes()
    (tmp_path / "a.png").write_bytes(data[:60] + b"\xff" * 500 + data[560:])
    scene = raycast.load(path)
    with pytest.warns(RaycastWarning, match=r"a\.png: the image is damaged.*shown white"):
        raycast.render(scene, Camera.framing(scene, width=8, height=8), look="flat")


@pytest.mark.skipif(sys.platform != "linux", reason="its unit of memory is Linux's")
def test_a_large_texture_needs_under_three_times_its_pixels(tmp_path, script):
    source = """
        import re, sys, raycast
        def peak():
            return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
        for path in sys.argv[1:]:
            before, scene = peak(), raycast.load(path)
            raycast.render(scene, raycast.Camera.framing(scene, width=8, height=8), look="flat")
        print(peak() - before)
    """
    (tmp_path / "small").mkdir()
    small = model(tmp_path / "small", Image.new("RGB", (1, 1)))
    output = script(source, small, model(tmp_path, Image.new("RGB", (4096, 4096)))).communicate()
    assert int(output[0]) < 3 * 4 * 4096**2
