"""The suite as files: cases out, and answers in."""

import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import trimesh
from PIL import Image

import raycast
from raycast import Camera, FileError, Scene
from raycast.cli import run
from raycast.comparison import read_theirs
from tests.comparison.toy import Toy

STORED = Path(__file__).parent / "samples"
FACE = np.array([[-1, 0, 300], [65534, 2, -1]], np.int32)
DEPTH = np.array([[np.inf, 1.5, 2.25], [1e-3, 7, np.inf]], np.float32)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    assert run(["suite", "-o", str(folder)]) == 0
    return folder


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()


def outsider(folder, name, bug=None):
    """Knows a case only from its OBJ file and its OpenGL matrices."""
    table = json.loads((folder / f"{name}.json").read_text())
    rows = [line.split() for line in (folder / f"{name}.obj").read_text().splitlines()]
    vertices, faces = (np.array([own[1:] for own in rows if own[0] == k], float) for k in "vf")
    size = {key: table[key] for key in ("width", "height")}
    camera = Camera.from_opengl(table["view"], table["projection"], **size)
    return Toy(bug)(Scene.from_arrays(vertices, faces.astype(int) - 1), camera)


def statuses(path="conformance.json"):
    return {own["name"]: own["status"] for own in json.loads(Path(path).read_text())["cases"]}


def test_a_renderer_that_knows_only_the_files_passes(cases, capsys):
    for k, name in enumerate((cases / "cases.txt").read_text().split()):
        face, depth = outsider(cases, name)
        if k % 3 == 0:
            np.savez_compressed(f"mine/{name}.npz", face=face, depth=depth)
        elif k % 3 == 1:
            np.save(f"mine/{name}.face.npy", face)
            np.save(f"mine/{name.replace('-', '_')}_depth.npy", depth)
        else:
            cv2.imwrite(f"mine/{name.upper()}.PNG", (face + 1).astype(np.uint16))
            cv2.imwrite(f"mine/{name}.pfm", depth)
    assert run(["suite", str(cases), "--against", "mine"]) == 0
    assert "57 passed, 0 failed and 0 were declined" in capsys.readouterr().out
    report = json.loads(Path("conformance.json").read_text())
    assert all(own["comparison"]["compared"] == ["face", "depth"] for own in report["cases"])
    assert run(["suite", "--against", "mine", "--level", "exact", "-o", "out"]) == 1
    assert len(statuses("out/conformance.json")) == 60 and Path("out/conformance.html").exists()


def test_no_file_that_looks_like_an_answer_is_passed_over(cases, capsys):
    answers = {name: outsider(cases, name) for name in ("axial-depth", "rolled", "tall", "solids")}
    np.save("mine/axial_depth.npy", answers["axial-depth"][0])
    np.save("mine/rolled.ids.npy", answers["rolled"][0])
    np.save("mine/rolled-depth.npy", 2 * answers["rolled"][1])
    for name in "tall", "solids":
        np.save(f"mine/{name}.npy", answers[name][0])
    for name in "tall.depth.exr", "solids.color.png", "oblique.exr":
        Path("mine", name).write_text("unknown")
    assert run(["suite", "--against", "mine"]) == 1
    assert [statuses()[name] for name in answers] == ["passed", "failed", "failed", "passed"]
    assert capsys.readouterr().err.count("is not judged") == 2
    run(["suite", "--against", "mine", "--require-all"])
    assert "one-triangle and 52 more failed: there is no answer" in capsys.readouterr().out


def test_check_judges_every_file_that_it_is_given(cases):
    face, depth = outsider(cases, "solids")
    np.save("depth.npy", depth)
    line = f"check {cases}/solids.obj --calibration {cases}/solids.json"
    line += " --against a.npy --against depth.npy"
    for ids, status in (face, 0), (face[::-1], 1):
        np.save("a.npy", ids)
        assert run(line.split()) == status


def test_the_files_hold_each_case_exactly(cases):
    for case in raycast.conformance_cases("exact"):
        scene = raycast.load(cases / f"{case.name}.obj")
        assert (scene.vertices[scene.faces] == case.scene.vertices[case.scene.faces]).all()
        assert raycast.load_cameras(cases / f"{case.name}.json") == {case.name: case.camera}
    assert len(trimesh.load(cases / "solids.obj", process=False).faces) == 172


