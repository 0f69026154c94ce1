"""OpenCV's model of an ordinary lens, and its inverse."""

import math
from typing import Any

import numpy as np

from raycast.camera import transforms
from raycast.camera.lenses import SAMPLES, Lens, Pair, Triple, until_fold
from raycast.camera.vectors import combine
from raycast.checks import Floats, cached, number
from raycast.errors import InputError

_NEWTON_STEPS = 30
_RESIDUAL = 1e-13  # in focal lengths: a billionth of a pixel on any real sensor


class Distortion(Lens):
    """OpenCV's k1, k2, p1, p2[, k3[, k4, k5, k6[, s1, s2, s3, s4[, τx, τy]]]]."""

    def check(self) -> None:
        if (count := len(self.values)) not in (4, 5, 8, 12, 14):
            raise InputError(f"distortion must have 4, 5, 8, 12 or 14 coefficients, not {count}")
        for tilt in self.values[12:]:
            number(tilt, "the sensor's tilt, in radians,", -1.5, 1.5)

    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair:
        x, y = x / z, y / z
        seen = (z > 0) & (x * x + y * y <= self._table[0][-1] ** 2)
        a, b, _ = self._bend(np.where(seen, x, np.nan), y)
        return _homography(self._tilt, a, b)

    def outwards(self, a: Floats, b: Floats) -> Triple:
        """Newton's method. Each point stops by itself, so batching does not change its bits."""
        a, b = _homography(np.linalg.inv(self._tilt), a, b)
        radius, (straight, bent) = np.sqrt(a * a + b * b), self._table
        guess = np.where(radius > 0, np.interp(radius, bent, straight) / radius, 1)
        found = np.full((2, len(a)), np.nan)
        x, y, index, tolerance = a * guess, b * guess, np.arange(len(a)), _RESIDUAL * (1 + radius)
        for _ in range(_NEWTON_STEPS):
            at_a, at_b, (ax, ay, bx, by) = self._bend(x, y)
            da, db, determinant = at_a - a, at_b - b, ax * by - ay * bx
            x, y = x - (by * da - ay * db) / determinant, y - (ax * db - bx * da) / determinant
            unfolded = (determinant > 0) & (x * x + y * y <= straight[-1] ** 2)
            close = np.abs(da) + np.abs(db) <= tolerance
            done, going = unfolded & close, unfolded & ~close
            found[:, index[done]] = x[done], y[done]
            if not going.any():
                break
            if not going.all():
                x, y, a, b, index, tolerance = (v[going] for v in (x, y, a, b, index, tolerance))
        return found[0], found[1], np.ones(len(radius))

    def _radial(self, r2: Floats) -> Pair:
        """The radial factor, and its derivative by r²."""
        k1, k2, _, _, k3, k4, k5, k6 = (*self.values, 0, 0, 0, 0)[:8]
        above, slope = 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), k1 + r2 * (2 * k2 + r2 * (3 * k3))
        if not (k4 or k5 or k6):
            return above, slope
        below, fall = 1 + r2 * (k4 + r2 * (k5 + r2 * k6)), k4 + r2 * (2 * k5 + r2 * (3 * k6))
        return above / below, (slope - above / below * fall) / below

    def _bend(self, x: Floats, y: Floats) -> tuple[Floats, Floats, tuple[Floats, ...]]:
        """The distorted point, and its Jacobian by rows."""
        (p1, p2), (s1, s2, s3, s4) = self.values[2:4], self.values[8:12] or (0, 0, 0, 0)
        r2 = x * x + y * y
        factor, slope = self._radial(r2)
        factor = factor + 2 * p1 * y + 2 * p2 * x
        a, b = x * factor + r2 * (p2 + s1 + s2 * r2), y * factor + r2 * (p1 + s3 + s4 * r2)
        a_r2, b_r2 = (
            2 * (x * slope + p2 + s1 + 2 * s2 * r2),
            2 * (y * slope + p1 + s3 + 2 * s4 * r2),
        )
        ax, by = factor + x * (a_r2 + 2 * p2), factor + y * (b_r2 + 2 * p1)
        return a, b, (ax, y * a_r2 + 2 * p1 * x, x * b_r2 + 2 * p2 * y, by)

    @cached
    def _table(self) -> Pair:
        share = np.arange(SAMPLES) / SAMPLES
        return until_fold(share / (1 - share), lambda r: r * self._radial(r * r)[0])

    @cached
    def _tilt(self) -> Floats:
        x, y = self.values[12:] or (0, 0)
        R = transforms.euler((-math.degrees(x), -math.degrees(y), 0))[:3, :3]
        return np.array([[R[2, 2], 0, -R[0, 2]], [0, R[2, 2], -R[1, 2]], [0, 0, 1]]) @ R


def _homography(matrix: Any, a: Floats, b: Floats) -> Pair:
    if np.array_equal(matrix, np.eye(3)):
        return a, b
    x, y, w = np.moveaxis(combine(matrix.T, a, b, 1.0), -1, 0)
    return x / w, y / w
