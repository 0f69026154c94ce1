"""Lines and fills agree with the ray caster's frames, point by point."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raycast
from raycast import Camera, Scene, line_drawing, shapes

SIZE = {"width": 1200, "height": 900}
TIE = 1e-5  # of depth


def mirrored(camera):
    grid = camera.ray_grid.copy()
    grid[0::3] += grid[1::3] * (camera.width - 1)
    grid[1::3] *= -1
    return replace(camera, ray_grid=grid)


def cameras(size=1.0, place=0.0):
    """Views of the box from -size to size about a place."""
    target = np.zeros(3) + place
    pose = target + np.array([2.3, 1.7, 3.1]) * size, target
    window = (-0.3, 0.6, -0.5, 0.2)
    return {
        "perspective": Camera.look_at(*pose, **SIZE),
        "mirrored": mirrored(Camera.look_at(*pose, **SIZE)),
        "off-axis": Camera.frustum(*pose, window=window, **SIZE),
        "inside": Camera.look_at(target + 0.21 * size, pose[0], fov=120, **SIZE),
        "slab": Camera.look_at(*pose, near=3.8 * size, far=4.7 * size, **SIZE),
        "oblique": Camera.oblique(*pose, view_height=3 * size, near=3.8 * size, **SIZE),
        "front": Camera.orthographic(
            target + np.array([0, 0, 3 * size]), target, view_height=3 * size, **SIZE
        ),
        "isometric": Camera.orthographic(target + 2 * size, target, view_height=3 * size, **SIZE),
    }


def depth_of_planes(scene, camera, face, x, y):
    """Where the rays through image points meet the planes of faces; inf for the background."""
    origins, directions = camera.rays(x, y)
    a, b, c = np.moveaxis(scene.vertices[scene.faces[face]], -2, 0)
    normal = np.cross(b - a, c - a)
    with np.errstate(all="ignore"):
        depth = (normal * (a - origins)).sum(-1) / (normal * directions).sum(-1)
    return np.where(face < 0, np.inf, depth)


def check_lines(scene, drawing, frame):
    """A point is hidden if one face in front fills the pixels round it, and visible if none does.

    Returns the share of points that the frame decides. Of those that it shows to be visible, a few
    may lie behind slivers that pass between the pixels; there a ray has the last word.
    """
    camera, t = drawing.camera, np.linspace(0.013, 0.983, 15)[:, None, None]
    points = (drawing.points[:, 0] + t * np.diff(drawing.points, axis=1)[:, 0]).reshape(-1, 3)
    visible, (x, y, depth) = np.tile(drawing.visible, len(t)), camera.project(points).T
    padded = np.pad(frame.face, 2, constant_values=-1)
    column, row = np.floor([x + 1.5, y + 1.5]).astype(int)
    around = np.array([padded[row + j, column + i] for i in (0, 1) for j in (0, 1)])
    planes = depth_of_planes(scene, camera, around, x, y)
    in_front = (planes < depth * (1 - TIE)) & (planes > camera.near)
    covered = in_front.all(axis=0) & (around == around[0]).all(axis=0)
    assert not visible[covered].any()

    clear = (planes > depth * (1 - 1e-8)).all(axis=0)
    doubtful, grazed = clear & ~visible, False
    for dx, dy in itertools.product((-0.01, 0.007), (-0.011, 0.005)):
        rays = camera.rays(x[doubtful] + dx, y[doubtful] + dy)
        grazed |= scene.cast(*rays, t_min=camera.near).t < depth[doubtful] * (1 + 1e-3)
    assert np.all(grazed)
    return (covered | (clear & visible)).mean() if len(points) else 1


def check_fills(scene, drawing, frame, stride=5):
    """Paint the polygons on some of the pixels' centres. All but those on an outline must match."""
    y, x = np.mgrid[: frame.face.shape[0] : stride, : frame.face.shape[1] : stride] + 0.5
    painted, sure = np.full(x.shape, -1), np.ones(x.shape, bool)
    layers = np.zeros(x.shape, int)
    for face, corners in zip(drawing.face, drawing.polygons, strict=True):
        low, high = corners.min(axis=0) // stride, corners.max(axis=0) // stride + 1
        box = np.s_[max(int(low[1]), 0) : int(high[1]), max(int(low[0]), 0) : int(high[0])]
        step = np.roll(corners, -1, axis=0) - corners
        across = step[:, 0] * (y[box][..., None] - corners[:, 1])
        across -= step[:, 1] * (x[box][..., None] - corners[:, 0])
        margin = 0.01 * np.hypot(*step.T) + 1e-3
        touched = (across > -margin).all(axis=-1)
        painted[box][touched] = face
        layers[box] += (across > margin).all(axis=-1)
        sure[box][touched] = (across > margin)[..., margin > 1.1e-3].all(axis=-1)[touched]
    wanted = frame.face[::stride, ::stride]
    differ = sure & (painted != wanted)
    ours, theirs = (
        depth_of_planes(scene, drawing.camera, face[differ], x[differ], y[differ])
        for face in (painted, wanted)
    )
    np.testing.assert_allclose(ours, theirs, rtol=TIE)
    assert layers.max() <= 1
    return (painted == wanted).mean()


