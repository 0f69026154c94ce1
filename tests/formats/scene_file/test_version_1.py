"""Files of version 1 must open for ever, and mean the same. Add to this one; change nothing."""

import json
import random
import tomllib
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import raycast
from raycast import Camera, Light, Look
from tests.formats.builders import slots

VERSION_1 = """
version = 1

[render]
camera = "plain"
size = [40, 20]
method = "zbuffer"
cull_backfaces = true
up = "z"
look = "clay"
samples = 4
seed = 7
exposure = 0.5
background = "#ff0000"
transparent = true
shadows = false
occlusion = 2
ground = false
crease = 20
bounces = 3
aperture = 0.1
focus = 5

[materials]
grey = { color = "#808080", specular = 0.5, shininess = 9, emission = [0, 0, 1], mirror = 0.25 }
pane = { glass = 1, ior = 1.3, opacity = 0.5, alpha_mode = "mask", alpha_cutoff = 0.25 }
paper = { texture = "dot.png" }

[materials.tiles.texture]
file = "dot.png"
wrap = ["clamp", "mirror"]
transform = [[2, 0, 0], [0, 2, 0]]
nearest = true

[parts.post]
shape = "cylinder"
radius = 1
height = 4
segments = 4
position = [0, 2, 0]

[[objects]]
name = "yard"
position = [10, 0, 0]
material = "grey"
children = [
    { use = "post" },
    { use = "post", mirror = "y", material = "pane" },
    { shape = "box", size = [1, 2, 3], scale = [2, 1, 1], rotation = [90, 0, 90] },
    { shape = "plane", size = [2, 4], rotation = { axis = "x", angle = 90 }, material = "tiles" },
    { shape = "sphere", radius = 2, segments = 4, scale = 2, material = "paper" },
    { shape = "cone", radius = 2, height = 6, segments = 4 },
    { shape = "torus", radius = 2, tube = 1, segments = 8 },
]

[[objects]]
shape = "polygon"
points = [[0, 0], [9, 0], [0, 9]]
holes = [[[1, 1], [2, 1], [1, 2]]]

[[objects]]
mesh = "meshes/sail.obj"
matrix = [[1, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, -4], [0, 0, 0, 1]]

[[lights]]
type = "ambient"
color = [1, 0.5, 0]
intensity = 2

[[lights]]
type = "directional"
direction = [0, 0, -1]
angle = 2

[[lights]]
type = "point"
position = [1, 2, 3]
radius = 1

[[lights]]
type = "spot"
position = [1, 2, 3]
direction = [0, 1, 0]
angle = 20
blend = 0.5
radius = 1

[[lights]]
type = "area"
position = [1, 2, 3]
u = [1, 0, 0]
v = [0, 1, 0]

[cameras]
plain = { eye = [0, -5, 0], target = [0, 0, 0], fov = 90, near = 1, far = 9 }
along = { type = "look_along", eye = [0, -5, 0], look = [0, 1, 0], up = [0, 0, 2], fov = 90 }
phigs = { vrp = [0, 0, 0], vpn = [0, -1, 0], vup = "z", prp = [0, 0, 5], window = [-10, 10, -5, 5] }
photo = { eye = [0, -5, 0], target = [0, 0, 0], focal_length = 6, sensor_width = 24, shift = [0, 0] }
frustum = { eye = [0, -5, 0], target = [0, 0, 0], window = [-4, 4, -2, 2], distance = 2 }
plane = { eye = [0, -5, 0], origin = [0, 0, 0], x_axis = "x", y_axis = "z", pixels_per_unit = 2 }
parallel = { eye = [0, -5, 0], target = [0, 0, 0], view_height = 10 }
fisheye = { type = "fisheye", eye = [1, -5, 2], target = [1, 0, 2], fov = 90, width = 44, height = 12 }
panorama = { type = "panorama", eye = [1, -5, 2], target = [1, 0, 2], width = 44, height = 12 }
framed = { type = "framing", view = "perspective", fov = 30, azimuth = 9, elevation = 8, margin = 0.1 }
fitted = { type = "orthographic", eye = [7, -50, 0], target = "centre", fit = true }

[cameras.oblique]
type = "oblique"
eye = [0, -5, 0]
target = [0, 0, 0]
view_height = 10
angle = 30
scale = 1

[cameras.opengl]
view = [[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, -5], [0, 0, 0, 1]]
projection = [[0.5, 0, 0, 0], [0, 1, 0, 0], [0, 0, -2, -3], [0, 0, -1, 0]]

[cameras.opencv]
K = [[10, 0, 19.5], [0, 10, 9.5], [0, 0, 1]]
R = [[1, 0, 0], [0, 0, -1], [0, 1, 0]]
t = [0, 0, 5]
distortion = [0, 0, 0, 0, 0]
fisheye = false

[cameras.focus]
type = "perspective"
eye = [0, -5, 0]
target = [0, 0, 0]
fov = 90
foci = [{ centre = [22, 6], radius = 5, magnification = 3 }]

[cameras.stored]
ray_grid = [[0, -5, 0], [0, 0, 0], [0, 0, 0], [-1.95, 1, 0.95], [0.1, 0, 0], [0, 0, -0.1]]
"""  # noqa: E501
BOUNDS = {
    "yard/post": [(9, 0, -1), (11, 4, 1)],
    "yard/post.2": [(9, -4, -1), (11, 0, 1)],
    "yard/box": [(8.5, -1, -1), (11.5, 1, 1)],
    "yard/plane": [(9, -2, 0), (11, 2, 0)],
    "yard/sphere": [(6, -4, -4), (14, 4, 4)],
    "yard/cone": [(8, -3, -2), (12, 3, 2)],
    "yard/torus": [(7, -1, -3), (13, 1, 3)],
    "polygon": [(0, 0, 0), (9, 9, 0)],
    "sail": [(0, 0, -4), (1, 2, -4)],
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes/sail.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    Image.new("RGB", (1, 1), (1, 2, 3)).save(tmp_path / "dot.png")
    return tmp_path


@pytest.fixture(params=["toml", "json"])
def scene(request, folder):
    path = folder / f"scene.{request.param}"
    path.write_text(VERSION_1 if request.param == "toml" else json.dumps(tomllib.loads(VERSION_1)))
    return raycast.load(path)


def test_objects(scene):
    assert scene.object_names == tuple(BOUNDS)
    for index, bounds in enumerate(BOUNDS.values()):
        corners = scene.vertices[scene.faces[scene.face_object == index]].reshape(-1, 3)
        assert_allclose([corners.min(axis=0), corners.max(axis=0)], bounds, atol=1e-14)


def test_materials(scene):
    firsts = np.unique(scene.face_object, return_index=True)[1]
    grey, pane, box, tiles, paper = (scene.materials[i] for i in scene.face_material[firsts[:5]])
    assert box == grey
    assert grey.color == pytest.approx([0.21586] * 3, abs=1e-5)
    assert (grey.specular, grey.emission) == ((0.5, 0.5, 0.5), (0, 0, 1))
    assert (grey.shininess, grey.mirror, pane.glass, pane.ior) == (9, 0.25, 1, 1.3)
    assert (pane.opacity, pane.alpha_mode, pane.alpha_cutoff) == (0.5, "mask", 0.25)
    assert paper.texture.pixels.tolist() == [[[1, 2, 3, 255]]]
    assert (tiles.texture.wrap, tiles.texture.nearest) == (("clamp", "mirror"), True)
    assert_allclose(tiles.texture.transform, [(2, 0, 0), (0, 2, 0)])


def test_settings_and_lights(scene):
    assert scene.settings[:5] == ("plain", (40, 20), "zbuffer", True, "z")
    light = {"exposure": 0.5, "background": (1, 0, 0), "shadows": False, "occlusion": 2}
    lens = {"samples": 4, "seed": 7, "aperture": 0.1, "focus": 5, "transparent": True}
    rest = {"ground": False, "crease": 20, "bounces": 3, "up": "z"}
    assert scene.settings.look == Look("clay", **light, **lens, **rest)
    assert scene.lights == (
        Light.ambient((2, 1, 0)),
        Light.directional((0, 0, -1), 1, angle=2),
        Light.point((1, 2, 3), 1, radius=1),
        Light.spot((1, 2, 3), (0, 1, 0), 1, angle=20, blend=0.5, radius=1),
        Light.area((1, 2, 3), (1, 0, 0), (0, 1, 0), 1),
    )


def test_cameras(scene):
    cameras = dict(scene.cameras)
    framed = {"fov": 30, "azimuth": 9, "elevation": 8, "margin": 0.1}
    assert cameras.pop("framed") == Camera.framing(scene, up="z", width=40, height=20, **framed)
    heights = cameras.pop("fitted").project(scene.vertices)[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((1, 19))
    assert (cameras["plain"].near, cameras["plain"].far) == (1, 9)
    assert len(cameras) == 14
    for name, camera in cameras.items():
        assert_allclose(camera.project([(1, 0, 2)]), [(22, 6, 5)], err_msg=name)


def loads_or_is_refused_by_name(path):
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", raycast.RaycastWarning)
            raycast.load(path)
    except raycast.RaycastError as error:
        assert str(error).startswith(f"{path}: ")
        return False
    return True


def small_document(rng):
    """With only one camera, so that it loads quickly."""
    document = tomllib.loads(VERSION_1)
    document["cameras"] = {"plain": rng.choice(list(document["cameras"].values()))}
    return document


ODD = [None, True, 0, -1, 0.5, 1e-320, 1e29, 1e308, 10**400, float("nan"), float("inf"), "", "x"]
ODD += ["\0", "\ud800", "..", [], {}, [[]], [0, 0, 0], [1e30] * 3, [[1], [2, 3]], [None], {"a": 1}]


def test_mutated_values(folder):
    rng, loaded = random.Random(1), []
    for _ in range(300):
        document = small_document(rng)
        owner, key = rng.choice(list(slots(document)))
        owner[key] = rng.choice(ODD)
        (folder / "scene.json").write_text(json.dumps(document))
        loaded.append(loads_or_is_refused_by_name(folder / "scene.json"))
    assert 0 < sum(loaded) < len(loaded) / 2


def test_mutated_bytes(folder):
    rng = random.Random(2)
    for _ in range(100):
        data = bytearray(VERSION_1.encode())
        start = rng.randrange(len(data))
        data[start : start + rng.choice([0, 1, 9, 999])] = rng.choices(b'\0\xff\n"[]{}=.,-e9', k=1)
        (folder / "scene.toml").write_bytes(data)
        loads_or_is_refused_by_name(folder / "scene.toml")


def test_no_misspelt_key_is_ignored(folder):
    """Each key in turn has its last letter doubled. Names that the user chooses are left alone."""
    document, path, tried = tomllib.loads(VERSION_1), folder / "scene.json", set()
    named = [document[key] for key in ("materials", "parts", "cameras")]
    for owner, key in list(slots(document)):
        if isinstance(key, str) and len(key) > 1 and key not in tried and owner not in named:
            tried.add(key)
            owner[key + key[-1]] = owner.pop(key)
            path.write_text(json.dumps(document))
            with pytest.raises(
                raycast.FileError, match=f"{key}.: unknown key; did you mean '{key}'"
            ):
                raycast.load(path)
            owner[key] = owner.pop(key + key[-1])
    assert len(tried) > 80
