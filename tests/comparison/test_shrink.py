"""From a wrong frame to the few faces that show it."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast import InputError, Node, Scene, compare, shapes, transforms
from raycast.cli import run
from raycast.comparison.shrink import minimised
from raycast.visibility import methods
from tests.comparison.other import still_life, view
from tests.comparison.toy import Toy

CASES = {case.name: case for case in raycast.conformance_cases()}


def compared(draw, scene, camera, keep=("face", "depth")):
    arrays = dict(zip(("face", "depth"), draw(scene, camera), strict=True))
    return compare(scene, camera, **{name: arrays[name] for name in keep})


@pytest.mark.parametrize("with_draw", [False, True])
@pytest.mark.parametrize("keep", ["face", "depth"])
@pytest.mark.parametrize(
    ("bug", "name", "most"),
    [
        ("strict edges", "slanted-edges", 9),
        ("no depth test", "solids", 3),
        ("drops clipped faces", "clipped-sheet", 3),
    ],
)
def test_the_few_faces_still_show_the_bug(bug, name, most, keep, with_draw):
    draw, scene, camera = Toy(bug), CASES[name].scene, CASES[name].camera
    small = compared(draw, scene, camera, [keep]).shrink(draw if with_draw else None)
    assert 1 <= small.scene.face_count <= (2 if with_draw else most)
    corners = scene.vertices[scene.faces[list(small.original_ids)]]
    assert (small.scene.vertices[small.scene.faces] == corners).all()
    assert not compared(draw, small.scene, small.camera).ok
    assert compared(Toy(), small.scene, small.camera).ok


def test_drawing_finds_a_cause_that_is_nowhere_near_the_pixel():
    def draw(scene, camera):  # Any face at x = 50 makes it lose the whole picture.
        face = raycast.render(scene, camera).face
        return np.where(scene.vertices[:, 0].max() > 50, -1, face), None

    far = Node("far", shapes.box(), transform=transforms.translate((50, 0, 0)))
    scene = Scene.from_nodes([Node("near", still_life()), far])
    small = compared(draw, scene, view(), ["face"]).shrink(draw)
    assert small.scene.face_count == 2 and small.original_ids[1] >= still_life().face_count


@given(st.integers(1, 5000), st.data())
def test_just_the_needed_ids_are_left(count, data):
    needed = data.draw(st.sets(st.integers(0, count - 1), min_size=1, max_size=5))
    assert set(minimised(np.arange(count), lambda ids: needed <= set(ids))) == needed


def test_a_sphere_is_kept(tmp_path):
    scene, camera = Scene.from_spheres([(9, 0, 0), (0, 0, 0)], 0.5), view()
    compare(scene, camera, face=np.full((120, 160), -1)).shrink().save(tmp_path / "a.obj")
    stored = json.loads((tmp_path / "a.json").read_text())
    assert (stored["spheres"], stored["original_ids"]) == ([[0, 0, 0, 0.5]], [1])


def test_a_saved_case_has_matrices_that_cut_nothing_off(tmp_path):
    case = compare(still_life(), view(), face=np.full((120, 160), -1)).shrink()
    case.save(tmp_path / "a.obj")
    stored = json.loads((tmp_path / "a.json").read_text())
    camera = raycast.Camera.from_opengl(stored["view"], stored["projection"], width=160, height=120)
    assert case.camera.near == 0 < stored["near"] == pytest.approx(camera.near)
    assert compare(case.scene, case.camera, face=Toy()(case.scene, camera)[0]).ok


def test_there_must_be_a_fault():
    scene, camera = CASES["solids"].scene, CASES["solids"].camera
    with pytest.raises(InputError, match="no pixel is wrong"):
        compared(Toy(), scene, camera).shrink()
    with pytest.raises(InputError, match="gets this scene right"):
        compared(Toy("painter"), scene, camera).shrink(Toy())


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CASES["shared-edges"].save("all.obj")
    return lambda line, name="all": run(
        f"check {name}.obj --calibration {name}.json {line}".split()
    )


def test_the_command_saves_a_case_that_can_be_checked_again(check, capsys):
    draw, case = Toy("strict edges"), CASES["shared-edges"]
    np.save("mine.npy", draw(case.scene, case.camera)[0])
    assert check("--against mine.npy --shrink few.obj") == 1
    few = raycast.load("few.obj")
    assert few.face_count <= 9 and f"Wrote {few.face_count} faces" in capsys.readouterr().out
    np.save("few.npy", draw(few, case.camera)[0])
    assert check("--against few.npy", "few") == 1
    for clash in "all.obj", "few.obj -o few.json", "few.stl":
        assert check(f"--against mine.npy --shrink {clash}") == 2


def test_a_difference_between_our_methods_shrinks_too(check, monkeypatch):
    def faulty(method, resources, grid, corner, face, *others):
        work = true(method, resources, grid, corner, face, *others)
        face[40, 20] = -1 if method == "hzb" else face[40, 20]
        return work

    true = methods.draw
    monkeypatch.setattr(methods, "draw", faulty)
    assert check("--shrink few.obj") == 1
    assert raycast.load("few.obj").face_count == 1
