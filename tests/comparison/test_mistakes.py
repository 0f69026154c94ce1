"""Whole-image mistakes are named, and nothing else is."""

from functools import cache

import numpy as np
import pytest

import raycast
from raycast import Camera, InputError, compare, render, shapes
from tests.comparison.other import flat_view, rasterise, rectangles, still_life, view

SCENE, CAMERA = still_life(), view()
ARRAYS = [("face",), ("depth",), ("face", "depth")]


@cache
def drawn(at=(0.5, 0.5)):
    return dict(zip(("face", "depth"), rasterise(SCENE, CAMERA, at=at), strict=True))


def lengths(at=(0.5, 0.5)):
    """Of the rays, per unit of depth, for a vertical field of 45°."""
    y, x = np.mgrid[:120, :160]
    focal = 60 / np.tan(np.radians(22.5))
    return np.sqrt(1 + ((x + at[0] - 80) ** 2 + (y + at[1] - 60) ** 2) / focal**2)


def named(scene=SCENE, camera=CAMERA, left=0, **arrays):
    result = compare(scene, camera, **arrays)
    assert not result.ok
    assert left is None or result.still_wrong == left
    assert all(mistake.message in str(result) for mistake in result.mistakes)
    return [mistake.kind for mistake in result.mistakes]


@pytest.mark.parametrize("names", ARRAYS)
@pytest.mark.parametrize(
    ("spoil", "kinds"),
    [
        (np.flipud, ["flipped_rows"]),
        (np.fliplr, ["flipped_columns"]),
        (np.flip, ["flipped_rows", "flipped_columns"]),
        (np.transpose, ["transposed"]),
    ],
)
def test_layouts(names, spoil, kinds):
    assert named(**{name: spoil(drawn()[name]) for name in names}) == kinds


def test_a_square_image_transposed():
    camera = view(60, 60)
    assert named(camera=camera, face=rasterise(SCENE, camera)[0].T) == ["transposed"]


def test_width_and_height_swapped():
    with pytest.raises(InputError, match="swapped"):
        compare(SCENE, CAMERA, face=rasterise(SCENE, view(120, 160))[0])


@pytest.mark.parametrize("names", ARRAYS)
@pytest.mark.parametrize(("at", "way"), [((0, 0), "left and up"), ((0.5, 1), "pixel down")])
def test_half_a_pixel(names, at, way):
    result = compare(SCENE, CAMERA, **{name: drawn(at)[name] for name in names})
    [mistake] = result.mistakes
    assert (mistake.kind, result.ok, result.still_wrong) == ("half_pixel_shift", False, 0)
    assert way in mistake.message


def test_ids():
    face = drawn()["face"]
    for step in 1, -1:
        assert named(face=face + step) == ["ids_off_by_one"]
        assert named(face=np.where(face < 0, -1, face + step)) == ["ids_off_by_one"]
    box = shapes.box()
    assert named(box, face=rasterise(box, CAMERA)[0] // 2) == ["polygon_ids"]


def test_depths():
    depth = drawn()["depth"].astype(float)
    assert named(depth=depth * lengths()) == ["distance_for_depth"]
    assert named(depth=-depth) == ["depth_scale"]
    assert named(depth=np.minimum(depth, 100)) == ["background_depth"]
    buffer = (100 / 99.9 * (1 - 0.1 / np.minimum(depth, 100))).astype(np.float32)
    assert named(depth=buffer) == ["depth_buffer"]
    assert "1000 times" in str(compare(SCENE, CAMERA, depth=render(SCENE, CAMERA).depth * 1000))


def test_many_at_once_and_a_hole_besides():
    face, depth = drawn((0, 0))["face"].copy(), drawn((0, 0))["depth"] * lengths((0, 0))
    face[60, 80] = -1
    assert named(left=1, face=face[::-1] + 1, depth=depth[::-1] * 1000) == [
        "flipped_rows",
        "half_pixel_shift",
        "ids_off_by_one",
        "distance_for_depth",
        "depth_scale",
    ]


def test_one_array_shows_a_mistake_though_the_other_is_nonsense():
    noise = np.random.default_rng(0).uniform(1, 9, (120, 160))
    assert named(left=None, face=drawn()["face"][::-1], depth=noise) == ["flipped_rows"]


def test_other_faults_are_not_given_a_name():
    face, depth = drawn().values()
    patch = np.zeros(face.shape, bool)
    patch[40:80, 50:110] = True
    for arrays in (
        {"face": np.where(patch, -1, face)},
        {"face": face + patch},
        {"face": np.full_like(face, -1)},
        {"face": np.roll(face, 5, axis=1)},
        {"depth": np.where(patch, 2 * depth, depth)},
        {"depth": depth + 1},
        {"depth": np.ones_like(depth)},
        {"face": face, "depth": np.zeros_like(depth)},
    ):
        assert named(left=None, **arrays) == []


def test_a_right_frame_that_a_mistake_would_not_change():
    scene = rectangles((0, 8, 0, 8, 5))
    for camera in flat_view(), Camera.look_at((4, -4, 10), (4, -4, 0), width=8, height=8):
        result = compare(scene, camera, depth=render(scene, camera).depth[::-1].T)
        assert result.ok
        assert not result.mistakes


def test_a_background_of_zero_is_not_taken_for_ids_off_by_one():
    scene = raycast.shapes.torus()
    camera = raycast.Camera.framing(scene, width=64, height=48)
    face = raycast.render(scene, camera).face
    result = raycast.compare(scene, camera, face=face.clip(0))
    assert [mistake.kind for mistake in result.mistakes] == ["background_id"]
    assert not result and raycast.compare(scene, camera, face=face)
