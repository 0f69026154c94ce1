import json
import re
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import raycast

SCENES = Path(__file__).parents[3] / "scenes"
TRIANGLE = "v 0 0 0\nv 3 0 0\nv 0 3 0\nf 1 2 3\n"


@pytest.fixture
def load(tmp_path):
    def load(text, name="scene.toml"):
        version = "version = 1\n" if name == "scene.toml" else ""
        (tmp_path / name).write_text(version + text, encoding="utf-8")
        return raycast.load(tmp_path / name)

    return load


@pytest.mark.parametrize("name", ["house", "table"])
def test_toml_and_json_give_the_same_scene(name, load):
    path = SCENES / f"{name}.toml"
    first = raycast.load(path)
    second = load(json.dumps(tomllib.loads(path.read_text(encoding="utf-8"))), "scene.json")
    for array in "vertices", "faces", "face_object", "face_material":
        assert_array_equal(getattr(first, array), getattr(second, array))
    for value in "object_names", "materials", "cameras", "settings":
        assert getattr(first, value) == getattr(second, value)
    assert len(set(first.object_names)) == len(first.object_names)


def test_things_move_with_the_table(load):
    text = (SCENES / "table.toml").read_text(encoding="utf-8")
    before = load(text, "before.toml")
    after = load(text.replace("position = [0, 0, 0]", "position = [5, 0, 0]"), "after.toml")
    follows = np.array([name.startswith("table/") for name in before.object_names])
    moved = (after.vertices - before.vertices)[before.faces[:, 0]]
    assert_allclose(moved, np.outer(follows[before.face_object], (5, 0, 0)), atol=1e-14)
    assert "table/top/bottle/body" in before.object_names


def test_names_are_unique(load):
    scene = load("""
        parts.pair.children = [{ shape = "box" }, { shape = "box" }]
        objects = [{ use = "pair", children = [{ shape = "box" }] }, { use = "pair" }]
    """)
    assert " ".join(scene.object_names) == (
        "pair/box pair/box.2 pair/box.3 pair.2/box pair.2/box.2"
    )


def test_a_camera_with_no_target_aims_at_the_scene(load, tmp_path):
    (tmp_path / "a.obj").write_text(TRIANGLE)
    scene = load("""
        objects = [{ mesh = "a.obj" }]
        cameras = { a = { eye = [4, 5, 6] }, b = { eye = [4, 5, 6], target = "centroid" } }
    """)
    assert_allclose(scene.cameras["a"].project([(1.5, 1.5, 0)])[0, :2], (960, 540))
    assert_allclose(scene.cameras["b"].project([(1, 1, 0)])[0, :2], (960, 540))


def test_mesh_paths_are_relative_to_the_file(load, tmp_path):
    (tmp_path / "my meshes").mkdir()
    (tmp_path / "my meshes/é.obj").write_text(TRIANGLE)
    scene = load(r"objects = [{ mesh = 'my meshes/é.obj' }, { mesh = '.\My Meshes\é.OBJ' }]")
    assert scene.object_names == ("é", "é.2")


def test_a_namesake_does_not_stand_in_for_a_missing_mesh(load, tmp_path):
    (tmp_path / "chair.obj").write_text(TRIANGLE)
    with pytest.raises(raycast.FileError, match=r"objects\[0\].mesh: .*coarse.chair.obj"):
        load("objects = [{ mesh = 'coarse/chair.obj' }]")


def test_a_guess_at_a_code_page_is_not_silent(tmp_path):
    text = 'version = 1\nobjects = [{ name = "Stühle", shape = "box" }]'
    (tmp_path / "old.toml").write_bytes(text.encode("cp1252"))
    with pytest.warns(raycast.RaycastWarning, match="old.toml: line 2: not UTF-8"):
        assert raycast.load(tmp_path / "old.toml").object_names == ("Stühle",)


def test_a_missing_texture_is_a_warning(load):
    with pytest.warns(raycast.RaycastWarning, match=r"materials.a.texture is left out.*lost.png"):
        load("materials.a.texture = 'lost.png'")


def test_json_may_have_comments_and_trailing_commas(load):
    text = '// "box"\n{"version": 1, // one\n"objects": [{"shape": "box", "name": "a,]//\\""},]}'
    assert load(text, "scene.json").object_names == ('a,]//"',)


