"""Masks and boxes, against frames of each object alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import raycast
from raycast import Camera, Material, Node, Scene, Texture, shapes, transforms
from raycast.dataset.silhouettes import Silhouettes
from tests.formats.builders import INDICES, SQUARE, XYZ, ply
from tests.hard_scenes import HARD
from tests.shading.stage import above, card

SIZE = {"width": 70, "height": 50}
EYE, MIDDLE = np.array([0.3, 0.4, 2.5]), (0, 0, 0)
K = [[60, 0, 30], [0, 60, 20], [0, 0, 1]]
CAMERAS = {
    "outside": Camera.look_at(2 * EYE, MIDDLE, **SIZE),
    "among them": Camera.look_at(EYE / 4, MIDDLE, fov=120, near=0.1, far=1.5, **SIZE),
    "oblique": Camera.oblique(EYE / 4, MIDDLE, **SIZE),
    "lens": Camera.from_opencv(K, (0.1, 0, 0), (0, 0, 2), **SIZE, distortion=(-0.2, 0.1, 0, 0.01)),
    "fisheye": Camera.fisheye(EYE / 4, MIDDLE, fov=250, **SIZE),
    "panorama": Camera.panorama(EYE / 4, MIDDLE, **SIZE),
    "magnified": Camera.orthographic(EYE, MIDDLE, **SIZE).magnified((30, 20), radius=20),
}


def heap(seed=0, spheres=True):
    chance, torus = np.random.default_rng(seed), shapes.torus()
    halves = replace(
        torus, object_names=("l", "r"), face_object=(np.arange(torus.face_count) // 99) % 2
    )
    meshes = [shapes.box(0.5), shapes.sphere(0.3), halves]
    meshes += [Scene.from_spheres([(0, 0, 0), (0.3, 0, 0)], 0.2)] * spheres
    return [
        Node(
            f"part.{k:03}",
            meshes[k % len(meshes)],
            transform=transforms.translate(chance.uniform(-1, 1, 3))
            @ transforms.euler(chance.uniform(0, 360, 3))
            @ transforms.scale(chance.choice([-0.8, 0.7, 1])),
        )
        for k in range(10)
    ]


def box_of(mask):
    y, x = np.nonzero(mask)
    return (x.min(), y.min(), np.ptp(x) + 1, np.ptp(y) + 1) if len(x) else (0, 0, 0, 0)


def check(scene, camera, **options):
    frame = raycast.render(scene, camera, **options)
    labels = raycast.annotate(scene, camera, **options)
    found, count = {label.object: label for label in labels}, scene.face_count
    assert list(found) == sorted(found)
    for number, name in enumerate(scene.object_names):
        own = scene.face_object == number
        alone = Scene.from_arrays(scene.vertices, scene.faces[own[:count]])
        if own[count:].any():
            alone = Scene.from_spheres(
                scene.spheres[own[count:], :3], scene.spheres[own[count:], 3]
            )
        full, visible = raycast.render(alone, camera, **options).face >= 0, frame.object == number
        assert (number in found) == full.any()
        if label := found.get(number):
            assert_array_equal((label.mask, label.full_mask), (visible, full))
            assert (label.name, label.box, label.full_box) == (name, box_of(visible), box_of(full))
            assert label.visible_fraction == visible.sum() / full.sum()
    return labels


@pytest.mark.parametrize("name", CAMERAS)
@pytest.mark.parametrize("spheres", [True, False])
def test_each_object_as_if_it_were_alone(name, spheres):
    scene = Scene.from_nodes(heap(spheres=spheres))
    labels = check(scene if spheres else replace(scene), CAMERAS[name], cull_backfaces=not spheres)
    assert any(label.visible_fraction < 1 for label in labels)


@given(st.integers(0, 999), st.sampled_from([*CAMERAS.values()]))
def test_random_heaps(seed, camera):
    check(Scene.from_nodes(heap(seed)[:4]), camera)


@pytest.mark.parametrize("name", HARD)
def test_hard_scenes(name):
    scene, camera = HARD[name]()
    check(
        replace(scene, object_names=tuple("abc"), face_object=np.arange(scene.face_count) % 3),
        camera,
    )


def test_a_hidden_object_and_one_with_holes():
    texture = Texture(np.uint8([[(9, 9, 9, 255), (9, 9, 9, 0)]]), nearest=True)
    fence = card(-4, 4, 0, Material(texture=texture, alpha_mode="mask"), 1, 3)
    scene = Scene.from_nodes([Node("wall", card(z=1)), Node("fence", fence)])
    for cutouts, width in (False, 8), (True, 4):
        _, label = raycast.annotate(scene, above(), cutouts=cutouts)
        assert (label.visible_fraction, label.box, label.full_box) == (
            0,
            (0,) * 4,
            (4, 5, width, 2),
        )


def test_the_work_follows_each_object_s_own_box(monkeypatch):
    drawn, draw = [], Silhouettes.draw
    monkeypatch.setattr(Silhouettes, "draw", lambda *own: drawn.append(own[4].size) or draw(*own))
    nodes = [Node("a", card(x, x + 3, 0, bottom=0, top=2)) for x in range(-400, 400, 4)]
    labels = raycast.annotate(
        Scene.from_nodes([*nodes, Node("wall", card(-999, 999, 1, bottom=0))]), above(1000)
    )
    assert len(labels) == 201 and sum(drawn) == 200 * 6


@pytest.mark.parametrize("key", ["object_id", "label"])
def test_a_ply_s_labels_make_objects(tmp_path, key):
    faces = "face", f"{INDICES}, int {key}", [[[0, 1, 2, 3], 40], [[0, 1, 2], -1], [[0, 2, 3], 40]]
    (tmp_path / "a.ply").write_bytes(ply("binary_little_endian", ("vertex", XYZ, SQUARE), faces))
    scene = raycast.load(tmp_path / "a.ply")
    assert (scene.object_names, scene.face_object.tolist()) == (("-1", "40"), [1, 1, 0, 1])
