"""Ray grids: the rows o0, ox, oy, d0, dx, dy, to which every linear camera comes down."""

import contextlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bvh.grid import make_grid
from raycast.arrays import Floats, Fractions
from raycast.camera import vectors
from raycast.camera.vectors import dot, positive, unit
from raycast.errors import InputError
from raycast.validation import LARGEST, shaped, whole

MAX_SIDE = 2**16
MAX_PIXELS = 2**29
_ZERO = np.zeros(3)


def image_size(width: int, height: int) -> tuple[int, int]:
    width, height = whole(width, "width", 1, MAX_SIDE), whole(height, "height", 1, MAX_SIDE)
    if width * height > MAX_PIXELS:
        raise InputError(f"{width}x{height} is more than the limit of {MAX_PIXELS:,} pixels")
    return width, height


def is_perspective(grid: Floats) -> bool:
    return not grid[1:3].any()


def spanning(grid: Floats) -> Floats:
    """The step to the right, the step down, and the first ray's direction."""
    return grid[[4, 5, 3] if is_perspective(grid) else [1, 2, 3]]


def to_ray_space(grid: Floats) -> Floats:
    """Takes point - o0 to (x·t, y·t, t) in perspective, and to (x, y, t) otherwise."""
    with contextlib.suppress(ZeroDivisionError, OverflowError):
        matrix = make_grid(grid, 0, 1, False).to_ray_space
        if np.abs(matrix).max() <= LARGEST**2:
            return matrix
    raise InputError("the camera's rays do not span space: its steps and direction lie flat")


def basis(grid: Floats) -> Floats:
    """Right-handed rows u, v, n: u runs along the image's rows, and n faces the viewer."""
    right, _, _ = spanning(grid)
    u, n = unit(right, "the step"), -unit(to_ray_space(grid)[2], "the viewing axis")
    return np.array([u, np.cross(n, u), n]) + 0.0


def middle(grid: Floats, width: int, height: int) -> Floats:
    """(2, 3): the origin and direction of the ray through the middle of the image."""
    return grid[0::3] + grid[1::3] * ((width - 1) / 2) + grid[2::3] * ((height - 1) / 2)


def around(
    ray: Iterable[Floats], steps: Iterable[Floats], perspective: bool, width: int, height: int
) -> Floats:
    """The grid with this middle ray, and these steps to the right and down."""
    (origin, direction), (right, down), (width, height) = ray, steps, image_size(width, height)
    corner = right * ((width - 1) / 2) + down * ((height - 1) / 2)
    if perspective:
        return np.array([origin, _ZERO, _ZERO, direction - corner, right, down])
    return np.array([origin - corner, right, down, direction, _ZERO, _ZERO])


def square(
    pose: tuple[Floats, Floats],
    extent: float,
    width: int,
    height: int,
    *,
    perspective: bool = True,
    lean: tuple[float, float] | Floats = (0, 0),
) -> Floats:
    """Square pixels, `extent` high in all. The middle ray leans along u and v for each depth."""
    (eye, (u, v, n)), step = pose, extent / image_size(width, height)[1]
    ray = eye, lean[0] * u + lean[1] * v - n
    return around(ray, (u * step, -v * step), perspective, width, height)


def window(
    pose: tuple[Floats, Floats], edges: ArrayLike, distance: float, width: int, height: int
) -> Floats:
    """Through a window (left, right, bottom, top), at a distance from the eye."""
    (eye, (u, v, n)), (width, height) = pose, image_size(width, height)
    left, right, bottom, top = shaped(edges, "window", 4) / positive(distance, "distance")
    if left >= right or bottom >= top:
        raise InputError("window is (left, right, bottom, top), with left < right and bottom < top")
    ray = eye, (left + right) / 2 * u + (bottom + top) / 2 * v - n
    steps = u * ((right - left) / width), v * ((bottom - top) / height)
    return around(ray, steps, True, width, height)


def plane(
    eye: Floats, origin: Floats, axes: Any, pixels_per_unit: float, width: int, height: int
) -> Floats:
    """From an eye onto the plane through `origin` with two unit axes."""
    normal = np.cross(*axes)
    if math.hypot(*normal) < 1e-9:
        raise InputError("x_axis and y_axis are parallel, so they span no plane")
    distance = abs(dot(origin - eye, unit(normal, "the normal")))
    if distance <= max(1e-12 * math.hypot(*(origin - eye)), 1 / LARGEST):
        raise InputError("the eye lies in the plane; move it off")
    step = 1 / positive(pixels_per_unit, "pixels_per_unit") / distance
    ray = eye, (origin - eye) / distance
    return around(ray, (axes[0] * step, -axes[1] * step), True, width, height)


def receding(angle: float, scale: float) -> tuple[float, float]:
    """The lean of oblique rays that draw the receding axis at this angle and scale."""
    sin, cos = vectors.sin_cos(angle)
    return -scale * cos, -scale * sin


def from_matrix(ray_space_from_world: Fractions, perspective: bool) -> Floats:
    """The grid of a 3×4 matrix of fractions. Each entry is the exact one, rounded once."""
    back = vectors.inverse(ray_space_from_world[:, :3], "the camera's matrices are singular")
    origin = (-back @ ray_space_from_world[:, 3]).astype(np.float64)
    right, down, direction = back.T.astype(np.float64)
    if perspective:
        return np.array([origin, _ZERO, _ZERO, direction, right, down])
    return np.array([origin, right, down, direction, _ZERO, _ZERO])
