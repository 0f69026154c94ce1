"""Line drawings whose answers are worked out by hand."""

import tracemalloc
from collections import Counter

import numpy as np
import pytest

import raycast
from raycast import Camera, Scene, line_drawing, shapes, transforms
from tests.hard_scenes import sheet

CUBE = shapes.box(2)
CORNERS = CUBE.vertices[CUBE.faces]
ABOVE = Camera.orthographic((0, 0, 10), (0, 0, 0), view_height=20, width=200, height=200)
EYE = Camera.look_at((0, 0, 10), (0, 0, 0), fov=90, width=200, height=200)
TURN = transforms.rotate((1, 2, 3), 37)[:3, :3]


def soup(*triangles):
    corners = np.concatenate([np.reshape(part, (-1, 3)) for part in triangles], dtype=float)
    return Scene.from_arrays(corners, np.arange(len(corners)).reshape(-1, 3))


def quad(left, right, bottom, top, z=0.0):
    corners = np.array([(left, bottom, z), (right, bottom, z), (right, top, z), (left, top, z)])
    return corners[[[0, 1, 2], [0, 2, 3]]]


def counts(drawing):
    return drawing.visible.sum(), (~drawing.visible).sum()


def lengths(drawing):
    return np.linalg.norm(drawing.points[:, 1] - drawing.points[:, 0], axis=1)


def spans(drawing, visible):
    """The x ranges of the segments in the plane y = 0."""
    chosen = (np.abs(drawing.points[..., 1]) < 1e-12).all(axis=1) & (drawing.visible == visible)
    return np.array(sorted(np.sort(drawing.points[chosen, :, 0]).tolist()))


RAIL = [(-8, 0, 0), (8, 0, 0), (0, -8, 0)]  # Its first side is the x axis.


def test_a_cube_has_nine_visible_and_three_hidden_edges_and_no_diagonals():
    camera = Camera.look_at((5, 4, 3), (0, 0, 0))
    drawing = line_drawing(CUBE, camera)
    assert counts(drawing) == (9, 3)
    assert (lengths(drawing) == 2).all()
    assert (drawing.points[~drawing.visible] == -1).all(axis=2).any(axis=1).all()
    assert Counter(drawing.kind) == {"silhouette": 6, "crease": 6}
    assert (drawing.segments == camera.project(drawing.points)[..., :2]).all()
    assert repr(drawing) == "<Drawing: 9 visible and 3 hidden segments, 0 polygons>"


def test_a_cube_in_perspective_from_the_front_shows_one_square():
    drawing = line_drawing(CUBE, Camera.look_at((0, 0, 5), (0, 0, 0)))
    assert counts(drawing) == (4, 8)
    assert (drawing.points[drawing.visible, :, 2] == 1).all()


@pytest.mark.parametrize("turn", [np.eye(3), TURN])
@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("crease", [30, 180])
def test_edges_exactly_behind_others_are_hidden_and_those_end_on_left_out(turn, precision, crease):
    camera = Camera.orthographic(turn[2] * 5, (0, 0, 0), turn[1], view_height=3)
    drawing = line_drawing(soup((CORNERS @ turn).astype(precision)), camera, crease=crease)
    assert counts(drawing) == (4, 4)
    assert np.allclose(drawing.points[drawing.visible] @ turn[2], 1)


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize(
    ("size", "place"), [(1e-9, 0), (1e9, 0), (1e25, 0), (0.05, (500000.1, 5000000.1, 100))]
)
def test_any_scale_and_place(size, place, parallel):
    target = np.zeros(3) + place
    pose = target + np.array([5, 4, 3]) @ TURN * size, target
    camera = Camera.orthographic(*pose, view_height=4 * size) if parallel else Camera.look_at(*pose)
    assert counts(line_drawing(soup(CORNERS @ TURN * size + place), camera)) == (9, 3)


