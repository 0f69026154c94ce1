"""Polygons become triangles that cover them once, face the same way and leave no cracks."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast.formats.meshes.triangulate import triangulate
from tests.formats.builders import areas

OUTLINES = {  # counter-clockwise, with their areas
    "dart": ([(0, 0), (2, 1), (4, 0), (2, 3)], 4),
    "ell": ([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], 3),
    "ell with straight corners": (
        [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (2, 1), (1, 1), (1, 2), (1, 3), (0, 3), (0, 1)],
        5,
    ),
    "horseshoe": ([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], 7),
    "keyhole": (
        [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)],
        12,
    ),
}
PLANES = [
    ((1, 0, 0), (0, 1, 0)),
    ((0, 1, 0), (1, 0, 0)),
    ((0, 0, 1), (1, 0, 0)),
    ((0, 3, 4), (1, 1, 0)),
]


def polygon(points):
    vertices = "".join(f"v {x} {y} {z}\n" for x, y, z in points)
    return vertices + "f " + " ".join(str(n + 1) for n in range(len(points)))


@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize("name", OUTLINES)
def test_concave_polygons_from_every_first_corner(read, name, plane):
    outline, area = OUTLINES[name]
    normal = np.cross(*plane)
    for first in range(len(outline)):
        scene = read("a.obj", polygon(np.roll(outline, first, axis=0) @ np.array(plane) + 10**6))
        shares = areas(scene) @ normal / (normal @ normal)
        assert shares.min() >= 0
        assert shares.sum() == pytest.approx(area)
        assert not scene.source_face.any()
        if name != "keyhole":  # Each side is an edge, so a neighbour meets it without a crack.
            edges = Counter(pair for a, b, c in scene.faces for pair in ((a, b), (b, c), (c, a)))
            assert all(edges[n, (n + 1) % len(outline)] == 1 for n in range(len(outline)))


def test_a_convex_polygon_is_a_fan_about_its_first_corner(read):
    scene = read("a.obj", polygon([(0, 0, 0), (2, 0, 0), (3, 1, 0), (1, 3, 0), (-1, 1, 0)]))
    assert scene.faces.tolist() == [[0, 1, 2], [0, 2, 3], [0, 3, 4]]


def test_a_concave_polygon_has_a_size_limit(refused):
    zigzag = [(n, 1 + n % 2, 0) for n in range(20_001)]
    refused("a.obj", polygon([*zigzag, (0, 0, 0)]), "line 20003: a concave polygon has 20,002")


def test_a_corner_above_a_side_holds_a_flap(read):
    scene = read("a.obj", polygon([(0, 0, 0), (2, 0, 0), (2, 2, 0), (1, 2, 1), (0, 2, 0)]))
    assert len(scene.faces) == 3
    assert areas(scene).sum(axis=0).tolist() == [0, -1, 4]


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=3, max_size=12))
def test_any_outline_is_the_border_of_its_triangles(points):
    """Crossed, folded or doubled as it may be: n - 2 triangles, whose inner edges pair off."""
    count = len(points)
    faces, _ = triangulate(np.array(points, float), np.array([count]), np.arange(count), str)
    edges = Counter(frozenset(pair) for a, b, c in faces for pair in ((a, b), (b, c), (c, a)))
    sides = {frozenset((n, (n + 1) % count)) for n in range(count)}
    assert len(faces) == count - 2
    assert sides <= edges.keys()
    assert all(uses == (1 if edge in sides else 2) for edge, uses in edges.items())


def test_the_ids_of_a_concave_polygon_are_the_released_ones(read):
    scene = read("a.obj", polygon([(x, y, 0) for x, y in OUTLINES["horseshoe"][0]]))
    expected = [[6, 7, 0], [1, 2, 3], [1, 3, 4], [1, 4, 5], [5, 6, 0], [5, 0, 1]]
    assert scene.faces.tolist() == expected


def test_another_earcut_is_refused(read, monkeypatch):
    monkeypatch.setattr("mapbox_earcut.__version__", "1.0.3")
    with pytest.raises(raycast.RaycastError, match=r"pip install mapbox-earcut==2\.1\.0"):
        read("a.obj", polygon([(x, y, 0) for x, y in OUTLINES["horseshoe"][0]]))
