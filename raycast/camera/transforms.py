"""Homogeneous transforms of column vectors: 3×3 in the plane, 4×4 in space. Angles are degrees.

Each is a plain array. Turns by multiples of 90° about x, y or z are exact.
"""

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import vectors
from raycast.errors import InputError
from raycast.validation import is_affine, number, numeric, shaped

__all__ = [
    "apply",
    "compose",
    "euler",
    "mirror",
    "place",
    "rigid_inverse",
    "rotate",
    "rotate_2d",
    "scale",
    "translate",
]


def translate(offset: ArrayLike) -> Floats:
    """Move by (x, y) or (x, y, z)."""
    offset = _vector(offset, "offset")
    matrix = np.eye(len(offset) + 1)
    matrix[:-1, -1] = offset
    return matrix


def scale(factors: ArrayLike) -> Floats:
    """Scale by (x, y) or (x, y, z). One number scales space evenly."""
    array = numeric(factors, "scale")
    return np.diag([*_vector(array if array.ndim else array.repeat(3), "scale"), 1.0])


def rotate_2d(angle: float) -> Floats:
    """Turn the plane counter-clockwise."""
    sin, cos = vectors.sin_cos(number(angle, "angle"))
    return _homogeneous(np.array([[cos, -sin], [sin, cos]]))


def rotate(axis: ArrayLike, angle: float) -> Floats:
    """Turn about a vector, or "x", "y" or "z": counter-clockwise, seen from the axis's tip."""
    x, y, z = axis = vectors.axis(axis, "axis")
    sin, cos = vectors.sin_cos(number(angle, "angle"))
    along, cross = np.outer(axis, axis), np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return _homogeneous(along + cos * (np.eye(3) - along) + sin * cross)


def euler(angles: ArrayLike) -> Floats:
    """Turn about the fixed x axis, then about y, and then about z. That is Rz·Ry·Rx."""
    x, y, z = shaped(angles, "angles", 3)
    return compose(rotate("z", z), rotate("y", y), rotate("x", x))


def mirror(normal: ArrayLike) -> Floats:
    """Reflect in the line or plane through the origin with this normal, or "x", "y" or "z"."""
    normal = vectors.axis(normal, "normal") if isinstance(normal, str) else normal
    normal = vectors.unit(_vector(normal, "normal"), "normal")
    return _homogeneous(np.eye(len(normal)) - 2 * np.outer(normal, normal))


def place(
    position: ArrayLike = (0, 0, 0), angles: ArrayLike = (0, 0, 0), factors: ArrayLike = 1
) -> Floats:
    """Scale an object, turn it by Euler angles, and then move it. That is T·Rz·Ry·Rx·S."""
    return compose(translate(position), euler(angles), scale(factors))


def compose(first: ArrayLike, *others: ArrayLike) -> Floats:
    """Multiply matrices in the order written, so that the last one acts first."""
    product = _matrix(first)
    for other in map(_matrix, others):
        if other.shape != product.shape:
            raise InputError("transforms of the plane and of space cannot be composed")
        product = _matrix(vectors.apply(other.T, product))
    return product


def rigid_inverse(matrix: ArrayLike) -> Floats:
    """Invert a rotation and a move: [R p] gives [Rᵀ, -Rᵀp]. A matrix that scales is refused."""
    matrix = _matrix(matrix)
    turn = _homogeneous(matrix[:-1, :-1].T)
    if not is_affine(matrix) or not np.allclose(turn @ turn.T, np.eye(len(turn)), atol=1e-5):
        raise InputError("the matrix is not rigid; use numpy.linalg.inv")
    return compose(turn, translate(-matrix[:-1, -1]))


def apply(matrix: ArrayLike, points: ArrayLike) -> Floats:
    """Transform points (N, 2) or (N, 3), and divide by w."""
    matrix = _matrix(matrix)
    points = vectors.coordinates(points, "points", len(matrix) - 1)
    with np.errstate(all="ignore"):
        moved = vectors.combine(matrix.T, *np.moveaxis(points, -1, 0), 1.0)
        return moved[..., :-1] / moved[..., -1:]


def _vector(values: ArrayLike, name: str) -> Floats:
    return shaped(values, name, 2 if numeric(values, name).shape == (2,) else 3)


def _matrix(values: ArrayLike) -> Floats:
    side = 3 if numeric(values, "a transform").shape == (3, 3) else 4
    return shaped(values, "a transform", side, side)


def _homogeneous(linear: Floats) -> Floats:
    matrix = np.eye(len(linear) + 1)
    matrix[:-1, :-1] = linear + 0.0
    return matrix
