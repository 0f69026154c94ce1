"""cast, cast_all and occluded."""

import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast import InputError, Scene, shapes, transforms
from tests.hard_scenes import ball, soup
from tests.reference import reference_crossings

CORNERS = np.array([(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)], float)
FACES = np.array([(0, 1, 2), (0, 2, 3)])
SQUARE, CUBE, DOWN = Scene.from_arrays(CORNERS, FACES), shapes.box(2), (0, 0, -1)


def test_a_seam_is_hit_once():
    assert SQUARE.cast_all((1, 1, 3), DOWN).t.tolist() == [3]
    assert SQUARE.cast((1, 1, 3), DOWN).t.tolist() == [3]


def test_a_miss():
    hits = SQUARE.cast([(5, 5, 3), (1, 1, -3), (1, 1, 3)], [DOWN, DOWN, (0, 0, 0)])
    assert hits.face.tolist() == [-1] * 3 and hits.t.tolist() == [np.inf] * 3


def test_from_the_centre_of_a_cube_to_its_corners_edges_and_sides():
    directions = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d)])
    assert CUBE.cast((0, 0, 0), directions).t.tolist() == [1] * 26
    assert CUBE.cast_all((0, 0, 0), directions).ray.tolist() == list(range(26))
    assert CUBE.occluded((0, 0, 0), 2 * directions).all()
    assert not CUBE.occluded((0, 0, 0), directions).any()  # The ends are left out.
    assert not CUBE.occluded(directions, (0, 0, 0)).any()


def test_through_both_diagonals_of_a_cube():
    assert CUBE.cast_all((0, 0, 5), DOWN).t.tolist() == [4, 6]


def test_two_copies_very_close():
    scene = Scene.from_arrays([*CORNERS, *(CORNERS + np.array([0, 0, 1e-7]))], [*FACES, *FACES + 4])
    hits = scene.cast_all((1.5, 0.5, 3), DOWN)
    assert hits.face.tolist() == [2, 0] and hits.t.tolist() == [3 - 1e-7, 3]


def test_map_coordinates_from_a_file(tmp_path):
    points = CORNERS * 0.05 + (500000.1, 5000000.1, 100)
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist()] + ["f 1 2 3", "f 1 3 4"]
    (tmp_path / "map.obj").write_text("\n".join(lines))
    hits = raycast.load(tmp_path / "map.obj").cast((500000.17, 5000000.12, 110), DOWN)
    assert (hits.face.tolist(), hits.t.tolist()) == ([0], [10])


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 5e6)])
def test_rays_leave_a_surface(size, offset):
    turned = CUBE.vertices @ transforms.rotate((1, 2, 3), 37)[:3, :3].T
    scene, random = Scene.from_arrays(turned * size + offset, CUBE.faces), np.random.default_rng(1)
    a, b, c = scene.vertices[scene.faces[random.integers(0, 12, 1000)].T]
    u, v, _ = random.dirichlet((1, 1, 1), 1000).T[..., None]
    points, normals = a + u * (b - a) + v * (c - a), np.cross(b - a, c - a) / (4 * size)
    assert (scene.cast(points, normals).face >= 0).any()
    assert (scene.cast(points, normals, on_surface=True).face == -1).all()
    assert not scene.occluded(points, points + normals, on_surface=True).any()
    assert not scene.occluded(points + normals, points, on_surface=True).any()
    np.testing.assert_allclose(scene.cast(points, -normals, on_surface=True).t, 2, 1e-6)


def test_identical_points_and_then_a_square():
    scene = Scene.from_arrays(CORNERS, [*[(0, 0, 0)] * 1000, *FACES])
    assert scene.cast((1.5, 0.5, 3), DOWN).face.tolist() == [1000]


def test_limits_leave_out_the_start_and_keep_the_end():
    limits = {"t_min": [0, 4, 0, 4, 6], "t_max": [9, 9, 4, 5.9, 9]}
    assert CUBE.cast((0.3, 0.1, 5), DOWN, **limits).t.tolist() == [4, 6, 4, np.inf, np.inf]
    assert CUBE.cast_all((0.3, 0.1, 5), DOWN, **limits).ray.tolist() == [0, 0, 1, 2]


def test_equal_t_goes_to_a_front_face_and_then_the_lower_id():
    scene = Scene.from_arrays(CORNERS, [(2, 1, 0), (0, 1, 2), (1, 2, 0)])
    assert scene.cast((1.5, 0.5, 3), DOWN).face.tolist() == [1]
    assert scene.cast_all((1.5, 0.5, 3), DOWN).face.tolist() == [1, 2, 0]


def test_grazing_rays_hit_twice_or_not_at_all_in_every_query():
    lattice = np.array(list(itertools.product((-2, -1, 0, 1, 2), repeat=3)))
    starts, ends = lattice[np.abs(lattice).max(axis=1) == 2, None], lattice[None]
    starts, directions = (a.reshape(-1, 3) for a in np.broadcast_arrays(starts, ends - starts))
    counts = np.bincount(CUBE.cast_all(starts, directions).ray, minlength=len(starts))
    assert set(counts.tolist()) == {0, 2}
    np.testing.assert_array_equal(CUBE.cast(starts, directions).face >= 0, counts > 0)
    np.testing.assert_array_equal(CUBE.occluded(starts, starts + 8 * directions), counts > 0)


