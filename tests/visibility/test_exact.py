"""Every method against the rule in exact arithmetic, bit for bit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import raycast
from raycast import Camera, shapes, transforms
from tests.hard_scenes import HARD, ball, floor, grid_camera, merged, moved, on_rays, soup
from tests.reference import METHODS, assert_exact, reference_frame


def test_the_reference_follows_the_top_left_rule():
    """Worked by hand: a square with its corners on the centres of pixels (1, 1) and (3, 3)."""
    a, b, c, d = (-1, -1, -5), (1, -1, -5), (1, 1, -5), (-1, 1, -5)
    face, depth = reference_frame(soup([a, b, c, a, c, d]), grid_camera(False, 5, 5))
    expected = np.full((5, 5), -1)
    expected[1:3, 1:3] = [[1, 1], [1, 0]]
    np.testing.assert_array_equal(face, expected)
    np.testing.assert_array_equal(depth, np.where(expected < 0, np.inf, 5))


@pytest.mark.parametrize("name", HARD)
def test_hard_scene(name):
    assert (assert_exact(*HARD[name]()) >= 0).any()


@pytest.mark.parametrize("name", HARD)
def test_hard_scene_with_culling_in_odd_tiles(name):
    assert_exact(*HARD[name](), cull=True, tile_size=(9, 5))


def test_a_closed_mesh_has_no_holes():
    assert (assert_exact(*HARD["inside_a_closed_mesh"]()) >= 0).all()


@given(
    arrays(
        np.int8,
        st.tuples(st.integers(1, 20), st.just(9)),
        elements=st.integers(-6, 6),
        fill=st.nothing(),
    ),
    st.booleans(),
    st.booleans(),
    st.sampled_from([0, -3, -8]),
)
def test_soups_on_a_lattice(corners, perspective, cull, push):
    scene = soup(corners.reshape(-1, 3) + np.array([0, 0, push]))
    assert_exact(scene, grid_camera(perspective, 13, 11), cull)


@given(
    st.integers(0, 2**32), st.integers(-12, 12), st.sampled_from([0, 1, 1e4, 1e8]), st.booleans()
)
def test_soups_at_any_scale_and_place(seed, power, away, perspective):
    random, unit = np.random.default_rng(seed), 10.0**power
    centre = random.normal(size=3) * away * unit
    make = Camera.look_at if perspective else Camera.orthographic
    extent = 70 if perspective else 3 * unit
    camera = make(centre + random.normal(size=3) * unit, centre, (0, 1, 0), extent, 12, 9)
    y, x = random.integers(0, 9, (2, 36)) + 0.5
    points = camera.unproject(np.column_stack([x, y, random.uniform(-0.5, 3, 36) * unit]))
    assert_exact(soup(points), camera)


@pytest.mark.parametrize("perspective", [True, False])
def test_ties_across_many_packets(perspective):
    """Each pixel of a mesh with a vertex on its centre goes to a face at its lower right."""
    camera = grid_camera(perspective, 150, 131)
    scene = on_rays(camera, 7)
    assert raycast.cross_check(scene, camera).identical
    y, x = np.mgrid[:130, :149]
    frame = raycast.render(scene, camera)
    np.testing.assert_array_equal(frame.face[:-1, :-1] // 2, y * 149 + x)
    assert (frame.face[-1] == -1).all() and (frame.face[:, -1] == -1).all()


@pytest.mark.parametrize("size", [(1, 1), (37, 23), (7, 70), (65, 3)])
@pytest.mark.parametrize("tile_size", [None, 1, 8, 100])
def test_any_image_and_tile_size(size, tile_size):
    camera = Camera.look_at((1, 1, 3), (0, 0, 0), width=size[0], height=size[1])
    assert_exact(ball(), camera, tile_size=tile_size)


@pytest.mark.parametrize("count", [0, 1, 5000])
def test_empty_single_and_identical(count):
    scene = soup(np.tile([(-4, -4, -8), (4, -4, -8), (0, 4, -8)], (count, 1)))
    for method in METHODS:
        frame = raycast.render(scene, grid_camera(True), method)
        assert frame.face[7, 10] == min(count - 1, 0)
        assert frame.depth[7, 10] == (1 if count else np.inf)


def test_generic_processor(script, tmp_path):
    source = """
        import pickle, raycast
        from tests.hard_scenes import HARD
        methods = "raycast", "zbuffer", "hzb"
        frames = [raycast.render(*make(), method) for make in HARD.values() for method in methods]
        pickle.dump(frames, open("frames", "wb"))
    """
    process = script(source, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert process.communicate()[1] == ""
    frames = np.load(tmp_path / "frames", allow_pickle=True)
    assert frames == [raycast.render(*make()) for make in HARD.values() for _ in METHODS]


@given(st.integers(0, 2**32))
def test_walls_at_the_bottom_of_float32s_range(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-40, 40, (12, 3, 3))
    corners[..., 2] = -1.3e-38 * (1 + random.normal(size=(12, 3)) * 3e-7)
    assert_exact(soup(corners), grid_camera(False, 13, 9))


@pytest.mark.parametrize("row", range(1, 9))
@pytest.mark.parametrize("step", [0.1, 1 / 3])
def test_a_plane_1e_64_from_the_eye(row, step):
    """Rays that run along it meet it at a depth in float32's range; the others before any near."""
    zero, size, eye = (0, 0, 0), 1e-30, 1e-59
    grid = [(0, eye, 0), zero, zero, (-0.75, row * step, -1), (0.125, 0, 0), (0, -step, 0)]
    low, high = -eye - 1e-64, 3 * eye - 1e-64
    plane = [(-size, low, size), (size, low, size), (0, high, -size)]
    assert_exact(soup(plane), Camera(grid, 13, 9, near=np.finfo(np.float32).tiny))


