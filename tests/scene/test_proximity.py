"""closest, contains and signed_distance, against trimesh, closed forms and rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from raycast import InputError, Node, Scene, shapes, transforms

pytestmark = pytest.mark.usefixtures("unbaked")
POINTS = np.random.default_rng(0).uniform(-1.2, 1.2, (200, 3))
MATRICES = [
    transforms.euler((10, 20, 30)),
    transforms.translate((0.5, 0, 0)) @ np.diag([-1, 0.1, 2, 1]),
    np.array([[1, 0.7, 0, 0], [0, 1, 0, -0.6], [0.2, 0, 0.5, 0], [0, 0, 0, 1]]),
]


def distances(scene, points):
    """(N, F) from each point to each face."""
    triangles = scene.vertices[scene.faces]
    repeated = (np.tile(point, (len(triangles), 1)) for point in points)
    return np.array(
        [
            np.linalg.norm(trimesh.triangles.closest_point(triangles, own) - own, axis=1)
            for own in repeated
        ]
    )


def box_distance(points):
    over = np.abs(points) - 0.5
    return np.linalg.norm(over.clip(0), axis=-1) + over.max(axis=-1).clip(max=0)


@pytest.mark.parametrize("placed", [False, True])
def test_the_closest_point_is_trimesh_s(placed):
    torus = shapes.torus()
    scene = (
        Scene.from_nodes([Node("a", torus, transform=own) for own in MATRICES]) if placed else torus
    )
    points = np.vstack([POINTS[:60], 1e3 * POINTS[:10]])
    found, table = scene.closest(points), distances(scene, points)
    assert_allclose(found.distance, table.min(axis=1), 1e-9)
    assert_allclose(table[np.arange(70), found.face], found.distance, 1e-9)
    assert_allclose(np.linalg.norm(found.point - points, axis=1), found.distance)
    assert scene.closest(found.point).distance.max() < 1e-12
    flat = Scene.from_arrays(scene.vertices, scene.faces).closest(points)
    assert_array_equal((flat.face, flat.distance), (found.face, found.distance))


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (2.0**-60, 0), (2.0**60, 0), (1, 2.0**30)])
def test_a_box_on_a_lattice_through_its_faces_edges_and_corners(size, offset):
    box, points = shapes.box(), np.moveaxis(np.mgrid[-4:5, -4:5, -4:5], 0, -1) / 4
    scene = Scene.from_arrays(box.vertices * size + offset, box.faces)
    assert_allclose(
        scene.signed_distance(points * size + offset, workers=2), box_distance(points) * size
    )


@given(st.integers(0, 2**32), st.booleans())
def test_the_sign_is_exact_within_rounding_of_the_surface(seed, placed):
    chance = np.random.default_rng(seed)
    corners = chance.normal(size=(4, 3))
    faces = np.array([(1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2)])
    scene = Scene.from_arrays(corners, faces)  # Its faces do not even agree on their winding.
    scene = Scene.from_nodes([Node("a", scene, transform=MATRICES[0])]) if placed else scene
    weights = chance.dirichlet([1] * 4, 24) * (chance.random((24, 4)) < 0.6) + np.eye(4)[0] * 1e-17
    points = weights / weights.sum(axis=1, keepdims=True) @ scene.vertices
    exact = np.frompyfunc(Fraction, 1, 1)
    a, b, c = exact(scene.vertices)[faces.T]
    normals = np.array(
        [
            [u[j] * v[k] - u[k] * v[j] for j, k in ((1, 2), (2, 0), (0, 1))]
            for u, v in zip(b - a, c - a, strict=True)
        ]
    )
    inwards = ((exact(scene.vertices) - a) * normals).sum(axis=1)
    least = (((exact(points)[:, None] - a) * normals).sum(axis=2) * inwards).min(axis=1)
    off = least != 0
    assert_array_equal(scene.contains(points)[off], least[off] > 0)
    assert_array_equal(scene.signed_distance(points)[off] < 0, least[off] > 0)


def test_solids_overlap_and_one_object_may_be_hollow():
    box, shift = shapes.box(), (0.3, 0.1, 0)
    pair = Scene.from_nodes([Node("a", box), Node("b", box, transform=transforms.translate(shift))])
    assert_array_equal(
        pair.contains(POINTS), np.minimum(box_distance(POINTS), box_distance(POINTS - shift)) < 0
    )
    faces = np.vstack([box.faces, box.faces + len(box.vertices)])
    shell = Scene.from_arrays(np.vstack([box.vertices, 2 * box.vertices]), faces)
    assert_array_equal(
        shell.contains(POINTS), (box_distance(POINTS / 2) < 0) & (box_distance(POINTS) > 0)
    )


def test_open_meshes():
    box = shapes.box()
    halves = [
        Node("a", Scene.from_arrays(box.vertices, own)) for own in (box.faces[:5], box.faces[5:])
    ]
    floor = Node("floor", shapes.plane(99), transform=MATRICES[0])
    assert not Scene.from_nodes([floor]).contains(POINTS).any()
    for nodes in (
        halves,
        [Node("box", box), floor],
        [Node("a", Scene.from_arrays(box.vertices, box.faces[1:]))],
    ):
        assert_array_equal(Scene.from_nodes(nodes).contains(POINTS), box_distance(POINTS) < 0)


def test_spheres():
    centres, radii = POINTS[:30] * 0.9, np.linspace(0.1, 0.5, 30)
    balls = Node("a", Scene.from_spheres(centres / 2, radii / 2), transform=transforms.scale(2))
    scene, points = Scene.from_nodes([Node("b", shapes.box()), balls]), np.vstack([POINTS, centres])
    each = np.column_stack(
        [box_distance(points), np.linalg.norm(points[:, None] - centres, axis=2) - radii]
    )
    assert_allclose(
        scene.signed_distance(points), np.abs(each).min(axis=1) * np.sign(each.min(axis=1))
    )
    assert_array_equal((scene.closest(points).face - 11).clip(0), np.abs(each).argmin(axis=1))


def test_degenerate_faces_ties_and_nothing():
    scene = Scene.from_arrays([(0, 0, 0), (1, 0, 0), (2, 0, 0)], [(0, 0, 0), (0, 1, 2), (2, 1, 0)])
    found = scene.closest([(-3, 4, 0), (1.5, 0, 2)])
    assert (found.face.tolist(), found.distance.tolist()) == ([0, 1], [5, 2])
    empty = Scene.from_arrays([], [])
    assert (empty.closest((0, 0, 0)).face, empty.signed_distance((0, 0, 0))) == (-1, np.inf)
    assert scene.signed_distance([]).shape == (0,)
    for points, message in ([(0, 0, 0), (0, np.nan, 0)], "point 1 is"), ([1, 2], "shape"):
        with pytest.raises(InputError, match=message):
            scene.contains(points)
