"""Other libraries' meshes, and the formats that trimesh reads for us."""

import io
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Scene
from tests.formats.builders import BLUE, RED, SQUARE, Gltf, areas, corners, png

FACES = [[0, 1, 2], [0, 2, 3]]


@pytest.fixture
def trimesh():
    return pytest.importorskip("trimesh")


def test_a_trimesh_is_copied_in_order(trimesh):
    colors = [[255, 0, 0, 255], [0, 0, 255, 255]]
    mesh = trimesh.Trimesh([*SQUARE, [0, 0, 0]], FACES, face_colors=colors, process=False)
    scene = Scene.from_mesh(mesh)
    mesh.vertices[0] = 9
    assert (scene.vertices.tolist(), scene.faces.tolist()) == ([*SQUARE, [0, 0, 0]], FACES)
    assert corners(scene.colors)[:, 0].tolist() == [RED, BLUE]


def test_a_trimesh_texture(trimesh):
    uvs, image = [[0, 0], [1, 0], [1, 1], [0, 1]], Image.new("RGB", (1, 1), (1, 2, 3))
    visual = trimesh.visual.TextureVisuals(uvs, image=image)
    scene = Scene.from_mesh(trimesh.Trimesh(SQUARE, FACES, visual=visual, process=False))
    assert scene.uvs.values.tolist() == uvs
    assert scene.materials[0].texture.pixels.tolist() == [[[1, 2, 3, 255]]]


def test_a_trimesh_scene_is_placed_and_named(trimesh):
    world, lifted = trimesh.Scene(), trimesh.transformations.translation_matrix([0, 0, 3])
    world.add_geometry(trimesh.Trimesh(SQUARE, FACES), node_name="lid", transform=lifted)
    world.add_geometry(trimesh.PointCloud(SQUARE))
    scene = Scene.from_mesh(world)
    assert (scene.object_names, scene.bounds.tolist()) == (("lid",), [[0, 0, 3], [2, 2, 3]])


def test_a_stand_in_for_open3d():
    uvs = np.arange(12).reshape(6, 2)
    mesh = SimpleNamespace(vertices=SQUARE, triangles=FACES, triangle_uvs=uvs)
    mesh.vertex_normals, mesh.vertex_colors = [], [[1.0, 0, 0]] * 4
    for own in mesh, SimpleNamespace(vertex=None, triangle=None, to_legacy=lambda: mesh):
        scene = Scene.from_mesh(own)
        assert (scene.faces.tolist(), scene.normals) == (FACES, None)
        assert corners(scene.uvs).ravel().tolist() == list(range(12))
        assert scene.colors.values.tolist() == [RED] * 4


def test_open3d():
    open3d = pytest.importorskip("open3d")
    box = open3d.geometry.TriangleMesh.create_box(1, 2, 3)
    for mesh in box, open3d.t.geometry.TriangleMesh.from_legacy(box):
        assert Scene.from_mesh(mesh).bounds.tolist() == [[0, 0, 0], [1, 2, 3]]


@pytest.mark.filterwarnings("error::FutureWarning")
def test_pyvista_cells_are_source_faces():
    pyvista = pytest.importorskip("pyvista")
    mesh = pyvista.PolyData(np.array(SQUARE, float), [3, 0, 1, 2, 4, 0, 1, 2, 3], lines=[2, 0, 1])
    scene = Scene.from_mesh(mesh)
    assert (scene.vertices.tolist(), scene.source_face.tolist()) == (SQUARE, [1, 2, 2])
    assert not mesh.cell_data
    volume = Scene.from_mesh(pyvista.ImageData(dimensions=(3, 3, 3)))
    assert np.abs(areas(volume)).sum() == 24


def test_anything_else_is_refused():
    with pytest.raises(raycast.InputError, match="cannot make a scene from a str"):
        Scene.from_mesh("bunny.obj")


def test_a_3mf(trimesh, tmp_path, refused):
    trimesh.creation.box([2, 4, 6]).export(tmp_path / "a.3mf")
    scene = raycast.load(tmp_path / "a.3mf")
    assert (len(scene.faces), scene.bounds.tolist()) == (12, [[-1, -2, -3], [1, 2, 3]])
    refused("a.3mf", "not that format", "trimesh cannot read it")


@pytest.mark.parametrize(("old", "new"), [('x="-1.0"', 'x="-1,5"'), ('v1="1"', 'v1="8"')])
def test_a_bad_3mf(trimesh, refused, old, new):
    whole, file = trimesh.creation.box([2, 4, 6]).export(file_type="3mf"), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(whole)) as source, zipfile.ZipFile(file, "w") as changed:
        for name in source.namelist():
            changed.writestr(name, source.read(name).decode().replace(old, new))
    refused("a.3mf", file.getvalue(), "trimesh cannot read it|uses vertex 8")


