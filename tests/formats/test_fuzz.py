"""Mutations of our own samples give a result or a RaycastError, and nothing else.

RAYCAST_FUZZ=20000 tries that many for each sample. A failure leaves its file in the test's folder.
"""

import contextlib
import copy
import io
import json
import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import raycast
from raycast.comparison import read_theirs
from raycast.comparison.case import read_case
from raycast.formats.cameras.storage import read_storage
from tests.formats.builders import (
    INDICES,
    SAMPLES,
    SQUARE,
    TRIANGLE,
    XYZ,
    binary_stl,
    ply,
    png,
    slots,
)
from tests.formats.cameras.writers import FORMATS as CAMERA_FILES
from tests.formats.gltf.test_animation import animate
from tests.formats.gltf.test_gltf import textured
from tests.scene.test_environment import CODED_ROW, HEAD

pytestmark = pytest.mark.filterwarnings("error", "ignore::raycast.RaycastWarning")
ROUNDS = int(os.environ.get("RAYCAST_FUZZ", 250))
WORDS = [
    *b"0 1 -1 2 3 255 0.5 1e30 1e308 -1e999 nan inf 2147483648 1000000000 / // # \\ , -".split(),
    *b'<p> </p> <ph> url="#shed" &'.split(),
    *b"v f vt list float double uchar face vertex tristrips solid facet end_header -s".split(),
    *[b"9" * 30, b"", b"\n", b"\r", b"\0", b"\x1e", b"\xff\xff\xff\x7f", b"\xc2\xa0", b"\xff\xfe"],
]
VALUES = [None, True, -1, 0, 1, 2, 5, 0.5, 10**9, 2**70, 1e30, -1e30, 1e-300, float("nan"), 5120]
VALUES += ["", "VEC4", "\0", "\ud800", "data:;base64,A", [], [0], [[]], [0] * 4, {}, {"index": 0}]


def rich_ply(encoding):
    columns = f"{XYZ}, float nx, float ny, float nz, uchar red, uchar green, uchar blue"
    vertices = "vertex", columns, [[*point, 0, 0, 1, 9, 9, 9] for point in SQUARE]
    records = [[[0, 1, 2], [0.5] * 6, 0], [[0, 1, 2, 3], [], 1]]
    faces = "face", f"{INDICES}, list uchar float texcoord, int texnumber", records
    return ply(encoding, vertices, faces, comment="TextureFile a.png")


def rich_gltf():
    document = textured(None)
    add, node = document.accessor, document["nodes"][0]
    sparse = {"count": 1, "values": {"bufferView": 0}}
    sparse["indices"] = {"bufferView": 0, "componentType": 5121}
    document.primitive["targets"] = [{"POSITION": add(TRIANGLE, sparse=sparse)}]
    document.primitive |= {"indices": add([0, 1, 2], "u1"), "mode": 5}
    document.primitive["attributes"] |= {
        "NORMAL": add(TRIANGLE),
        "JOINTS_0": add([[0] * 4] * 3, "u1"),
        "WEIGHTS_0": add([[0.25] * 4] * 3),
    }
    instancing = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": add(TRIANGLE)}}}
    node |= {"weights": [0.5], "rotation": [0, 1, 0, 0], "children": [1], "extensions": instancing}
    document["nodes"].append({"mesh": 0, "skin": 0, "camera": 0, "scale": [1, 2, 3]})
    glass = {"KHR_materials_transmission": {"transmissionFactor": 1}, "KHR_materials_volume": {}}
    document["materials"][0] |= {"normalTexture": {"index": 0, "texCoord": 1}, "extensions": glass}
    spot = {"type": "spot", "color": [1, 1, 0], "range": 2, "spot": {"outerConeAngle": 1}}
    document["extensions"] = {"KHR_lights_punctual": {"lights": [spot]}}
    document["extensionsUsed"] = ["KHR_lights_punctual"]
    instancing["KHR_lights_punctual"] = {"light": 0}
    document["skins"] = [{"joints": [0], "inverseBindMatrices": add([[1] * 16])}]
    document["cameras"] = [{"type": "orthographic", "orthographic": {"xmag": 1, "ymag": 1}}]
    document["meshes"][0]["primitives"].append({"attributes": {"POSITION": 0}, "mode": 0})
    animate(document, "weights", [0, 1], [0, 1])
    return animate(document, "rotation", [0, 1], [[0, 0, 1, 0]] * 6, "CUBICSPLINE")


def played(path):
    scene = raycast.load(path, radius=0.5 if "gl" in path.suffix else "auto")
    return scene.at(0.5, scene.clips or None)


