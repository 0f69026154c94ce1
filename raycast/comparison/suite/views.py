"""Cases of other cameras, odd sizes, and large and far coordinates."""

from dataclasses import replace

import numpy as np

from raycast.camera.camera import Camera
from raycast.camera.placement import Triple
from raycast.comparison.suite.stage import (
    EYE,
    FAR,
    FLAT,
    NEAR,
    POSED,
    TARGET,
    Staged,
    backdrop,
    in_picture,
    lattice,
    rectangle,
    sheet,
    still_life,
    triangles_of,
)
from raycast.scene import shapes

_IMAGE: dict = {"width": 96, "height": 64, "near": NEAR, "far": FAR}


def off_centre() -> Staged:
    """The viewing axis misses the middle of the picture, as in a calibrated camera; this usually
    fails when the projection is rebuilt from a field of view, and loses its principal point."""
    window = -0.35, 1, -0.25, 0.65
    return Camera.frustum(EYE, (-1.5, -1, 0.5), window=window, **_IMAGE), still_life()


def stretched_pixels() -> Staged:
    """The pixels are twice as wide as they are high; this usually fails when the aspect ratio is
    taken from the picture's size, or one focal length serves both axes."""
    return Camera.frustum(EYE, TARGET, window=(-0.9, 0.9, -0.3, 0.3), **_IMAGE), still_life()


def rolled() -> Staged:
    """The camera is rolled by about 120°; this usually fails when the view is rebuilt from an eye
    and a target, with y taken as up."""
    return Camera.look_at(EYE, TARGET, (1, -0.6, 0), 50, **_IMAGE), still_life()


def straight_down() -> Staged:
    """The camera looks straight down; this usually fails when its axes come from a cross product
    with y, which is then zero."""
    return Camera.look_at((0.25, 6, 0), TARGET, (0, 0, -1), 50, **_IMAGE), still_life()


def telephoto() -> Staged:
    """The field of view is 2°, from 150 units away; this usually fails when near and far are fixed
    numbers, and not the camera's."""
    eye = 26 * np.array(EYE)
    return Camera.look_at(eye, TARGET, fov=2, width=96, height=64, near=100, far=200), still_life()


def orthographic() -> Staged:
    """The rays are parallel, and start all over the picture; this usually fails when they all start
    at the eye, or when 1/depth is interpolated as it is in perspective."""
    return Camera.orthographic(EYE, TARGET, view_height=4.5, **_IMAGE), still_life()


def oblique() -> Staged:
    """The parallel rays of a cabinet projection lean against the viewing axis; this usually fails
    when the projection's shear is dropped, or depth is measured along the ray."""
    return Camera.oblique((0.25, 0, 6), TARGET, view_height=4.5, **_IMAGE), still_life()


def along_the_axes() -> Staged:
    """Rays run along the z axis, in the very planes of the sides of boxes; this usually fails when
    a slab test multiplies 0 by infinity, or misses a bounding box of no thickness."""
    cube = triangles_of(shapes.box((8, 8, 1)))
    places = [(8.5 + 8 * x, 8.5 + 8 * y, 4 + (x + y) % 3) for x in range(7) for y in range(7)]
    return in_picture(FLAT, *(cube + np.array(place) for place in places))


def odd_size() -> Staged:
    """The picture is 67×41; this usually fails when a partial tile or packet at the border is
    skipped, or rows are taken to be padded to 4 bytes."""
    return _sized(67, 41)


def tall() -> Staged:
    """The picture is higher than it is wide; this usually fails when width and height are swapped,
    or the field of view is applied to the wrong side."""
    return _sized(37, 90)


def one_row() -> Staged:
    """The picture is one pixel high; this usually fails through a division by height - 1, or when
    pixels are drawn in blocks of 2×2."""
    camera = Camera.look_at(EYE, TARGET, fov=0.6, width=131, height=1, near=NEAR, far=FAR)
    return camera, still_life()


def one_pixel() -> Staged:
    """The picture is a single pixel; this usually fails through a division by width - 1, or when
    the size is halved in integers."""
    return _sized(1, 1)


def _sized(width: int, height: int) -> Staged:
    camera = POSED.resized(width, height)
    return camera, np.concatenate([still_life(), in_picture(camera, backdrop(camera))[1]])


def large_scene() -> Staged:
    """The scene is millions of units across; this usually fails when a number such as 1e6 stands in
    for infinity, as the depth that buffers or rays start with."""
    return _moved(2.0**20)


def small_scene() -> Staged:
    """The scene is millionths of a unit across; this usually fails when a fixed epsilon is compared
    with a determinant, an area or a depth."""
    return _moved(2.0**-20)


def far_from_origin() -> Staged:
    """The scene lies a thousand units from the origin, so the tolerances are wider; this usually
    fails when products of world coordinates cancel, because the eye was not subtracted first."""
    return _moved(1, (1000, -700, 850))


def _moved(scale: float, offset: Triple = (0, 0, 0)) -> Staged:
    grid = POSED.ray_grid.copy()
    grid[0] = grid[0] * scale + offset
    camera = replace(POSED, ray_grid=grid, near=NEAR * scale, far=FAR * scale)
    return camera, still_life() * scale + offset


def map_coordinates() -> Staged:
    """The scene lies at map coordinates, where one step of float32 is half a unit; this usually
    fails when vertices are rounded to float32 before the eye is subtracted."""
    return _moved(1, (500_000.1, 120.3, -5_400_000.7))


def last_bit_edges() -> Staged:
    """Edges miss pixel centres by 2⁻⁴⁰ of a pixel, on either side; this usually fails when edge
    functions are rounded, or vertices are snapped."""
    steps = np.arange(4.5, 61, 8) + 2.0**-40 * (-1) ** np.arange(8)
    return in_picture(FLAT, sheet(lattice(steps, steps, 4)))


def last_bit_depths() -> Staged:
    """Walls are a quarter of a float32 step apart, so some are tied and some are not; this usually
    fails when depths are compared before they are rounded to float32."""
    walls = (rectangle(4, 4, 10 + 5 * k, 60, 5 + k * 2.0**-23) for k in range(10, -1, -1))
    return in_picture(FLAT, *walls)


CASES = (
    *(off_centre, stretched_pixels, rolled, straight_down, telephoto, orthographic, oblique),
    *(along_the_axes, odd_size, tall, one_row, one_pixel, large_scene, small_scene),
    far_from_origin,
)
BEYOND_FLOAT32 = map_coordinates, last_bit_edges, last_bit_depths
