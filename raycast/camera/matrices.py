"""Between ray grids and the matrices of OpenGL and OpenCV. All act on column vectors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from raycast.camera import grids, transforms
from raycast.camera.vectors import exact, positive
from raycast.checks import Floats, number, numeric, shaped
from raycast.errors import InputError

OPENCV_AXES = np.array([[1.0], [-1.0], [-1.0]])  # times the rows u, v, n: right, down, forwards
_ROTATION_TOLERANCE = 5e-3  # lets through a rotation that was printed with three decimals


def from_opencv(K: ArrayLike, R: ArrayLike, t: ArrayLike) -> Floats:
    """The grid. OpenCV's pixel coordinates are the grid's own: 0 is the first pixel's centre."""
    K = shaped(K, "K", 3, 3)
    if K[1, 0] or K[2].tolist() != [0, 0, 1] or not (K[0, 0] and K[1, 1]):
        hint = "; this one looks transposed" if K[2, :2].any() else ", with fx and fy not 0"
        raise InputError(f"K must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]{hint}")
    camera_from_world = np.column_stack([_rotation(R), shaped(numeric(t, "t").ravel(), "t", 3)])
    return grids.from_matrix(exact(K) @ exact(camera_from_world), True)


def _rotation(values: ArrayLike) -> Floats:
    array = numeric(values, "R")
    if array.size == 3:
        vector = shaped(array.ravel(), "R", 3)
        angle = math.degrees(math.hypot(*vector))
        return transforms.rotate(vector, angle)[:3, :3] if angle else np.eye(3)
    R = shaped(array, "R", 3, 3)
    if np.abs(R @ R.T - np.eye(3)).max() > _ROTATION_TOLERANCE or np.linalg.det(R) < 0:
        raise InputError("R must be a rotation, with no scale or mirror, or a Rodrigues vector")
    return R


def to_opencv(grid: Floats) -> tuple[Floats, Floats, Floats]:
    if not grids.is_perspective(grid):
        raise InputError("a parallel camera has no K, R and t; use to_opengl")
    R = grids.basis(grid) * OPENCV_AXES + 0.0
    K = np.triu(grids.to_ray_space(grid) @ R.T)
    return K / K[2, 2], R, 0.0 - R @ grid[0]


def from_opengl(
    view: ArrayLike, projection: ArrayLike, width: int, height: int
) -> tuple[Floats, float, float]:
    """The grid, near and far."""
    view, P = shaped(view, "view", 4, 4), shaped(projection, "projection", 4, 4)
    hint = "if it is stored column by column, transpose it"
    if view[3].tolist() != [0, 0, 0, 1]:
        raise InputError(f"view must end in the row 0, 0, 0, 1; {hint}")
    perspective = bool(P[3, 2])
    # A centred frustum's transpose is a multiple of another frustum, but for its misplaced -1.
    transposed = P[2, 3] == -1 and abs(P[3, 2]) not in (0, 1)
    if transposed or P[2:, :2].any() or perspective == bool(P[3, 3]):
        raise InputError(f"projection must be like that of glFrustum or glOrtho; {hint}")
    P = exact(P) / exact(abs(P[3, 2]) if perspective else P[3, 3])
    slope, offset = P[2, 2:]
    if perspective:
        # Device z is limit + offset/depth: -1 at near, and 1 at far.
        limit = slope * P[3, 2]
        if offset >= 0 or limit <= 0:
            raise InputError(f"projection must take near to z = -1 and far to z = 1; {hint}")
        near, far, depth = -offset / (limit + 1), -offset / (limit - 1) if limit > 1 else None, P[3]
    else:
        if not slope:
            raise InputError("projection must take near to z = -1 and far to z = 1")
        near, far = (-1 - offset) / abs(slope), (1 - offset) / abs(slope)
        behind = min(near, 0)  # Rays only go forwards, so they start at such a near plane.
        near, far, depth = near - behind, far - behind, [0, 0, slope / abs(slope), -behind]
    width, height = grids.image_size(width, height)
    viewport = exact([[width / 2, 0, 0, (width - 1) / 2], [0, -height / 2, 0, (height - 1) / 2]])
    ray_space_from_world = np.vstack([viewport @ P, depth]) @ exact(view)
    # A view may scale, but depth is in the world's units.
    scale = exact(positive(math.hypot(*view[2, :3]), "the view's scale"))
    if abs(scale - 1) < 1e-6:
        scale = exact(1)
    ray_space_from_world[0 if perspective else 2 :] /= scale
    grid = grids.from_matrix(ray_space_from_world, perspective)
    return grid, float(near / scale), math.inf if far is None else float(far / scale)


def to_opengl(
    grid: Floats, width: int, height: int, near: float, far: float
) -> tuple[Floats, Floats]:
    """The view and projection matrices."""
    perspective = grids.is_perspective(grid)
    if far == math.inf or (perspective and near == 0):
        raise InputError("this matrix needs a finite far and, in perspective, near > 0; pass them")
    near, far = number(near, "near", 0), number(far, "far", 0)
    if near >= far:
        raise InputError(f"near ({near:g}) must be less than far ({far:g})")
    basis, (eye, _) = grids.basis(grid), grids.middle(grid, width, height)
    view, projection = np.eye(4), np.zeros((4, 4))
    view[:3] = np.column_stack([basis, 0.0 - basis @ eye])
    x, y, t = np.triu(grids.to_ray_space(grid) @ basis.T)
    if perspective:
        x, y = x - (width - 1) / 2 * t, y - (height - 1) / 2 * t
        projection[2] = *(t * (far + near) / (far - near)), -2 * far * near / (far - near)
        projection[3, :3] = t
    else:
        projection[2] = *(t * 2 / (far - near)), -(far + near) / (far - near)
        projection[3, 3] = 1
    projection[:2, :3] = x * 2 / width, y * -2 / height
    return view, projection + 0.0


def canonical(view: Floats, projection: Floats, far: float) -> Floats:
    """OpenGL's product with z moved from [-1, 1] to [0, 1], and w = 1 on the far plane."""
    clip_from_world = projection @ view
    clip_from_world[2] = (clip_from_world[2] + clip_from_world[3]) / 2
    return clip_from_world / (far if projection[3, 2] else 1)
