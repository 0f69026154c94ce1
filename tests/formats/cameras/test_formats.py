"""Other tools' camera files, against OpenCV's projection."""

import gzip
import json
import math
import struct

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from PIL import Image

from raycast import Camera, FileError, InputError, RaycastWarning, load_cameras
from tests.formats.cameras import writers
from tests.formats.cameras.writers import FORMATS, POSE, RVEC, TO_WORLD, D, K, T

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*Windows-1252")
POINTS = np.random.default_rng(5).uniform(-1, 1, (20, 3))
TEXTS = [name for name, own in FORMATS.items() if isinstance(next(iter(own[0].values())), str)]


@pytest.fixture
def load(write):
    """Write some files, and read the first."""

    def load(files, **options):
        first, *_ = [write(*own) for own in files.items()]
        return load_cameras(first, **options)

    return load


def pixels(lens, K=K, D=D):
    project = cv2.fisheye.projectPoints if lens == "fisheye" else cv2.projectPoints
    return project(POINTS[None], RVEC, T, K, np.array(D) * bool(lens))[0].reshape(-1, 2) + 0.5


@pytest.mark.parametrize("name", FORMATS)
def test_each_agrees_with_opencv(load, name):
    files, last, lens, has_pose = FORMATS[name]
    *_, (found, camera) = load(files).items()
    local = POINTS @ POSE[:3, :3].T + T
    seen = camera.project(POINTS if has_pose else local)
    assert (found, camera.width, camera.height) == (last, 640, 480)
    assert_allclose(seen[:, :2], pixels(lens), atol=1e-8)
    assert_allclose(seen[:, 2], np.linalg.norm(local, axis=1) if lens == "fisheye" else local[:, 2])


@pytest.mark.parametrize("name", TEXTS)
def test_files_as_people_save_them(load, name):
    clean = load(files := FORMATS[name][0])
    saves = [
        lambda text, own=own: text.encode(own)
        for own in ("utf-8-sig", "utf-16", "utf-32-be", "cp1252")
    ]
    saves += [
        lambda text, own=own: text.replace("\n", own) for own in ("\r\n", "\r", "\n\n", " \n")
    ]
    for save in *saves, lambda text: f"\n\n{text.strip()}":
        assert load({key: save(text) for key, text in files.items()}) == clean
    assert load({key.upper(): text for key, text in files.items()}) == clean


@pytest.mark.parametrize("name", ["nerfstudio", "ros", "kalibr", "own", "opencv .xml"])
def test_the_format_is_told_by_its_content(load, name):
    [text] = FORMATS[name][0].values()
    assert load({"cameras.txt": text}) == load({"x": text}) == load(FORMATS[name][0])


def test_colmap_s_points_land_on_their_keypoints(models):
    folder = models.parent / "cameras/colmap"
    cameras, data, at, points = load_cameras(folder), (folder / "points3D.bin").read_bytes(), 8, {}
    while at < len(data):
        key, *points[key], _, _, _, _, track = struct.unpack_from("<Q3d3BdQ", data, at)
        at += 51 + 8 * track
    data, at, offsets = (folder / "images.bin").read_bytes(), 8, []
    for name, camera in cameras.items():
        at += 64 + len(name) + 1 + 8
        found = np.frombuffer(data, "2f8,i8", struct.unpack_from("<Q", data, at - 8)[0], at)
        at, found = at + found.nbytes, found[found["f1"] >= 0]
        offsets += [*camera.project([points[key] for key in found["f1"]])[:, :2] - found["f0"]]
    assert np.abs(np.mean(offsets, axis=0)).max() < 0.05
    assert np.linalg.norm(offsets, axis=1).mean() < 1
    assert load_cameras(folder / "points3D.bin") == cameras


