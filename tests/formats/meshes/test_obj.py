"""Wavefront OBJ geometry."""

import warnings

import numpy as np
import pytest

from raycast import RaycastWarning
from tests.formats.builders import RED, SQUARE, TRIANGLE, WHITE, corners

pytestmark = pytest.mark.filterwarnings("error")
THREE = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
FOUR = "v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\n"


def test_vertices_keep_their_order_and_count(read):
    text = "v 9 9 9\n" + THREE + "v 0 0 0\nvn 0 0 1\nvn 0 0 -1\nf 2//1 3//1 4//1\nf 5//2 4//2 3//2"
    scene = read("a.obj", text)
    assert scene.vertices.tolist() == [[9, 9, 9], *TRIANGLE, [0, 0, 0]]
    assert scene.faces.tolist() == [[1, 2, 3], [4, 3, 2]]
    assert corners(scene.normals).tolist() == [[[0, 0, 1]] * 3, [[0, 0, -1]] * 3]


def test_source_face_counts_polygons(read):
    scene = read("a.obj", FOUR + "f 1 2 3\nl 1 2\nf 1 2 3 4\np 1\nf 2 3 4\n")
    assert scene.source_face.tolist() == [0, 1, 1, 2]
    assert scene.faces.tolist() == [[0, 1, 2], [0, 1, 2], [0, 2, 3], [1, 2, 3]]


def test_survey_coordinates_keep_their_digits(read):
    vertices = np.multiply(SQUARE, 0.05) + np.array([500000.1, 5000000.1, 100])
    text = "".join(f"v {x} {y} {z}\n" for x, y, z in vertices) + "f 1 2 3\nf 1 3 4\n"
    assert read("a.obj", text).vertices.tolist() == vertices.tolist()


def test_negative_indices_count_back_from_their_own_line(read):
    part = THREE + "vt 0 0\nf -3/-1 -2/-1 -1/-1\n"
    scene = read("a.obj", part + part + "v 5 5 5\n")
    assert scene.faces.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert scene.uvs.index.tolist() == [[0, 0, 0], [1, 1, 1]]


def test_every_form_of_corner_in_one_file(read):
    faces = "f 1 2 3\nf 1/2 2/1 3/2\nf 1//1 2//1 3//1\nf 1/1/1 2/2/1 3/1/1\nf 1/ 2// 3/1/\n"
    scene = read("a.obj", THREE + "vt 0.25\nvt 0.5 0.75 0\nvn 0 0 1\n" + faces)
    assert scene.faces.tolist() == [[0, 1, 2]] * 5
    assert scene.uvs.values.tolist() == [[0.25, 0], [0.5, 0.75]]
    assert scene.uvs.index.tolist() == [[-1] * 3, [1, 0, 1], [-1] * 3, [0, 1, 0], [-1, -1, 0]]
    assert scene.normals.index[:, 0].tolist() == [-1, -1, 0, 0, -1]


@pytest.mark.parametrize("end", ["\n", "\r\n", "  \n"])
def test_continued_lines_and_a_backslash_in_a_name(read, end):
    text = f"v 0 0 \\{end} 0\nv 1 0 0\nv 0 1 0\nusemtl a\\b\nf 1 \\{end}2\\{end}3\n"
    scene = read("a.obj", text)
    assert scene.vertices[scene.faces].tolist() == [TRIANGLE]
    assert scene.materials[0].name == "a\\b"


def test_a_comment_that_ends_in_a_backslash_hides_nothing(read):
    assert read("a.obj", "# from C:\\models\\\n" + THREE + "f 1 2 3 # top").faces.shape == (1, 3)


@pytest.mark.parametrize("red", ["1 0 0", "255 0 0", "1 0 0 1"])
def test_colours_on_some_vertices_and_a_weight(read, red):
    scene = read("a.obj", f"v 0 0 0 {red}\nv 1 0 0 0.5\nv 0 1 0\nf 1 2 3\n")
    assert scene.vertices.tolist() == TRIANGLE
    assert corners(scene.colors).tolist() == [[RED, WHITE, WHITE]]


