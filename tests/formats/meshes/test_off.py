"""Geomview's OFF."""

import pytest

import raycast
from tests.formats.builders import BLUE, GREEN, RED, SAMPLES, TRIANGLE, corners

pytestmark = pytest.mark.filterwarnings("error")
BODY = "0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"


@pytest.mark.parametrize(
    "header",
    ["OFF\n3 1 0", "OFF 3 1 3", "OFF3 1 0", "3 1 0", "OFF\n3 1", "# a\n\n  OFF # b\n#c\n3 1 0#d"],
)
def test_headers(read, header):
    scene = read("a.off", f"{header}\n{BODY}")
    assert scene.vertices[scene.faces].tolist() == [TRIANGLE]


def test_face_colours_follow_their_polygons():
    scene = raycast.load(SAMPLES / "shed.off")
    assert scene.source_face.tolist() == [0, 0, 1, 1, 1, 1, 2]
    assert corners(scene.colors)[:, 0].tolist() == [RED] * 2 + [GREEN] * 4 + [BLUE]


@pytest.mark.parametrize("red", ["255 0 0 255", "1.0 0.0 0.0 1.0", "255 0 0"])
def test_prefixes_list_normal_then_colour_then_uv(read, red):
    vertices = "".join(f"{2 * x} {2 * y} 0 2  0 0 1  {red}  0.25 0.5\n" for x, y, _ in TRIANGLE)
    scene = read("a.off", f"STCN4OFF\n3 1 0\n{vertices}3 0 1 2\n")
    assert scene.vertices.tolist() == TRIANGLE
    assert corners(scene.normals).tolist() == [[[0, 0, 1]] * 3]
    assert corners(scene.colors).tolist() == [[RED] * 3]
    assert corners(scene.uvs).tolist() == [[[0.25, 0.5]] * 3]


def test_a_colour_index_and_a_list_of_edges_are_passed_over(read):
    scene = read("a.off", f"OFF\n3 1 1\n{BODY.strip()} 7\n0 1\n")
    assert (scene.faces.tolist(), scene.colors) == ([[0, 1, 2]], None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("OFF", "OFF BINARY", "binary OFF is not supported"),
        ("OFF", "NOFF", "line 3: too few numbers"),
        ("3 1 0", "three", "line 2: expected `OFF` and the numbers"),
        ("3 1 0", "3 2 0", "line 2: the header promises 3 vertices and 2 faces, but 4 lines"),
        ("3 0 1 2", "3 0 1 2\n3 2 1 0", "but 5 lines follow"),
        ("3 0 1 2", "4 0 1 2", "line 6: a face is a count"),
        ("3 0 1 2", "3 1 2 3", "line 6: uses vertex 3, but they run from 0 to 2"),
        ("1 0 0", "1 0 0 0", "line 4: too many numbers"),
    ],
)
def test_faults_are_named(refused, old, new, message):
    refused("a.off", f"OFF\n3 1 0\n{BODY}".replace(old, new), message)


def test_points_are_no_surface(refused):
    refused("a.off", "OFF\n1 0 0\n0 0 0\n", "holds no surface: it has 1 vertex")
