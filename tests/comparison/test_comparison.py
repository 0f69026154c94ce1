"""What goes into a comparison, and what comes out."""

import io
import json
import zipfile

import numpy as np
import pytest
from numpy.lib import format as npy
from PIL import Image

import raycast
from raycast import FileError, InputError, assert_matches, compare
from raycast.comparison import Verdict, read_theirs
from raycast.comparison.picture import COLORS
from tests.comparison.other import flat_view, rectangles

SCENE, CAMERA = rectangles((0, 4, 0, 8, 5)), flat_view()
Y, X = np.mgrid[:8, :8] + 0.5
FACE = np.where(X > 4, -1, (2 * X + Y < 8).astype(np.int32))
DEPTH = np.where(X > 4, np.inf, 5.0)


def holed():
    depth = DEPTH.copy()
    depth[2, 1] = 0
    return compare(SCENE, CAMERA, face=np.where(depth, FACE, -1), depth=depth)


@pytest.mark.parametrize(
    "arrays",
    [
        *({"face": FACE.astype(kind)} for kind in ("u1", "u2", "u4", "u8", "i1", ">i4", "f4")),
        {"face": FACE.astype("u4").astype("i8")},
        {"face": FACE[..., None], "depth": DEPTH[..., None].astype("f2")},
        {"face": FACE.ravel(), "depth": DEPTH.tolist()},
        {"face": np.asfortranarray(FACE), "depth": np.minimum(DEPTH, 100)},
        *({"depth": np.where(X > 4, blank, 5)} for blank in (0, np.nan, -np.inf, 3.4028235e38)),
    ],
)
def test_arrays_as_people_have_them(arrays):
    before = {name: np.array(values) for name, values in arrays.items()}
    assert assert_matches(SCENE, CAMERA, **arrays).counts["same"] == 64
    np.testing.assert_equal({name: np.array(values) for name, values in arrays.items()}, before)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing to compare"),
        ({"face": FACE[1:]}, r"\(7, 8\).*needs \(8, 8\)"),
        ({"depth": np.zeros((8, 8, 3))}, "shape"),
        ({"face": FACE > 0}, "real numbers"),
        ({"face": FACE, "edge": -1}, "edge"),
        ({"face": FACE, "depth_tolerance": np.nan}, "depth_tolerance"),
        ({"face": FACE, "workers": 0}, "workers"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        compare(SCENE, CAMERA, **options)


def test_the_assertion_says_where():
    with pytest.raises(AssertionError, match="1 pixel is wrong") as failure:
        assert_matches(SCENE, CAMERA, face=np.where((X == 1.5) & (Y == 2.5), -1, FACE))
    assert "At 1,2: the background, not face 1." in str(failure.value)


def test_the_report(tmp_path):
    holed().save(tmp_path / "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["version"], report["ok"], report["mistakes"]) == (1, False, [])
    assert report["counts"] == {"same": 63, "tie": 0, "edge": 0, "depth_precision": 0, "wrong": 1}
    assert report["wrong_pixels"] == [
        {"x": 1, "y": 2, "theirs": {"face": -1, "depth": None}, "ours": {"face": 1, "depth": 5}}
    ]


def test_the_picture(tmp_path):
    holed().save(tmp_path / "diff.PNG")
    with Image.open(tmp_path / "diff.PNG") as picture:
        pixels = np.asarray(picture)
    red = (pixels[40:640:80, 40::80] == COLORS[Verdict.WRONG]).all(axis=-1)
    assert np.argwhere(red).tolist() == [[2, 1]]
    assert all((pixels[640:] == color).all(axis=-1).any() for color in COLORS.values())


@pytest.mark.parametrize("name", ["diff.jpg", "missing/diff.png"])
def test_what_cannot_be_saved_leaves_nothing(tmp_path, name):
    with pytest.raises(FileError, match="diff"):
        holed().save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_reading(tmp_path):
    path = tmp_path / "theirs.npz"
    np.savez_compressed(path, depth=DEPTH, notes=np.array([{}]))
    np.testing.assert_equal(read_theirs(path), {"depth": DEPTH})
    raycast.save(raycast.render(SCENE, CAMERA), path)
    np.testing.assert_equal(read_theirs(path), {"face": FACE, "depth": DEPTH})


def claim_shape(path, shape):
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("depth.npy", header.getvalue())


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.write_text("face"), "not an NPZ"),
        (lambda path: np.savez(path, FACE), "it has arr_0"),
        (lambda path: np.savez(path, face=np.array([{}])), "real numbers"),
        (lambda path: np.savez(path, face=np.zeros((8, 8, 3))), "shape"),
        (lambda path: claim_shape(path, (10**6, 10**6)), "limit"),
        (lambda path: claim_shape(path, (10**4, 10**4)), "cut short"),
    ],
)
def test_bad_files(tmp_path, write, words):
    write(tmp_path / "theirs.npz")
    with pytest.raises(FileError, match=f"theirs.npz: .*{words}"):
        read_theirs(tmp_path / "theirs.npz")