def test_colours_are_srgb(read):
    scene = read("a.obj", "v 0 0 0 .5 .5 .5\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    assert scene.colors.values[0, 0] == pytest.approx(0.21404, abs=1e-5)


def test_objects_and_groups(read):
    names = ["", "g f 1 2 3", "o unused\no left arm", "g hand", "o Box #2", "o left arm"]
    scene = read("robot.obj", THREE + "".join(f"{name}\nf 1 2 3\n" for name in names))
    assert scene.object_names == ("robot", "f 1 2 3", "left arm", "left arm/hand", "Box #2")
    assert scene.face_object.tolist() == [0, 1, 2, 3, 4, 2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("v 1,5 0,25 2,0", "'1,5' is not a number; write decimals with a point"),
        ("v 1, 2, 3", "'1,' is not a number"),
        ("v 1 2", "a vertex needs 3 coordinates"),
        ("v 1 2 3 4 5", "a vertex has 3, 4, 6 or 7 numbers"),
        ("v 1 nan 3", "vertex 3 must be finite"),
        ("v 1 -1.#IND00 3", "vertex 3 must be finite"),
        ("v 1 1e999 3", "vertex 3 must be finite"),
        ("v1 2 3", "expected a keyword"),
        ("v;1;2;3", "expected a keyword"),
        ("f 1 2 4", "uses vertex 4, but they run from 1 to 3"),
        ("f 0 1 2", "uses vertex 0"),
        ("f 1 2 2.5", "uses vertex 2.5"),
        ("f 1 2 4294967299", "uses vertex 4294967299"),
        ("f 1 2 -4", "uses vertex -4, but that counts back past the first"),
        ("f 1 2 x", "'x' is not a number"),
    ],
)
def test_bad_lines_are_named(refused, line, message):
    refused("a.obj", THREE + "\n# note \\\n" + line + "\nf 1 2 -1\n", f"line 6: {message}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("f 1//1 2//1 3//1", "line 4: uses vn 1, but there are none"),
        ("f 1 2", "line 4: left out 1 face"),
        ("cstype bspline", "line 4: 'cstype bspline' is not supported"),
    ],
)
def test_what_is_left_out_is_a_warning(read, line, message):
    with pytest.warns(RaycastWarning, match=message):
        assert read("a.obj", f"{THREE}{line}\nf 3 2 1\n").faces[-1].tolist() == [2, 1, 0]


def test_a_normal_that_is_nan_becomes_zero(read):
    scene = read("a.obj", THREE + "vn nan -nan(ind) 1.#QNAN\nf 1//1 2//1 3//1\n")
    assert scene.normals.values.tolist() == [[0, 0, 0]]


def test_files_without_faces(refused):
    refused("a.obj", THREE + "l 1 2 3\n", "holds no surface: it has 3 vertices")
    refused("a.obj", "# nothing\n", "holds no surface")
    refused("a.obj", "<html>\n<p>Not found\n", "line 1: not an OBJ statement")


@pytest.mark.parametrize("name", ["表".encode("shift-jis"), b"dir\\", b"dir \\"])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\n\n"])
def test_a_name_that_ends_in_a_backslash_swallows_nothing(read, name, end):
    lines = [
        b"o " + name,
        b"v 0 0 0",
        b"v 1 0 0",
        b"# " + name,
        b"v 0 1 0",
        b"g " + name,
        b"f 1 2 3",
    ]
    warnings.filterwarnings("ignore", ".*garbled")
    scene = read("a.obj", end.join([*lines, b"usemtl " + name, b"F 3 2 \\\n 1"]))
    assert (len(scene.vertices), scene.faces.tolist()) == (3, [[0, 1, 2], [2, 1, 0]])
