"""Collada, with pycollada as a peer where it reads a file rightly."""

import io
import re
import warnings
import zipfile

import numpy as np
import pytest

import raycast
from raycast import RaycastWarning
from tests.formats.builders import SAMPLES, areas, corners, png

pytestmark = pytest.mark.filterwarnings("error")
SHED = (SAMPLES / "shed.dae").read_text()
PIXELS = [[[9, 8, 7, 255]]]


@pytest.fixture(autouse=True)
def image(write):
    return write("a.png", png(PIXELS))


def with_primitive(tag, body):
    vertex = '<input semantic="VERTEX" source="#vertices" offset="0"/>'
    return re.sub("(?s)<polylist.*</triangles>", f"<{tag}>{vertex}{body}</{tag}>", SHED)


def test_the_sample(read):
    scene = read("a.dae", SHED)
    assert scene.vertices.tolist() == [[5, 0, 0], [5, 2, 0], [1, 2, 0], [1, 0, 0], [5 - 6.2, 1, 0]]
    assert scene.faces.tolist() == [[0, 1, 2], [0, 2, 3], [3, 2, 4]]
    assert (scene.object_names, scene.face_object.tolist()) == (("front", "front_1"), [0, 0, 1])
    wall, _, gable = (scene.materials[k] for k in scene.face_material)
    assert (wall.texture.pixels.tolist(), gable.color) == (PIXELS, (1, 0, 0))
    assert corners(scene.uvs)[1].tolist() == [[0, 0], [1, 1], [0, 1]]


def test_faces_keep_the_order_and_names_that_trimesh_gives(tmp_path):
    trimesh, _ = pytest.importorskip("trimesh"), pytest.importorskip("collada")
    parts = [trimesh.creation.box([2, 4, 6]), trimesh.creation.icosphere(1)]
    with warnings.catch_warnings(action="ignore"):  # pycollada uses what NumPy 2.5 deprecates
        (path := tmp_path / "a.dae").write_bytes(trimesh.exchange.dae.export_collada(parts))
        loaded = trimesh.load(path, process=False)
    ours, theirs = raycast.load(path), raycast.Scene.from_mesh(loaded)
    np.testing.assert_allclose(ours.vertices[ours.faces], theirs.vertices[theirs.faces], atol=1e-6)
    assert ours.object_names == theirs.object_names


def test_a_skinned_mesh_has_its_bind_shape(read):
    text = SHED.replace("instance_geometry", "instance_controller").replace(
        'url="#front', 'url="#skin'
    )
    assert read("a.dae", text).vertices[0].tolist() == [5, 0, 7]


@pytest.mark.parametrize(
    ("tag", "body", "faces"),
    [
        ("tristrips", "<p>0 1 3 2</p><p>3 2 4</p>", [[0, 1, 3], [1, 2, 3], [3, 2, 4]]),
        ("trifans", "<p>3 0 1 2</p>", [[3, 0, 1], [3, 1, 2]]),
        ("polygons", "<p>0 1 2</p><p>0 2 3</p>", [[0, 1, 2], [0, 2, 3]]),
    ],
)
def test_primitives(read, tag, body, faces):
    assert read("a.dae", with_primitive(tag, body)).faces.tolist() == faces


def test_a_polygon_with_a_hole(read):
    text = with_primitive("polygons", "<ph><p>0 1 2 3</p><h>4 5 6</h></ph>")
    text = text.replace("1 3.1 0", "1 1 0 1 1.5 0 1.5 1 0")
    assert areas(read("a.dae", text)).sum(axis=0).tolist() == [0, 0, 2 * (4 - 1 / 8)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 2 4", "3 2 5", "line 33: <triangles>: uses vertex 5, but they run from 0 to 4"),
        ("3 2 4", "3 2 -1", "uses vertex -1"),
        ("3 2 4", "3 2", "do not make whole triangles"),
        ("3.1", "3,1", "line 20: <float_array> holds '3,1'.*with a point"),
        ("3.1", "NaN", "vertex 4 must be finite"),
        (" 1 3.1 0", "", "promises 5 positions, but has 4"),
        ("<vcount>4", "<vcount>3", "has 4 corners, but <vcount> lists 3"),
        ("<scale>1 2 1</scale>", "<skew>45 0 1 0 0 1 0</skew>", "<skew>: needs two axes"),
        ("<scale>1 2 1</scale>", '<instance_node url="#shed"/>', "contains itself"),
        ("</COLLADA>", "", "not valid XML"),
        ("<COLLADA ", '<!DOCTYPE a [<!ENTITY b "c">]><COLLADA ', "entities are not supported"),
    ],
)
def test_geometry_that_cannot_be_trusted(refused, old, new, message):
    refused("a.dae", SHED.replace(old, new), message)


