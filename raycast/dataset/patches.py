"""Masks that are kept only within their own boxes."""

from typing import NamedTuple, TypeAlias

import numpy as np

from bvh.simd.jit import kernel
from raycast.arrays import Mask

Box: TypeAlias = tuple[int, int, int, int]  # x, y, width and height


@kernel
def _extent(pixels: Mask) -> tuple[int, int, int, int, int]:
    """The left, top, right and bottom of those that are set, and their number."""
    height, width = pixels.shape
    left, top, right, bottom, area = width, height, 0, 0, 0
    for y in range(height):
        count = 0
        for x in range(width):
            count += pixels[y, x]
        if count:
            first, last = 0, width
            while first < left and not pixels[y, first]:
                first += 1
            while last > right and not pixels[y, last - 1]:
                last -= 1
            left, top, right, bottom, area = first, min(top, y), last, y + 1, area + count
    return left, top, right, bottom, area


class Patch(NamedTuple):
    left: int = 0
    top: int = 0
    pixels: Mask = np.zeros((0, 0), bool)
    area: int = 0

    @classmethod
    def of(cls, left: int, top: int, pixels: Mask) -> "Patch":
        """From a larger mask, whose first pixel is there."""
        x, y, right, bottom, area = _extent(np.ascontiguousarray(pixels))
        return cls(left + x, top + y, pixels[y:bottom, x:right].copy(), area) if area else cls()

    @property
    def box(self) -> Box:
        return self.left, self.top, self.pixels.shape[1], self.pixels.shape[0]

    def window(self, left: int = 0, top: int = 0) -> tuple[slice, slice]:
        """Its place in an array whose first pixel is there."""
        x, y, width, height = self.box
        return slice(y - top, y - top + height), slice(x - left, x - left + width)

    def within(self, shape: tuple[int, ...]) -> Mask:
        whole = np.zeros(shape, bool)
        whole[self.window()] = self.pixels
        return whole
