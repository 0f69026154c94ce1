from collections import Counter
from math import pi

import numpy as np
import pytest
from numpy.testing import assert_allclose

from raycast import RaycastError, shapes
from tests.formats.builders import areas

# A shape for some segments, its volume, half its extent, and its Euler characteristic.
SOLIDS = {
    "box": (lambda n: shapes.box((1, 2, 3)), 6, (0.5, 1, 1.5), 2),
    "sphere": (lambda n: shapes.sphere(2, segments=n), 32 / 3 * pi, (2, 2, 2), 2),
    "cylinder": (lambda n: shapes.cylinder(2, 3, segments=n), 12 * pi, (2, 1.5, 2), 2),
    "cone": (lambda n: shapes.cone(2, 3, segments=n), 4 * pi, (2, 1.5, 2), 2),
    "torus": (lambda n: shapes.torus(2, 0.5, segments=n), pi**2, (2.5, 0.5, 2.5), 0),
}
ELL = [(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)]
HOLE = [(0.5, 0.5), (1.5, 0.5), (1.5, 1.5), (0.5, 1.5)]


def volume(scene):
    return (areas(scene) * scene.vertices[scene.faces[:, 0]]).sum() / 3


@pytest.mark.parametrize("segments", [3, 4, 7, 48])
@pytest.mark.parametrize("name", SOLIDS)
def test_solids_are_closed_and_face_outwards(name, segments):
    make, *_, euler = SOLIDS[name]
    solid = make(segments)
    edges = Counter(map(tuple, solid.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    assert all(count == edges[b, a] == 1 for (a, b), count in edges.items())
    assert len(solid.vertices) - len(edges) // 2 + len(solid.faces) == euler
    assert np.linalg.norm(areas(solid), axis=1).min() > 1e-6
    assert volume(solid) > 0


@pytest.mark.parametrize("name", SOLIDS)
def test_volume_extent_normals_and_uvs(name):
    make, expected, half, _ = SOLIDS[name]
    solid = make(128)
    assert volume(solid) == pytest.approx(expected, rel=3e-3)
    assert_allclose(solid.bounds, [np.negative(half), half])
    assert solid.object_names == (name,)
    assert (solid.uvs.values.min(), solid.uvs.values.max()) == (0, 1)
    if solid.normals:
        flat = areas(solid) / np.linalg.norm(areas(solid), axis=1, keepdims=True)
        cosines = (solid.normals.values[solid.normals.index] * flat[:, None]).sum(axis=-1)
        assert_allclose(cosines, 1, atol=3e-3)


def test_a_plane_faces_up_and_a_cone_points_up():
    assert areas(shapes.plane((2, 3))).tolist() == [[0, 3, 0]] * 2
    assert [v for v in shapes.cone().vertices.tolist() if v[1] > 0] == [[0, 0.5, 0]]


@pytest.mark.parametrize(
    ("points", "holes", "area"),
    [
        (ELL, [], (0, 0, 12)),
        ([*ELL, ELL[0]], [], (0, 0, 12)),
        (ELL[::-1], [], (0, 0, -12)),
        (ELL, [HOLE], (0, 0, 11)),
        ([(5e6, x + 5e6, y) for x, y in ELL], [], (12, 0, 0)),
        ([(x, x, y) for x, y in ELL], [], (12, -12, 0)),
    ],
)
def test_polygons_are_covered_once(points, holes, area):
    found = areas(shapes.polygon(points, holes=holes))
    assert_allclose(found.sum(axis=0), area)
    assert (found @ area > 0).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shapes.box((1, 2)), "size must have the shape"),
        (lambda: shapes.plane(-1), "size must be more than 0"),
        (lambda: shapes.sphere(np.nan), "radius"),
        (lambda: shapes.sphere(segments=2), "segments must be from 3 to 1024"),
        (lambda: shapes.cone(segments=10**9), "segments must be from 3 to 1024"),
        (lambda: shapes.cylinder(height=0), "height"),
        (lambda: shapes.torus(1, 1), "less than radius"),
        (lambda: shapes.polygon(ELL[:2]), "at least 3"),
        (lambda: shapes.polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: shapes.polygon([(0, 0), (4, 3), (4, 0), (0, 1)]), "edges cross"),
        (lambda: shapes.polygon(ELL, holes=[np.add(HOLE, 9)]), "not inside"),
        (lambda: shapes.polygon(ELL, holes=3), "list of outlines"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(RaycastError, match=message):
        make()
