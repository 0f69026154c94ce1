"""Whole frames in workers: the same bytes as one process writes."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import raycast
from raycast import (
    Camera,
    FileError,
    InputError,
    Look,
    Material,
    Node,
    Renderer,
    Scene,
    Texture,
    shapes,
    transforms,
)
from raycast.rendering import batches
from raycast.rendering.shipping import Shipper, pack
from tests.dataset.test_job import contents
from tests.formats.test_fuzz import rich_gltf

PAINT = Material(texture=Texture(np.arange(48, dtype=np.uint8).reshape(4, 4, 3) * 5))
TORUS, BALL = shapes.torus(), shapes.sphere(0.4)
SCENE = Scene.from_nodes([Node("ring", TORUS, material=PAINT), Node("ball", BALL)])
CAMERAS = raycast.turntable(Camera.framing(SCENE, width=64, height=48), (0, 0, 0), 9)
OUTPUTS = "#.png #.normal.png #.npz #.exr #.ply #.tif #.flo a.gif a.coco.json bop/scene_gt.json"


def write(folder, outputs=OUTPUTS, scene=SCENE, scenes=None, cameras=CAMERAS, **workers):
    with Renderer(scene, **{"workers": 1} | workers) as renderer:
        paths = [Path(folder, own) for own in outputs.split()]
        raycast.render_to_files(
            renderer, cameras, paths, scenes=scenes, look=Look("preview", samples=1)
        )
    return contents(folder)


@pytest.fixture
def packed(monkeypatch):
    """The size of each batch that travels."""
    sizes = []

    def counted(*arguments):
        sizes.append(len((crate := pack(*arguments)).data))
        return crate

    monkeypatch.setattr(batches, "pack", counted)
    return sizes


@pytest.mark.parametrize(
    "workers", [{"executor": "thread"}, {"start_method": "fork"}, {"start_method": "spawn"}]
)
def test_the_same_bytes(tmp_path, workers, packed):
    moved = [SCENE.moved({"ball": transforms.translate((k / 9, 0, 0))}) for k in range(9)]
    for name, scenes in ("still", None), ("moving", moved):
        expected = write(tmp_path / name, scenes=scenes)
        assert write(tmp_path / f"{name}2", scenes=scenes, workers=2, **workers) == expected
    assert "executor" in workers or 0 < max(packed) < 30e3  # The meshes take 300 kB.


def test_scenes_that_only_share_their_meshes_and_those_that_bend(tmp_path, packed):
    (tmp_path / "a.glb").write_bytes(rich_gltf().glb())
    with pytest.warns(raycast.RaycastWarning):
        animated = raycast.load(tmp_path / "a.glb")
    red = Scene.from_arrays(BALL.vertices, BALL.faces, material=PAINT)
    scenes = [
        Scene.from_nodes([Node("a", TORUS), Node("b", red, transform=transforms.scale(k))])
        for k in range(1, 6)
    ]
    scenes += [animated.at(k / 4) for k in range(4)]
    outputs = "#.png #.mask.png"
    assert write(tmp_path / "a", outputs, scenes=scenes, workers=2, start_method="spawn") == write(
        tmp_path / "b", outputs, scenes=scenes
    )
    assert max(packed) < 30e3


def test_a_material_that_two_shipments_share_arrives_as_one():
    first, second = (
        Scene.from_arrays(own.vertices, own.faces, material=PAINT) for own in (TORUS, BALL)
    )
    shipper, both = Shipper(), Scene.from_nodes([Node("a", first), Node("b", second)])
    earlier = shipper.shipments([first], [])
    shipments = shipper.shipments([both], [])
    assert shipments[:-1] == earlier and shipper.shipments([both], []) == shipments
    arrived = {own.key: pickle.loads(pickle.dumps(own, 5)) for own in shipments}
    [copy] = pack([both], shipments).opened(arrived)
    assert {id(mesh.materials[0]) for mesh in copy.geometry.placed.meshes} == {
        id(copy.materials[0])
    }


def test_errors_are_those_of_one_process(tmp_path):
    far = [Camera.look_at((0, 0, 99), (0, 0, 0), fov=1, width=9, height=9)] * 9
    with pytest.raises(FileError, match=r"0\.depth16\.png: depths .* 8 more frames"):
        write(tmp_path, "#.depth16.png #.png", cameras=far, workers=2)
    assert len(list(tmp_path.glob("*.png"))) == 9
    lens = Camera.fisheye((0, 0, 9), (0, 0, 0), width=9, height=9)
    with Renderer(SCENE, 2) as renderer, pytest.raises(InputError, match="bends straight lines"):
        raycast.render_to_files(renderer, [*far, lens], tmp_path / "#.npz", "zbuffer")


def test_scenes_that_are_done_with_are_let_go(tmp_path):
    held, scenes = [], (shapes.box(1 + k / 999) for k in range(600))
    with Renderer(SCENE, 2) as renderer:
        renderer._dispatcher.executor.batch_seconds = 0
        raycast.render_to_files(
            renderer,
            CAMERAS[:1] * 600,
            tmp_path / "###.depth.png",
            scenes=scenes,
            progress=lambda _: held.append(len(renderer._resources)),
        )
    assert max(held) < 20
