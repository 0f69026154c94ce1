"""What all readers share: bad paths, lying headers and cut-off files."""

import os
import subprocess
import sys
import tracemalloc

import pytest

import raycast
from tests.formats.builders import INDICES, SQUARE, TRIANGLE, XYZ, Gltf, binary_stl, ply

VERTICES = "vertex", XYZ, SQUARE
BINARIES = {
    "even.ply": ply("binary_little_endian", VERTICES, ("face", INDICES, [[[0, 1, 2]]] * 2)),
    "ragged.ply": ply("binary_big_endian", VERTICES, ("face", INDICES, [[[0, 1, 2]], [range(4)]])),
    "plain.stl": binary_stl([TRIANGLE] * 2),
    "solid.stl": binary_stl([TRIANGLE] * 2, b"solid a\n"),
    "a.glb": Gltf(indices=[0, 1, 2]).glb(),
}


def boasting_gltf(has_view):
    (document := Gltf())["accessors"][0]["count"] = 3 * 10**9
    if not has_view:
        del document["accessors"][0]["bufferView"]
    return document.glb()


BOASTS = {
    "binary.ply": BINARIES["even.ply"].replace(b"face 2", b"face 1000000000"),
    "text.ply": ply("ascii", VERTICES).replace(b"vertex 4", b"vertex 1000000000"),
    "list.ply": ply("binary_big_endian", ("face", "list uint int vertex_indices", [[[]]]))[:-4]
    + b"\xff" * 4,
    "a.stl": binary_stl([TRIANGLE], count=10**9),
    "a.off": "OFF\n3 1000000000 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n",
    "face.off": "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n1000000000 0 1 2\n",
    "view.glb": boasting_gltf(True),
    "zeros.glb": boasting_gltf(False),
}


@pytest.mark.parametrize("name", BOASTS)
def test_a_promise_of_a_billion_is_refused_without_making_room_for_it(refused, name):
    message = r"promises|1000000000|,000,000,000"
    refused(name, BOASTS[name], message)  # The first time also imports and compiles.
    tracemalloc.start()
    try:
        refused(name, BOASTS[name], message)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore::raycast.RaycastWarning")
@pytest.mark.parametrize("name", BINARIES)
def test_a_binary_file_cut_anywhere_is_an_error(read, refused, name):
    data = BINARIES[name]
    assert len(read(name, data).faces)
    for length in range(len(data)):
        refused(name, data[:length], "cut off" if length > len(data) - 20 else ".")


def test_files_that_are_not_meshes(refused):
    refused("a.obj", "", "the file is empty")
    refused("a.fbx", "x", r"cannot read \.fbx files; meshes are \.obj, \.ply")
    refused("mesh", "x", "has no extension")
    refused("a.glb", "version https://git-lfs.example.invalid/v1\n", "Git LFS pointer")
    refused("a.obj", b"\x64\x86\x03\0\0\0\x01", "byte 3: found binary data")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("gone.obj", "gone.obj: no such file"),
        (".", "is a folder"),
        ("https://example.invalid/a.obj", "URLs are never opened"),
        ("a\0.obj", "null"),
        (None, "expected a file's path"),
    ],
)
def test_paths_that_are_not_files(path, message):
    with pytest.raises(raycast.RaycastError, match=message):
        raycast.load(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.obj")
    with pytest.raises(raycast.FileError, match="is a pipe"):
        raycast.load(tmp_path / "a.obj")


def test_binary_files_need_no_heavy_imports(write):
    script = "import sys, raycast; [*map(raycast.load, sys.argv[1:])]; print(*sys.modules)"
    paths = [write(name, data) for name, data in BINARIES.items()]
    modules = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).split()
    assert not {"numba", "PIL", "pydantic", "trimesh", "mapbox_earcut"} & set(modules)
