"""One calibration, as each tool writes it. A writer gives each file's name and content."""

import json
import math
import struct
import tempfile
from pathlib import Path

import cv2
import numpy as np

K = np.array([[500.0, 0, 320.25], [0, 510, 230], [0, 0, 1]])
RVEC, T = np.array([0.1, -0.2, 0.3]), np.array([0.2, 0.1, 4.0])
D = [-0.2, 0.05, 1e-05, -0.002]
POSE = np.vstack([np.column_stack([cv2.Rodrigues(RVEC)[0], T]), (0, 0, 0, 1)])
TO_WORLD = np.linalg.inv(POSE) * (1, -1, -1, 1)  # from OpenGL's axes
_HALF = np.linalg.norm(RVEC) / 2
QUATERNION = [math.cos(_HALF), *(RVEC / (2 * _HALF) * math.sin(_HALF)).tolist()]
PARAMETERS = [500, 510, 320.75, 230.5, *D]


def words(values):
    return " ".join(map(str, values))


def colmap_text(model="OPENCV", parameters=PARAMETERS, keypoints="1.5 2.5 -1 3 4 7"):
    pose = words([*QUATERNION, *T.tolist()])
    return {
        "images.txt": f"# Image list\n9 {pose} 4 a/é 1.jpg\n{keypoints}\n2 {pose} 4 17\n\n",
        "cameras.txt": f"# Camera list\n4 {model} 640 480 {words(parameters)}\n",
    }


def colmap_binary(model=4):
    image = struct.pack("<I7dI", 9, *QUATERNION, *T, 4) + b"a.jpg\0"
    return {
        "images.bin": struct.pack("<Q", 1) + image + struct.pack("<Qddq", 1, 1.5, 2.5, -1),
        "cameras.bin": struct.pack("<QIiQQ8d", 1, 4, model, 640, 480, *PARAMETERS),
    }


def nerfstudio(inside=False, **more):
    keys = dict(zip(["fl_x", "fl_y", "cx", "cy", "k1", "k2", "p1", "p2"], PARAMETERS, strict=True))
    keys |= {"w": 640.0, "h": 480.0} | more
    frame = {"file_path": "images/a.jpg", "transform_matrix": TO_WORLD.tolist()}
    top = {"frames": [frame | keys]} if inside else keys | {"frames": [frame | {"fl_x": 9}]}
    return {"transforms.json": "// instant-ngp\n/* allows these */" + json.dumps(top, indent=1)}


def bop():
    pose = {"cam_R_w2c": POSE[:3, :3].ravel().tolist(), "cam_t_w2c": T.tolist()}
    return {
        "scene_camera.json": json.dumps({"7": {"cam_K": K.ravel().tolist(), **pose}}, indent=1),
        "camera.json": json.dumps({"width": 640, "height": 480}),
    }


def storage(suffix, flags=0, **values):
    values = values or {
        "calibration_time": "Tue 3 May: 10 < 11",
        "cameraMatrix": K,
        "distCoeffs": np.array([D]),
        "rvec": RVEC[:, None],
        "tvec": T[:, None],
        "image_width": 640,
        "image_height": 480,
        "image_points": np.ones((2, 3, 2), np.float32),
        "operator": "nobody",
    }
    with tempfile.TemporaryDirectory() as folder:
        file = cv2.FileStorage(f"{folder}/a{suffix}", cv2.FILE_STORAGE_WRITE | flags)
        for key, value in values.items():
            file.write(key, value)
        file.release()
        data = Path(f"{folder}/a{suffix}").read_bytes()
    return {f"a{suffix}": data if suffix.endswith("gz") else data.decode()}


def ros(model="plumb_bob"):
    text = f"""image_width: 640
image_height: 480
camera_name: front
camera_matrix:
  rows: 3
  cols: 3
  data: [500., 0., 320.25,
     0., 510., 230., 0., 0., 1.]
distortion_model: {model}
distortion_coefficients:
  rows: 1
  cols: 4
  data: {D}
rectification_matrix: {{rows: 3, cols: 3, data: [0, 1, 0, -1, 0, 0, 0, 0, 1]}}
projection_matrix: {{rows: 3, cols: 4, data: [9, 0, 9, -9, 0, 9, 9, 0, 0, 0, 1, 0]}}
"""
    return {"ost.yaml": text}


