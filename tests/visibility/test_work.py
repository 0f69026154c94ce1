"""What the methods report about their work."""

import numpy as np
import pytest

import raycast
from raycast import Camera, Node, Scene, shapes, transforms

CAMERA = Camera.orthographic((0, 0, 9), (0, 0, 0), view_height=4, width=64, height=64)


@pytest.fixture(scope="module")
def hidden_ball():
    wall = Node("wall", mesh=shapes.polygon([(-9, -9, 3), (9, -9, 3), (0, 20, 3)]))
    return Scene.from_nodes([wall, Node("ball", mesh=shapes.sphere(1))])


@pytest.mark.parametrize("method", ["raycast", "hzb"])
def test_what_is_behind_a_wall_is_not_tested(hidden_ball, method):
    work = raycast.render(hidden_ball, CAMERA, method).work
    assert work.triangles_tested < 9
    assert work.culled_by_occlusion > 0.9 * len(hidden_ball.faces)
    assert work.nodes_visited > 0


@pytest.mark.parametrize("method", ["raycast", "zbuffer", "hzb"])
def test_each_triangle_is_counted_once_in_one_tile(hidden_ball, method):
    work = raycast.render(hidden_ball, CAMERA, method, cull_backfaces=True).work
    assert sum(work[1:5]) == len(hidden_ball.faces)


@pytest.mark.parametrize("method", ["raycast", "zbuffer", "hzb"])
def test_back_faces_and_faces_out_of_view(method):
    corners = np.array([(-1, -1, 0), (0, 1, 0), (1, -1, 0)])
    scene = Scene.from_arrays([*corners, *(corners + np.array([50, 0, 0]))], [(0, 1, 2), (3, 4, 5)])
    work = raycast.render(scene, CAMERA, method, cull_backfaces=True).work
    assert work[1:5] == (0, 1, 1, 0)


@pytest.mark.parametrize("method", ["raycast", "zbuffer", "hzb"])
def test_only_ties_need_exact_arithmetic(method):
    square = shapes.polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    moved = Scene.from_nodes([Node("", square, transform=transforms.translate((0.01, 0.003, 0)))])
    assert raycast.render(square, CAMERA, method).work.exact_fallbacks >= 32  # its diagonal
    assert raycast.render(moved, CAMERA, method).work.exact_fallbacks == 0


def test_heat_is_where_the_triangles_are():
    frame = raycast.render(shapes.sphere(1), CAMERA, heat=True, tile_size=40)
    assert frame.heat[24:40, 24:40].min() > 2 * frame.heat[:4, :4].max()
    assert frame == raycast.render(shapes.sphere(1), CAMERA)
