"""STL, as text and binary."""

import numpy as np
import pytest

from raycast import RaycastWarning
from tests.formats.builders import BLUE, RED, SAMPLES, TRIANGLE, binary_stl, corners

pytestmark = pytest.mark.filterwarnings("error")
TEXT = (SAMPLES / "shed.stl").read_text()
FACETS = [[[0, 0, 0], [2.5, 0, 0], [2.5, 0, -1.25]], [[0, 2, 0], [1.25, 2, 0], [0, 0, -1.25]]]


@pytest.mark.parametrize("header", [b"", b"solid part\n facet normal 0 0 1\n", bytes(80)])
@pytest.mark.parametrize("padding", [b"", b"\0\0", b"\r\n"])
def test_binary_whatever_its_header_says(read, header, padding):
    scene = read("a.STL", binary_stl(FACETS, header) + padding)
    assert scene.vertices.reshape(-1, 3, 3).tolist() == FACETS
    assert scene.faces.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert scene.colors is None


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        "solid empty\nendsolid empty\n" + TEXT,
        TEXT.replace("endloop", "end loop").replace("endfacet", "end facet"),
        TEXT.replace("vertex", "VERTEX").replace("0 1 0", "nan nan nan"),
        TEXT.replace("\n    ", " "),
        " ".join(TEXT.split()),
    ],
    ids=["plain", "empty solid", "spaced ends", "capitals", "a facet a line", "one line"],
)
def test_solids_are_objects(read, text):
    scene = read("a.stl", text)
    assert scene.vertices[scene.faces].tolist() == FACETS
    assert (scene.object_names, scene.face_object.tolist()) == (("floor", "roof"), [0, 1])


def test_a_binary_file_of_many_batches(read):
    facets = np.arange(20_001 * 9).reshape(-1, 3, 3)
    scene = read("a.stl", binary_stl(facets))
    assert np.array_equal(scene.vertices[scene.faces], facets)


def test_a_name_may_hold_a_keyword(read):
    assert read("a.stl", TEXT.replace("roof", "one vertex up")).object_names[1] == "one vertex up"


def test_both_conventions_for_colour(read):
    viscam = read("a.stl", binary_stl(FACETS, words=[0x8000 | 31 << 10, 0x8000 | 31]))
    magics = read("a.stl", binary_stl(FACETS, b"COLOR=\0\0\xff\xff", [31, 0x8000]))
    assert corners(viscam.colors)[:, 0].tolist() == [RED, BLUE]
    assert corners(magics.colors)[:, 0].tolist() == [RED, BLUE]


def test_a_count_that_is_too_low_is_a_warning(read):
    with pytest.warns(RaycastWarning, match="counts no facets; read the 2 that follow"):
        assert len(read("a.stl", binary_stl(FACETS, count=0)).faces) == 2
    with pytest.warns(RaycastWarning, match="byte 134: left out 50 bytes"):
        assert len(read("a.stl", binary_stl(FACETS, count=1)).faces) == 1


def test_text_without_its_last_line_is_a_warning(read):
    with pytest.warns(RaycastWarning, match="line 17: the file ends without `endsolid`"):
        assert len(read("a.stl", TEXT.removesuffix("endsolid roof\n")).faces) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("vertex 2.5 0 0", ""), "line 2: a facet needs 3 lines"),
        (TEXT.replace("2.5 0 0", "2.5 0 0 1"), "line 5: a vertex has 3 coordinates"),
        (TEXT.replace("2.5 0 0", "2,5 0 0"), "line 5: '2,5' is not a number"),
        (TEXT.replace("vertex 2.5 0 0", "vortex 2.5 0 0"), "line 5: not an STL statement"),
        (TEXT[: TEXT.index("5\n    endloop")], "line 6: .*cut off"),
        (binary_stl([TRIANGLE, [[0, 0, float("inf")]] * 3]), "vertex 3 .* must be finite"),
        (binary_stl([]), "holds no surface"),
        ("solid\nendsolid\n", "holds no surface"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_faults_are_named(refused, content, message):
    refused("a.stl", content, message)


@pytest.mark.parametrize("word", [0, 0x8000, 0xFFFF])
def test_the_colour_in_a_magics_header_alone(read, word):
    scene = read("a.stl", binary_stl([TRIANGLE], b"COLOR=\xff\0\0\xff", [word]))
    assert corners(scene.colors)[0, 0].tolist() == RED
