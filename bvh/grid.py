"""A grid of rays, and the ray space in which they are lines of constant (x, y)."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_FLOAT32 = np.finfo(np.float32)


class Grid(NamedTuple):
    """The rays of a linear camera, ready for kernels.

    With (X, Y, Z) = to_ray_space @ (point - o0), ray (x, y) is the line (x·t, y·t, t) in
    perspective, and the line (x, y, t) otherwise.
    """

    rays: NDArray[np.float64]  # (6, 3): o0, ox, oy, d0, dx, dy
    to_ray_space: NDArray[np.float64]  # (3, 3); each entry is the exact one, rounded once
    perspective: bool
    handedness: float  # the sign of that matrix's determinant
    near: np.float32  # positive, so that near <= depth implies t > 0
    far: np.float32  # finite
    cull_backfaces: bool


def make_grid(rays: NDArray[np.float64], near: float, far: float, cull_backfaces: bool) -> Grid:
    """Prepare rays (6, 3). Raises ZeroDivisionError if they do not span space."""
    perspective = not rays[1:3].any()
    columns = rays[[4, 5, 3] if perspective else [1, 2, 3]].tolist()
    a, b, c = ([Fraction(value) for value in column] for column in columns)
    adjugate = [_cross(b, c), _cross(c, a), _cross(a, b)]
    determinant = sum(p * q for p, q in zip(adjugate[0], a, strict=True))
    return Grid(
        np.array(rays),
        np.array([[float(value / determinant) for value in line] for line in adjugate]),
        perspective,
        1.0 if determinant > 0 else -1.0,
        *np.clip([near, far], float(_FLOAT32.tiny), float(_FLOAT32.max)).astype(np.float32),
        cull_backfaces=bool(cull_backfaces),
    )


def _cross(a: Any, b: Any) -> list[Fraction]:
    return [a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))]