SEEDS = {path.name: path.read_bytes() for path in sorted(SAMPLES.glob("*.*"))} | {
    "text.ply": rich_ply("ascii"),
    "little.ply": rich_ply("binary_little_endian"),
    "strips.ply": ply(
        "binary_big_endian", ("vertex", XYZ, SQUARE), ("tristrips", INDICES, [[range(4)]])
    ),
    "binary.stl": binary_stl([TRIANGLE] * 2, b"COLOR=abcd", [1, 0x8001]),
    "rich.off": b"STCNOFF 3 1 0\n" + b"1 2 3 0 0 1 9 9 9 9 0 1\n" * 3 + b"3 0 1 2 0.5 0.5 0.5\n",
    "cloud.xyz": b"x,y,z,r,g,b\n2\n0,1,2,9,9,9\n3,4.5,5,0,0,9\n",
    "water.xyz": b"2\nwater\nO 0 0 0.1\nH 0 0.7 -0.4\n",
    "rich.glb": rich_gltf().glb(),
}
SEEDS["shed.mtl"] += b"illum 7\nNi 1.5\nTf 1 1 1\nmap_Kd -s 2 2 -o 1 -clamp on a.png\nmap_d a.png\n"
SEEDS["shed.mtl"] += b"Pr 0.5\nPm 1\nmap_Ke a.png\nbump -bm 2 a.png\nPs 1\n"
SEEDS["sky.hdr"] = HEAD % (3, 8) + CODED_ROW + b"\x10\x20\x30\x80\1\1\1\7" + CODED_ROW


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.randrange(len(data) + 1)
        end, new = start + chance.choice([0, 1, 1, 4, 30]), chance.choice(WORDS)
        match chance.randrange(6):
            case 0:
                end, new = start + 1, chance.randbytes(1)
            case 1 | 2 if words := list(re.finditer(rb"[\w.+-]+", data)):
                start, end = chance.choice(words).span()
            case 3 if lines := list(re.finditer(rb".*\n", data)):
                (start, end), new = chance.choice(lines).span(), chance.choice(lines)[0]
                new *= chance.randrange(3)
            case 4 if chance.random() < 0.2:
                end = len(data)
        data = data[:start] + new + data[end:]
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_mutated_bytes(tmp_path, write, name):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    write("a.png", png([[1, 2]]))
    load = {"npz": raycast.load_frame, "hdr": raycast.Light.environment}.get(name[-3:], played)
    path, chance = tmp_path / name.replace("mtl", "obj"), random.Random(name)
    write(name, SEEDS[name])
    load(path)
    for _ in range(ROUNDS):
        write(name, mutated(SEEDS[name], chance))
        with contextlib.suppress(raycast.RaycastError):
            load(path)


def test_mutated_gltf_structure(write):
    text, chance = rich_gltf().text(), random.Random(0)
    for _ in range(2 * ROUNDS):
        document = json.loads(text)
        for _ in range(chance.choice([1, 1, 2, 3])):
            owner, key = chance.choice(list(slots(document)))
            owner[key] = copy.deepcopy(chance.choice(VALUES))
            if chance.random() < 0.15:
                del owner[key]
        with contextlib.suppress(raycast.RaycastError):
            played(write("a.gltf", json.dumps(document)))


@pytest.mark.parametrize("name", CAMERA_FILES)
def test_mutated_camera_files(write, name):
    files, chance = CAMERA_FILES[name][0], random.Random(name)
    for _ in range(ROUNDS // 2):
        path, *_ = [write(*own) for own in files.items()]
        victim = path.with_name(chance.choice([*files]))
        victim.write_bytes(mutated(victim.read_bytes(), chance))
        with contextlib.suppress(raycast.FileError):
            raycast.load_cameras(path)


@pytest.mark.parametrize(
    "name", ["instant-ngp", "bop", "open3d", "kalibr", "ros", "ros message", "opencv .json"]
)
def test_mutated_camera_structure(write, name):
    (file, text), *_ = CAMERA_FILES[name][0].items()
    clean, chance = read_storage(Path(file), text.encode()), random.Random(name)
    for _ in range(ROUNDS):
        owner, key = chance.choice(list(slots(document := copy.deepcopy(clean))))
        owner[key] = copy.deepcopy(chance.choice(VALUES))
        with contextlib.suppress(raycast.FileError):
            raycast.load_cameras(write("a.json", json.dumps(document)), (9, 9))


@pytest.mark.parametrize("name", ["a.pfm", "a.png", "a.npy"])
def test_mutated_answers(write, name):
    np.save(array := io.BytesIO(), np.ones((2, 3)))
    seeds = {
        "a.pfm": b"Pf\n3 2\n-1.0\n" + bytes(24),
        "a.png": png([[1, 2]]),
        "a.npy": array.getvalue(),
    }
    chance = random.Random(name)
    read_theirs(write(name, seeds[name]))
    for _ in range(ROUNDS):
        with contextlib.suppress(raycast.FileError):
            read_theirs(write(name, mutated(seeds[name], chance)))


def test_mutated_case_structure(write):
    text = (SAMPLES.parents[1] / "comparison" / "samples" / "back-to-back.json").read_text()
    chance = random.Random(0)
    for _ in range(2 * ROUNDS):
        owner, key = chance.choice(list(slots(document := json.loads(text))))
        owner[key] = copy.deepcopy(chance.choice(VALUES))
        for read in read_case, raycast.load_cameras:
            with contextlib.suppress(raycast.FileError):
                read(write("a.json", json.dumps(document)))
