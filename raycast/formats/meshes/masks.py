"""A colour image and a separate mask, as one picture with alpha."""

from dataclasses import dataclass

import numpy as np

from raycast.arrays import Bytes, Floats, Indices
from raycast.scene.material import Picture

# MTL's names: red, green, blue, matte and luminance.
CHANNELS = dict(zip("rgbml", [*np.eye(4), np.array([0.299, 0.587, 0.114, 0])], strict=True))
_LARGEST_SIDE = 4096  # that a mask's repeats may ask for


@dataclass(eq=False)
class Masked(Picture):
    """At the colour's (u, v), the mask is read at (u, v)·repeats + shift."""

    color: Picture | None  # None is white
    mask: Picture
    channel: str  # of CHANNELS; or "" for the mask's alpha if it has any, and else its luminance
    repeats: Floats
    shift: Floats
    clamp: bool

    def __post_init__(self) -> None:
        """It is as fine as the finer of the two."""
        own = np.array(self.mask.shape)
        repeated = np.minimum(own * np.abs(self.repeats[::-1]), np.maximum(own, _LARGEST_SIDE))
        height, width = np.maximum(np.ceil(repeated), self.color.shape if self.color else 1)
        self.shape = int(height), int(width)

    def decode_into(self, out: Bytes) -> None:
        alpha = self._alpha()
        if self.color is None:
            out[:] = 255
        elif self.color.shape == self.shape:
            self.color.decode_into(out)
        else:
            _resample(self.color.decoded(), out, np.ones(2), np.zeros(2), False)
        _resample(alpha, out[..., 3], self.repeats, self.shift, self.clamp)

    def _alpha(self) -> Bytes:
        pixels = self.mask.decoded()
        weights = CHANNELS[self.channel or ("m" if pixels[..., 3].min() < 255 else "l")]
        return np.array([np.rint(row @ weights).astype(np.uint8) for row in pixels])


def _resample(source: Bytes, out: Bytes, repeats: Floats, shift: Floats, clamp: bool) -> None:
    """Take the nearest texel. Rows run down, and v up."""

    def nearest(axis: int) -> Indices:
        count, size = out.shape[1 - axis], source.shape[1 - axis]
        place = (np.arange(count) + 0.5) / count * repeats[axis] + shift[axis]
        return ((place.clip(0, 1) if clamp else place % 1) * size).astype(np.intp).clip(0, size - 1)

    columns = nearest(0)
    for row, line in zip(out[::-1], nearest(1), strict=True):
        row[:] = source[-1 - line, columns]
