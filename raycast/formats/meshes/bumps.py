"""An MTL's bump map, as a normal map."""

from dataclasses import dataclass

import numpy as np

from raycast.arrays import Bytes
from raycast.scene.material import Picture

_RELIEF = 0.01  # from black to white, as a share of the image's width. MTL does not say.
_BAND = 256  # rows at a time


@dataclass(eq=False)
class Bumps(Picture):
    """Many exporters name a normal map as the bump map. That is told by its blue, and is kept."""

    image: Picture

    def __post_init__(self) -> None:
        self.shape = self.image.shape

    def decode_into(self, out: Bytes) -> None:
        self.image.decode_into(out)
        red, green, blue, _ = out[:: len(out) // 64 + 1].mean(axis=(0, 1))
        if max(abs(red - 128), abs(green - 128)) < 32 and blue > 180:
            return
        heights = np.pad(out[..., 1], 1, "wrap")
        gain = np.float32(_RELIEF * self.shape[1] / 255 / 2)
        for top in range(0, len(out), _BAND):
            own = heights[top : top + _BAND + 2] * gain
            x, y = own[1:-1, :-2] - own[1:-1, 2:], own[2:, 1:-1] - own[:-2, 1:-1]
            normals = np.dstack([x, y, np.ones_like(x)]) / np.sqrt(x * x + y * y + 1)[..., None]
            out[top : top + _BAND, :, :3] = np.rint(normals * 127.5 + 127.5)
