"""Small scenes on which inexact renderers disagree. Each function gives a scene and a camera."""

import numpy as np

from raycast import Camera, Scene, shapes, transforms

WIDTH, HEIGHT = 21, 14
SIZE = {"width": WIDTH, "height": HEIGHT}
HARD = {}


def hard(function):
    HARD[function.__name__] = function
    return function


def soup(corners):
    corners = np.reshape(corners, (-1, 3)).astype(float)
    return Scene.from_arrays(corners, np.arange(len(corners)).reshape(-1, 3))


def sheet(points):
    """A mesh over a grid of points (rows, columns, 3), with alternating diagonals."""
    rows, columns = points.shape[:2]
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    odd = (np.indices(a.shape).sum(axis=0) % 2)[..., None]
    faces = np.where(odd, np.stack([a, b, c, a, c, d], -1), np.stack([a, b, d, b, c, d], -1))
    return Scene.from_arrays(points.reshape(-1, 3), faces.reshape(-1, 3))


def grid_camera(perspective, width=WIDTH, height=HEIGHT):
    """Its rays are whole numbers, so that points can lie exactly on them."""
    corner, right, down = (-(width // 2), height // 2, 0), (1, 0, 0), (0, -1, 0)
    zero = (0, 0, 0)
    if perspective:
        return Camera([zero, zero, zero, np.add(corner, (0, 0, -8)), right, down], width, height)
    return Camera([corner, right, down, (0, 0, -1), zero, zero], width, height)


def on_rays(camera, seed, step=1):
    y, x = np.mgrid[0 : camera.height : step, 0 : camera.width : step] + 0.5
    origins, directions = camera.rays(x, y)
    depths = np.random.default_rng(seed).integers(4, 9, x.shape)
    return sheet(origins + directions * depths[..., None])


def ball(factor=1.0, offset=(0, 0, 0)):
    mesh = shapes.sphere(1, segments=10)
    turned = mesh.vertices @ transforms.rotate((1, 2, 3), 37)[:3, :3].T
    return Scene.from_arrays(turned * factor + offset, mesh.faces)


def _ball_at(factor, offset):
    eye = np.multiply((1, 1.5, 3), factor) + offset
    return ball(factor, offset), Camera.look_at(eye, offset, fov=30, **SIZE)


@hard
def vertex_on_every_pixel_centre():
    return on_rays(camera := grid_camera(True), 1), camera


@hard
def height_map_from_above():
    return on_rays(camera := grid_camera(False), 2), camera


@hard
def vertices_within_rounding_of_the_rays():
    camera = Camera.look_at((0.3, 1.7, 5.1), (0.1, 0.2, 0), fov=41, **SIZE)
    return on_rays(camera, 3), camera


@hard
def vertices_within_rounding_of_oblique_rays():
    camera = Camera.oblique((0.3, 1.7, 5.1), (0.1, 0.2, 0), view_height=7.3, **SIZE)
    return on_rays(camera, 4, step=2), camera


@hard
def inside_a_closed_mesh():
    return ball(), Camera.look_at((0, 0, 0), ball().vertices[7], fov=120, **SIZE)


@hard
def map_coordinates():
    return _ball_at(0.05, (500000.1, 5000000.1, 100))


@hard
def tiny():
    return _ball_at(1e-9, (0, 0, 0))


@hard
def huge():
    return _ball_at(1e9, (0, 0, 0))


@hard
def tiny_beside_huge():
    small, camera = _ball_at(1e-9, (0, 0, 0))
    parts = [mesh.vertices[mesh.faces] for mesh in (small, ball(1e9))]
    return soup(np.concatenate(parts)), camera


@hard
def coplanar_overlaps():
    flat = np.random.default_rng(5).integers(-8, 9, (40, 3, 2))
    corners = np.dstack([flat, flat @ (0.25, -0.5)])
    return soup(corners), Camera.look_at((3, -4, 17), (0, 0, 0), **SIZE)


@hard
def slivers():
    camera, random = grid_camera(True), np.random.default_rng(6)
    y, x = random.integers(0, HEIGHT, (60, 1)), random.integers(0, WIDTH, (60, 1))
    middle = camera.rays(x + 0.5, y + 0.5)[1] * 2
    along, width = random.normal(size=(60, 1, 3)) * 9, 10.0 ** random.uniform(-15, -6, (60, 1, 1))
    across = random.normal(size=(60, 1, 3)) * width
    ends = [middle + along, middle - along + across, middle - along - across]
    return soup(np.concatenate(ends, axis=1)), camera


@hard
def degenerate_and_edge_on():
    corners = [
        [(0, 0, -8)] * 3,
        [(-4, 0, -8), (0, 0, -8), (4, 0, -8)],
        [(1, 1, -8), (1, 1, -8), (3, 2, -8)],
        [(-9, 0, -4), (9, 0, -4), (0, 0, -20)],
        [(0, 0, 0), (5, 5, -8), (-5, 2, -8)],
        [(-9, -9, -16), (9, -9, -16), (0, 9, -16)],
    ]
    return soup(corners), grid_camera(True)


@hard
def floor_that_passes_behind_the_eye():
    floor = shapes.plane(2000)
    return floor, Camera.look_at((0, 1, 0), (0.3, 0.8, -1), fov=100, **SIZE)


@hard
def floor_cut_by_near_and_far():
    return shapes.plane(2000), Camera.look_at((0, 1, 0), (1, 0, -2), near=2, far=4.5, **SIZE)


@hard
def faces_at_near_and_far():
    corners = [[(-9 + k, -9, -z), (k, -9, -z), (k, 9, -z)] for k, z in ((-3, 1), (2, 2), (6, 3))]
    camera = grid_camera(False)
    return soup(corners), Camera(camera.ray_grid, WIDTH, HEIGHT, near=2, far=3)


@hard
def eye_on_a_sloping_surface():
    a, b, c = corners = np.array([(-7.1, -2.3, 3.3), (8.7, 1.1, 2.9), (0.3, 3.7, -9.1)])
    eye = 0.3 * a + 0.3 * b + 0.4 * c
    scene = soup(np.concatenate([corners, corners * 3 - (0, 9, 0)]))
    return scene, Camera.look_at(eye, c, fov=80, **SIZE)


@hard
def eye_exactly_on_a_sloping_surface():
    corners = [[(-8, -4, 8), (8, 4, 8), (0, 0, -16)], [(-30, -9, -9), (30, -9, -9), (0, 30, -9)]]
    return soup(corners), grid_camera(True)


@hard
def depths_halfway_between_two_float32():
    """t·(1 + 2⁻³⁰) is within rounding of a halfway point on every pixel."""
    z = -(1 + 2.0**-24) / (1 + 2.0**-30)
    corners = [[(-40, -30, z), (40, -30, np.nextafter(z, 0)), (0, 50, np.nextafter(z, -2))]]
    return soup(corners), grid_camera(False)


@hard
def mirrored_camera():
    camera = Camera.look_at((1, 1.5, 3), (0, 0, 0), **SIZE)
    o0, ox, oy, d0, dx, dy = camera.ray_grid
    return ball(), Camera([o0, ox, oy, d0 + (WIDTH - 1) * dx, -dx, dy], WIDTH, HEIGHT)


TILT = transforms.euler((31, 17, 43))[:3, :3]


def floor(side, turn=TILT):
    """From -1 to 1 in the plane y = 0, and then turned."""
    x, z = np.mgrid[-1 : 1 : (side + 1) * 1j, -1 : 1 : (side + 1) * 1j]
    return sheet(np.dstack([x, 0 * x, z]) @ turn.T)


def merged(*scenes):
    return soup(np.concatenate([scene.vertices[scene.faces] for scene in scenes]))


def moved(scene, turn=TILT, offset=(0, 0, 0)):
    return Scene.from_arrays(scene.vertices @ turn.T + offset, scene.faces)


@hard
def a_row_of_rays_within_rounding_of_a_tilted_floor():
    return floor(7), Camera.look_at(TILT @ (0, 0, 1.5), (0, 0, 0), TILT[:, 1], 60, WIDTH, 13)


@hard
def a_diagonal_of_parallel_rays_within_rounding_of_a_wall():
    eye, up = TILT @ (0, 0, 2), TILT @ (1, 1, 0)
    return floor(7), Camera.orthographic(eye, (0, 0, 0), up, 1.5, 13, 13)


@hard
def a_plan_of_walls_through_the_pixel_centres():
    upright = [np.eye(3), np.eye(3)[[1, 0, 2]], np.array([(1, 0, 0), (1, 1, 0), (0, 0, 1)])]
    walls = [moved(floor(3, 4 * turn), np.eye(3), (0, 0, -5)) for turn in upright]
    return merged(*walls, soup([(-9, -9, -7), (9, -9, -7), (0, 9, -7)])), grid_camera(False)


@hard
def an_eye_level_with_a_floor():
    return merged(floor(4, 9 * np.eye(3)), ball(2, (0, 0, -6))), grid_camera(True)