def test_null_leaves_a_key_out_and_whole_floats_count(load):
    sphere = {"shape": "sphere", "radius": None, "segments": 4.0}
    scene = load(json.dumps({"version": 1.0, "objects": [sphere]}), "scene.json")
    assert len(scene.faces) == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("object = []", "object: unknown key; did you mean 'objects'?"),
        ("objects = [{ postion = [1, 2, 3] }]", "objects[0].postion: unknown key; did you mean"),
        ("objects = [{ radius = 1, shpe = 'sphere' }]", "shpe: unknown key; did you mean 'shape'?"),
        ("objects = [{ shape = 'box', radius = 1 }]", "objects[0].radius: unknown key; choose"),
        ("objects = [{ shape = 'spere' }]", "objects[0].shape: unknown shape 'spere'; did you"),
        ("objects = [{}, { children = [3] }]", "objects[1].children[0]: must be a table, not 3"),
        ("[objects]", "objects: must be a list of tables"),
        ("objects = [{ position = [1, 2] }]", "objects[0].position: must be a list of 3 numbers"),
        ("objects = [{ position = [1, 2, nan] }]", "objects[0]: position must be finite"),
        ("objects = [{ scale = '2' }]", "objects[0].scale: must be a number or a list"),
        ("objects = [{ scale = true }]", "objects[0].scale: must be a number or a list"),
        ("objects = [{ scale = [1, 2] }]", "objects[0]: scale must have the shape (3,)"),
        ("objects = [{ rotation = { axis = 'x' } }]", "rotation.angle: must be a number, but is"),
        ("objects = [{ matrix = [1], scale = 2 }]", "objects[0]: has both matrix and scale"),
        ("objects = [{ shape = 'box', use = 'a' }]", "objects[0]: has both shape and use"),
        ("objects = [{ shape = 'cone', radius = -1 }]", "objects[0]: radius must be more than 0"),
        ("objects = [{ material = 'oak' }]", "objects[0].material: unknown material 'oak'"),
        ("parts.leg = {}\nobjects = [{ use = 'legs' }]", "use: unknown part 'legs'; did you mean"),
        ("objects = [{ mesh = 'lost.obj' }]", "objects[0].mesh: "),
        ("objects = [{ mesh = 'scene.toml' }]", "is a scene file, where a mesh file is needed"),
        ("parts.unused.shape = 'ball'", "parts.unused.shape: unknown shape"),
        ("parts.a.use = 'a'", "parts.a.use: a part cannot contain itself: a -> a"),
        ("parts.a.children = [{ use = 'b' }]\nparts.b.use = 'a'", "itself: a -> b -> a"),
        ("materials.a.colour = 1", "materials.a.colour: unknown key; did you mean 'color'?"),
        ("materials.a.color = 'red'", 'materials.a.color: must be "#rrggbb"'),
        ("materials.a.mirror = 2", "materials.a: mirror must be from 0 to 1"),
        ("materials.a.texture = { file = 'a', wrap = 'x' }", "a.texture: unknown wrap mode"),
        ("lights = [{ color = 1 }]", "lights[0].type: must be one of ambient, directional"),
        ("lights = [{ type = 'point' }]", "lights[0].position: must be a list of 3 numbers, but"),
        ("cameras.a.veiw = 'top'", "cameras.a.veiw: unknown key; did you mean 'view'?"),
        ("cameras.a.view = 'tpo'", "cameras.a: unknown view 'tpo'; did you mean 'top'?"),
        ("cameras.a.type = 'fishey'", "cameras.a: unknown camera type 'fishey'; did you mean"),
        ("cameras.a.fov = 30", "cameras.a.eye: must be a list of 3 numbers, but is missing"),
        ("cameras.a.eye = [0, 5, 0]", "cameras.a: the camera looks along up"),
        ("cameras.a = { eye = [1, 1, 1], focal_length = 50, fov = 9 }", "a.fov: unknown key"),
        ("cameras.a = { view = 'top', foci = [{ radius = 1 }] }", "cameras.a.foci[0].centre: "),
        ("cameras.main.view = 'top'\nrender.camera = 'man'", "render.camera: unknown camera 'man'"),
        ("render.size = [0, 5]", "render: width must be from 1"),
        ("render.size = '640x480'", "render.size: must be a list of 2 whole numbers"),
        ("render.method = 'z-buffer'", "did you mean 'zbuffer'?"),
        ("render.samples = 1.5", "render.samples: must be a whole number"),
        ("objects = [", "not valid TOML"),
        ("a = 1\na = 2", "line 3"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(load, text, message):
    with pytest.raises(raycast.FileError, match=rf"^.*scene\.toml: .*{re.escape(message)}"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{}", "version: must be the number 1, but is missing"),
        ('{"version": 2, "novelty": 1}', "version: 2 is not 1, the one known here; upgrade"),
        ('{"version": "1"}', "version: must be the number 1, not '1'"),
        ('{"version": true}', "version: must be the number 1, not True"),
        ('{"version": 1, "objects": [], "objects": []}', "'objects' appears twice"),
        ('{"version": 1\n"objects": []}', "line 2"),
        ('{"asset": {"version": "2.0"}}', "looks like glTF"),
        ("[1, 2]", "must be a table"),
        ("", "empty"),
    ],
)
def test_mistakes_in_the_whole_document(load, text, message):
    with pytest.raises(raycast.FileError, match=rf"scene\.json: .*{re.escape(message)}"):
        load(text, "scene.json")