def test_winding_duplicates_and_degenerate_faces_change_nothing():
    flipped = np.where(np.arange(12)[:, None, None] % 3, CORNERS, CORNERS[:, ::-1])
    a, b, c = CORNERS.transpose(1, 0, 2)
    needles = np.stack([a, b, (a + b) / 2], axis=1), np.stack([a, a, c], axis=1)
    scene = soup(flipped, CORNERS[:7], CORNERS[:, ::-1], *needles, np.full((3, 3), 0.5))
    drawing = line_drawing(scene, Camera.look_at((5, 4, 3), (0, 0, 0)))
    assert counts(drawing) == (9, 3)
    assert "boundary" not in drawing.kind


def test_vertices_that_differ_by_rounding_are_joined():
    noise = np.random.default_rng(0).integers(-1, 2, CORNERS.shape) * 2.0**-52
    drawing = line_drawing(soup(CORNERS + noise), Camera.look_at((5, 4, 3), (0, 0, 0)))
    assert counts(drawing) == (9, 3)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_t_junctions_are_not_boundaries_and_let_nothing_through(precision):
    bricks = quad(-3, 3, -3, -1), quad(-3, 0.7, -1, 1), quad(0.7, 3, -1, 1), quad(-1, 2, 1, 3)
    behind = [(-2, -2, -1), (2, -1.5, -1), (0.9, 2.5, -1)], quad(-2, 0.7, -1, 0, -2)
    scene = soup(*((np.array(part) @ TURN).astype(precision) for part in (*bricks, *behind)))
    drawing = line_drawing(scene, Camera.orthographic(TURN[2] * 9, (0, 0, 0), view_height=12))
    assert set(drawing.kind) == {"boundary"}
    assert lengths(drawing)[drawing.visible].sum() == pytest.approx(24)  # the outline
    assert (~drawing.visible).sum() == 7


def test_an_edge_of_three_faces_is_a_crease():
    fin = [(0, -1, 0), (0, 1, 0), (0, 0, 1)]
    camera = Camera.look_at((1, 0, 5), (0, 0, 0))
    drawing = line_drawing(soup(quad(-1, 0, -1, 1), quad(0, 1, -1, 1), fin), camera)
    assert Counter(drawing.kind[drawing.visible])["crease"] == 1


def test_a_sheet_with_two_triangulations_has_only_its_outline():
    square = quad(-1, 1, -1, 1)
    drawing = line_drawing(soup(square @ TURN, square * (-1, 1, 1) @ TURN), EYE, crease=0)
    assert drawing.kind.tolist() == ["boundary"] * 4
    assert drawing.visible.all()


@pytest.mark.parametrize(("crease", "uprights"), [(0, 12), (29.9, 12), (30, 2), (180, 2)])
def test_a_crease_turns_by_more_than_the_angle(crease, uprights):
    prism = shapes.cylinder(segments=12)
    drawing = line_drawing(prism, Camera.look_at((1, 0.1, 5), (0, 0, 0)), crease=crease)
    assert (np.ptp(drawing.points[..., 1], axis=1) == 1).sum() == uprights


@pytest.mark.parametrize(("camera", "cuts"), [(ABOVE, [-1, 2]), (EYE, [-2, 4])])
def test_cut_points(camera, cuts):
    drawing = line_drawing(soup(RAIL, quad(-1, 2, -1, 1.5, z=5)), camera)
    np.testing.assert_allclose(spans(drawing, False), [cuts], rtol=1e-14)
    np.testing.assert_allclose(spans(drawing, True), [(-8, cuts[0]), (cuts[1], 8)], rtol=1e-14)


@pytest.mark.parametrize("camera", [ABOVE, EYE])
def test_an_edge_is_cut_where_it_pierces_a_surface(camera):
    drawing = line_drawing(soup([(-1, 0, 1), (2, 0, -3), (0, 1, 0)], quad(-5, 5, -5, 5)), camera)
    np.testing.assert_allclose(spans(drawing, False), [(-0.25, 2)], rtol=1e-14)


def test_lines_on_a_surface_are_visible():
    tiles = quad(-4, 4, -4, 4), quad(-1, 2, -1, 1), quad(0, 5, 0, 3)
    scene = soup(*((tile @ TURN).astype(np.float32) for tile in tiles))
    assert counts(line_drawing(scene, EYE)) == (12, 0)


