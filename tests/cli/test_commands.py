import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Camera
from raycast.camera.views import VIEWS
from raycast.cli import run

ROOT = Path(__file__).parents[2]
SMALL = "--size 64x48"
MAIN = "from raycast.cli import main; main()"

pytestmark = pytest.mark.usefixtures("inputs")


def test_no_options_frame_and_shade_the_model(call):
    assert "Wrote cube.png (1920x1080, 12 triangles" in call("render cube.obj")
    pixels = np.array(Image.open("cube.png"))
    shown = (pixels != pixels[0, 0]).any(axis=2)
    rows = np.flatnonzero(shown.any(axis=1))
    assert rows[0] > 20 and rows[-1] < 1060 and len(rows) > 900
    assert (np.unique(pixels[shown][:, 0], return_counts=True)[1] > 30000).sum() == 3  # sides


@pytest.mark.parametrize(
    ("options", "make"),
    [
        (
            "--eye -5,4,3 --target 0,1,0 --up 0,0,1 --fov 60",
            lambda **s: Camera.look_at((-5, 4, 3), (0, 1, 0), (0, 0, 1), 60, **s),
        ),
        (
            "--eye 0,0,5 --near 4.5 --far 9 --method hzb",
            lambda **s: Camera.look_at((0, 0, 5), (0, 0, 0), near=4.5, far=9, **s),
        ),
        (
            "--eye 1,2,5 --view-height 3 --workers 2",
            lambda **s: Camera.orthographic((1, 2, 5), (0, 0, 0), view_height=3, **s),
        ),
        ("--eye 0,0,0.5 --view panorama", lambda **s: Camera.panorama((0, 0, 0.5), (0, 0, 0), **s)),
        (
            "--view Cabinet --up Z",
            lambda **s: Camera.framing(raycast.load("cube.obj"), "cabinet", up="z", **s),
        ),
    ],
)
def test_view_options(call, options, make):
    call(f"render cube.obj -o a.npz -o a.depth.png {SMALL} {options}")
    assert raycast.load_frame("a.npz") == raycast.render(
        raycast.load("cube.obj"), make(width=64, height=48)
    )


def test_every_view_is_in_the_help_and_checks(call):
    text = "".join(call("check --help").split())
    for view in VIEWS:
        assert view in text and "identical visibility" in call(
            f"check cube.obj {SMALL} --view {view}"
        )


def test_named_and_calibrated_cameras(call):
    call(f"render table.toml -o a.npz {SMALL} --camera close --maps object")
    assert raycast.load_frame("a.npz").camera == raycast.load("table.toml").cameras[
        "close"
    ].resized(64, 48)
    values = {
        "K": [[50, 0, 50], [0, 50, 50], [0, 0, 1]],
        "t": [0, 0, 5],
        "width": 101,
        "height": 101,
    }
    Path("k.json").write_text(json.dumps(values))
    call("render cube.obj -o a.npz --calibration k.json")
    assert np.load("a.npz")["depth"][50, 50] == 4


@pytest.mark.parametrize(
    "path", sorted((ROOT / "scenes").glob("*.toml")), ids=lambda path: path.name
)
def test_every_scene_renders_and_checks(call, path):
    assert "warning" not in call(f"render {path.name} {SMALL} --samples 2")
    assert len(np.unique(Image.open(f"{path.stem}.png"))) > 50
    call(f"check {path.name} --workers 2")


def test_look_options(call):
    call(f"render cube.obj {SMALL} --look flat --background red --exposure -1")
    assert [Image.open("cube.png").getpixel(at) for at in [(0, 0), (32, 24)]] == [
        (255, 0, 0),
        (170,) * 3,
    ]
    call(f"render cube.obj {SMALL} --transparent")
    assert Image.open("cube.png").getpixel((0, 0))[3] == 0


def test_the_sheet(call):
    call("render cube.obj --view sheet --size 400x300 -o s.png -o s.normal.png")
    normals = Image.open("s.normal.png")
    middles = [normals.getpixel(at) for at in [(100, 75), (100, 225), (300, 225)]]
    assert normals.size == (400, 300) and middles == [
        (128, 255, 128),
        (128, 128, 255),
        (255, 128, 128),
    ]


