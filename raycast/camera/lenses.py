"""Lenses, which bend a pinhole's rays.

A lens works in OpenCV's camera axes: x right, y down, z forwards. `outwards` takes a point (a, b)
of the pinhole's image plane z = 1 to the direction that is seen there, and `inwards` takes a
direction back. Both give NaN where there is none, and leave numpy's warnings to the caller.
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from raycast.arrays import Floats, cached
from raycast.camera.radial import SAMPLES, RadialTable
from raycast.camera.vectors import positive
from raycast.errors import InputError
from raycast.validation import number, numeric, shaped

Pair: TypeAlias = tuple[Floats, Floats]
Triple: TypeAlias = tuple[Floats, Floats, Floats]

_HAIRLINE = 0.01  # of the picture


@dataclass(frozen=True)
class Lens(ABC):
    values: tuple[float, ...] = ()
    # (3, 3), row by row, from the camera's unit axes to those that the lens was calibrated in. It
    # is empty unless a calibration's R was rounded, and so is not quite a rotation.
    warp: tuple[float, ...] = ()
    spherical: ClassVar[bool] = False  # depth is along each ray, whose direction has unit length
    kinds: ClassVar[dict[str, type["Lens"]]] = {}  # by the names under which they are stored

    def __init_subclass__(cls) -> None:
        Lens.kinds[cls.__name__.lower()] = cls

    def __post_init__(self) -> None:
        array = numeric(self.values, "distortion").ravel()
        vars(self)["values"] = tuple(shaped(array, "distortion", array.size).tolist())
        if (warp := numeric(self.warp, "warp")).size:
            square = shaped(warp, "warp", 9).reshape(3, 3)
            if np.tril(square, -1).any() or np.abs(square - np.eye(3)).max() > 0.25:
                raise InputError("a lens's warp must be upper triangular, and near the identity")
        vars(self)["warp"] = tuple(warp.astype(float).ravel().tolist())
        self.check()

    @property
    def is_calibrated(self) -> bool:
        """Whether its values were fitted to photographs, so that it should fill its picture."""
        return False

    def check(self) -> None:  # noqa: B027  Most lenses have something to refuse, but none must.
        """Raise InputError if the values make no such lens."""

    @abstractmethod
    def outwards(self, a: Floats, b: Floats) -> Triple: ...

    @abstractmethod
    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair: ...


class Fisheye(Lens):
    """OpenCV's k1 to k4, all 0 for an equidistant lens; then the greatest angle, in radians."""

    spherical = True

    @property
    def is_calibrated(self) -> bool:
        return any(self.values[:4])

    def check(self) -> None:
        if len(self.values) != 5:
            raise InputError(f"a fisheye has 4 coefficients, not {len(self.values) - 1}")
        number(self.values[4], "a fisheye's greatest angle", 1e-30, math.pi)

    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair:
        off_axis = np.hypot(x, y)
        angle = np.arctan2(off_axis, z)
        radius = np.where(angle <= self._table.straight[-1], self._radius(angle), np.nan)
        factor = np.where((off_axis == 0) & (z > 0), 0, radius / off_axis)
        return x * factor, y * factor

    def outwards(self, a: Floats, b: Floats) -> Triple:
        (k1, k2, k3, k4, _), radius = self.values, np.sqrt(a * a + b * b)
        angle = np.where(radius <= self._table.bent[-1], radius, np.nan)
        if k1 or k2 or k3 or k4:
            angle = self._table.unbent(angle)
            for _ in range(4):
                s = angle * angle
                slope = 1 + s * (3 * k1 + s * (5 * k2 + s * (7 * k3 + s * (9 * k4))))
                angle = angle - (self._radius(angle) - radius) / slope
        factor = np.where(radius > 0, np.sin(angle) / radius, 0)
        return a * factor, b * factor, np.cos(angle)

    def _radius(self, angle: Floats) -> Floats:
        (k1, k2, k3, k4, _), s = self.values, angle * angle
        return angle * (1 + s * (k1 + s * (k2 + s * (k3 + s * k4))))

    @cached
    def _table(self) -> RadialTable:
        return RadialTable.of(self._radius, np.linspace(0, self.values[4], SAMPLES))


class Panorama(Lens):
    """Equirectangular: a is the longitude and b the latitude, in radians."""

    spherical = True

    def check(self) -> None:
        if self.values:
            raise InputError("a panorama has no coefficients")

    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair:
        return np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))

    def outwards(self, a: Floats, b: Floats) -> Triple:
        ring = np.cos(b)
        return ring * np.sin(a), np.sin(b), ring * np.cos(a)


class Foci(Lens):
    """Magnifying glasses, one on top of another: a, b, radius and magnification of each."""

    def check(self) -> None:
        if len(self.values) % 4:
            raise InputError("each focus has four values")
        for _, _, radius, magnification in self._foci:
            positive(radius, "radius")
            number(magnification, "magnification", 1, 1000)

    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair:
        a, b = np.where(z > 0, x / z, np.nan), np.where(z > 0, y / z, np.nan)
        for at_a, at_b, radius, magnification in self._foci:
            source = np.hypot(a - at_a, b - at_b) / radius
            low, high = np.ones_like(a), np.full_like(a, magnification)
            for _ in range(60):  # Bisect for the factor that undoes the shrinking.
                factor = (low + high) / 2
                short = factor * _shrinking((source * factor) ** 2, magnification) < 1
                low, high = np.where(short, factor, low), np.where(short, high, factor)
            a, b = at_a + (a - at_a) * low, at_b + (b - at_b) * low
        return a, b

    def outwards(self, a: Floats, b: Floats) -> Triple:
        for at_a, at_b, radius, magnification in self._foci[::-1]:
            da, db = a - at_a, b - at_b
            pull = _shrinking((da * da + db * db) / (radius * radius), magnification) - 1
            a, b = a + da * pull, b + db * pull
        return a, b, np.ones(len(a))

    @property
    def _foci(self) -> Floats:
        return np.reshape(self.values, (-1, 4))


def _shrinking(r2: Floats, magnification: float) -> Floats:
    """1/magnification at a focus. It meets 1 at the rim with no slope, so lines have no kink."""
    return 1 - (1 - 1 / magnification) * np.maximum(1 - r2, 0) ** 2


@functools.lru_cache(64)  # The cameras of one data set differ only in their poses.
def blind_share(lens: Lens, *corners: float) -> float:
    """The share of a picture that has no rays; 0 if that is only the ring at a glitch.

    `corners` are the a of its top-left, top-right and bottom-left pixels, and then their b.
    """
    u, v = np.mgrid[0:1:65j, 0:1:49j].reshape(2, -1)
    a, b = (p + u * (q - p) + v * (r - p) for p, q, r in (corners[:3], corners[3:]))
    with np.errstate(all="ignore"):
        blind = np.isnan(lens.outwards(a, b)[0])
    at_a_corner = blind[(u % 1 == 0) & (v % 1 == 0)].any()
    return float(blind.mean()) if at_a_corner or blind.mean() > _HAIRLINE else 0.0