def test_a_step_that_is_almost_edge_on_lets_nothing_through():
    """Its riser is a hair wide in the picture, and the edge behind runs almost along it."""
    lower, upper = quad(-4, 4, -4, -6e-7, z=2), quad(-4, 4, 6e-7, 4, z=3)
    riser = quad(-4, 4, -6e-7, 6e-7)
    riser[..., 2] = np.where(riser[..., 1] < 0, 2, 3)
    behind = [(-3, -1e-3, 1.9), (3, 1e-3, 1.9), (0, 2, 0)]
    drawing = line_drawing(soup(lower, upper, riser, behind), ABOVE)
    assert drawing.visible[(drawing.points[..., 2] < 2).all(axis=1)].tolist() == [False] * 3


def test_a_fence_cuts_an_edge_many_times():
    posts = np.random.default_rng(0).permutation(1000) / 128 - 4
    fence = [[(x, -1, 1), (x + 1 / 128, -1, 1), (x, 1, 1)] for x in posts]
    hidden = spans(line_drawing(soup(RAIL, fence), ABOVE), False)
    np.testing.assert_allclose(hidden, np.sort(posts)[:, None] + (0, 1 / 256), atol=1e-13)


@pytest.mark.parametrize(("make", "cuts"), [("orthographic", (-3, 1)), ("look_at", (-3.75, 2.5))])
def test_an_occluder_hides_only_with_what_the_near_plane_leaves(make, cuts):
    ramp = quad(-3, 3, -1, 1)
    ramp[..., 2] = 5 + ramp[..., 0]  # The near plane, z = 6, cuts it at x = 1.
    camera = getattr(Camera, make)((0, 0, 10), (0, 0, 0), (0, 1, 0), 100, 200, 200, near=4)
    np.testing.assert_allclose(spans(line_drawing(soup(RAIL, ramp), camera), False), [cuts], 1e-6)


def test_edges_are_clipped_to_the_view_volume():
    floor = soup([(0, -1, 50), (0, -1, -50), (1000, -1, 0)])  # Its first side passes the eye.
    for near, first in (0, 1), (3, 3):
        camera = Camera.look_at(
            (0, 0, 0), (0, 0, -1), fov=90, width=99, height=99, near=near, far=20
        )
        [ends] = line_drawing(floor, camera).points
        np.testing.assert_allclose(np.sort(-ends[:, 2]), (first, 20), rtol=1e-6)


def test_a_floor_that_holds_the_eye_hides_nothing():
    scene = soup(quad(-9, 9, -9, 9) @ TURN, (quad(-1, 1, -1, 1)[..., [2, 0, 1]] + (5, 0, 0)) @ TURN)
    drawing = line_drawing(scene, Camera.look_at(TURN[1] / 3, TURN[0] * 5, TURN[2]))
    assert (
        drawing.visible[np.isclose(drawing.points @ TURN[0], 5).all(axis=1)].tolist() == [True] * 4
    )


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("scene", [soup([]), soup(np.ones((3, 3))), soup(CORNERS + 99)])
def test_nothing_in_view(scene, fill):
    drawing = line_drawing(scene, EYE, fill=fill)
    assert drawing.segments.shape == (0, 2, 2)
    assert drawing.points.shape == (0, 2, 3)
    assert drawing.polygons == []


@pytest.mark.parametrize(
    ("scene", "camera", "crease", "message"),
    [
        (CUBE, Camera.fisheye((0, 0, 5), (0, 0, 0)), 30, "needs a linear camera"),
        (CUBE, EYE, 181, "crease must be from 0 to 180"),
        (CUBE, EYE, float("nan"), "crease must be"),
        ("cube.obj", EYE, 30, "scene must be a raycast.Scene, not str"),
        (CUBE, None, 30, "camera must be a raycast.Camera"),
    ],
)
def test_bad_input(scene, camera, crease, message):
    with pytest.raises(raycast.InputError, match=message):
        line_drawing(scene, camera, crease=crease)


