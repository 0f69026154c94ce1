"""OpenCV's model of an ordinary lens, and its inverse."""

import math

import numpy as np

from raycast.arrays import Array, Floats, Mask, cached
from raycast.camera import transforms
from raycast.camera.lenses import Lens, Pair, Triple
from raycast.camera.radial import SAMPLES, RadialTable
from raycast.camera.vectors import combine
from raycast.errors import InputError
from raycast.validation import number

_GUESSES = 2  # each brings Newton's start nearer, so that it lies on the right side of a pole
_OTHER_STARTS = 1.004, 0.996, 1.015, 0.985  # times the first, where that one leads into a pole
_NEWTON_STEPS = 30
_RESIDUAL = 1e-13  # in focal lengths: a billionth of a pixel on any real sensor


class Distortion(Lens):
    """OpenCV's k1, k2, p1, p2[, k3[, k4, k5, k6[, s1, s2, s3, s4[, τx, τy]]]]."""

    @property
    def is_calibrated(self) -> bool:
        return True

    def check(self) -> None:
        if (count := len(self.values)) not in (4, 5, 8, 12, 14):
            raise InputError(f"distortion must have 4, 5, 8, 12 or 14 coefficients, not {count}")
        for tilt in self.values[12:]:
            number(tilt, "the sensor's tilt, in radians,", -1.5, 1.5)

    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair:
        x, y = x / z, y / z
        seen = (z > 0) & (x * x + y * y <= self._table.straight[-1] ** 2)
        a, b, _ = self._bend(np.where(seen, x, np.nan), y)
        return _homography(self._tilt, a, b)

    def outwards(self, a: Floats, b: Floats) -> Triple:
        """Each point is solved by itself, so batching does not change its bits."""
        a, b = _homography(np.linalg.inv(self._tilt), a, b)
        start = np.array(self._first_guess(a, b))
        found = self._newton(a, b, *start)
        for factor in _OTHER_STARTS if any(self.values[5:8]) else ():
            lost = np.flatnonzero(np.isnan(found[0]))
            found[:, lost] = self._newton(a[lost], b[lost], *start[:, lost] * factor)
        return found[0], found[1], np.ones(len(a))

    def _newton(self, a: Floats, b: Floats, x: Floats, y: Floats) -> Floats:
        """(2, N): the points that are bent to (a, b), sought from (x, y). NaN if none is found."""
        found, index = np.full((2, len(a)), np.nan), np.arange(len(a))
        tolerance, last = _RESIDUAL * (1 + np.sqrt(a * a + b * b)), self._table.straight[-1]
        for _ in range(_NEWTON_STEPS):
            at_a, at_b, (ax, ay, bx, by) = self._bend(x, y)
            da, db, determinant = at_a - a, at_b - b, ax * by - ay * bx
            dx, dy = (by * da - ay * db) / determinant, (ax * db - bx * da) / determinant
            x, y = x - dx, y - dy
            unfolded = (determinant > 0) & (x * x + y * y <= last**2)
            # Beside a pole the curve is so steep, or so rounded, that only the step gets small.
            close = np.minimum(np.abs(da) + np.abs(db), np.abs(dx) + np.abs(dy)) <= tolerance
            done, going = unfolded & close, unfolded & ~close
            found[:, index[done]] = x[done], y[done]
            if not going.any():
                break
            if not going.all():
                x, y, a, b, index, tolerance = (v[going] for v in (x, y, a, b, index, tolerance))
        return np.where(self._is_on_table(*found), found, np.nan)

    def _first_guess(self, a: Floats, b: Floats) -> Pair:
        """Undo the radial part by the table, and the rest by taking it off and looking again."""
        x, y = self._unbent(a, b)
        for _ in range(_GUESSES):
            da, db = self._decentring(x, y)
            x, y = self._unbent(a - da, b - db)
        return x, y

    def _unbent(self, a: Floats, b: Floats) -> Pair:
        radius = np.sqrt(a * a + b * b)
        factor = np.where(radius > 0, self._table.unbent(radius) / radius, 1)
        return a * factor, b * factor

    def _is_on_table(self, x: Floats, y: Floats) -> Mask:
        """A pole reaches every radius in the picture, so Newton's method may end on a glitch."""
        r2 = x * x + y * y
        radius = np.sqrt(r2)
        listed = self._table.unbent(radius * self._radial(r2)[0])
        return np.abs(listed - radius) <= 2 * (1 + radius) ** 2 / SAMPLES  # two samples

    def _decentring(self, x: Floats, y: Floats) -> Pair:
        """What the tangential and thin-prism terms add."""
        (p1, p2), (s1, s2, s3, s4) = self.values[2:4], self.values[8:12] or (0, 0, 0, 0)
        r2, along = x * x + y * y, 2 * p1 * y + 2 * p2 * x
        return x * along + r2 * (p2 + s1 + s2 * r2), y * along + r2 * (p1 + s3 + s4 * r2)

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
        (factor, slope), (da, db) = self._radial(r2), self._decentring(x, y)
        a, b, factor = x * factor + da, y * factor + db, factor + 2 * p1 * y + 2 * p2 * x
        a_r2 = 2 * (x * slope + p2 + s1 + 2 * s2 * r2)
        b_r2 = 2 * (y * slope + p1 + s3 + 2 * s4 * r2)
        ax, by = factor + x * (a_r2 + 2 * p2), factor + y * (b_r2 + 2 * p1)
        return a, b, (ax, y * a_r2 + 2 * p1 * x, x * b_r2 + 2 * p2 * y, by)

    @cached
    def _table(self) -> RadialTable:
        share = np.arange(SAMPLES) / SAMPLES
        return RadialTable.of(lambda r: r * self._radial(r * r)[0], share / (1 - share))

    @cached
    def _tilt(self) -> Floats:
        x, y = self.values[12:] or (0, 0)
        R = transforms.euler((-math.degrees(x), -math.degrees(y), 0))[:3, :3]
        return np.array([[R[2, 2], 0, -R[0, 2]], [0, R[2, 2], -R[1, 2]], [0, 0, 1]]) @ R


def _homography(matrix: Array, a: Floats, b: Floats) -> Pair:
    if np.array_equal(matrix, np.eye(3)):
        return a, b
    x, y, w = np.moveaxis(combine(matrix.T, a, b, 1.0), -1, 0)
    return x / w, y / w
