"""Optical flow, against worked values and the next frame itself."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import raycast
from raycast import Camera, InputError, Node, Scene, transforms
from tests.dataset.test_labels import CAMERAS, heap
from tests.shading.stage import above, card, centres


def test_a_card_that_slides_over_a_wall():
    scene = Scene.from_nodes(
        [Node("wall", card(-8, 7)), Node("card", card(-2, 2, 1, bottom=0, top=4))]
    )
    later = scene.moved({"card": transforms.translate((3, 1, 0))})
    frame = raycast.render(scene, above())
    motion, on_card = raycast.flow(frame, above(), later), frame.object == 1
    assert_allclose(motion.offset, on_card[..., None] * (3, -1), atol=1e-6)
    covered = raycast.render(later, above()).object == 1
    assert_array_equal(motion.visible, on_card | (frame.object == 0) & ~covered)


def test_a_node_that_becomes_its_mirror_image():
    scene = Scene.from_nodes([Node("a", card())])
    later = scene.moved({"a": np.diag([-1, 1, 1, 1])})
    motion = raycast.flow(raycast.render(scene, above()), above(), later)
    assert_allclose(motion.offset[..., 0], -2 * centres()[0], atol=1e-4)


def test_parallax_the_sky_and_what_is_left_behind():
    def camera(x, z=4, turn=0):
        return Camera.look_along((x, 0, z), (turn, 0, -1), fov=90, width=16, height=16)

    frame = raycast.render(card(-4, 4, bottom=0), camera(0))
    motion, wall = raycast.flow(frame, camera(1)), frame.face >= 0
    assert_allclose(motion.offset, wall[..., None] * (-2, 0), atol=1e-5)
    assert_array_equal(motion.visible, wall & (np.arange(16) >= 2))
    behind = raycast.flow(frame, camera(0, -1))
    assert np.isnan(behind.offset[wall]).all() and not behind.visible.any()
    turned = raycast.flow(frame, camera(0, 4, 0.1)).offset
    assert_allclose(turned[8:, :, 0], turned[:8, :, 0], atol=1e-5)


@pytest.mark.parametrize("name", CAMERAS)
def test_warping_gives_the_next_frame_wherever_it_is_visible(name):
    """The ray through each pixel's new place meets its own point, as its node has carried it."""
    nodes, camera = heap(), CAMERAS[name]
    step = transforms.translate((0.1, 0, 0.05)) @ transforms.euler((5, 10, 0))
    scene, first = Scene.from_nodes(nodes), CAMERAS["outside"]
    later = scene.moved({node.name: step @ node.transform for node in nodes[1::2]})
    frame = raycast.render(scene, first)
    motion, hit = raycast.flow(frame, camera, later), frame.face >= 0
    moves = np.array([int(own[5:8]) % 2 for own in scene.object_names], bool)[frame.object]
    points = np.where(
        moves[..., None], frame.position @ step[:3, :3].T + step[:3, 3], frame.position
    )
    expected = camera.project(points[hit])
    x, y = (np.mgrid[:50, :70][::-1] + 0.5 + np.moveaxis(motion.offset, -1, 0))[:, hit]
    inside = (expected > 0).all(axis=1) & (expected[:, :2] < (70, 50)).all(axis=1)
    assert_allclose(np.column_stack([x, y])[inside], expected[inside, :2], atol=1e-3)
    rays = camera.rays(*expected[inside, :2].T)
    met = later.cast(*rays, t_min=camera.near, t_max=camera.far)
    assert_array_equal(motion.visible[hit][inside], np.abs(met.t - expected[inside, 2]) < 1e-6)
    assert 0 < motion.visible.sum() == motion.visible[hit][inside].sum() < hit.sum()


def test_a_frame_flows_onto_itself():
    frame = raycast.render(Scene.from_nodes(heap()), camera := CAMERAS["lens"])
    motion = raycast.flow(frame, camera)
    assert_array_equal(motion.visible, frame.face >= 0)
    assert_allclose(motion.offset, 0, atol=1e-4)
    with pytest.raises(InputError, match="the same faces"):
        raycast.flow(frame, camera, card())


def test_its_files(tmp_path):
    scene = card(-9, 9, bottom=0)
    cameras = [
        above(),
        Camera.orthographic((2, 0, 9), (2, 0, 0), view_height=16, width=16, height=16),
    ]
    motion = raycast.flow(raycast.render(scene, cameras[0]), cameras[1])
    names = "#.flo", "#.flow.npz", "#.flow.png"
    with raycast.Renderer(scene, 1) as renderer:
        counts = [
            raycast.render_to_files(renderer, own, [tmp_path / k for k in names])
            for own in (cameras[::-1], cameras, cameras)
        ]
    assert counts == [1, 1, 0] and not list(tmp_path.glob("1.*"))
    assert_array_equal(cv2.readOpticalFlow(str(tmp_path / "0.flo")), motion.offset)
    stored = np.load(tmp_path / "0.flow.npz")
    assert stored["version"] == 1 and (stored["visible"] == motion.visible).all()
    raycast.save(motion, tmp_path / "b.png")
    assert (tmp_path / "b.png").read_bytes() == (tmp_path / "0.flow.png").read_bytes()
    assert Image.open(tmp_path / "b.png").getpixel((8, 0)) == (0, 197, 255)  # Leftwards is azure.
