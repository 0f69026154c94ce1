"""Polygons become triangles that cover them once, face the same way and leave no cracks."""

from collections import Counter

import numpy as np
import pytest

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
