import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageSequence

import raycast
from raycast import Camera
from raycast.camera.views import VIEWS
from raycast.cli import run

ROOT = Path(__file__).parents[2]
SMALL = "--size 64x48"
MAIN = "from raycast.cli import main; main()"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenes", tmp_path, dirs_exist_ok=True)
    box = raycast.shapes.box(2)
    lines = [f"v {x} {y} {z}" for x, y, z in box.vertices] + [
        f"f {a} {b} {c}" for a, b, c in box.faces + 1
    ]
    (tmp_path / "cube.obj").write_text("\n".join(lines))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def call(capsys):
    def call(command, code=0):
        assert run(command.split()) == code
        return "".join(capsys.readouterr())

    return call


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


def test_the_first_run_says_that_it_is_compiling(script, tmp_path):
    errors = [
        script(MAIN, "info", "cube.obj", NUMBA_CACHE_DIR="cache").communicate()[1] for _ in range(2)
    ]
    assert errors[0].count("Compiling") == 1 and errors[1] == ""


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


def test_a_texture_is_never_replaced(call):
    Image.new("RGB", (2, 2), "red").save("model.png")
    Path("model.mtl").write_text("newmtl m\nmap_Kd model.png")
    Path("model.obj").write_text("mtllib model.mtl\nusemtl m\n" + Path("cube.obj").read_text())
    assert "Wrote model-render.png" in call(f"render model.obj {SMALL}")
    assert "is the input, or a part" in call(f"render model.obj {SMALL} -o model.png", 2)
    assert Image.open("model.png").size == (2, 2)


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
