"""A grid of rays, and the ray space in which they are lines of constant (x, y)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_TINY, _HUGE = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)


class Grid(NamedTuple):
    """The rays of a linear camera, ready for kernels.

    With (X, Y, Z) = to_ray_space @ (point - o0), ray (x, y) is the line (x·t, y·t, t) in
    perspective, and the line (x, y, t) otherwise.
    """

    rays: NDArray[np.float64]  # (7, 3): o0, ox, oy, d0, dx, dy; and zeros, for what d0 lacks
    to_ray_space: NDArray[np.float64]  # (3, 3); each entry is the exact one, rounded once
    perspective: bool
    handedness: float  # the sign of that matrix's determinant
    near: np.float32  # positive, so that near <= depth implies t > 0
    far: np.float32  # finite
    cull_backfaces: bool


def make_grid(rays: NDArray[np.float64], near: float, far: float, cull_backfaces: bool) -> Grid:
    """Prepare rays (6, 3). Raises ZeroDivisionError if they do not span space."""
    perspective = not rays[1:3].any()
    columns = rays[[4, 5, 3] if perspective else [1, 2, 3]].ravel().tolist()
    ratios = [value.as_integer_ratio() for value in columns]
    unit = max(denominator for _, denominator in ratios)
    whole = [numerator * (unit // denominator) for numerator, denominator in ratios]
    a, b, c = whole[:3], whole[3:6], whole[6:]
    adjugate = [_cross(b, c), _cross(c, a), _cross(a, b)]
    determinant = sum(p * q for p, q in zip(adjugate[0], a, strict=True))
    return Grid(
        np.concatenate([rays, np.zeros((1, 3))]),
        np.array([[value * unit / determinant for value in line] for line in adjugate]),
        perspective,
        1.0 if determinant > 0 else -1.0,
        np.float32(min(max(near, _TINY), _HUGE)),
        np.float32(min(max(far, _TINY), _HUGE)),
        bool(cull_backfaces),
    )


def _cross(a: list[int], b: list[int]) -> list[int]:
    return [a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))]