def test_a_turntable_stays_in_view_and_resumes(call):
    command = f"render cube.obj {SMALL} --turntable 8 -o f/##.npz -o t.gif"
    assert "Wrote f/##.npz, t.gif (8 frames," in call(command)
    for number in range(8):
        face = np.load(f"f/0{number}.npz")["face"]
        assert (face >= 0).sum() == (face[1:-1, 1:-1] >= 0).sum() > 300
    Path("list.json").write_text('[{"view": "top"}, {"eye": [3, 4, 5], "target": [0, 0, 0]}]')
    call(command := f"render cube.obj {SMALL} --cameras list.json -o v.npz")
    assert "v-####.npz (2 frames, of which 2 were already done" in call(command)


def test_stats_heat_and_a_blind_camera(call):
    assert "culled by backface" in call(f"render cube.obj {SMALL} --stats -o a.heat.png")
    assert "sees nothing" in call(f"render cube.obj {SMALL} --eye 0,0,5 --target 0,0,9")


def test_check_exits_with_1_when_methods_differ(call, monkeypatch):
    monkeypatch.setattr(
        "raycast.visibility.raster.zbuffer.draw_tile", lambda m, g, canvas, c: canvas.face.fill(-1)
    )
    assert "DIFFERENT" in call(f"check cube.obj {SMALL}", 1)


def test_check_against_another_renderer(call):
    view = f"cube.obj {SMALL} --eye 5,4,3"
    call(f"render {view} -o ours.npz")
    call(f"check {view} --against ours.npz")
    np.savez("theirs.npz", face=np.load("ours.npz")["face"][::-1])
    assert "flipped" in call(f"check {view} --against theirs.npz -o d.png -o d.json", 1)
    assert (
        json.loads(Path("d.json").read_text())["version"] == 1 and Image.open("d.png").width >= 64
    )
    assert "theirs.npz" in call("check cube.obj --against theirs.npz", 2)
    assert f"{np.load('ours.npz')['face'][20, 30]}" in call(f"check {view} --explain 30,20")


def test_lines(call):
    assert "9 visible and 3 hidden" in call("lines cube.obj --eye 5,4,3")
    call("lines house.toml -o h.svg --view sheet --hidden none --fill")
    labels = [text.text for text in ElementTree.parse("h.svg").iterfind(".//{*}text")]
    assert labels == ["top", "perspective", "front", "side"]


def test_scale(call):
    text = call(
        f"scale cube.obj {SMALL} -o lab --workers 2 --modes strong --tile-sizes auto,16 --repeats 2"
    )
    assert (
        "Every run gave the same frame" in text
        and "16x16" in text
        and Path("lab/index.html").exists()
    )