def painted(material, colors=None, pixels=None):
    document = Gltf(SQUARE, [0, 1, 2, 0, 2, 3])
    document["scenes"] = [{"nodes": [0]}]
    if material is not None:
        document["materials"], document.primitive["material"] = [material], 0
    if colors is not None:
        code = "f4" if isinstance(colors[0], float) else "u2"
        own = document.accessor([colors] * 4, code, normalized=code != "f4")
        document.primitive["attributes"]["COLOR_0"] = own
    if pixels is not None:
        document.primitive["attributes"]["TEXCOORD_0"] = document.accessor([[0.5, 0.5]] * 4)
        document["images"] = [{"bufferView": document.view(png(pixels)), "mimeType": "image/png"}]
        document["textures"] = [{"source": 0}]
        material["pbrMetallicRoughness"] = {"baseColorTexture": {"index": 0}}
    return document


def two_materials():
    document = painted({"pbrMetallicRoughness": {"baseColorFactor": RED}})
    document["materials"].append({"pbrMetallicRoughness": {"baseColorFactor": BLUE}})
    second = {"indices": document.accessor([0, 2, 3], "u2"), "material": 1}
    document["meshes"][0]["primitives"].append(document.primitive | second)
    document.primitive["indices"] = document.accessor([0, 1, 2], "u2")
    return document


@pytest.mark.parametrize("options", [{}, {"merge_primitives": True}])
@pytest.mark.parametrize(
    "document",
    [
        painted({}, [0.2, 0.4, 0.6]),
        painted({}, [13107, 0, 65535, 0]),
        painted(None, [0.2, 0.4, 0.6, 0.0]),
        painted({}, pixels=[[[200, 40, 10, 0]]]),
        painted({"alphaMode": "MASK", "alphaCutoff": 0.2}, pixels=[[[200, 40, 10, 99]]]),
        painted(
            {"alphaMode": "BLEND", "pbrMetallicRoughness": {"baseColorFactor": [1, 0, 0, 0.4]}}
        ),
        painted({"emissiveFactor": [0, 0.5, 0]}),
        two_materials(),
    ],
)
def test_a_gltf_looks_the_same_through_trimesh(trimesh, write, document, options):
    path = write("a.glb", document.glb())
    assert_same_picture(raycast.load(path), Scene.from_mesh(trimesh.load(path, **options)))


def test_a_mask_that_cuts_nothing_is_opaque(read):
    materials = {}, {"alphaMode": "MASK", "alphaCutoff": 0}
    files = (painted(own, pixels=[[[200, 40, 10, 0]]]).glb() for own in materials)
    assert_same_picture(*(read("a.glb", own) for own in files))


def test_an_obj_looks_the_same_through_trimesh(trimesh, write):
    write("a.png", png([[[200, 100, 50]]]))
    write("a.mtl", "newmtl a\nKd 1 0.5 1\nmap_Kd a.png\nnewmtl b\nKd 0 0 1\nd 0.5\n")
    vertices = "".join(f"v {x} {y} {z}\n" for x, y, z in SQUARE) + "vt 0 0\n"
    faces = "usemtl a\nf 1/1 2/1 3/1\nusemtl b\nf 1/1 3/1 4/1\n"
    path = write("a.obj", "mtllib a.mtl\n" + vertices + faces)
    assert_same_picture(raycast.load(path), Scene.from_mesh(trimesh.load(path)))


@pytest.mark.parametrize("color", ["", " 0.2 0.9 0.5"])
@pytest.mark.parametrize(
    "statements", ["Kd 200 20 20", "Kd 1 1 0\nTr 0.4", "Kd 0.5 0.5 1\nKs 1 1 1\nNs 4\nKe 0.2 0 0"]
)
def test_an_mtl_means_the_same_through_trimesh(trimesh, write, statements, color):
    write("a.mtl", f"newmtl a\n{statements}\n")
    vertices = "".join(f"v {x} {y} {z}{color}\n" for x, y, z in SQUARE)
    path = write("a.obj", f"mtllib a.mtl\n{vertices}usemtl a\nf 1 2 3\nf 1 3 4\n")
    assert_same_picture(raycast.load(path), Scene.from_mesh(trimesh.load(path)))


def assert_same_picture(ours, theirs):
    camera = raycast.Camera.framing(ours, "front", width=16, height=16)
    first, second = (raycast.render(own, camera, look="preview") for own in (ours, theirs))
    np.testing.assert_allclose(second.color, first.color, atol=0.005)


def test_other_formats_name_their_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(raycast.MissingExtraError, match=r"a\.3mf: .*\[trimesh\]"):
        read("a.3mf", "x")
