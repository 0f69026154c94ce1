"""Lenses, which bend a pinhole's rays.

A lens works in OpenCV's camera axes: x right, y down, z forwards. `outwards` takes a point (a, b)
of the pinhole's image plane z = 1 to the direction that is seen there, and `inwards` takes a
direction back. Both give NaN where there is none, and leave numpy's warnings to the caller.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from raycast.camera.vectors import positive
from raycast.checks import Floats, cached, number, numeric, shaped
from raycast.errors import InputError

Pair: TypeAlias = tuple[Floats, Floats]
Triple: TypeAlias = tuple[Floats, Floats, Floats]

SAMPLES = 4096  # of a radial curve; they find where it folds, and give first guesses


@dataclass(frozen=True)
class Lens(ABC):
    values: tuple[float, ...] = ()
    spherical: ClassVar[bool] = False  # directions have unit length, instead of z = 1

    def __post_init__(self) -> None:
        array = numeric(self.values, "distortion").ravel()
        vars(self)["values"] = tuple(shaped(array, "distortion", array.size).tolist())
        self.check()

    @abstractmethod
    def check(self) -> None: ...

    @abstractmethod
    def outwards(self, a: Floats, b: Floats) -> Triple: ...

    @abstractmethod
    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair: ...


class Fisheye(Lens):
    """OpenCV's k1 to k4, all 0 for an equidistant lens; then the greatest angle, in radians."""

    spherical = True

    def check(self) -> None:
        if len(self.values) != 5:
            raise InputError(f"a fisheye has 4 coefficients, not {len(self.values) - 1}")
        number(self.values[4], "a fisheye's greatest angle", 1e-30, math.pi)

    def inwards(self, x: Floats, y: Floats, z: Floats) -> Pair:
        off_axis = np.hypot(x, y)
        angle = np.arctan2(off_axis, z)
        radius = np.where(angle <= self._table[0][-1], self._radius(angle), np.nan)
        factor = np.where((off_axis == 0) & (z > 0), 0, radius / off_axis)
        return x * factor, y * factor

    def outwards(self, a: Floats, b: Floats) -> Triple:
        (k1, k2, k3, k4, _), (angles, radii) = self.values, self._table
        radius = np.sqrt(a * a + b * b)
        angle = np.where(radius <= radii[-1], radius, np.nan)
        if k1 or k2 or k3 or k4:
            angle = np.interp(angle, radii, angles)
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
    def _table(self) -> Pair:
        return until_fold(np.linspace(0, self.values[4], SAMPLES), self._radius)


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


def until_fold(samples: Floats, curve: Callable[[Floats], Floats]) -> Pair:
    """Samples of a curve while it rises. Past that, a polynomial shows the same pixels again."""
    values = curve(samples)
    count = 1 + int(np.argmin([*(np.diff(values) > 0), False]))
    return samples[:count], values[:count]
