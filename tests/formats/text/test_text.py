"""Text as other systems save it, and numbers read to the last bit."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raycast
from raycast.formats.text.records import Lines
from tests.formats.builders import SAMPLES

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "crlf converted twice": lambda text: text.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "dos end of file": lambda text: text + "\x1a",
    "indented with tabs": lambda text: text.replace("\n", " \t\n\t"),
}


def summary(scene):
    materials = [(own.name, own.color) for own in scene.materials]
    return scene.vertices.tolist(), scene.faces.tolist(), scene.object_names, materials


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("suffix", ["obj", "mtl", "ply", "off", "stl", "gltf"])
def test_ways_of_saving(tmp_path, write, suffix, saved):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    write(f"shed.{suffix}", SAVED[saved]((SAMPLES / f"shed.{suffix}").read_text("utf-8")))
    name = f"shed.{suffix}".replace("mtl", "obj")
    assert summary(raycast.load(tmp_path / name)) == summary(raycast.load(SAMPLES / name))


@pytest.mark.filterwarnings("error")
def test_a_stray_byte_spoils_no_other_name_and_is_warned_of_outside_comments(read):
    mesh = "v 0 0 0\nv 1 0 0\nv 0 1 0\no 椅子\nf 1 2 3\n".encode()
    assert read("a.obj", b"# \xa9\n" + mesh).object_names == ("椅子",)
    with pytest.warns(raycast.RaycastWarning, match="line 6: not UTF-8"):
        assert read("a.obj", mesh + b"o caf\xe9\nf 1 2 3").object_names == ("椅子", "café")


def test_text_from_a_web_page(read):
    scene = read("a.obj", "v\xa00\xa0−1.5 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    assert scene.vertices[0].tolist() == [0, -1.5, 0]


def assert_read_as_python_does(words):
    lines = Lines(" ".join(words).encode())
    assert lines.decide(lines.values).tobytes() == np.array([*map(float, words)]).tobytes()


def test_hard_numbers():
    assert_read_as_python_does(
        [
            *["-0", "+1.", ".5", "-.5E+1", "007", "1e23", "8.5e-80", "5e-324", "1e400", "-inf"],
            *["9007199254740993", "9007199254740993.0000000000000001", "4503599627370497.5"],
            *["0." + "0" * 90 + "1", "1" * 400, "1e-" + "9" * 30, "0e99"],
        ]
    )


@pytest.mark.parametrize("form", ["%r", "%.6f", "%.9e", "%.17g", "%.25f"])
def test_numbers_as_exporters_print_them(form):
    random = np.random.default_rng(0)
    values = random.normal(size=20_000) * 10.0 ** random.integers(-25, 25, 20_000)
    assert_read_as_python_does([form % value for value in values.tolist()])


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(st.from_regex(r"[-+]?[0-9]{1,22}(\.[0-9]{0,22})?([eE][-+]?[0-9]{1,2})?", fullmatch=True))
def test_any_decimal(word):
    assert_read_as_python_does([word])


@pytest.mark.parametrize(
    "word", ["1.2.3", "1e", "1e+", "--1", "-", ".", "1_0", "0x10", "1f", "1/2"]
)
def test_what_only_starts_like_a_number(refused, word):
    refused("a.obj", f"v 0 0 {word}\n", "line 1: .* is not a number")
