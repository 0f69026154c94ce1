"""Animations and point clouds on the command line."""

from pathlib import Path

import numpy as np
import pytest

from tests.formats.gltf.test_animation import two_clips

FRONT = "--eye 4,4,9 --target 4,4,0 --view-height 8 --size 32x32"


@pytest.fixture(autouse=True)
def files(in_a_folder):
    Path("a.glb").write_bytes(two_clips().glb())
    Path("cloud.obj").write_text("v 0 0 0\nv 3 0 0\n")


def corner(path, face):
    """Of a triangle, in the world."""
    y, x = np.nonzero(np.load(path)["face"] == face)
    return x.min() / 4, (31 - y.max()) / 4


def test_one_pose(call):
    call(f"render a.glb --time 1 --clip rise -o a.npz {FRONT}")
    assert (corner("a.npz", 0), corner("a.npz", 1)) == ((0, 0), (0, 3))
    call(f"render a.glb --time 1 --clip all -o a.npz {FRONT}")
    assert (corner("a.npz", 0), corner("a.npz", 1)) == ((5, 0), (0, 3))
    assert "identical" in call("check a.glb --time 0.3 --size 64x48")


def test_the_frames_of_a_clip_and_their_resuming(call):
    command = f"render a.glb --animate --clip 1 --fps 2 -o #.npz {FRONT}"
    assert "(4 frames," in call(command)
    assert [corner(f"{k}.npz", 1)[1] for k in (1, 2, 3)] == [1.5, 3, 4.5]
    assert "4 were already done" in call(command)


def test_the_usual_view_holds_the_whole_motion(call):
    call("render a.glb --animate --fps 4 --size 64x48 -o #.npz")
    assert all((np.load(f"{k}.npz")["face"] == 0).sum() > 10 for k in (1, 2, 3))


def test_info_lists_clips_and_spheres(call):
    assert "1: rise (2 s)" in call("info a.glb")
    assert "spheres           2" in call("info cloud.obj --radius 1")


def test_a_cloud_says_which_radius_it_gets(call):
    assert "spheres of radius 3; --radius" in call(f"render cloud.obj -o a.npz {FRONT}")
    said = call(f"render cloud.obj --radius 1 -o a.npz {FRONT}")
    assert "warning" not in said and "2 spheres" in said
    assert np.load("a.npz")["depth"].min() == pytest.approx(9 - (1 - 2 / 64) ** 0.5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("render a.glb --time 1 --animate", "--time and --animate cannot be used together"),
        ("render a.glb --clip rise", "--clip needs --time"),
        ("render a.glb --time 1 --clip rose", "did you mean 'rise'"),
        ("render a.glb --time nan", "--time must be"),
        ("render a.glb --animate --fps 0", "--fps must be"),
        ("render cloud.obj --animate", "has no animation"),
        ("render cloud.obj --radius -1", "radius must be"),
        ("lines cloud.obj --radius 1", "only triangles"),
    ],
)
def test_mistakes(call, command, message):
    assert message in call(command, 2)