def test_info_keeps_names_as_text(call):
    Path("odd.obj").write_text("o \x1b[31mred\nv 0 0 0\nv 2 0 0\nv 0 3 0\nf 1 2 3\nf 1 1 2")
    words = " ".join(call("info odd.obj").split())
    assert "vertices 3 triangles 2 degenerate faces 1 bounds (0, 0, 0) to (2, 3, 0)" in words
    assert r"0: \x1b[31mred (2 triangles)" in words and "leaves 1," in words
    assert "close (perspective" in call("info table.toml")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("render none.obj", "none.obj: no such file"),
        ("render bad.obj", "bad.obj: line 2"),
        ("info bad.obj", "bad.obj: line 2"),
        ("render bad.obj -o none/a.png", "the folder none does not exist"),
        ("render cube.obj -o a.bmp", "cannot write .bmp"),
        ("render cube.obj -o a.gif", "--turntable"),
        ("render cube.obj -o a.npz --samples -5", "samples"),
        ("render cube.obj --size 0x5", "width"),
        ("render cube.obj --size big", "1920x1080"),
        ("render cube.obj --size 99999x99999", "65"),
        ("render cube.obj --eye 1,2", "X,Y,Z"),
        ("render cube.obj --eye nan,0,0", "finite"),
        ("render cube.obj --eye 0,5,0", "up"),
        ("render cube.obj --eye 0,0,0", "target"),
        ("render cube.obj --fov 180", "fov"),
        ("render cube.obj --near 2 --far 1", "near"),
        ("render cube.obj --view tpo", "did you mean 'top'"),
        ("render cube.obj --view top --eye 1,2,3", "leave out --eye"),
        ("render cube.obj --view sheet -o a.npz", "a sheet is a picture"),
        ("render cube.obj --view fisheye --method zbuffer", "bends straight lines"),
        ("render table.toml --camera clsoe", "did you mean 'close'"),
        ("render table.toml --camera close --fov 9", "cannot be used together"),
        ("render cube.obj --workers 0", "workers"),
        ("render cube.obj --samples 0", "samples"),
        ("render cube.obj --turntable 0", "from 1"),
        ("render cube.obj --background nocolour", "not a colour"),
        ("render cube.obj --background 128,128,128", "1 is white"),
        ("render cube.obj --wrokers 2", "--workers"),
        ("check cube.obj -o a.png", "--against"),
        ("check cube.obj --explain 5000,0", "5000"),
        ("check cube.obj --view sheet", "four cameras"),
        ("lines cube.obj -o a.png", ".svg"),
        ("scale cube.obj -o cube.obj", "folder"),
    ],
)
def test_bad_input_exits_with_2(call, command, words):
    Path("bad.obj").write_text("v 0 0 0\nv 1 x 0\n")
    before = set(os.listdir())
    assert words in call(command, 2)
    assert set(os.listdir()) == before


def test_help_imports_nothing_heavy(script):
    source = """
        import sys
        from raycast.cli import run
        for command in [], ["render"], ["check"], ["info"], ["lines"], ["scale"]:
            assert run([*command, "--help"]) == 0
        sys.exit(str({"numba", "numpy"} & sys.modules.keys()))
    """
    assert script(source).communicate()[1] == "set()\n"


@pytest.mark.parametrize("executor", ["serial", "thread", "process"])
def test_a_long_job_shows_a_bar_and_stops_at_ctrl_c(executor):
    terminal, theirs = pty.openpty()
    options = f"render cornell.toml --samples 1000 --tile-size 16 --executor {executor}".split()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TERM": "xterm"}
    command = [sys.executable, "-m", "raycast", *options]
    with subprocess.Popen(
        command, stderr=theirs, env=environment, start_new_session=True
    ) as process:
        os.close(theirs)
        shown = b""
        while b"Rendering" not in shown:
            shown += os.read(terminal, 4096)
        os.killpg(process.pid, signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(terminal, 4096)
    os.close(terminal)
    assert (
        process.returncode == 130 and b"Traceback" not in shown and not Path("cornell.png").exists()
    )


def test_names_and_arguments_stay_text(capsys):
    Path("a.json").write_text(
        json.dumps({"version": 1, "objects": [{"shape": "box", "name": "a\nb"}]})
    )
    assert run(["check", "a.json", "--size", "9x9", "--explain", "4,4"]) == 0
    assert "(a\\nb, front" in capsys.readouterr().out
    for arguments in ["info", "a.json", "\x1b[2J\n"], ["info", "--\x1b[2J"], ["\x1b[2J"]:
        assert run(arguments) == 2
        assert "\\x1b[2J" in (said := capsys.readouterr().err) and "\x1b" not in said


def test_ctrl_c_in_a_long_kernel_leaves_no_draft(script):
    source = """
        import hashlib, sys
        from raycast.cli import main
        from raycast.formats.output import frames
        def write_for_minutes(*_):
            print("writing", flush=True)
            hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
        frames.write_picture = write_for_minutes
        main()
    """
    process = script(source, "render", "cube.obj", "--size", "9x9")
    assert process.stdout.readline() == "writing\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=20)[1].splitlines()[-1] == "interrupted"
    assert process.returncode == 130 and not list(Path().glob(".raycast*"))
