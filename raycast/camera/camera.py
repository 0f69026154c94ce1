"""The camera."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycast.checks import Floats, frozen


@dataclass(frozen=True, eq=False)
class Camera:
    ray_grid: Floats
    width: int
    height: int
    near: float = 0.0
    far: float = math.inf

    @property
    def is_linear(self) -> bool:
        return True

    def rays(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Origins and directions (..., 3) through image points; the first centre is (0.5, 0.5)."""
        o0, ox, oy, d0, dx, dy = self.ray_grid
        x, y = np.asarray(x)[..., None] - 0.5, np.asarray(y)[..., None] - 0.5
        return o0 + x * ox + y * oy, d0 + x * dx + y * dy

    @classmethod
    def look_at(
        cls,
        eye: Any,
        target: Any,
        up: Any = (0, 1, 0),
        fov: float = 45,
        width: int = 1920,
        height: int = 1080,
        near: float = 0,
        far: float = math.inf,
    ) -> "Camera":
        n = np.subtract(eye, target, dtype=float)
        n /= np.linalg.norm(n)
        u = np.cross(up, n)
        u /= np.linalg.norm(u)
        v, step = np.cross(n, u), 2 * np.tan(np.radians(fov) / 2) / height
        d0 = -n - u * step * (width - 1) / 2 + v * step * (height - 1) / 2
        return cls(
            frozen(np.array([eye, 0 * n, 0 * n, d0, u * step, -v * step])), width, height, near, far
        )