@pytest.mark.parametrize("size", [64, 100, 37, 1000])
@pytest.mark.parametrize("place", [0, 1 / 3, 5e6])
def test_the_border_of_the_picture_counts_at_every_size(size, place):
    scene = Scene.from_arrays(CUBE.vertices + place, CUBE.faces)
    camera = Camera.orthographic(np.add((0, 0, 5), place), [place] * 3, (0, 1, 0), 2, size, size)
    assert counts(line_drawing(scene, camera)) == (4, 4)
    assert raycast.visible_vertices(scene, camera).sum() == 4
    inside = Camera.look_at(np.add((0, 0, 2), place), [place] * 3, fov=90, width=size, height=size)
    assert (
        counts(line_drawing(scene, inside))[0] == raycast.visible_vertices(scene, inside).sum() == 4
    )


@pytest.mark.parametrize("turn", [np.eye(3), TURN])
@pytest.mark.parametrize("width", [0.1, 0.01, 0.005, 0.002, 0.001])
@pytest.mark.parametrize("behind", [0, 30_000])
@pytest.mark.parametrize("wall", [50, 3000, 20_000])
def test_a_long_strip_from_under_the_eye_through_a_far_wall(turn, width, behind, wall):
    strip = quad(-width / 2, width / 2, -30_000, behind, -1)[..., [0, 2, 1]]
    scene = soup(strip @ turn, quad(-900, 900, -900, 900, -wall) @ turn)
    drawing = line_drawing(scene, Camera.look_at((0, 0, 0), -turn[2], turn[1], fov=90))
    x, y, z = np.moveaxis(drawing.points @ turn.T, -1, 0)
    sides = np.isclose(y, -1).all(axis=1) & (np.ptp(z, axis=1) > 1)
    seen = sides & drawing.visible
    nearest = np.take_along_axis(x[seen], z[seen].argmax(axis=1)[:, None], axis=1)
    np.testing.assert_allclose(np.sort(nearest.ravel()), [-width / 2, width / 2], rtol=0.01)
    np.testing.assert_allclose(np.sort(-z[seen]), [(1, wall)] * 2, rtol=1e-6)
    np.testing.assert_allclose(np.sort(-z[sides & ~seen]), [(wall, 30_000)] * 2, rtol=1e-6)


def test_a_long_edge_just_under_a_floor_is_hidden():
    sunken = [(0, -1.001, 0), (0, -1.001, -30_000), (0, -5, 0)]
    floor = quad(-9, 9, -100, 1, -1)[..., [0, 2, 1]]
    drawing = line_drawing(soup(sunken, floor), Camera.look_at((0.5, 0, 0), (0.5, 0, -1), fov=90))
    [hidden] = drawing.points[~drawing.visible & (drawing.points[..., 1] == -1.001).all(axis=1)]
    np.testing.assert_allclose(np.sort(-hidden[:, 2]), (1.001, 100.1), rtol=1e-6)


def test_edges_in_many_batches_and_in_little_memory():
    side = np.arange(200.0)
    points = np.dstack([*np.meshgrid(side, side), np.zeros((200, 200))])
    scene = sheet(points)
    line_drawing(CUBE, ABOVE), scene.bvh
    tracemalloc.start()
    drawing = line_drawing(scene, Camera.framing(points.reshape(-1, 3)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert lengths(drawing).tolist() == [1] * 4 * 199 and drawing.visible.all()
    assert peak < 300 * len(scene.faces)


def test_a_pile_of_sides_along_one_line_is_not_cut_at_every_vertex():
    shifts = np.outer(np.arange(500), (1e-4, 0, 0))[:, None]
    scene = soup(np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0)]) + shifts)
    drawing = line_drawing(scene, Camera.framing(scene, "front"))
    assert len(drawing.points) < 5 * 500
    along = drawing.points[(drawing.points[..., 1] == 0).all(axis=1), :, 0]
    assert (along.min(), along.max()) == pytest.approx((0, 1.0499))
