"""Between ray grids and the matrices of OpenGL and OpenCV. All act on column vectors."""

import math
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raycast.arrays import Floats
from raycast.camera import grids, transforms
from raycast.camera.vectors import apply, exact, positive
from raycast.errors import InputError
from raycast.validation import ROUNDING, affine, is_affine, number, numeric, shaped

Fractions: TypeAlias = NDArray[np.object_]
Limits: TypeAlias = tuple[Fraction, Fraction | float] | None  # near and far

OPENCV_AXES = np.array([[1.0], [-1.0], [-1.0]])  # times the rows u, v, n: right, down, forwards
_ROTATION_TOLERANCE = 0.1  # of R·Rᵀ. Published poses are up to 1% off, and printed ones more
_PRINTED = 2e-3  # what three decimals may leave of a unit vector
_WARPED = 1e-12  # below this, what R lacks of a rotation moves no pixel by a billionth


def from_opencv(K: ArrayLike, R: ArrayLike, t: ArrayLike) -> tuple[Floats, tuple[float, ...]]:
    """The grid, and a lens's `warp`. R is used as it is given, even where it is rounded.

    OpenCV's pixel coordinates are the grid's own: 0 is the first pixel's centre.
    """
    K, R = _intrinsics(K), _rotation(R)
    camera_from_world = np.column_stack([R, shaped(numeric(t, "t").ravel(), "t", 3)])
    grid = grids.from_matrix(exact(K) @ exact(camera_from_world), True)
    if np.abs(R @ R.T - np.eye(3)).max() < _WARPED:
        return grid, ()
    return grid, tuple(np.triu(apply(grids.basis(grid) * OPENCV_AXES, R)).flat)


def from_projection(values: ArrayLike) -> Floats:
    """P is K·[R | t] times a factor, whose sign is that of the determinant."""
    P = shaped(values, "P", 3, 4)
    if not (sign := np.linalg.slogdet(P[:, :3]).sign):
        raise InputError("P must be a perspective camera's, but its left 3×3 is singular")
    return grids.from_matrix(exact(P) / exact(sign * math.hypot(*P[2, :3])), True)


def _intrinsics(values: ArrayLike) -> Floats:
    def is_sound(K: Floats) -> bool:
        return is_affine(K) and abs(K[1, 0]) < ROUNDING * abs(K[1, 1]) and bool(K[0, 0])

    if not is_sound(K := shaped(values, "K", 3, 3)):
        hint = "; this one looks transposed" if is_sound(K.T) else ", with fx and fy not 0"
        raise InputError(f"K must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]{hint}")
    return np.triu(affine(K, "K", 3))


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
) -> tuple[Floats, tuple[float, float] | None]:
    """The grid; and near and far, unless the projection's planes are tilted or its z is reversed.

    The rows x, y and w of the projection give the rays, whatever they are. Its row z only clips.
    """
    view, P = affine(view, "view"), shaped(projection, "projection", 4, 4)
    if not _is_projection(P):
        hint = "; if it is stored column by column, transpose it" * _is_projection(P.T)
        raise InputError(f"projection must be like that of glFrustum or glOrtho{hint}")
    perspective = not _is_parallel(P)
    depth, limits = _perspective_depth(P) if perspective else _parallel_depth(P)
    P = exact(P) / exact(math.hypot(*P[3, :3]) if perspective else P[3, 3])
    P[3, :3] *= perspective
    width, height = grids.image_size(width, height)
    viewport = exact([[width / 2, 0, 0, (width - 1) / 2], [0, -height / 2, 0, (height - 1) / 2]])
    ray_space_from_world = np.vstack([viewport @ P, depth]) @ exact(view)
    # A view may scale, but depth is in the world's units.
    scale = exact(positive(math.hypot(*ray_space_from_world[2, :3]), "the view's scale"))
    if abs(scale - 1) < ROUNDING:
        scale = exact(1)
    ray_space_from_world[0 if perspective else 2 :] /= scale
    grid = grids.from_matrix(ray_space_from_world, perspective)
    return grid, limits and (float(limits[0] / scale), float(limits[1] / scale))


def _is_parallel(P: Floats) -> bool:
    return bool(np.abs(P[3, :3]).max() < 1e-12 * abs(P[3, 3]))


def _is_upright(P: Floats) -> bool:
    """Whether a perspective's near and far planes lie across its axis."""
    z, w = P[2:, :3]
    return math.hypot(*np.cross(z, w)) <= _PRINTED * math.hypot(*z) * math.hypot(*w)


def _is_projection(P: Floats) -> bool:
    """A transposed projection is often another one, so this also asks which is the likelier."""
    if _is_parallel(P):
        return bool(P[2, :3].any())
    if _is_parallel(P.T) or not P[3, :3].any():
        return False
    return any(signs := _signs_of_perspective(P)) and signs >= _signs_of_perspective(P.T)


def _signs_of_perspective(P: Floats) -> tuple[bool, bool, bool]:
    """The strongest first: its w is a depth, its eye is at the origin, and it is upright."""
    w = P[3, :3].tolist()
    is_unit = any(w[:2]) and abs(math.hypot(*w) - 1) < _PRINTED
    return is_unit or abs(abs(w[2]) - 1) < 1e-6, not P[[0, 1, 3], 3].any(), _is_upright(P)


def _perspective_depth(P: Floats) -> tuple[Fractions, Limits]:
    """The row that gives depth, and its limits. Device z is limit + offset/depth."""
    z, w = exact(P[2:]) / exact(math.hypot(*P[3, :3]))
    limit = (z[:3] @ w[:3]) / (w[:3] @ w[:3])
    offset = z[3] - limit * w[3]
    if not _is_upright(P) or limit <= 0 or offset >= 0:
        return w, None
    return w, (-offset / (limit + 1), -offset / (limit - 1) if limit > 1 else math.inf)


def _parallel_depth(P: Floats) -> tuple[Fractions, Limits]:
    slope = exact(math.hypot(*P[2, :3])) / abs(exact(P[3, 3]))
    z = exact(P[2]) / exact(P[3, 3]) / slope
    near, far = -1 / slope - z[3], 1 / slope - z[3]
    behind = min(near, 0)  # Rays only go forwards, so they start at such a near plane.
    return np.append(z[:3], -behind), (near - behind, far - behind)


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
