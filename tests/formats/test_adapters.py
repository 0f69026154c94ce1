"""Other libraries' meshes, and the formats that trimesh reads for us."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Scene
from tests.formats.builders import BLUE, RED, SQUARE, areas, corners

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


@pytest.mark.parametrize(("name", "needs"), [("a.3mf", "lxml"), ("a.dae", "collada")])
def test_other_formats(trimesh, tmp_path, refused, name, needs):
    pytest.importorskip(needs)
    trimesh.creation.box([2, 4, 6]).export(tmp_path / name)
    scene = raycast.load(tmp_path / name)
    assert (len(scene.faces), scene.bounds.tolist()) == (12, [[-1, -2, -3], [1, 2, 3]])
    refused(name, "not that format", "trimesh cannot read it")


def test_other_formats_name_their_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(raycast.MissingExtraError, match=r"a\.3mf: .*\[trimesh\]"):
        read("a.3mf", "x")