def nested(count):
    return "objects = " + "[{ children = " * count + "[{ shape = 'box' }]" + "}]" * count


DEEP = {
    "children.toml": "version = 1\n" + nested(70),
    "inline.toml": nested(5000),
    "dotted.toml": "a." * 50_000 + "a = 1",
    "parts.toml": "version = 1\n" + "".join(f"parts.{i}.use = '{i + 1}'\n" for i in range(2000)),
    "lists.json": "[" * 100_000,
}


@pytest.mark.parametrize("name", DEEP)
def test_deep_nesting_is_refused(load, name):
    with pytest.raises(raycast.FileError, match=f"{name}: .*nested"):
        load(DEEP[name], name)


def test_the_stated_depth_is_allowed(load):
    assert load(nested(64)).object_names == ("group/" * 64 + "box",)


@pytest.mark.parametrize(("leaf", "what"), [("{ shape = 'sphere' }", "faces"), ("{}", "nodes")])
def test_a_graph_is_refused_before_it_expands(load, leaf, what):
    load(f"objects = [{leaf}]")  # Imports are not what is measured.
    levels = [f"parts.{i + 1}.children = [{f'{{ use = {str(i)!r} }},' * 10}]" for i in range(12)]
    tracemalloc.start()
    try:
        with pytest.raises(raycast.FileError, match=rf"parts\.\d: .* {what}; the limit is"):
            load("\n".join(["objects = [{ use = '12' }]", f"parts.0 = {leaf}", *levels]))
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_different_shapes_count_before_they_are_placed(load, monkeypatch):
    monkeypatch.setattr("raycast.formats.scene_file.objects.MAX_SHAPE_TRIANGLES", 30)
    load("objects = [" + "{ shape = 'box' }," * 5 + "]")
    with pytest.raises(raycast.FileError, match=r"objects\[2\]: the different shapes"):
        load("objects = [" + ",".join(f"{{ shape = 'box', size = {n} }}" for n in "123") + "]")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    text = 'version = 1\r\n[[objects]]\r\nname = "Stühle"\r\nshape = "box"\r\n'
    (tmp_path / "SCENE.TOML").write_bytes(text.encode(encoding))
    assert raycast.load(tmp_path / "SCENE.TOML").object_names == ("Stühle",)


def test_the_example_in_the_manual(load):
    page = (SCENES.parent / "docs/scenes.md").read_text(encoding="utf-8")
    text, message = (re.search(rf"(?s)```{kind}\n(.*?)\n```", page)[1] for kind in ("toml", "text"))
    assert load(text, "room.toml").object_names == ("table/board", "table/leg", "table/leg.2")
    with pytest.raises(raycast.FileError, match=re.escape(message)):
        load(text.replace("position = [-", "postion = [-"), "room.toml")


@pytest.mark.parametrize("path", ["models\\teapot.obj", "models\\new.obj", "C:\\Users\\a.obj"])
def test_backslashes_in_double_quotes_get_a_hint(refused, write, path):
    write("models/teapot.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    refused("a.toml", f'version = 1\nobjects = [{{mesh = "{path}"}}]', "two backslashes")
    refused("a.json", f'{{"version": 1, "objects": [{{"mesh": "{path}"}}]}}', "two backslashes")