@pytest.mark.parametrize(
    ("model", "values", "lens", "coefficients"),
    [
        ("SIMPLE_PINHOLE", [], None, [0] * 4),
        ("SIMPLE_RADIAL", [0.1], "plain", [0.1, 0, 0, 0]),
        ("RADIAL", [0.1, 0.2], "plain", [0.1, 0.2, 0, 0]),
        ("SIMPLE_FISHEYE", [], "fisheye", [0.0] * 4),
        ("SIMPLE_RADIAL_FISHEYE", [0.1], "fisheye", [0.1, 0, 0, 0]),
        ("RADIAL_FISHEYE", [0.1, 0.2], "fisheye", [0.1, 0.2, 0, 0]),
        ("FULL_OPENCV", [*D, 0.01, 0.02, 0.03, 0.04], "plain", [*D, 0.01, 0.02, 0.03, 0.04]),
    ],
)
def test_colmap_s_models(load, model, values, lens, coefficients):
    focal = [500] * (1 + (model == "FULL_OPENCV"))
    cameras = load(writers.colmap_text(model, [*focal, 320.75, 230.5, *values]))
    square = np.array([[500, 0, 320.25], [0, 500, 230], [0, 0, 1]])
    assert list(cameras) == ["a/é 1.jpg", "17"]
    assert_allclose(
        cameras["17"].project(POINTS)[:, :2], pixels(lens, square, np.float64(coefficients))
    )


def test_panoramas(load):
    x, y, z = (POINTS @ POSE[:3, :3].T + T).T
    expected = (
        320 + np.arctan2(x, z) * 320 / math.pi,
        240 + np.arctan2(y, np.hypot(x, z)) * 480 / math.pi,
    )
    for files in (
        writers.colmap_text("EQUIRECTANGULAR", [640, 480]),
        writers.nerfstudio(camera_model="EQUIRECTANGULAR"),
    ):
        assert_allclose(next(iter(load(files).values())).project(POINTS)[:, :2].T, expected)


def test_a_folder_prefers_binary_files(write, tmp_path):
    for name, content in (writers.colmap_text() | writers.colmap_binary()).items():
        write(f"sparse/0/{name}", content)
    assert list(load_cameras(tmp_path)) == ["a.jpg"]
    with pytest.raises(FileError, match="holds none of"):
        load_cameras(write("empty/a", "a").parent)


def test_a_missing_size_comes_from_the_images_or_is_asked_for(load, tmp_path):
    scaled = TO_WORLD * (0.21, 0.21, 0.21, 1)
    frames = [{"file_path": "./r_0", "transform_matrix": scaled.tolist()}] * 2
    nerf = {"t.json": json.dumps({"camera_angle_x": 2 * math.atan(320 / 500), "frames": frames})}
    sizeless = [nerf, dict([*writers.bop().items()][:1]), writers.storage(".yml", K=K)]
    for files in sizeless:
        with pytest.raises(FileError, match="--size WxH"):
            load(files)
        assert next(iter(load(files, size=(64, 48)).values())).width == 64
    (tmp_path / "rgb").mkdir()
    for name in "r_0.png", "rgb/000007.jpg":
        Image.new("L", (640, 480)).save(tmp_path / name)
    cameras = load(nerf)
    assert list(cameras) == ["./r_0", "./r_0-1"]
    centred = np.array([[500, 0, 319.5], [0, 500, 239.5], [0, 0, 1]])
    assert_allclose(cameras["./r_0"].project(POINTS)[:, :2], pixels(None, centred))
    assert_allclose(cameras["./r_0"].project(POINTS)[:, 2], POINTS @ POSE[2, :3] + T[2])
    assert_allclose(
        load(sizeless[1], size=(320, 240))["7"].project(POINTS)[:, :2], pixels(None) / 2
    )
    with pytest.raises(InputError, match="size must be"):
        load(nerf, size=640)


def changed(files, old, new):
    return {name: own.replace(old, new) for name, own in files.items()}


BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{b}: &{b} [{', '.join([f'*{a}'] * 8)}]\n"
    for a, b in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (writers.colmap_text("FOV"), "cameras.txt: line 2: the lens model 'FOV' is not supported"),
        (writers.colmap_binary(10), "cameras.bin: byte 8: the lens model 'THIN_PRISM_FISHEYE'"),
        (writers.colmap_text("PINHOLE"), "line 2: PINHOLE has 4 parameters, not 8"),
        (changed(writers.colmap_text(), " 4 17", " 5 17"), "line 4: there is no camera 5"),
        (changed(writers.colmap_text(keypoints=""), " 4 17", " 4"), "line 4: expected an image's"),
        (changed(writers.colmap_text(), "320.75", "320,75"), "write decimals with a point"),
        (changed(writers.colmap_binary(), b"\xff" * 8, b""), "images.bin: byte 8: .* cut off"),
        ({"cameras.bin": struct.pack("<Q", 2**31)}, "more than the limit of 100,000"),
        (writers.nerfstudio(camera_model="VR180_L"), r"frames\[0\]: the lens model 'VR180_L'"),
        (writers.nerfstudio(k4=0.1), "k4 for r⁸"),
        (writers.nerfstudio(True, fl_y="a"), r"json: frames\[0\].fl_y: must be a finite number"),
        (writers.kalibr(lens="omni"), "cam0: the lens model 'omni'"),
        (writers.kalibr("fov"), "cam0: the lens model 'fov'"),
        (writers.ros("double_sphere"), "the lens model 'double_sphere'"),
        (changed(writers.ros(), "500.", "0"), "has not been calibrated"),
        (changed(writers.ros(), "1.]", "1."), r"line \d+: not valid YAML"),
        (changed(writers.ros(), "cols: 4", "cols: 5"), "has 4 values for 1 rows of 5"),
        (writers.storage(".yml", other=K), "has no camera matrix under a known key"),
        (writers.storage(".yml", K=K, lens_dist=np.ones(4)), "lens_dist: unknown key"),
        (writers.storage(".yml", K=K, xi=1.2), "'omnidir'"),
        (writers.own(camera_to_world=POSE * (1, 1, -1, 1)), "no mirror"),
        (writers.own(camera_to_world=POSE, t=T), "gives its pose twice"),
        ({"a.yaml": BOMB}, "expands to more than"),
        ({"a.yaml": "a: " + "[" * 99}, "nested too deeply"),
        ({"a.xml": "<a>" * 9999 + "</a>" * 9999}, "nested too deeply"),
        ({"a.gz": gzip.compress(bytes(9 << 20))}, "unpacks to more than"),
        ({"a.yaml": "a: 1\n" + " " * (9 << 20)}, "the limit is"),
        ({"a.json": '{"fx": 9, "fy": 9, "cx": 4, "cy": 4, "t": [0, 0, 1]}'}, "unknown key"),
        ({"a.yaml": writers.ros()["ost.yaml"].partition("distortion_co")[0]}, "is missing"),
        ({"a.yaml": writers.ros()["ost.yaml"].partition("[-0.2")[0]}, "has 0 values for 1 rows"),
        ({"a.txt": "hello"}, "is no camera file"),
    ],
)
def test_errors_name_the_place_and_the_cause(load, files, message):
    with pytest.raises(FileError, match=message):
        load(files)


def test_what_colmap_lacks_is_warned_of(load):
    files = changed(writers.colmap_text(), "Image list", "Number of images: 3, mean")
    with pytest.warns(RaycastWarning, match="have no poses"):
        assert list(load({"cameras.txt": files["cameras.txt"]})) == ["4"]
    with pytest.warns(RaycastWarning, match="has 2 of the 3 images"):
        load(files)


@given(st.floats(1e-9, 1e9), st.sampled_from([-1, 1]), st.floats(-50, 50))
def test_a_projection_matrix_of_any_scale_and_sign(scale, sign, skew):
    P = (K + np.diag([skew, 0], 1)) @ POSE[:3]
    x, y, depth = P @ np.column_stack([POINTS, np.ones(20)]).T
    found = Camera.from_projection(P * scale * sign, 640, 480).project(POINTS)
    assert_allclose(found.T, [x / depth + 0.5, y / depth + 0.5, depth])
