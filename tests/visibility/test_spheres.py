"""Spheres against the rule in exact arithmetic."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import raycast
from raycast import Camera, InputError, Node, Scene, shapes
from raycast import transforms as tf
from tests.hard_scenes import SIZE, grid_camera, soup
from tests.reference import METHODS, assert_exact, assert_exact_rays

EARTH, MAP = 6_371_000.0, np.array([500_000.1, 5_000_000.1, 100])
HALFWAY = (1 + 2.0**-24) / (1 + 2.0**-30)
UNIT = Scene.from_spheres([(0, 0, 0)], 1)


def balls(*rows):
    return Scene.from_spheres(np.array(rows)[:, :3], np.array(rows)[:, 3])


def looking(eye, target, **options):
    return Camera.look_at(eye, target, **SIZE | options)


def with_wall(spheres, z):
    wall = soup([(-90, -90, z), (90, -90, z), (0, 90, z)])
    return Scene.from_nodes([Node("spheres", spheres), Node("wall", wall)])


HARD = {
    "parallel rays that touch": (balls((0, 0, -9, 5), (7, 2, -3, 1)), grid_camera(False)),
    "rays from one point that touch": (balls((0, 0, -5, 3), (1, 0, -4, 1)), grid_camera(True)),
    "rays that all but touch": (
        balls((0, 0, -9, np.nextafter(5, 6)), (7, 2, -3, np.nextafter(1, 0))),
        grid_camera(False),
    ),
    "the eye inside": (balls((0.1, 0.2, 0.3, 4), (0, 0, -5, 2)), grid_camera(True)),
    "the eye at the centre": (UNIT, looking((0, 0, 0), (1, 2, 3), fov=150)),
    "the eye on the surface": (balls((0, 3, -4, 5), (0, -3, 4, 5)), grid_camera(True)),
    "the eye within rounding of it": (balls((0, 0.6, -0.8, 1)), grid_camera(True)),
    "parallel rays that start inside": (balls((1, 0, 0, 5), (-6, 0, 3, 5)), grid_camera(False)),
    "coincident": (balls((0, 0, -6, 3), (0, 0, -6, 3), (0, 1e-9, -6, 3)), grid_camera(True)),
    "touching a wall": (with_wall(balls((0, 0, -9, 1), (4, 0, -7, 1)), -8), grid_camera(False)),
    "cut by near and far": (
        balls((0, 0, -5, 4)),
        looking((0, 0, 0), (0, 0, -1), near=2, far=8.5, fov=99),
    ),
    "map coordinates": (balls((*MAP, 0.05), (*MAP + 0.04, 0.03)), looking(MAP + 0.1, MAP)),
    "a planet from head height": (balls((0, -EARTH, 0, EARTH)), looking((0, 1.7, 0), (9, 1, 3))),
    "a planet's horizon": (
        balls((0, -EARTH, 0, EARTH)),
        looking((0, 1.7, 0), (4654, -1.7, 0), fov=1e-4),
    ),
    "a planet in parallel": (
        balls((0, -EARTH, 0, EARTH)),
        Camera.orthographic((1, 0.01, 1), (0, -1, 0), view_height=3, **SIZE),
    ),
    "a marble on the moon": (balls((0, 0, -4e8, 0.01)), looking((0, 0, 0), (0, 0, -1), fov=4e-9)),
    "tiny": (balls((0, 0, -3e-25, 1e-25)), grid_camera(True)),
    "huge": (balls((0, 0, -3e29, 1e29)), grid_camera(True)),
    "a depth halfway between two float32": (
        balls(*[(3 * k, 0, -0.5 - HALFWAY + k * 2.0**-52, 0.5) for k in range(-3, 4)]),
        grid_camera(False),
    ),
}


def test_a_worked_sphere():
    """Of radius 5 at depth 9: 3 from its axis, a ray meets it 4 early, and at 5 it only touches."""
    scene, camera = HARD["parallel rays that touch"]
    for method in METHODS:
        frame = raycast.render(scene, camera, method)
        assert frame.depth[7, 10:16].tolist() == [
            *np.float32(9 - np.sqrt([25, 24, 21, 16, 9])),
            np.inf,
        ]
        assert frame.face[7 - 3, 10 + 4] == frame.face[7 + 3, 10 - 4] == -1


@pytest.mark.parametrize("name", HARD)
def test_hard_spheres(name):
    scene, camera = HARD[name]
    face = assert_exact(scene, camera)
    assert (face >= scene.face_count).any()
    assert_exact(scene, camera, cull=True, tile_size=(9, 5))
    y, x = np.mgrid[1:14:3, :21].reshape(2, -1) + 0.5
    assert assert_exact_rays(scene, *camera.rays(x, y))
    for y, x in (7, 10), (4, 14), (7, 15), (0, 0):
        explained = raycast.explain(scene, camera, x, y)
        assert (explained.face, explained.depth) == (
            face[y, x],
            raycast.render(scene, camera).depth[y, x],
        )


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_spheres_on_a_lattice(seed, perspective, cull):
    rows = np.random.default_rng(seed).integers((-5, -5, -9, 1), (6, 6, 2, 6), (5, 4))
    assert_exact(scene := balls(*rows), camera := grid_camera(perspective, 13, 11), cull)
    assert_exact_rays(scene, *camera.rays(np.arange(13) + 0.5, 5.5))


@given(st.integers(0, 2**32), st.integers(-12, 12), st.sampled_from([0, 1, 1e8]), st.booleans())
def test_placed_spheres_whose_outlines_lie_on_rays(unbaked, seed, power, away, perspective):
    random, unit = np.random.default_rng(seed), 10.0**power
    centre = random.normal(size=3) * away * unit
    make, extent = (Camera.look_at, 70) if perspective else (Camera.orthographic, 3 * unit)
    camera = make(centre + random.normal(size=3) * unit, centre, (0, 1, 0), extent, 10, 7)
    origins, directions = camera.rays(*(random.integers(0, 7, (2, 10)) + 0.5))
    aside = (
        np.cross(directions, random.normal(size=(10, 3)))
        * unit
        * 10 ** random.uniform(-2, 4, (10, 1))
    )
    centres = origins + directions * random.uniform(-0.5, 3, (10, 1)) * unit + aside
    matrix = tf.place(centre, random.uniform(0, 360, 3), -unit)
    own = Scene.from_spheres(
        tf.apply(np.linalg.inv(matrix), centres), np.linalg.norm(aside, axis=1) / unit
    )
    assert_exact(scene := Scene.from_nodes([Node("it", own, transform=matrix)]), camera)
    assert_exact_rays(scene, origins, directions)


@pytest.fixture(scope="module")
def cloud():
    random = np.random.default_rng(1)
    spheres = Scene.from_spheres(random.normal(size=(3000, 3)), random.uniform(0.002, 0.1, 3000))
    rounded = tf.place((1, 0, 0), (10, 20, 30), (0.5, 0.5004, 0.5)).astype(np.float32)
    meshes = [
        Node("a", spheres),
        Node("ring", shapes.torus(2)),
        Node("b", spheres, transform=rounded),
    ]
    return Scene.from_nodes([*meshes, Node("one", UNIT, transform=tf.translate((2, 0, 0)))])


@pytest.mark.parametrize("view", ["perspective", "cabinet", "fisheye"])
def test_a_cloud_across_many_packets(cloud, view):
    camera = Camera.framing(cloud, view, width=400, height=300)
    assert raycast.cross_check(cloud, camera).identical
    frame = raycast.render(cloud, camera)
    assert frame == raycast.render(dataclasses.replace(cloud), camera)
    shown = frame.face >= cloud.face_count
    spheres = cloud.spheres[frame.face[shown] - cloud.face_count]
    y, x = np.nonzero(shown) + np.array([[0.5], [0.5]])
    origins, directions = camera.rays(x, y)
    hits = cloud.cast(origins, directions)
    points = origins + directions * hits.t[:, None]
    same = hits.face == frame.face[shown]
    assert shown.sum() > 3000 and same.mean() > 0.999
    assert_allclose(frame.position[shown][same], points[same], atol=1e-9)
    for normal in frame.normal, frame.shading_normal:
        assert_allclose(
            normal[shown][same], ((points - spheres[:, :3]) / spheres[:, 3:])[same], atol=1e-6
        )
    assert_array_equal(frame.object[shown], cloud.face_object[frame.face[shown]])
    assert not frame.barycentric[shown].any()
    assert_array_equal(
        np.isnan(frame.interpolate(cloud.vertices[:, 0], np.nan)), shown | (frame.face < 0)
    )


def test_spheres_come_after_all_triangles(cloud):
    assert cloud.face_count == len(cloud.faces) == shapes.torus(2).face_count
    assert cloud.spheres.shape == (6001, 4) and cloud.spheres[-1].tolist() == [2, 0, 0, 1]
    assert cloud.face_object[cloud.face_count :: 3000].tolist() == [0, 2, 3]
    low, high = (cloud.spheres[:, :3] + sign * cloud.spheres[:, 3:] for sign in (-1, 1))
    assert_array_equal(cloud.bounds, [low.min(axis=0), high.max(axis=0)])


def test_from_inside_the_normal_still_points_out():
    frame = raycast.render(UNIT, looking((0, 0, 0.5), (0, 0, -1), width=1, height=1))
    assert frame.depth.item() == 1.5
    assert frame.normal.ravel().tolist() == frame.position.ravel().tolist() == [0, 0, -1]


def test_texture_coordinates_are_those_of_the_shape_and_turn_with_the_node():
    turn, camera = tf.euler((20, 50, 10)), looking((0, 0, 4), (0, 0, 0), fov=12)
    uvs = [
        raycast.render(Scene.from_nodes([Node("it", mesh, transform=turn)]), camera).uv
        for mesh in (UNIT, shapes.sphere(1, segments=400))
    ]
    assert_allclose(*uvs, atol=2e-4)


def test_segments_leave_out_their_ends():
    starts = [(0, 0, 3), (0, 0, 1), (0, 0, 1), (0, 0, 1), (-3, 1, 0), (0, 0, 3)]
    ends = [(0, 0, 1), (0, 0, 3), (0, 0, -1), (0, 0, -2), (3, 1, 0), (0, 0, np.nextafter(1, 0))]
    assert UNIT.occluded(starts, ends).tolist() == [False, False, False, True, False, True]


def test_rays_that_start_on_a_sphere_meet_only_its_far_side():
    scene, random = balls((*MAP, 3)), np.random.default_rng(2)
    normals, directions = random.normal(size=(2, 2000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    directions[:100] = np.cross(normals[:100], directions[:100])
    chords = -6 * (normals * directions).sum(axis=1) / np.square(directions).sum(axis=1)
    t = scene.cast(points := MAP + 3 * normals, directions, on_surface=True).t
    clear = np.abs(chords) > 0.01
    assert_allclose(t[clear], np.where(chords > 0, chords, np.inf)[clear], atol=1e-6)
    assert np.isinf(t[:100]).all()
    assert not scene.occluded(points, points[::-1], on_surface=True).any()
    eye = MAP + np.array([0, 0, 30])
    assert_array_equal(
        scene.occluded(eye, points, on_surface=True)[abs(normals[:, 2] - 0.1) > 0.01],
        (normals[:, 2] < 0.1)[abs(normals[:, 2] - 0.1) > 0.01],
    )


def test_visible_sets_have_an_entry_for_each_sphere():
    rows = (
        (0, 0, -4, 1),
        (0, 0, -9, 1),
        (2.3, 0.3, -5, 1e-4),
        (0, 0, 5, 1),
        (0, 0, -30, 1e-4),
        (-2.3, 0, -9, 0.02),
    )
    scene, camera = with_wall(balls(*rows), -20), grid_camera(True)
    assert raycast.visible_faces(scene, camera).tolist() == [
        True,
        True,
        False,
        True,
        False,
        False,
        False,
    ]
    counts = raycast.pixel_counts(scene, camera)
    assert counts.faces.tolist() == [21 * 14 - 13, 13, 0, 0, 0, 0, 0]
    assert counts.objects.tolist() == [13, 21 * 14 - 13]


def test_explaining_a_ray_that_touches_or_starts_inside():
    scene, camera = HARD["parallel rays that touch"]
    assert "face 0 (spheres) is a sphere that the ray only touches" in str(
        raycast.explain(scene, camera, 15, 7)
    )
    scene, camera = HARD["parallel rays that start inside"]
    reasons = [
        (own.face, own.front, own.reason)
        for own in raycast.explain(scene, camera, 11, 7).candidates
    ]
    assert reasons == [(0, False, "wins"), (0, True, "behind")]


@pytest.mark.parametrize("cull", [False, True])
def test_another_renderer_may_move_an_outline_a_little(cloud, cull):
    camera = Camera.framing(cloud, width=300, height=200)

    def judged(shift, **changes):
        grid = camera.ray_grid.copy()
        grid[3] += shift * grid[4]
        theirs = raycast.render(
            cloud, dataclasses.replace(camera, ray_grid=grid), cull_backfaces=cull
        )
        answers = {"face": theirs.face, "depth": theirs.depth} | changes
        return raycast.compare(cloud, camera, cull_backfaces=cull, **answers).counts

    for changes in {}, {"depth": None}, {"face": None}:
        counts = judged(0.008, **changes)
        assert counts["edge"] > 20 and not counts["wrong"]
        assert judged(0.2, **changes)["wrong"] > 500


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scene.from_spheres([(0, 0, 0)], 0), "radius must be positive"),
        (lambda: Scene.from_spheres([(0, 0, 0)] * 2, [1, np.nan]), "radius of sphere 1 must be"),
        (lambda: Scene.from_spheres([(0, 0, 0)] * 2, [1] * 3), "one number or 2"),
        (lambda: Scene.from_spheres([(0, np.inf, 0)], 1), "centre 0 is"),
        (lambda: Scene.from_spheres([(0, 0)], 1), r"shape \(N, 3\)"),
        (lambda: Scene.from_spheres([(0, 0, 0)], 1, np.ones((2, 3))), "colors must have 1 rows"),
        (
            lambda: Scene.from_nodes([Node("egg", UNIT, transform=tf.scale((1, 2, 1)))]),
            "'egg'.*unevenly",
        ),
        (
            lambda: Scene.from_nodes([Node("a", UNIT)]).moved(
                {"a": np.tri(4).T @ np.diag([1, 1, 1, 1])}
            ),
            "unevenly",
        ),
        (lambda: raycast.line_drawing(UNIT, grid_camera(True)), "only triangles"),
    ],
)
def test_what_cannot_be_done_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_no_spheres_at_all():
    assert (assert_exact(Scene.from_spheres(np.zeros((0, 3)), 1), grid_camera(True)) == -1).all()