def test_each_answer_stands_or_falls_alone(cases, capsys):
    np.save("mine/rolled.npy", outsider(cases, "rolled")[0])
    np.save("mine/shared-edges.npy", outsider(cases, "shared-edges", "strict edges")[0])
    Path("mine/tall.npz").write_text("no archive")
    for name in "solids.npy", "solids.face.npy", "slivrs.npy":
        np.save(f"mine/{name}", outsider(cases, "solids")[0])
    assert run(["suite", str(cases), "--against", "mine", "-o", "a.json"]) == 1
    answered = {name: own for name, own in statuses("a.json").items() if own != "declined"}
    assert answered == dict.fromkeys(["solids", "shared-edges", "tall"], "failed") | {
        "rolled": "passed"
    }
    out, err = capsys.readouterr()
    assert "tall.npz: not an NPZ" in out and "gives face, and so does" in out
    assert "slivrs.npy: answers no case; did you mean 'slivers'?" in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--against mine", "holds no answers"),
        ("--against none", "cannot be read as a folder"),
        ("mine --against mine", "holds no cases"),
        ("mine", "add --against"),
        ("--level exact", "add --against"),
        ("--against mine --level exakt", "did you mean 'exact'"),
    ],
)
def test_misuse(arguments, words, capsys):
    assert run(["suite", *arguments.split()]) == 2
    assert words in capsys.readouterr().err


def test_a_case_of_version_1_is_judged_as_it_was_stored():
    face = np.full((64, 64), -1)
    face[14:46, 10:42] = np.where(np.subtract.outer(range(32), range(32)) > 0, 3, 2)
    np.savez("mine/back-to-back.npz", face=face, depth=np.where(face < 0, 0, 4))
    assert run(["suite", str(STORED), "--against", "mine", "--level", "exact"]) == 0
    assert (
        json.loads(Path("conformance.json").read_text()).keys()
        >= json.loads((STORED / "report-version-1.json").read_text()).keys()
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"version": 1', '"version": 2', "upgrade raycast"), ('"edge"', '"e"', "edge: is missing")],
)
def test_a_damaged_case_is_named(old, new, words, capsys):
    path = shutil.copytree(STORED, Path("cases")) / "back-to-back.json"
    path.write_text(path.read_text().replace(old, new))
    assert run(["suite", "cases", "--against", "mine"]) == 2
    assert words in (error := capsys.readouterr().err) and "back-to-back.json" in error


@pytest.mark.parametrize(
    "head", [b"Pf\n3 2\n-1.0\n", b"Pf 3 2 1\n", b"Pf\r\n3 2\r\n-1\r\n", b"PF\n# mine\n3\n2\n-1e0\n"]
)
def test_pfm(head):
    pixels = DEPTH[::-1].repeat(3 if b"PF" in head else 1, axis=1)
    Path("a.pfm").write_bytes(head + pixels.astype("<f4" if b"-" in head else ">f4").tobytes())
    assert (read_theirs("a.pfm")["depth"] == DEPTH).all()


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_ids_as_colours(mode):
    image = Image.fromarray((FACE + 1).astype("<u4").view("u1").reshape(2, 3, 4)[..., :3])
    (image.quantize() if mode == "P" else image.convert(mode)).save("a.png")
    assert (read_theirs("a.png")["face"] == FACE).all()


def test_grey_that_was_saved_as_colour():
    Image.fromarray(np.uint8([[0, 1, 200]])).convert("RGB").save("a.png")
    assert read_theirs("a.png")["face"].tolist() == [[-1, 0, 199]]


def test_answers_that_would_be_misread_are_refused():
    cv2.imwrite("deep.png", np.full((2, 3, 3), 300, np.uint16))
    cv2.imwrite("a.depth.png", np.full((2, 3), 300, np.uint16))
    cv2.imwrite("colour.pfm", np.arange(18, dtype="f4").reshape(2, 3, 3))
    Path("text.pfm").write_bytes(b"Pf\n3 2\n-1\n" + bytes(25))
    Path("huge.pfm").write_bytes(b"Pf\n99999 99999\n-1\n")
    causes = "plain grey", "too coarse", "channels differ", "binary mode", "536,870,912 pixels"
    names = "deep.png", "a.depth.png", "colour.pfm", "text.pfm", "huge.pfm"
    for name, cause in zip(names, causes, strict=True):
        with pytest.raises(FileError, match=f"{name}: .*{cause}"):
            read_theirs(name)