def check(scene, camera):
    drawing, frame = line_drawing(scene, camera, fill=True), raycast.render(scene, camera)
    return check_lines(scene, drawing, frame), check_fills(scene, drawing, frame)


def soup(corners):
    corners = np.reshape(corners, (-1, 3))
    return Scene.from_arrays(corners, np.arange(len(corners)).reshape(-1, 3))


@pytest.mark.parametrize("view", cameras())
@pytest.mark.parametrize(
    ("size", "place"), [(1, 0), (1e-9, 0), (1e9, 0), (1, (500000.1, 5000000.1, 100))]
)
def test_triangles_that_cross(view, size, place):
    corners = np.random.default_rng(1).uniform(-1, 1, (25, 3, 3))
    lines, fills = check(soup(corners * size + place), cameras(size, place)[view])
    assert lines > 0.8
    assert fills > 0.995


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(*[st.integers(-2, 2)] * 9), min_size=2, max_size=12),
    st.sampled_from(list(cameras().values())),
)
def test_triangles_on_a_lattice(corners, camera):
    """These share edges and planes, and line up in the picture."""
    check(soup(np.array(corners) / 2), camera)


@pytest.mark.parametrize("view", cameras())
def test_stacked_boxes(view):
    box, cells = shapes.box(0.5), np.argwhere(np.random.default_rng(2).random((4, 4, 4)) < 0.35)
    scene = soup(box.vertices[box.faces] + (cells[:, None, None] - 1.5) / 2)
    assert check(scene, cameras()[view])[1] > 0.95


@pytest.mark.parametrize("view", ["perspective", "front"])
def test_the_house(view):
    scene = raycast.load("example:house")
    assert check(scene, Camera.framing(scene, view, **SIZE))[1] > 0.99


@pytest.mark.parametrize("view", cameras())
def test_a_fine_mesh_has_no_specks(view):
    """Whatever lies within a closed surface is hidden from end to end."""
    ball, box, camera = shapes.sphere(0.25, segments=96), shapes.box(0.25), cameras()[view]
    shift = (1, 0.8, 1) if view == "inside" else (-0.1, -0.1, -0.1)
    scene = soup(np.concatenate([ball.vertices[ball.faces], box.vertices[box.faces]]) + shift)
    drawing = line_drawing(scene, replace(camera, near=0))
    within = np.linalg.norm(drawing.points - shift, axis=2).max(axis=1) < 0.24
    assert drawing.visible[within].tolist() == [False] * {"front": 8}.get(view, 12)


def test_a_star_with_thickness_and_its_fill():
    angle = np.arange(300) * np.pi / 150
    rim = np.column_stack([np.cos(angle), np.sin(angle)]) * np.tile([[1], [0.5]], (150, 1))
    top, k = shapes.polygon(rim), np.arange(300)
    walls = np.r_[
        np.c_[k, k + 300, (k + 1) % 300], np.c_[(k + 1) % 300, k + 300, (k + 1) % 300 + 300]
    ]
    scene = Scene.from_arrays(
        np.r_[top.vertices, top.vertices - (0, 0, 0.1)], np.r_[top.faces, walls]
    )
    lines, fills = check(scene, cameras()["perspective"])
    assert lines > 0.2 and fills > 0.995
