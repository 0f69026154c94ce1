"""The maps that follow from faces and depths, against plain NumPy and worked values."""

import dataclasses

import numpy as np
import pytest

import raycast
from raycast import InputError, Scene, shapes
from raycast.frame.frame import picture
from raycast.frame.maps import MAPS
from tests.camera.samples import ALL, BENT, blocks
from tests.hard_scenes import grid_camera

DERIVED = [name for name, kind in MAPS.items() if kind.kernel]
CORNERS = np.array([(-8, -6, -8), (8, -6, -8), (8, 6, -16), (-8, 6, -16)])
FACES = [(0, 1, 2), (0, 2, 3)]


def rays_at(frame):
    y, x = np.nonzero(frame.face >= 0)
    return frame.camera.rays(x + 0.5, y + 0.5)


@pytest.mark.parametrize("name", ALL)
def test_geometry_through_every_camera(name):
    scene = blocks()
    frame = raycast.render(scene, ALL[name].resized(72, 48))
    seen, (origins, directions) = frame.face >= 0, rays_at(frame)
    corners = scene.vertices[scene.faces[frame.face[seen]]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    t = np.vecdot(normals, corners[:, 0] - origins) / np.vecdot(normals, directions)
    points = origins + t[:, None] * directions
    expected = {
        "position": points,
        "distance": np.linalg.norm(points - origins, axis=1),
        "normal": normals / np.linalg.norm(normals, axis=1, keepdims=True),
        "object": scene.face_object[frame.face[seen]],
    }
    for kind, values in expected.items():
        np.testing.assert_allclose(getattr(frame, kind)[seen], values, 1e-6, 1e-7, err_msg=kind)
    weighted = np.einsum("nk,nkj->nj", frame.barycentric[seen], corners)
    np.testing.assert_allclose(weighted, points, atol=1e-6)
    np.testing.assert_allclose(frame.interpolate(scene.vertices)[seen], points, atol=1e-9)
    for kind in DERIVED:
        np.testing.assert_array_equal(getattr(frame, kind)[~seen], MAPS[kind].background, kind)


@pytest.mark.parametrize("name", ["opencv fisheye", "distorted", "fisheye", "panorama"])
def test_axial_depth_is_z_in_the_cameras_own_axes(name):
    camera = BENT[name]
    frame = raycast.render(blocks(), camera)
    seen = frame.face >= 0
    expected = (frame.position[seen] - camera.eye) @ -camera.basis[2]
    np.testing.assert_allclose(frame.axial_depth[seen], expected, 1e-6, 1e-6)


def test_uv_is_corrected_for_perspective():
    """The middle ray meets the leaning square halfway up, though that is not halfway on screen."""
    scene = Scene.from_arrays(CORNERS, FACES, uvs=[(0, 0), (2, 0), (2, 1), (0, 1)])
    frame = raycast.render(scene, grid_camera(True))
    assert frame.uv[7, 10].tolist() == [1, 0.5] and frame.uv[7, 12].tolist() == [1.375, 0.5]
    assert frame.uv.dtype == np.float32
    assert not raycast.render(Scene.from_arrays(CORNERS, FACES), grid_camera(True)).uv.any()


def test_shading_normals_are_the_meshs_own_or_else_smoothed():
    given = Scene.from_arrays(CORNERS, FACES, normals=[(0, 0, 1), (0, 0, 1), (0, 1, 0), (0, 1, 0)])
    normal = raycast.render(given, grid_camera(True)).shading_normal[7, 10]
    np.testing.assert_allclose(normal, (0, 0.5**0.5, 0.5**0.5), atol=1e-7)
    ball, box = shapes.sphere(1, segments=32), shapes.box(2)
    frame = raycast.render(Scene.from_arrays(ball.vertices, ball.faces), ALL["look_at"])
    seen = frame.face >= 0
    assert abs(frame.shading_normal - frame.position)[seen].max() < 0.02
    assert abs(frame.normal - frame.position)[seen].max() > 0.05
    frame = raycast.render(Scene.from_arrays(box.vertices, box.faces), ALL["look_at"])
    np.testing.assert_allclose(frame.shading_normal, frame.normal, atol=1e-7)


def test_interpolate_keeps_the_shape_of_values_and_fills_the_background():
    frame = raycast.render(Scene.from_arrays(CORNERS, FACES), grid_camera(True))
    assert frame.interpolate([0, 0, 4, 4], fill=-1)[[7, 0], [10, 0]].tolist() == [2, -1]
    assert frame.interpolate(np.ones((4, 2)), fill=(5, 6))[0, 0].tolist() == [5, 6]
    values = frame.interpolate(np.full((4, 2, 5), 0.1, np.float32), np.nan)
    assert values.shape == (14, 21, 2, 5) and values.dtype == np.float32
    assert (values[frame.face >= 0] == np.float32(0.1)).all() and np.isnan(values[0, 0]).all()


@pytest.mark.parametrize(
    ("values", "fill", "words"),
    [
        ([1, 2, 3], 0, "each of 4 vertices"),
        (7, 0, "each of 4"),
        (np.ones((4, 2)), (1, 2, 3), "fill"),
    ],
)
def test_bad_values(values, fill, words):
    frame = raycast.render(Scene.from_arrays(CORNERS, FACES), grid_camera(True))
    with pytest.raises(InputError, match=words):
        frame.interpolate(values, fill)


@pytest.mark.parametrize("face", [2, 2 - 2**32])
def test_a_face_that_a_user_wrote_never_reaches_a_kernel(face):
    frame = raycast.render(Scene.from_arrays(CORNERS, FACES), grid_camera(True))
    frame = dataclasses.replace(frame, face=np.full(frame.face.shape, face))
    with pytest.raises(InputError, match="shows face 2"):
        _ = frame.normal


@pytest.mark.parametrize("name", ["look_at", "cabinet", "fisheye"])
@pytest.mark.parametrize("executor", ["serial", "thread", "process"])
def test_workers_make_the_maps_that_would_be_made_later(name, executor):
    scene, camera = blocks(), ALL[name].resized(90, 60)
    made = raycast.render(scene, camera, workers=2, executor=executor, tile_size=17, maps=DERIVED)
    assert set(DERIVED) <= set(vars(made))
    later = raycast.render(scene, camera)
    for kind in DERIVED:
        np.testing.assert_array_equal(getattr(made, kind), getattr(later, kind), kind, strict=True)


def test_an_unknown_map():
    with pytest.raises(InputError, match="normal"):
        raycast.render(blocks(), ALL["look_at"], maps=["normals"])


def test_pictures_of_uv_and_normals():
    scene = Scene.from_arrays(CORNERS, FACES, uvs=[(0, 0), (2.5, 0), (2.5, 1), (0, 1)])
    frame = raycast.render(scene, grid_camera(True))
    assert picture(frame, "uv").getpixel((10, 7)) == (64, 128, 96)  # u = 1.25 repeats as 0.25.
    # The normal is (0, 2, 3)/√13.
    assert picture(frame, "shading_normal").getpixel((10, 7)) == (128, 198, 234)
    assert picture(frame, "uv").getpixel((0, 0)) == (0, 0, 0)