@pytest.mark.parametrize(
    "name", ["../old%20maps/b.png", "../old maps/B.PNG", "file://{}/old%20maps/b.png"]
)
def test_where_a_texture_may_be(read, write, tmp_path, name):
    write("old maps/b.png", png(PIXELS))
    scene = read("models/a.dae", SHED.replace("a.png", name.format(tmp_path)))
    assert scene.materials[0].texture.pixels.tolist() == PIXELS


@pytest.mark.parametrize(("name", "cause"), [("gone.png", "no such file"), ("cut.png", "damaged")])
def test_a_lost_texture_is_a_warning(read, write, name, cause):
    write("cut.png", png(np.arange(900).reshape(30, 30) % 251)[:60])
    with pytest.warns(RaycastWarning, match=f"line 8: <texture> is left out: .*{cause}"):
        assert len(read("a.dae", SHED.replace("a.png", name)).faces) == 3


@pytest.mark.parametrize("encoding", ["utf-16", "shift_jis", "utf-8-sig"])
def test_encodings(read, encoding):
    text = SHED.replace("utf-8", encoding).replace("front", "表").replace("\n", "\r\n")
    assert read("a.dae", text.encode(encoding)).object_names[0] == "表"


def test_an_archive(read, refused):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("models/shed.dae", SHED.replace("a.png", "../maps/b%20c.png"))
        archive.writestr("maps/b c.png", png(PIXELS))
    assert read("a.zae", file.getvalue()).materials[0].texture.pixels.tolist() == PIXELS
    refused("a.zae", file.getvalue()[:-30], "not a ZIP file")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</node>", '<instance_geometry url="#gone"/></node>', "left out: .*no such <geometry>"),
        ("</node>", '<instance_node url="b.dae#shed"/></node>', "other files are not read"),
        ('gable" count="1"', 'gable" count="2"', "promises 2 faces, but has 1"),
        ("0 0 1 1 2 2 3 3", "0 -2 1 1 2 2 3 3", "uses TEXCOORD -2 of 4"),
        ("<color>1 0 0 1</color>", '<param ref="gone"/>', "names no colour"),
    ],
)
def test_what_is_missing_is_warned_of_and_the_rest_is_read(read, old, new, message):
    with pytest.warns(RaycastWarning, match=message):
        assert read("a.dae", SHED.replace(old, new)).face_count == 3


@pytest.mark.parametrize(
    "changes",
    [
        {"</mesh>": '<triangles count="0"/><polylist count="0"><p/></polylist></mesh>'},
        {"<color>1 0 0 1": "<color>255 0 0 255"},
        {
            "<color>1 0 0 1</color>": '<param ref="paint"/>',
            '"red-effect">': '"red-effect"><newparam sid="paint"><float3>1 0 0</float3></newparam>',
        },
        {
            "0 0 0 2 0 0 2 2 0 0 2 0 1 3.1 0": "9 0 0 0 9 2 0 0 9 2 2 0 9 0 2 0 9 1 3.1 0",
            'stride="3">': 'stride="4"><param type="float"/>',
        },
    ],
)
def test_other_ways_to_write_the_sample(read, changes):
    text = SHED
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    scene, usual = read("b.dae", text), read("a.dae", SHED)
    assert scene.vertices[scene.faces].tolist() == usual.vertices[usual.faces].tolist()
    assert scene.materials[scene.face_material[2]].color == pytest.approx((1, 0, 0))


def test_a_skew_leans_one_axis_towards_another(read):
    text = re.sub("<translate>.*</scale>", "<skew>45 0 1 0 1 0 0</skew>", SHED)
    np.testing.assert_allclose(read("a.dae", text).vertices[2:4], [(4, 2, 0), (2, 2, 0)])
