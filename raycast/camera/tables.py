"""The rays of a camera's pixels, in a form that kernels read.

A lens's rays are costly to solve for, and the same in every pose. So they are kept as weights of
three vectors, which hold the pose. The weights are worked out a page at a time, and the pages
that were last used are remembered.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from raycast.arrays import Floats, frozen
from raycast.camera.lenses import Lens
from raycast.camera.vectors import combine

PAGE = 256  # pixels a side
_KEPT = 160  # pages: a 3840×2160 picture, in at most 240 MB
_BITS = 44  # of a pinhole's scale and centre; those below them differ from pose to pose

Rectangle: TypeAlias = tuple[int, int, int, int]  # left, top, width and height


class Pinhole(NamedTuple):
    """Takes column x of row y to the point (a + x·a_x + y·a_y, b + y·b_y) of a lens's plane."""

    a_x: float
    a_y: float
    a: float
    b_y: float
    b: float

    def to_plane(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.a + x * self.a_x + y * self.a_y, self.b + y * self.b_y

    def to_pixels(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        y = (b - self.b) / self.b_y
        return (a - self.a - y * self.a_y) / self.a_x, y

    def rounded(self) -> "Pinhole":
        """Without the last bits, which are only the rounding of a pose."""
        across, down = abs(self.a_x) + abs(self.a_y), abs(self.b_y)
        sizes = across, across, abs(self.a) + 0.3, down, abs(self.b) + 0.3
        units = (2.0 ** (math.frexp(size * 1.1)[1] - _BITS) for size in sizes)
        return Pinhole(*(round(v / unit) * unit for v, unit in zip(self, units, strict=True)))


class Optics(NamedTuple):
    """All that the weights depend on."""

    lens: Lens
    pinhole: Pinhole

    def weights(self, x: Floats, y: Floats) -> Floats:
        """(3, N), at columns and rows. They are zero where there is no ray."""
        a, b, c = self.lens.outwards(*self.pinhole.to_plane(x, y))
        if not self.lens.spherical:
            a, b, c = np.ones(len(a)), *self.pinhole.to_pixels(a / c, b / c)
        return np.where(np.isnan(a + b + c), 0, [a, b, c])


class RayTable(NamedTuple):
    """A pixel's direction is the sum of three weights times `vectors`, from the origin `fixed`.

    For a parallel camera that sum is the origin, and `fixed` the direction.
    """

    perspective: bool
    fixed: Floats  # (3,)
    vectors: Floats  # (3, 3)
    normalise: bool = False  # whether the sum is then brought to unit length
    spherical: bool = False  # whether depth is along each ray

    def combined(self, weights: Floats) -> Floats:
        """(..., 3). Kernels that must have the same bits take these same steps."""
        total = combine(self.vectors, *weights)
        if not self.normalise:
            return total
        x, y, z = np.moveaxis(total, -1, 0)
        return total / np.maximum(np.sqrt(x * x + y * y + z * z), 1e-300)[..., None]


def pages(
    optics: Optics, size: tuple[int, int], area: Rectangle
) -> Iterator[tuple[Rectangle, Floats]]:
    """The parts of an area that lie on one page each, with their weights (h, w, 3)."""
    left, top, width, height = area
    for y in range(top - top % PAGE, top + height, PAGE):
        for x in range(left - left % PAGE, left + width, PAGE):
            page = _page(optics, x, y, min(PAGE, size[0] - x), min(PAGE, size[1] - y))
            part = page[max(top - y, 0) : top + height - y, max(left - x, 0) : left + width - x]
            yield (max(left, x), max(top, y), part.shape[1], part.shape[0]), part


@functools.lru_cache(_KEPT)
def _page(optics: Optics, left: int, top: int, width: int, height: int) -> Floats:
    page = np.empty((height, width, 3))
    for first in range(0, height, 32):  # Short arrays stay in the processor's cache.
        rows = page[first : first + 32].reshape(-1, 3)
        y, x = np.divmod(np.arange(len(rows)), width)
        with np.errstate(all="ignore"):
            rows[:] = optics.weights(x + float(left), y + float(top + first)).T
    return frozen(page)
