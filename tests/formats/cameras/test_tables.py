import json
import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raycast import Camera, FileError, load_cameras, shapes
from raycast.formats.cameras import read_cameras

K = [[500.0, 0, 320.25], [0, 510, 230], [0, 0, 1]]
RVEC, TVEC, D = [0.1, -0.2, 0.3], [0.2, 0.1, 4.0], [-0.2, 0.05, 0.001, -0.002]
PLAIN = {"K": K, "R": RVEC, "t": TVEC, "distortion": D, "width": 640, "height": 480}
POINTS = np.random.default_rng(5).uniform(-1, 1, (20, 3))
ARRAYS = [np.array(value) for value in (RVEC, TVEC, K, D)]
PIXELS = cv2.projectPoints(POINTS, *ARRAYS)[0].reshape(-1, 2) + 0.5


def read_calibration(path):
    [camera] = load_cameras(path).values()
    return camera


@pytest.fixture
def write(tmp_path):
    def write(document, name="camera.json"):
        lines = (f"{key} = {json.dumps(document[key])}\n" for key in document)
        (tmp_path / name).write_text("".join(lines) if "toml" in name else json.dumps(document))
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", ["camera.json", "camera.toml"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"version": 1, "model": "pinhole"},
        {"R": cv2.Rodrigues(ARRAYS[0])[0].tolist(), "t": [[v] for v in TVEC], "distortion": [D]},
        {"R": cv2.Rodrigues(ARRAYS[0])[0].ravel().tolist(), "K": np.ravel(K).tolist()},
    ],
)
def test_the_shapes_that_people_store(write, name, changes):
    assert_allclose(read_calibration(write(PLAIN | changes, name)).project(POINTS)[:, :2], PIXELS)


@pytest.mark.parametrize("fisheye", [0, 1])
def test_a_file_that_opencv_wrote(tmp_path, fisheye):
    storage = cv2.FileStorage(str(tmp_path / "out.json"), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "today")
    storage.writeComment("flags: +fix_principal_point")
    values = {"image_width": 640, "image_height": 480, "fisheye_model": fisheye}
    names = "rvec", "tvec", "camera_matrix", "distortion_coefficients"
    for key, value in [*values.items(), *zip(names, ARRAYS, strict=True)]:
        storage.write(key, value)
    storage.write("avg_reprojection_error", 1.0)
    storage.release()
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    expected = project(POINTS[None], *ARRAYS)[0].reshape(-1, 2) + 0.5
    assert_allclose(read_calibration(tmp_path / "out.json").project(POINTS)[:, :2], expected)


def test_with_no_pose_the_camera_is_at_the_origin(write):
    camera = read_calibration(write({"K": K, "width": 640, "height": 480}))
    assert_allclose(camera.project([(0, 0, 2)]), [(320.75, 230.5, 2)])


def test_a_stored_camera_comes_back(write):
    camera = Camera.fisheye((1, 2, 3), (0, 0, 0), near=0.5)
    assert read_calibration(write(camera.to_dict())) == camera


def test_lists_of_cameras(write):
    box, tables = shapes.box(), [PLAIN, {"view": "top"}]
    for document in tables, {"cameras": tables}, {"cameras": dict(zip("ab", tables, strict=True))}:
        first, second = read_cameras(write(document), box, box.settings, None).values()
        assert_allclose(first.project(POINTS)[:, :2], PIXELS)
        assert second == Camera.framing(box, "top")


@pytest.mark.parametrize(
    ("read", "document", "message"),
    [
        (read_calibration, PLAIN | {"distorsion": D}, "distorsion: unknown key; did you mean"),
        (read_calibration, PLAIN | {"T": TVEC}, "T: unknown key; did you mean 't'?"),
        (read_calibration, PLAIN | {"rvec": RVEC}, "rvec: gives R a second time"),
        (read_calibration, PLAIN | {"model": "omni"}, "model: unknown model 'omni'"),
        (read_calibration, PLAIN | {"K": np.transpose(K).tolist()}, "transposed"),
        (read_calibration, PLAIN | {"K": [[1, 2], [3]]}, "K must be a rectangular array"),
        (read_calibration, PLAIN | {"version": 2}, "version: 2"),
        (read_calibration, {"K": K}, "has no width and height; give it with --size"),
        (read_calibration, {"view": "top"}, "there is no scene here"),
        (load_cameras, [[PLAIN]], "must be a table"),
        (load_cameras, [], "there are none"),
        (load_cameras, [PLAIN, PLAIN | {"t": [1]}], "cameras[1]: t must have the shape"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(write, read, document, message):
    with pytest.raises(FileError, match=rf"camera\.json: .*{re.escape(message)}"):
        read(write(document))


def test_the_example_in_the_manual(write):
    page = (Path(__file__).parents[3] / "docs/cameras.md").read_text(encoding="utf-8")
    document = json.loads(re.search(r"(?s)```json\n(.*?)```", page)[1])
    assert_allclose(read_calibration(write(document)).eye, (-0.6, 2.2, 9.5))
