"""The calibrations of ROS, Kalibr and Open3D. All use OpenCV's axes and pixel centres."""

import re

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.camera.grids import image_size
from raycast.errors import InputError
from raycast.formats.cameras import views
from raycast.formats.cameras.storage import matrix_values
from raycast.formats.cameras.views import Views
from raycast.formats.scene_file.keys import at
from raycast.formats.text.items import Item
from raycast.validation import affine

KALIBR_CAMERA = re.compile(r"cam\d{1,6}")
_ROS_MODELS = "", "plumb_bob", "rational_polynomial", "radtan", "equidistant", "fisheye"


def _first(top: Item, *keys: str) -> Item:
    """The first of them that is there. A stored matrix becomes its numbers."""
    item = next((top[key] for key in keys if top[key]), top[keys[0]])
    with at(item.path):
        return Item(matrix_values(item.value), item.path, item.root)


def read_ros(top: Item) -> Views:
    """A camera_info file, or a message that was printed. This is the raw image's camera."""
    if (model := top["distortion_model"].get(str, "").lower()) not in _ROS_MODELS:
        raise views.lacking(model)
    K = views.numbers(_first(top, "camera_matrix", "k", "K"), 9).reshape(3, 3)
    if not K[0, 0]:
        raise InputError("its camera matrix is zero, so the camera has not been calibrated")
    given = _first(top, "distortion_coefficients", "d", "D")
    distortion = views.numbers(given, 0, 4, 5, 8, 12, 14) if given or model else np.zeros(0)
    width, height = (_first(top, f"image_{side}", side).whole() for side in ("width", "height"))
    roi, (across, down) = top["roi"], (top[f"binning_{axis}"].whole(1) or 1 for axis in "xy")
    K[:2, 2] -= roi["x_offset"].whole(0), roi["y_offset"].whole(0)
    K[:2] /= [[across], [down]]  # as ROS's image_geometry does
    size = (roi["width"].whole(0) or width) // across, (roi["height"].whole(0) or height) // down
    fisheye = model in ("equidistant", "fisheye")
    distortion = distortion[:4] if fisheye and not distortion[4:].any() else distortion
    name = top["camera_name"].value or top["header"]["frame_id"].value
    camera = views.posed(K, np.eye(4), size, distortion if distortion.size else None, fisheye)
    return [(str(name) if isinstance(name, str | int) else "camera", camera)]


def _matrix(item: Item, order: str = "C") -> Floats:
    matrix = views.numbers(item, 16).reshape(4, 4)
    return affine(matrix.T if order == "F" else matrix, item.path)


def read_kalibr(top: Item) -> Views:
    """The world is the first camera's frame where poses chain from it, and else the IMU's."""
    names = sorted(filter(KALIBR_CAMERA.fullmatch, top.get(dict)), key=lambda own: int(own[3:]))
    views.check_count(len(names))
    is_chain = len(names) > 1 and all(top[name]["T_cn_cnm1"] for name in names[1:])
    found, pose = list[tuple[str, Camera]](), np.eye(4)
    for name in names:
        own = top[name]
        with at(name):
            if is_chain:
                pose = _matrix(own["T_cn_cnm1"]) @ pose if found else pose
            elif own["T_cam_imu"]:
                pose = _matrix(own["T_cam_imu"])
            else:
                back = own["T_imu_cam"]
                pose = views.inverse_pose(_matrix(back)) if back else np.eye(4)
            found.append((name, _kalibr_camera(own, pose)))
    return found


def _kalibr_camera(own: Item, pose: Floats) -> Camera:
    lens = own["camera_model"].get(str, "pinhole").lower()
    model = own["distortion_model"].get(str, "none").lower()
    if lens != "pinhole" or model not in ("radtan", "equidistant", "equi", "none"):
        raise views.lacking(model if lens == "pinhole" else lens)
    K = views.intrinsics(*views.numbers(own["intrinsics"], 4))
    views.numbers(own["resolution"], 2)
    size = image_size(*(side.whole() for side in own["resolution"].each()))
    distortion = None if model == "none" else views.numbers(own["distortion_coeffs"], 4, 5)
    return views.posed(K, pose, size, distortion, model.startswith("equi"))


def read_open3d(top: Item) -> Views:
    """Intrinsics, one view or a trajectory. Its matrices are flat, by columns."""
    views.check_count(len(top["parameters"].get(list, [])))
    found = []
    for index, own in enumerate(top["parameters"].each() if top["parameters"] else [top]):
        sensor = own["intrinsic"] or own
        with at(own.path):
            K = views.numbers(sensor["intrinsic_matrix"], 9).reshape(3, 3).T
            pose = _matrix(own["extrinsic"], "F") if own["intrinsic"] else np.eye(4)
            found.append((str(index), views.posed(K, pose, views.size_in(sensor))))
    return found
