"""With `cutouts`, every method sees through the holes of "mask" materials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast import Camera, Look, Material, Node, Scene, Texture
from tests.camera.samples import BENT, LINEAR

METHODS = ("raycast", "zbuffer", "hzb")
SQUARE, FACES = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), [(0, 1, 2), (0, 2, 3)]
FRONT = Camera.orthographic((0, 0, 5), (0, 0, 0), view_height=2, width=16, height=16)
ALPHA = np.array([(255, 0, 255, 255), (255, 255, 255, 0), (0, 0, 255, 255), (255, 0, 0, 0)])


def square(half, z, **options):
    return Scene.from_arrays(np.column_stack([(2 * SQUARE - 1) * half, [z] * 4]), FACES, **options)


def texture(alpha, **options):
    return Texture(np.dstack([np.full((*np.shape(alpha), 3), 99), alpha]).astype("u1"), **options)


def leaf_and_wall(uvs=SQUARE, colors=None, **options):
    material = Material(**{"alpha_mode": "mask", "texture": texture(ALPHA, nearest=True)} | options)
    leaf = square(1, 0, uvs=uvs, colors=colors, material=material)
    return Scene.from_nodes([Node("leaf", leaf), Node("wall", square(9, -1))])


def holes(scene):
    """Where all methods agree that the wall shows."""
    frames = [raycast.render(scene, FRONT, method, cutouts=True) for method in METHODS]
    assert frames[0] == frames[1] == frames[2]
    np.testing.assert_array_equal(frames[0].depth, 5 + frames[0].object)
    return frames[0].object == 1


def test_a_hole_shows_the_wall():
    np.testing.assert_array_equal(holes(leaf_and_wall()), np.kron(ALPHA == 0, np.ones((4, 4))))
    assert (raycast.render(leaf_and_wall(), FRONT).object == 0).all()


@pytest.mark.parametrize("mode", ["blend", "opaque"])
def test_only_masks_have_holes(mode):
    assert not holes(leaf_and_wall(alpha_mode=mode)).any()


def test_alpha_is_filtered_and_multiplied():
    ramp = texture([(0, 255)], wrap="clamp")  # It rises from column 4 to column 12.
    assert holes(leaf_and_wall(texture=ramp, alpha_cutoff=0.25)).sum(axis=1).tolist() == [6] * 16
    assert holes(leaf_and_wall(texture=ramp, opacity=2 / 3)).sum(axis=1).tolist() == [10] * 16
    colors = np.column_stack([np.ones((4, 3)), SQUARE[:, 0]])
    assert holes(leaf_and_wall(colors=colors, texture=None)).sum(axis=1).tolist() == [8] * 16


@pytest.mark.parametrize(
    ("wrap", "pad"), [("repeat", "wrap"), ("clamp", "edge"), ("mirror", "symmetric")]
)
def test_wrapping(wrap, pad):
    scene = leaf_and_wall(SQUARE * 4 - 2, texture=texture(ALPHA, wrap=wrap, nearest=True))
    np.testing.assert_array_equal(holes(scene), np.pad(ALPHA == 0, ((4, 8), (8, 4)), pad))


@pytest.mark.parametrize("name", ["look_at", "cabinet", "focus", "fisheye", "parallel focus"])
def test_faces_show_the_holes_that_colour_does(name):
    scene = leaf_and_wall(color=(0, 0, 0), emission=(1, 0, 0))
    camera, look = (LINEAR | BENT)[name].resized(150, 100), Look("flat", samples=1, background=0)
    frame = raycast.render(scene, camera, workers=2, look=look, cutouts=True)
    plain = raycast.render(scene, camera, look=look)
    assert 20 < (frame.object != plain.object).sum() < (plain.object == 0).sum()
    np.testing.assert_array_equal(frame.color, plain.color)
    np.testing.assert_array_equal(frame.object == 1, frame.color[..., 1] > 0)
    assert raycast.cross_check(scene, camera, cutouts=True).identical


@given(st.integers(0, 2**32), st.sampled_from(["look_at", "oblique", "distorted", "panorama"]))
def test_all_methods_agree_on_foliage(seed, name):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(200, 1, 3)) + random.normal(size=(200, 3, 3)) / 3
    material = Material(alpha_mode="mask", texture=texture(random.integers(0, 256, (5, 7))))
    uvs, faces = random.normal(size=(600, 2)), np.arange(600).reshape(-1, 3)
    scene = Scene.from_arrays(corners.reshape(-1, 3), faces, uvs=uvs, material=material)
    assert raycast.cross_check(scene, (LINEAR | BENT)[name].resized(96, 64), cutouts=True)


def test_a_sequence_is_rendered_again_when_cutouts_are_asked_for(tmp_path):
    with raycast.Renderer(leaf_and_wall(), 1) as renderer:
        done = [
            raycast.render_to_files(renderer, FRONT, tmp_path / "#.npz", cutouts=cutouts)
            for cutouts in (False, True, True)
        ]
    assert done == [1, 1, 0]
    assert raycast.load_frame(tmp_path / "0.npz").depth.max() == 6
