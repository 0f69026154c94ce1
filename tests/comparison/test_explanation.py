"""An explanation gives the right reasons, and always ends where the frame does."""

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from raycast import Camera, InputError, Scene, explain, render
from tests.comparison.other import flat_view, rectangles


def reasons(*arguments, **options):
    return [(found.face, found.reason) for found in explain(*arguments, **options).candidates]


def test_every_reason():
    def at(depth):
        return [(0, 0, 10 - depth), (0, -9, 10 - depth), (9, 0, 10 - depth)]

    edge_on, no_area = [(1.5, 0, 5), (1.5, -9, 5), (1.5, 0, 4)], [(1.5, -2.5, 5)] * 3
    beside = [(0, 0, 5), (9, -9, 5), (9, 0, 5)]
    triangles = [at(5)[::-1], at(5), at(5), at(6), at(1), at(9), at(-12), edge_on, no_area, beside]
    scene = Scene.from_arrays(np.reshape(triangles, (-1, 3)), np.arange(30).reshape(-1, 3))
    camera = flat_view(near=2, far=8)
    assert reasons(scene, camera, 1, 2) == [
        *[(1, "wins"), (2, "higher_id"), (0, "back"), (3, "farther")],
        *[(4, "near"), (5, "far"), (6, "behind"), (7, "edge_on"), (8, "no_area")],
    ]
    assert (0, "culled") in reasons(scene, camera, 1, 2, cull_backfaces=True)
    text = str(explain(scene, camera, 1, 2))
    assert text.startswith(
        "Pixel 1,2 shows face 1 at depth 5.\n  face 1 (mesh, front, depth 5) wins"
    )


def test_the_top_left_rule():
    scene, camera = rectangles((0.5, 4.5, 0.5, 4.5, 5)), flat_view()
    assert reasons(scene, camera, 2, 2) == [(0, "wins"), (1, "top_left")]
    assert [explain(scene, camera, *at).face for at in ((0, 2), (2, 0), (4, 2), (2, 4))] == [
        1,
        1,
        -1,
        -1,
    ]
    assert "no face lies on its ray" in str(explain(scene, camera, 7, 7))


SIZE = {"width": 5, "height": 5}
CAMERAS = [
    Camera.orthographic((0, 0, 1), (0, 0, 0), view_height=5, **SIZE),
    Camera.orthographic((0, 0, 3), (0, 0, 0), view_height=5, near=2, far=4, **SIZE),
    Camera.from_opencv([[2, 0, 2], [0, 2, 2], [0, 0, 1]], np.eye(3), (0, 0, 2), **SIZE),
    Camera.look_at((3, 3, 3), (0, 0, 0), **SIZE),
    Camera.fisheye((0, 0, 2), (0, 0, 0), fov=170, near=1, far=3, **SIZE),
    Camera.panorama((0, 0, 0), (1, 0, 0), **SIZE),
]


@seed(2)
@settings(max_examples=40, deadline=None, database=None)
@given(
    arrays(int, (6, 3), elements=st.integers(-2, 2), fill=st.nothing()),
    arrays(int, (6, 3), elements=st.integers(0, 5), fill=st.nothing()),
    st.sampled_from(CAMERAS),
    st.booleans(),
)
def test_it_agrees_with_the_frame_where_everything_ties(vertices, faces, camera, cull):
    scene = Scene.from_arrays(vertices, faces)
    frame = render(scene, camera, cull_backfaces=cull)
    for y, x in np.ndindex(5, 5):
        found = explain(scene, camera, x, y, cull_backfaces=cull)
        assert (found.face, found.depth) == (frame.face[y, x], frame.depth[y, x])


@pytest.mark.parametrize("at", [(8, 0), (0, -1), (0.5, 0)])
def test_a_pixel_outside_the_image(at):
    with pytest.raises(InputError):
        explain(rectangles((0, 8, 0, 8, 5)), flat_view(), *at)