@given(st.integers(0, 2**32), st.sampled_from([0.02, 0.3, 1, 4]), st.booleans(), st.booleans())
def test_triangles_of_about_a_pixel(seed, size, perspective, cull):
    """The ray caster has a path of its own for them. Half the corners lie on rays."""
    random, camera = np.random.default_rng(seed), grid_camera(perspective, 13, 11)
    places = random.uniform(0, 12, (60, 1, 2)) + size * random.normal(size=(60, 3, 2))
    places = np.where(random.random((60, 3, 1)) < 0.5, places, np.floor(places) + 0.5)
    origins, directions = camera.rays(places[..., 0], places[..., 1])
    assert_exact(soup(origins + directions * random.integers(4, 6, (60, 3, 1))), camera, cull)


@pytest.mark.parametrize("roll", [0, 30, 45, 90])
def test_long_pipes_across_many_packets(roll):
    pipe = shapes.cylinder(0.05, 20, segments=24)
    rack = merged(*(moved(pipe, np.eye(3), (x, 0, x)) for x in np.arange(-4, 5) / 7))
    up = transforms.rotate("z", roll)[:3, 1]
    camera = Camera.look_at((0, 0, 4), (0, 0, 0), up, width=301, height=203)
    assert raycast.cross_check(rack, camera).identical
    assert 0.1 < (raycast.render(rack, camera).face >= 0).mean() < 0.3


@pytest.mark.parametrize("place", [(0, 0, 0), (500_000, 0, 5_000_000)])
def test_a_model_at_map_coordinates_beside_one_at_home(place):
    model, eye = shapes.sphere(0.01, segments=32), np.add(place, (0.01, 0.02, 0.03))
    scene = merged(model, moved(model, np.eye(3), (500_000, 0, 5_000_000)))
    camera = Camera.look_at(eye, place, width=90, height=70)
    assert raycast.cross_check(scene, camera).identical
    assert (raycast.render(scene, camera).face >= 0).sum() > 1000


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_a_row_or_column_within_rounding_of_a_floor(seed, perspective, upright):
    random = np.random.default_rng(seed)
    turn = transforms.euler(random.uniform(0, 90, 3))[:3, :3]
    eye = turn @ (random.normal(size=3) * (1, 0, 1))
    up = np.cross(eye, turn[:, 1]) if upright else turn[:, 1]
    make = Camera.look_at if perspective else Camera.orthographic
    assert_exact(floor(4, turn), make(eye, (0, 0, 0), up, 60 if perspective else 2, 11, 9))
