"""The materials and textures of OBJ files."""

import numpy as np
import pytest

from raycast import RaycastWarning
from tests.formats.builders import png

pytestmark = pytest.mark.filterwarnings("error")
MESH = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
PIXELS = [[[255, 0, 0, 255]], [[0, 0, 255, 255]]]


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("Kd 0.5 0.25 1 # violet", {"color": (0.5, 0.25, 1)}),
        ("\tkd\xa00.5", {"color": (0.5, 0.5, 0.5)}),
        ("Ks 1 0.5 0\nNs 20", {"specular": (1, 0.5, 0), "shininess": 20}),
        ("Ks 1 1 1\nillum 1", {"specular": (0, 0, 0)}),
        ("Ke 17 12 4", {"emission": (17, 12, 4)}),
        ("Ka 20 20 20\nKd 1 1 1", {"emission": (20, 20, 20)}),
        ("Ka 1 1 1", {"emission": (0, 0, 0)}),
        ("Ka 200 200 200\nKd 180 90 0", {"emission": (0, 0, 0)}),
        ("d 0.25\nTr 0.5", {"opacity": 0.25}),
        ("Tr 0.25", {"opacity": 0.75}),
        ("Tr 1", {"opacity": 1}),
        ("Kd 0 0 0\nKs 1 1 1\nillum 5", {"mirror": 1, "color": (1, 1, 1)}),
        ("Kd 0 0 0\nNi 1.25\nillum 7", {"glass": 1, "ior": 1.25}),
        ("Kd 0.5 0.5 0.5\nNi 1.5\nillum 4", {"glass": 0, "mirror": 0}),
    ],
)
def test_statements(material, statements, expected):
    found = material(statements)
    assert {name: getattr(found, name) for name in expected} == expected


def test_materials_follow_polygons(read, write):
    write("one.mtl", "newmtl red paint\nKd 1 0 0\n")
    write("two.mtl", "newmtl a\\b\nKd 0 1 0\n")
    faces = "f 1 2 3\nusemtl a\\b\nf 1 2 4 3\nusemtl red paint\nf 1 2 3\nmtllib one.mtl two.mtl\n"
    scene = read("a.obj", MESH + "v 1 1 0\n" + faces)
    colors = [scene.materials[own].color for own in scene.face_material]
    assert colors == [(0.8, 0.8, 0.8), (0, 1, 0), (0, 1, 0), (1, 0, 0)]


@pytest.mark.parametrize("name", ["my lib.mtl", '"my lib.mtl"', "my\\ lib.mtl", ".\\My Lib.MTL"])
def test_library_names_with_spaces(read, write, name):
    write("my lib.mtl", "newmtl m\nKd 1 0 0\n")
    assert read("a.obj", f"mtllib {name}\n{MESH}f 1 2 3").materials[0].color == (1, 0, 0)


@pytest.mark.parametrize(
    "name",
    [
        "maps/old wood.png",
        ".\\maps\\old wood.png",
        "MAPS/Old Wood.PNG",
        "C:\\Users\\someone\\maps\\old wood.png",
        "//maps/old wood.png",
        "-bm 0.5 -blendu off maps/old wood.png",
    ],
)
def test_texture_names_from_other_machines(material, write, name):
    write("maps/old wood.png", png(PIXELS))
    found = material(f"map_Kd {name}")
    assert found.texture.pixels.tolist() == PIXELS
    assert found.color == (1, 1, 1)


def test_texture_options_and_mask(material, write):
    write("1.png", png(PIXELS))
    write("mask.png", png([[0], [200]]))
    found = material("map_Kd -s 2 3 1 -o 0.5 -clamp on 1.png\nmap_d mask.png")
    assert np.array_equal(found.texture.transform, [[2, 0, 0.5], [0, 3, 0]])
    assert found.texture.wrap == ("clamp", "clamp")
    assert found.texture.pixels[:, 0, 3].tolist() == [0, 200]
    assert found.alpha_mode == "mask"


def test_a_16_bit_texture_is_scaled(material, write):
    write("a.png", png([[0, 257 * 100, 65535]], np.uint16))
    assert material("map_Kd a.png").texture.pixels[0, :, 0].tolist() == [0, 100, 255]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("map_Kd gone.png", "gone.png: no such file"),
        ("map_Kd a.obj", "not an image"),
        ("map_Kd cut.png", "damaged"),
        ("map_Kd https://example.invalid/a.png", "never opened"),
        ("Kd 0,5 0,5 0,5", "expected 1 or 3 numbers"),
        ("Kd spectral a.rfl", "expected 1 or 3 numbers"),
    ],
)
def test_bad_statements_are_warnings(material, write, statement, message):
    write("cut.png", png(np.arange(900).reshape(30, 30) % 251)[:60])
    with pytest.warns(RaycastWarning, match=f"a.mtl: line 2: .*{message}"):
        found = material(statement)
    assert (found.texture, found.color) == (None, (0.8, 0.8, 0.8))


def test_missing_libraries_and_materials_are_warnings(read, write):
    text = f"mtllib old.mtl\n{MESH}usemtl m\nf 1 2 3"
    with pytest.warns(RaycastWarning, match="old.mtl: no such file"):
        assert read("a.obj", text).materials[0].name == "m"
    write("a.mtl", "newmtl m\nKd 1 0 0\n")
    with pytest.warns(RaycastWarning, match="no such file|using a.mtl instead"):
        assert read("a.obj", text).materials[0].color == (1, 0, 0)
    write("old.mtl", "newmtl other\n")
    with pytest.warns(RaycastWarning, match="no library defines the material 'm'"):
        read("a.obj", text)


def test_a_colour_in_bytes(material):
    assert material("Kd 200 20 20").color == pytest.approx((0.5776, 0.007, 0.007), abs=1e-4)
    with pytest.warns(RaycastWarning, match="line 2: kd runs from 0 to 1"):
        assert material("Kd 2.5 0 0").color == (1, 0, 0)


@pytest.mark.parametrize(
    ("options", "alpha"),
    [
        ("-imfchan g", [20, 60]),
        ("-imfchan m", [255, 255]),
        ("", [18, 58]),
        ("-imfchan r -s 2 1", [10, 50, 10, 50]),
        ("-imfchan b -o 0.5 0", [70, 30]),
    ],
)
def test_a_mask_has_options_of_its_own(material, write, options, alpha):
    write("red.png", png([[[255, 0, 0]]]))
    write("mask.png", png([[[10, 20, 30], [50, 60, 70]]]))
    found = material(f"map_Kd red.png\nmap_d {options} mask.png")
    assert found.texture.pixels.tolist() == [[[255, 0, 0, value] for value in alpha]]


@pytest.mark.parametrize("options", ["-s 1.5 1", "-mm 0.2 1", "-imfchan z"])
def test_options_that_cannot_be_followed_are_warned_of(material, write, options):
    write("a.png", png(PIXELS))
    with pytest.warns(RaycastWarning, match="line 3: map_d"):
        material(f"map_Kd a.png\nmap_d {options} a.png")
