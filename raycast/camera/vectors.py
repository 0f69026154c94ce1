"""Small vector mathematics whose last bits do not vary with the processor, as BLAS's do."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats, Fractions
from raycast.errors import InputError
from raycast.validation import LARGEST, choice, number, numeric, shaped

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
_LEAST_SINE = 1e-9  # between look and up; below it, rounding would choose the picture's roll


def positive(value: object, name: str) -> float:
    if (checked := number(value, name)) < 1 / LARGEST:
        raise InputError(f"{name} must be more than 0, not {value}")
    return checked


def coordinates(values: ArrayLike, name: str, width: int = 3) -> Floats:
    """Points (..., width) as float64; a lone one becomes a row. NaN, as in a map, may pass."""
    array = np.asarray(numeric(values, name), np.float64)
    if array.shape in ((width,), (0,)):
        array = array.reshape(-1, width)
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} must have the shape (N, {width}), not {array.shape}")
    return array


def dot(a: Floats, b: Floats) -> float:
    return math.fsum(a * b)


def unit(vector: Floats, name: str) -> Floats:
    if not (length := math.hypot(*vector)):
        raise InputError(f"{name} must not be zero")
    return vector / length


def inner(a: ArrayLike, b: ArrayLike) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i", np.asarray(a), np.asarray(b))


def length(vectors: ArrayLike) -> Floats:
    return np.sqrt(inner(vectors, vectors))


def unit_rows(vectors: ArrayLike) -> Floats:
    """Zero vectors stay zero."""
    return np.divide(vectors, np.maximum(length(vectors), np.finfo(float).tiny)[..., None])


def axis(value: ArrayLike, name: str) -> Floats:
    """A unit vector, from any vector or from "x", "y" or "z"."""
    if isinstance(value, str):
        value = _AXES[choice(value, f"{name} axis", _AXES)]
    return unit(shaped(value, name, 3), name)


def as_tuple(vector: Floats) -> tuple[float, float, float]:
    """As kernels take it."""
    x, y, z = vector.tolist()
    return x, y, z


def combine(vectors: Floats, *weights: Floats | float) -> Floats:
    """The sum of weight times vector, in a fixed order. Weights (...) give (..., 3)."""
    parts = [sum(w * v for w, v in zip(weights, part, strict=True)) for part in vectors.T]
    return np.stack(parts, axis=-1)


def apply(matrix: Floats, points: Floats) -> Floats:
    """matrix @ point for each of points (..., 3)."""
    return combine(matrix.T, *np.moveaxis(points, -1, 0))


def sin_cos(degrees: float) -> tuple[float, float]:
    """Exact at multiples of 90°, and alike in size at odd multiples of 45°."""
    quarters, rest = divmod(degrees, 90)
    sin, cos = (0.5 if a == 30 else math.sin(math.radians(a)) for a in (rest, 90 - rest))
    for _ in range(int(quarters % 4)):
        sin, cos = cos, 0.0 - sin
    return sin, cos


def tan_half(fov: float) -> float:
    if not 0 < number(fov, "fov") < 180:
        raise InputError(f"fov must be more than 0 and less than 180 degrees, not {fov}")
    sin, cos = sin_cos(float(fov) / 2)
    return sin / cos


def basis(look: Floats, up: ArrayLike) -> Floats:
    """The rows u (right), v (up) and n (backwards) of a camera."""
    n = -unit(look, "look")
    u = np.cross(axis(up, "up"), n)
    if math.hypot(*u) < _LEAST_SINE:
        other = "0,0,-1" if abs(n[1]) > 0.5 else "0,1,0"
        raise InputError(f"the camera looks along up; choose another up, such as {other}")
    u = unit(u, "u")
    return np.array([u, np.cross(n, u), n])


def pose(eye: ArrayLike, target: ArrayLike, up: ArrayLike) -> tuple[Floats, Floats]:
    """The eye, and the basis that looks from it to the target."""
    eye = shaped(eye, "eye", 3)
    look = shaped(target, "target", 3) - eye
    if not look.any():
        raise InputError("eye and target are the same point; move one of them")
    return eye, basis(look, up)


def exact(values: ArrayLike) -> Fractions:
    """The same numbers as fractions, so that a chain of products is rounded only once."""
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(np.asarray(values, np.float64)))


def inverse(matrix: Fractions, problem: str) -> Fractions:
    """The inverse of 3×3 fractions. `problem` is the message if there is none of a sane size."""
    rows, columns = np.roll(matrix, -1, 0), np.roll(matrix, -2, 0)
    cofactors = np.roll(rows, -1, 1) * np.roll(columns, -2, 1)
    cofactors -= np.roll(rows, -2, 1) * np.roll(columns, -1, 1)
    determinant = (cofactors[0] * matrix[0]).sum()
    if not determinant or np.abs(cofactors / determinant).max() > LARGEST**2:
        raise InputError(problem)
    return cofactors.T / determinant
