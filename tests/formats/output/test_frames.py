"""Writing frames. Each file is read back by a library other than the one that wrote it."""

import dataclasses
import json
import os
import sys

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Camera, FileError, Frame, Scene
from raycast.formats.output.frames import check_output, extras_for
from tests.formats.builders import SAMPLES

pytestmark = pytest.mark.filterwarnings("error")
MAPS = "face", "depth", "distance", "position", "normal", "barycentric", "object", "color", "heat"


def steps(width=4, height=2):
    """Looking down from z = 10 at columns of background, z = 8, z = 5 and z = 5, a unit wide."""
    corners = [[-1, -9], [2, -9], [2, 30]]
    nodes = [
        raycast.Node(name, Scene.from_arrays([[9 * x, y, z] for x, y in corners], [[0, 1, 2]]))
        for name, z in (("high", 8), ("low", 5))
    ]
    view = {"view_height": 2, "width": width, "height": height}
    camera = Camera.orthographic((0, 0, 10), (0, 0, 0), **view)

    def columns(values, dtype=np.float32):
        return np.array([values], dtype).repeat(width // 4, axis=1).repeat(height, axis=0)

    color = columns([[0, 0, 0, 0], [1, 0, 0, 1], [0, 0.214041, 0, 1], [0, 0, 0.2, 0.2]])
    face, depth = columns([-1, 0, 1, 1], np.int32), columns([np.inf, 2, 5, 5])
    return Frame(face, depth, camera, Scene.from_nodes(nodes), color, heat=columns([0, 1, 5, 20]))


@pytest.fixture
def saved(tmp_path):
    def saved(name, frame=None, **options):
        raycast.save(frame or steps(), tmp_path / name, **options)
        return tmp_path / name

    return saved


def pixels(path):
    """By OpenCV, with red first."""
    cv2 = pytest.importorskip("cv2")
    image = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return image if image.ndim == 2 else image[..., [2, 1, 0, 3][: image.shape[2]]]


def test_colour_is_srgb_with_straight_alpha(saved):
    expected = [[0, 0, 0, 0], [255, 0, 0, 255], [0, 127.5, 0, 255], [0, 0, 255, 51]]
    np.testing.assert_allclose(pixels(saved("a.png"))[0], expected, atol=0.5)


def test_opaque_colour_has_no_alpha_and_is_clipped(saved):
    color = np.full((2, 4, 4), [7, -1, np.nan, 1], np.float32)
    frame = dataclasses.replace(steps(), color=color)
    assert pixels(saved("a.PNG", frame))[0, 0].tolist() == [255, 0, 0]


@pytest.mark.parametrize(
    ("name", "last"),
    [("a.jpg", [204, 204, 255]), ("a.jpeg", [204, 204, 255]), ("a.webp", [0, 0, 255, 51])],
)
def test_lossy_pictures_and_jpeg_on_white(saved, name, last):
    image = pixels(saved(name, steps(128, 64)))
    np.testing.assert_allclose(image[32, 48, :3], [255, 0, 0], atol=4)
    np.testing.assert_allclose(image[32, 112], last, atol=4)


def test_a_frame_without_colour_is_lit_from_the_eye(saved):
    frame = dataclasses.replace(steps(), color=None)
    assert pixels(saved("a.png", frame))[0, :, 0].tolist() == [0, 231, 231, 231]  # 0.8, as sRGB


def test_depth_and_normal_pictures(saved):
    assert pixels(saved("a.depth.png"))[0].tolist() == [0, 255, 40, 40]
    assert pixels(saved("a.normal.png"))[0, :2].tolist() == [[0, 0, 0], [128, 128, 255]]


@pytest.mark.parametrize("kind", ["face", "object"])
def test_id_pictures(saved, kind):
    background, first, second, same = pixels(saved(f"a.{kind}.png"))[0].astype(int)
    assert not background.any()
    assert (second == same).all()
    assert np.abs(first - second).max() > 40


def test_heat_grows_lighter_and_has_a_scale_if_there_is_room(saved):
    small, large = (pixels(saved("a.heat.png", steps(4 * n, 2 * n))) for n in (1, 100))
    assert (np.diff(small[0] @ [0.2126, 0.7152, 0.0722]) > 10).all()
    expected = small.repeat(100, axis=0).repeat(100, axis=1)
    y, x = np.nonzero((large != expected).any(axis=2))
    assert y.min() >= 150
    assert x.max() < 200


def test_heat_must_have_been_asked_for(saved):
    with pytest.raises(FileError, match=r"a\.heat\.png: this frame has no heat.*heat=True"):
        saved("a.heat.png", dataclasses.replace(steps(), heat=None))


def test_what_each_output_needs():
    names = ["a.png", "a.v2.jpg", "heat.png", "a.exr", "a.HEAT.png", "a.depth.png", "a.npz"]
    assert [extras_for([name]) for name in names] == [{"color"}] * 4 + [{"heat"}, set(), set()]
    assert extras_for(["a.npz"], ["normal", "color"]) == {"color"}


@pytest.mark.parametrize(("scale", "row"), [(None, [0, 2000, 5000]), (13107, [0, 26214, 65535])])
def test_16_bit_depth_states_its_scale(saved, scale, row):
    path = saved("a.depth16.png", depth_scale=scale)
    assert (pixels(path).dtype, pixels(path)[0, :3].tolist()) == (np.uint16, row)
    with Image.open(path) as image:
        assert float(image.text["depth_scale"]) == (scale or 1000)


@pytest.mark.parametrize("scale", [13108, 0.2])
def test_16_bit_depth_neither_wraps_nor_becomes_background(saved, scale):
    with pytest.raises(FileError, match=r"from 2 to 5 do not fit .* use a depth scale of 10000$"):
        saved("a.depth16.png", depth_scale=scale)


def test_float_tiff(saved):
    image = pixels(saved("a.tif"))
    assert (image.dtype, image.tolist()) == (np.float32, [[np.inf, 2, 5, 5]] * 2)


def test_exr(saved):
    exr = pytest.importorskip("OpenEXR")
    channels = exr.File(str(saved("a.exr")), separate_channels=True).channels()
    row = {name: channel.pixels[0].tolist() for name, channel in channels.items()}
    assert row.keys() == {"R", "G", "B", "A", "Z", "face"}
    assert (row["R"], row["Z"]) == ([0, 1, 0, 0], [np.inf, 2, 5, 5])
    assert row["face"] == [2**32 - 1, 0, 1, 1]


def test_exr_names_its_extra_before_rendering(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    with pytest.raises(raycast.MissingExtraError, match=r"a\.exr: .*\[exr\]"):
        check_output(tmp_path / "a.exr")


def test_point_cloud(saved):
    cloud = pytest.importorskip("trimesh").load(saved("a.ply"))
    expected = [[x, y, z] for y in (0.5, -0.5) for x, z in ((-0.5, 8), (0.5, 5), (1.5, 5))]
    np.testing.assert_allclose(cloud.vertices, expected, atol=1e-12)
    record = cloud.metadata["_ply_raw"]["vertex"]["data"][0]
    assert record.tolist()[3:] == (0, 0, 1, 255, 0, 0, 0)


@pytest.mark.parametrize(
    "name",
    [
        "png",
        "depth.png",
        "depth16.png",
        "normal.png",
        "face.png",
        "object.png",
        "heat.png",
        "tif",
        "ply",
        "npz",
    ],
)
def test_a_frame_that_shows_nothing(saved, name):
    face, depth = np.full((2, 4), -1, np.int32), np.full((2, 4), np.inf, np.float32)
    scene, heat = Scene.from_arrays([], []), np.zeros_like(depth)
    assert saved(f"a.{name}", Frame(face, depth, steps().camera, scene, heat=heat)).stat().st_size


def test_npz_is_plain_numpy(saved):
    with np.load(saved("a.npz")) as arrays:
        assert set(arrays) == {*MAPS, "version", "camera", "object_names"}
        assert (arrays["version"], arrays["face"][0].tolist()) == (1, [-1, 0, 1, 1])
        assert json.loads(str(arrays["camera"]))["width"] == 4


def test_npz_loads_back_into_an_equal_frame(saved):
    frame = steps(400, 200)  # several bands
    loaded = raycast.load_frame(saved("a.npz", frame))
    assert (loaded == frame, loaded.object_names) == (True, ("high", "low"))
    for name in MAPS:
        np.testing.assert_array_equal(getattr(loaded, name), getattr(frame, name), strict=True)
    for name in "a.normal.png", "a.object.png", "a.heat.png", "a.ply", "b.npz":
        assert saved(name, loaded).read_bytes() == saved(name, frame).read_bytes()


def test_npz_with_chosen_maps(saved):
    loaded = raycast.load_frame(saved("a.npz", maps=["normal"]))
    assert (loaded.normal[0, 1].tolist(), loaded.color) == ([0, 0, 1], None)
    with pytest.raises(raycast.InputError, match="stored without that map"):
        loaded.position  # noqa: B018
    with pytest.raises(FileError, match="did you mean 'normal'"):
        saved("a.npz", maps=["normals"])
    with pytest.raises(FileError, match="has no color"):
        saved("a.npz", loaded, maps=["color"])


def test_a_face_id_beyond_float32_is_unchanged(saved):
    frame = Frame(np.full((2, 4), 16_777_217, np.int32), steps().depth, steps().camera)
    assert raycast.load_frame(saved("a.npz", frame)).face[0, 0] == 16_777_217
    exr = pytest.importorskip("OpenEXR")
    assert exr.File(str(saved("a.exr", frame))).channels()["face"].pixels[0, 0] == 16_777_217


def test_version_1_opens_for_ever():
    """Never write this file again: users have others like it."""
    frame = raycast.load_frame(SAMPLES / "frame-version-1.npz")
    assert frame.face.tolist() == [[-1, 0, 1, 1]] * 2
    assert frame.depth.tolist() == frame.distance.tolist() == [[np.inf, 2, 5, 5]] * 2
    assert (frame.object_names, frame.color[0, 1].tolist()) == (("high", "low"), [1, 0, 0, 1])
    np.testing.assert_allclose(frame.camera.project(frame.position[0, 1:2]), [[1.5, 0.5, 2]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "is a version 2 frame"),
        ({"camera": None}, "it has no camera"),
        ({"camera": "{}"}, "a stored camera has the keys"),
        ({"face": np.zeros((2, 4))}, "face: must be int32"),
        ({"depth": np.zeros((9, 9), np.float32)}, r"depth: must be float32 \(2, 4\)"),
        ({"object_names": np.array([{}])}, "object_names: must be text"),
    ],
)
def test_archives_that_are_not_frames(saved, change, message):
    with np.load(path := saved("a.npz")) as stored:
        arrays = {**stored, **change}
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})
    with pytest.raises(FileError, match=message):
        raycast.load_frame(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.bmp", r"cannot write \.bmp files; outputs are \.png"),
        ("a", "has no extension"),
        ("a.depth16.jpg", r"end it in \.depth16\.png"),
        ("a.normal.tif", r"end it in \.normal\.png"),
        ("gone/a.png", "the folder .*gone does not exist"),
        ("folder.png", "names a folder"),
        ("a\0.png", "zero byte"),
        ("a" * 300 + ".png", "cannot be written"),
    ],
    ids=lambda value: ascii(value[:14]),
)
def test_bad_paths_are_found_without_a_frame(tmp_path, saved, name, message):
    (tmp_path / "folder.png").mkdir()
    for attempt in check_output, saved:
        with pytest.raises(FileError, match=message):
            attempt(tmp_path / name)
    check_output(tmp_path / "good.png")
    assert os.listdir(tmp_path) == ["folder.png"]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "No space left"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file(tmp_path, write, saved, monkeypatch, fault, raised):
    def fail(image, file, **options):
        file.write(b"half")
        raise fault

    old = write("a.png", "old")
    monkeypatch.setattr("raycast.formats.output.pictures.write_png", fail)
    with pytest.raises(raised):
        saved("a.png")
    assert (old.read_text(), os.listdir(tmp_path)) == ("old", ["a.png"])


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_writing_follows_a_link_and_keeps_permissions(tmp_path, write, saved):
    (real := write("real.png", "old")).chmod(0o640)
    (tmp_path / "link.png").symlink_to(real)
    assert saved("link.png").is_symlink()
    assert (real.read_bytes()[1:4], real.stat().st_mode & 0o777) == (b"PNG", 0o640)


def test_swapped_arguments():
    with pytest.raises(raycast.InputError, match="a frame and then a path"):
        raycast.save("a.png", steps())