def test_a_million_rays_at_the_vertices_and_edges_of_a_closed_mesh():
    mesh, random, count = shapes.torus(2, 1, segments=40), np.random.default_rng(2), 1_000_000
    scene = Scene.from_arrays(np.round(mesh.vertices * 1024), mesh.faces)  # so that aims are exact
    origins = random.integers(-300, 300, (count, 3)) + np.array([2048, 0, 0])
    a, b = scene.vertices[scene.faces[random.integers(0, len(scene.faces), count), :2].T]
    directions = a + (b - a) * random.choice([0, 0, 0.25, 0.5, 0.3], (count, 1)) - origins
    nearest, every = scene.cast(origins, directions), scene.cast_all(origins, directions, workers=2)
    assert (nearest.face >= 0).all()
    assert (np.bincount(every.ray, minlength=count) % 2 == 1).all()
    firsts = np.flatnonzero(np.diff(every.ray, prepend=-1))
    np.testing.assert_array_equal(every.face[firsts], nearest.face)
    np.testing.assert_array_equal(every.t[firsts], nearest.t)


@given(
    st.integers(0, 2**32),
    st.integers(-12, 12),
    st.sampled_from([0, 1e3, 1e7]),
    st.sampled_from([1, 30, 1e6]),
    st.sampled_from([1, 1e-12, 1e9]),
)
def test_hits_are_those_of_exact_arithmetic(seed, power, away, distance, length):
    random, unit = np.random.default_rng(seed), 10.0**power
    centre = random.normal(size=3) * away
    scene = soup((centre + random.normal(size=(40, 1, 3)) + random.normal(size=(40, 3, 3))) * unit)
    origins = (centre + random.normal(size=(6, 3)) * distance) * unit
    directions = ((centre + random.normal(size=(6, 3))) * unit - origins) * length
    every, nearest = scene.cast_all(origins, directions), scene.cast(origins, directions)
    for ray in range(6):
        expected = [
            (t, face) for t, _, face in reference_crossings(scene, origins[ray], directions[ray])
        ]
        own = every.ray == ray
        assert list(zip(every.t[own], every.face[own], strict=True)) == expected
        assert (nearest.t[ray], nearest.face[ray]) == [*expected, (np.inf, -1)][0]


def test_one_ray_through_very_many_faces():
    layers = np.tile(CORNERS[:3], (5000, 1, 1)) - np.arange(5000)[:, None, None] * np.array(
        [0, 0, 1]
    )
    assert soup(layers).cast_all((1.5, 0.5, 1), DOWN).t.tolist() == list(range(1, 5001))


def test_shapes_broadcast_and_workers_agree():
    directions = np.random.default_rng(3).normal(size=(300, 200, 3)).astype(np.float32)
    one, two = (ball().cast((0, 0, 0), directions, workers=workers) for workers in (1, 2))
    assert one.face.shape == (300, 200) and (one.face >= 0).all()
    np.testing.assert_array_equal(one.t, two.t)
    assert ball().cast(np.zeros((0, 3)), np.zeros((0, 3))).t.shape == (0,)
    assert soup([]).cast((0, 0, 0), DOWN).face.tolist() == [-1]


def test_ten_million_rays_need_little_beyond_their_results():
    origins = np.broadcast_to(np.float32([1.5, 0.5, 3]), (10_000_000, 3))
    SQUARE.cast(origins[:9], DOWN)
    tracemalloc.start()
    hits = SQUARE.cast(origins, DOWN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (hits.t == 3).all() and peak < hits.t.nbytes + hits.face.nbytes + 8e6


@pytest.mark.parametrize(
    ("origins", "directions", "options", "words"),
    [
        ([(0, 0, 1), (0, np.nan, 1)], DOWN, {}, "origin 1"),
        ((0, 0, 1), [DOWN] * 70000 + [(np.inf, 0, 0)], {}, "direction 70000"),
        (np.zeros((2, 3)), np.ones((3, 3)), {}, "do not match"),
        ((0, 0), DOWN, {}, "shape"),
        ((0, 0, 1), DOWN, {"t_min": -1}, "t_min"),
        ((0, 0, 1), DOWN, {"workers": 0}, "workers"),
    ],
)
def test_bad_rays(origins, directions, options, words):
    with pytest.raises(InputError, match=words):
        SQUARE.cast(origins, directions, **options)


@given(st.integers(0, 2**32), st.sampled_from([1, 1e6, 1e11]))
def test_segments_are_exact_where_their_differences_round(seed, distance):
    """They pass within rounding of an edge of the square."""
    random = np.random.default_rng(seed)
    edge = np.column_stack([np.full(20, 2), random.uniform(0.1, 1.9, 20), np.zeros(20)])
    along = random.normal(size=(20, 3))
    starts, ends = edge + along * distance * 0.7, edge - along * 0.3
    start, end = (np.vectorize(Fraction)(points) for points in (starts, ends))
    x = start[:, 0] + (end - start)[:, 0] * start[:, 2] / (start - end)[:, 2]
    sure, blocked = (x != 2).astype(bool), SQUARE.occluded(starts, ends)
    np.testing.assert_array_equal(blocked[sure], (x < 2)[sure].astype(bool))
    np.testing.assert_array_equal(blocked, SQUARE.occluded(ends, starts))


def test_a_face_a_hair_before_either_end_of_a_segment():
    starts, ends = np.random.default_rng(4).uniform(-0.9, 0.9, (2, 20000, 3))
    ends[:, :2] = 1 + 2**-52, 1
    assert CUBE.occluded(starts, ends).all() and CUBE.occluded(ends, starts).all()
    assert SQUARE.occluded((1, 0.5, 1), [(1, 0.5, -1e-17), (1, 0.5, 1e-17)]).tolist() == [
        True,
        False,
    ]
