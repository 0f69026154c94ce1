"""What the commands write, and what they say about it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

import raycast
from raycast import Camera

SMALL = "--size 64x48"

pytestmark = pytest.mark.usefixtures("inputs")


def test_a_texture_is_never_replaced(call):
    Image.new("RGB", (2, 2), "red").save("model.png")
    Path("model.mtl").write_text("newmtl m\nmap_Kd model.png")
    Path("model.obj").write_text("mtllib model.mtl\nusemtl m\n" + Path("cube.obj").read_text())
    assert "Wrote model-render.png" in call(f"render model.obj {SMALL}")
    assert "is the input, or a part" in call(f"render model.obj {SMALL} -o model.png", 2)
    assert Image.open("model.png").size == (2, 2)


@pytest.mark.parametrize(
    "line",
    [
        "scan1.ply --turntable 2 -o scan#.ply",
        "scan1.ply --cameras named.coco.json -o {name}.ply",
        "cube.obj --cameras named.coco.json -o named.coco.json",
    ],
)
def test_no_frame_of_a_sequence_replaces_an_input(call, line):
    call(f"render cube.obj {SMALL} -o scan1.ply")
    Path("named.coco.json").write_text('{"cameras": {"scan1": {"eye": [3, 2, 1]}}}')
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert "is the input, or a part" in call(f"render {line} {SMALL}", 2)
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_bop_scene_replaces_no_input_but_may_be_given_new_pictures(call):
    call(f"render cube.obj {SMALL} --turntable 2 -o b/scene_gt.json")
    for line in "cube.obj --cameras b/scene_camera.json", "b/models/obj_000001.ply --turntable 3":
        assert "is the input, or a part" in call(f"render {line} {SMALL} -o b/scene_gt.json", 2)
    shutil.rmtree("b/rgb")
    line = f"render b {SMALL} -o b/rgb/{{name:06}}.png"
    assert "already" not in call(line) and "2 were already done" in call(line)


def test_options_reach_a_list_of_cameras(call):
    Path("list.json").write_text('[{"eye": [3, 2, 1]}]')
    call(f"render cube.obj {SMALL} --cameras list.json --up z --maps color,heat -o #.npz")
    frame = raycast.load_frame("0.npz")
    assert frame.camera == Camera.look_at((3, 2, 1), (0, 0, 0), (0, 0, 1), width=64, height=48)
    assert frame.color.shape == (48, 64, 4) and frame.heat.shape == (48, 64)


@pytest.mark.parametrize(
    "options", ["--look studio -o a.tif", "--maps normal", "--depth-scale 3", "--focus 2"]
)
def test_an_option_with_no_effect_is_pointed_out(call, options):
    assert "warning" in call(f"render cube.obj {SMALL} {options}")


def test_a_misspelt_array_is_not_left_unchecked(call):
    np.savez("theirs.npz", face=np.zeros((48, 64), int), Depth=np.ones((48, 64)))
    assert "has 'Depth' but no 'depth'" in call(f"check cube.obj {SMALL} --against theirs.npz", 2)


def test_an_output_that_fails_does_not_cost_the_others(call):
    said = call(f"render cube.obj {SMALL} -o a.depth16.png -o a.png --depth-scale 1e6", 2)
    assert "Wrote a.png" in said and "a.depth16.png: depths from" in said
    outputs = "-o #.depth16.png -o #.png -o a.gif --depth-scale 1e6"
    assert "and so for 2 more frames" in call(f"render cube.obj {SMALL} --turntable 3 {outputs}", 2)
    assert sorted(map(str, Path().glob("?.[pgd]*"))) == [
        "0.png",
        "1.png",
        "2.png",
        "a.gif",
        "a.png",
    ]


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("a.normals.png", ".normal.png"),
        ("a.Dpeth.jpg", ".depth.png"),
        ("a.depth.16.png", ".depth16.png"),
        ("a.ids.png", ".mask.png"),
        ("a_depth.png", ".depth.png"),
        ("a.position.png", ".npz"),
        ("a.normals.tif", ".normal.png"),
        ("a.normal.exr", ".normal.png"),
    ],
)
def test_a_name_that_nearly_matches_a_map(call, name, remedy):
    [warning, _] = sorted(call(f"render cube.obj {SMALL} -o {name}").splitlines(), reverse=True)
    assert warning.startswith(f"warning: {name}") and warning.endswith(remedy)


@pytest.mark.parametrize(
    "name", ["a.v2.png", "face.png", "a.final.png", "a.depth.tif", "a.colour.png"]
)
def test_and_one_that_does_not(call, name):
    assert "warning" not in call(f"render cube.obj {SMALL} -o {name}")


@pytest.mark.parametrize("fps", [15, 30, 40, 60])
def test_a_gif_keeps_its_pace(call, fps):
    said = call(f"render house.toml {SMALL} --look flat --turntable 12 --fps {fps} -o a.gif")
    with Image.open("a.gif") as gif:
        delays = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert len(delays) == 12 and min(delays) >= 20
    assert sum(delays) == 12_000 / min(fps, 50)
    assert ("at most 50 frames a second" in said) == (fps > 50)


def test_turntable_names_and_counts(call):
    shutil.copy("cube.obj", "part#3.obj")
    assert "Wrote part-3.gif" in call(f"render part#3.obj {SMALL} --turntable 3")
    assert "--turntable must be from 1 to" in call("render cube.obj --turntable 1000000000", 2)


def test_a_name_that_is_too_long_is_refused_before_the_input_is_read(call):
    assert "name too long" in call(f"render gone.obj -o {'a' * 300}.png", 2)