def ros_message():
    text = "header:\n  frame_id: eye\nheight: 990\nwidth: 1300\ndistortion_model: plumb_bob\nd:\n"
    text += "".join(f"- {value}\n" for value in D) + "k: [1000, 0, 650.5, 0, 1020, 480, 0, 0, 1]\n"
    roi = "roi: {x_offset: 10, y_offset: 20, height: 960, width: 1280}"
    return {"echo.txt": f"{text}binning_x: 2\nbinning_y: 2\n{roi}\n---\nheight: 1\n"}


def kalibr(model="radtan", key="T_cn_cnm1", lens="pinhole"):
    own = f"  camera_model: {lens}\t# a comment\n  intrinsics: [500, 510, 320.25, 230]\n"
    own += f"  distortion_model: {model}\n  distortion_coeffs: {D}\n"
    rows = "".join(f"  - {row}\n" for row in POSE.tolist())
    first, second = "  resolution: &id001 [640, 480]\n", "  resolution: *id001\n"
    return {"camchain.yaml": f"%YAML:1.0\ncam0:\n{own}{first}cam1:\n{own}{second}  {key}:\n{rows}"}


def open3d(trajectory=True):
    sensor = {"width": 640, "height": 480, "intrinsic_matrix": K.T.ravel().tolist()}
    view = {"class_name": "Pinhole", "intrinsic": sensor, "extrinsic": POSE.T.ravel().tolist()}
    return {"a.json": json.dumps({"parameters": [view] * 2} if trajectory else view, indent=1)}


def own(**pose):
    shared = {"version": 1, "K": K.tolist(), "distortion": D, "width": 640, "height": 480}
    lines = [f"{key}\t= {value}" for key, value in shared.items()] + ["[[cameras]]", 'name = "é"']
    lines += [f"{key} = {json.dumps(np.array(value).tolist())}" for key, value in pose.items()]
    return {"a.toml": "\n".join(lines) + "\n"}


# Each with its last camera's name, its lens, and whether it has the pose.
FORMATS = {
    "colmap": (colmap_text(), "17", "plain", True),
    "colmap, no keypoints": (colmap_text(keypoints=""), "17", "plain", True),
    "colmap pinhole": (colmap_text("PINHOLE", PARAMETERS[:4]), "17", None, True),
    "colmap fisheye": (colmap_text("OPENCV_FISHEYE"), "17", "fisheye", True),
    "colmap binary": (colmap_binary(), "a.jpg", "plain", True),
    "nerfstudio": (nerfstudio(), "images/a.jpg", "plain", True),
    "instant-ngp": (
        nerfstudio(True, is_fisheye=True, k3=D[2], k4=D[3]),
        "images/a.jpg",
        "fisheye",
        True,
    ),
    "bop": (bop(), "7", None, True),
    "ros": (ros(), "front", "plain", False),
    "named opencv": (
        storage(
            ".yml",
            camera_name="a",
            camera_matrix=K,
            dist_coeffs=np.array([D]),
            fisheye_model=1,
            width=640,
            height=480,
        ),
        "camera",
        "fisheye",
        False,
    ),
    "loose coefficients": (
        storage(".yml", K=K, k1=D[0], k2=D[1], p1=D[2], p2=D[3], width=640, height=480),
        "camera",
        "plain",
        False,
    ),
    "ros fisheye": (ros("equidistant"), "front", "fisheye", False),
    "ros message": (ros_message(), "eye", "plain", False),
    "kalibr": (kalibr(), "cam1", "plain", True),
    "kalibr imu": (kalibr("equidistant", "T_cam_imu"), "cam1", "fisheye", True),
    "open3d": (open3d(), "1", None, True),
    "open3d view": (open3d(False), "0", None, True),
    "own": (own(world_to_camera=POSE), "é", "plain", True),
    "own opengl": (own(camera_to_world=TO_WORLD, axes="opengl"), "é", "plain", True),
    "own opengl view": (
        own(world_to_camera=np.linalg.inv(TO_WORLD), axes="opengl"),
        "é",
        "plain",
        True,
    ),
    "stereo": (
        storage(
            ".yml",
            M1=K,
            D1=np.zeros((1, 5)),
            M2=K,
            D2=np.array([D]),
            R=POSE[:3, :3],
            T=T[:, None],
            width=640,
            height=480,
        ),
        "right",
        "plain",
        True,
    ),
} | {
    f"opencv {suffix}{' base64' * bool(flags)}": (storage(suffix, flags), "camera", "plain", True)
    for suffix in (".yml", ".xml", ".json", ".yml.gz")
    for flags in (0, cv2.FILE_STORAGE_BASE64)
}
