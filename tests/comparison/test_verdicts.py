"""Each pixel gets the verdict that its geometry calls for."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from raycast import Camera, Scene, compare, render, shapes
from raycast.comparison import Verdict
from tests.comparison.other import flat_view, rasterise, rectangles, still_life, view

SAME, TIE, EDGE, PRECISION, WRONG = Verdict
ARRAYS = [("face",), ("depth",), ("face", "depth")]
WALL = 0, 8, 0, 8


@cache
def sphere(segments):
    return shapes.sphere(1, segments=segments)


def verdict_of(scene, camera=None, at=(3, 2), options=None, **values):
    """Of one changed pixel in an otherwise exact frame."""
    camera, options = camera or flat_view(), options or {}
    frame = render(scene, camera, cull_backfaces=options.get("cull_backfaces", False))
    arrays = {name: getattr(frame, name).astype(float) for name in values}
    for name, value in values.items():
        arrays[name][at[::-1]] = value
    result = compare(scene, camera, **arrays, **options)
    assert result.counts["same"] >= frame.face.size - 1
    assert not result.mistakes
    return result.verdict[at[::-1]]


@pytest.mark.parametrize(
    ("second", "values", "expected"),
    [
        (5, {"face": 0}, SAME),
        (5, {"face": 2}, TIE),
        (5, {"face": 2, "depth": 5}, TIE),
        (5, {"face": 2, "depth": 6}, WRONG),
        (5, {"face": 3}, WRONG),  # the other half of the wall
        (5.0002, {"face": 2}, PRECISION),
        (5.002, {"face": 2}, WRONG),
        (6, {"depth": 5.0004}, PRECISION),
        (6, {"depth": 4.9996}, PRECISION),
        (6, {"depth": 5.0006}, WRONG),
        (6, {"face": 0, "depth": 4.9994}, WRONG),
        (6, {"depth": 6}, WRONG),
        (6, {"depth": -5}, WRONG),
        (6, {"face": 0, "depth": np.inf}, WRONG),
        (6, {"face": -1}, WRONG),
        (6, {"face": 4}, WRONG),
        (6, {"face": -7}, WRONG),
        (6, {"face": 0.5}, WRONG),
        (6, {"face": 1e300}, WRONG),
    ],
)
def test_two_walls(second, values, expected):
    assert verdict_of(rectangles((*WALL, 5), (*WALL, second)), at=(6, 5), **values) == expected


@pytest.mark.parametrize("names", ARRAYS)
@pytest.mark.parametrize(
    ("right", "edge", "expected"),
    [(3.505, 0.01, EDGE), (3.515, 0.01, WRONG), (3.515, 0.02, EDGE), (3.505, 0, WRONG)],
)
def test_an_outline_may_move_by_edge_and_no_more(names, right, edge, expected):
    def verdict(right, face, depth):
        values = {name: {"face": face, "depth": depth}[name] for name in names}
        return verdict_of(rectangles((0, right, 0, 8, 5)), options={"edge": edge}, **values)

    assert verdict(right, -1, np.inf) == expected
    assert verdict(7 - right, 0, 5) == expected


def test_a_ray_on_a_seam_ties_but_does_not_pass():
    scene, on_the_diagonal = rectangles((*WALL, 5), (*WALL, 6)), (3, 4)
    assert verdict_of(scene, at=on_the_diagonal, face=1) == TIE
    for leak in {"face": -1}, {"face": 2}, {"face": 3}, {"depth": 6}, {"depth": 0}:
        assert verdict_of(scene, at=on_the_diagonal, **leak) == WRONG


def test_a_crack_is_excused_only_where_the_mesh_is_open():
    left, behind = (0, 3.501, 0, 8, 5), (*WALL, 6)
    unwelded = rectangles(left, (3.501, 8, 0, 8, 5), behind)
    t_junction = rectangles(left, (3.501, 8, 0, 4, 5), behind, (3.501, 8, 4, 8, 5))
    overlapping = rectangles(left, (3, 8, 0, 4, 5), behind)
    for leak in {"face": 5}, {"depth": 6}:
        assert verdict_of(unwelded, **leak) == WRONG
        assert verdict_of(t_junction, **leak) == EDGE
        assert verdict_of(overlapping, **leak) == WRONG
    assert verdict_of(t_junction, face=-1) == WRONG


def test_a_sliver_beside_the_centre_counts_unless_it_is_hidden():
    sliver = 3.503, 3.504, 0, 5
    assert verdict_of(rectangles((*sliver, 4), (*WALL, 5)), face=0) == EDGE
    assert verdict_of(rectangles((*sliver, 6), (*WALL, 5)), face=0) == WRONG


def test_a_slit_between_the_probes_shows_what_is_behind():
    scene = rectangles((0, 3.503, 0, 8, 5), (3.504, 8, 0, 8, 5), (*WALL, 6))
    assert verdict_of(scene, face=5) == EDGE


def test_the_side_of_a_step_has_the_depths_between():
    vertices = [(x, y, z) for x, z in ((0, 5), (3.503, 5), (3.504, 3), (8, 3)) for y in (0, -8)]
    faces = [(k + a, k + b, k + c) for k in (0, 2, 4) for a, b, c in ((0, 1, 3), (0, 3, 2))]
    scene = Scene.from_arrays(vertices, faces)
    assert [verdict_of(scene, depth=depth) for depth in (4, 6, 8)] == [WRONG, EDGE, WRONG]


def test_near_far_and_culling():
    scene, cull = rectangles((*WALL, 5), (*WALL, 6)), {"cull_backfaces": True}
    assert verdict_of(scene, flat_view(near=5.5), face=1) == WRONG
    assert verdict_of(scene, flat_view(far=4), face=1) == WRONG
    assert verdict_of(scene, flat_view(near=5), face=3) != WRONG
    assert verdict_of(scene, flat_view(near=5.0001), depth=5) != WRONG
    assert verdict_of(scene, flat_view(far=5), face=-1) != WRONG
    turned = Scene.from_arrays(scene.vertices, [*scene.faces[:2, ::-1], *scene.faces[2:]])
    assert verdict_of(turned, options=cull, face=1) == WRONG
    assert verdict_of(turned, face=3) == WRONG


@seed(1)
@settings(max_examples=8, deadline=None, database=None)
@given(st.floats(0, 360), st.floats(-80, 80), st.booleans(), st.booleans())
def test_a_rasteriser_is_never_wrong(azimuth, elevation, parallel, cull):
    a, e, scene = np.radians(azimuth), np.radians(elevation), still_life()
    eye = 5 * np.array([np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)])
    make = Camera.orthographic if parallel else Camera.look_at
    camera = make(eye, (0, 0, 0), width=200, height=150)
    face, depth = rasterise(scene, camera, cull_backfaces=cull)
    for arrays in {"face": face}, {"face": face, "depth": depth}:
        result = compare(scene, camera, **arrays, cull_backfaces=cull)
        assert result.ok, str(result)
        assert not result.mistakes


@pytest.mark.parametrize("names", ARRAYS)
@pytest.mark.parametrize("segments", [12, 400])
@pytest.mark.parametrize("make", [Camera.look_at, Camera.orthographic, Camera.fisheye])
def test_every_planted_fault_is_found_even_among_tiny_triangles(make, segments, names):
    scene = sphere(segments)
    camera = make((0.3, 0.4, 2), (0, 0, 0), width=64, height=48)
    frame = render(scene, camera)
    y, x = np.nonzero(frame.face >= 0)
    rays = camera.rays(x + 0.5, y + 0.5)
    normal = frame.normal[y, x]
    inner = np.abs((normal * rays[1]).sum(axis=1)) > 0.5  # well inside the outline
    y, x, far_side = y[inner], x[inner], scene.cast(*rays, t_min=frame.depth[y, x] + 1e-3)
    for face, depth in (-1, np.inf), (far_side.face[inner][::7], far_side.t[inner][::7]):
        arrays = {"face": frame.face.copy(), "depth": frame.depth.copy()}
        arrays["face"][y[::7], x[::7]], arrays["depth"][y[::7], x[::7]] = face, depth
        result = compare(scene, camera, **{name: arrays[name] for name in names})
        assert result.wrong.tolist() == np.column_stack([x, y])[::7].tolist()
        assert not result.mistakes


def test_the_face_of_the_next_pixel_is_wrong_among_tiny_triangles():
    scene, camera = sphere(400), view(64, 48)
    face = render(scene, camera).face.copy()
    face[20:28, 32] = face[20:28, 33]
    assert compare(scene, camera, face=face).counts["wrong"] == 8


@pytest.mark.parametrize("make", [Camera.fisheye, Camera.panorama])
def test_a_lens_off_by_a_little(make):
    scene, camera = still_life(), make((1, 1, 1.5), (0, 0, 0), width=240, height=120)
    y, x = np.mgrid[:120, :240] + 0.5
    hits = scene.cast(*camera.rays(x + 0.008, y - 0.008))
    result = compare(scene, camera, face=hits.face, depth=hits.t)
    assert result.ok
    assert result.counts["edge"]
    assert not compare(scene, camera, face=hits.face, edge=0.001).ok


def test_an_empty_scene():
    scene, camera = Scene.from_arrays([], []), flat_view()
    assert compare(scene, camera, face=np.full((8, 8), -1), depth=np.zeros((8, 8))).ok
    assert compare(scene, camera, face=np.full((8, 8), 3)).counts["wrong"] == 64
