"""Optical flow, and its picture."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from raycast.arrays import Floats32, Mask

# The colour wheel of Baker et al., "A database and evaluation methodology for optical flow" (2011):
# red, yellow, green, cyan, blue and magenta stand at these steps of 55, clockwise from the right.
_STEPS = 0, 15, 21, 25, 36, 49, 55
_HUES = (1, 1, 0, 0, 0, 1, 1), (0, 1, 1, 1, 0, 0, 0), (0, 0, 0, 1, 1, 1, 0)
_FASTEST = 0.99  # the share of pixels that the scale covers; a few outliers would bleach the rest


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """Where the point that each pixel shows is in the next frame, and whether it is seen there.

    Attributes:
        offset: Its step (H, W, 2) in pixels, to the right and down. It is NaN where the point has
            no image, as behind the camera.
        visible: Whether it is within the next picture, with nothing in front of it by more than a
            millionth of its depth. The background never is.
    """

    offset: Floats32
    visible: Mask

    def __repr__(self) -> str:
        return "<Flow: {1}x{0}>".format(*self.visible.shape)

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this."""
        return flow_picture(self)._repr_png_()


def flow_picture(flow: Flow) -> Image.Image:
    """Hue is direction, and white is rest. What is not visible is dimmed; unknown flow is black."""
    x, y = np.moveaxis(np.nan_to_num(flow.offset, posinf=0, neginf=0), -1, 0)
    speed, step = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi) % 1 * _STEPS[-1]
    moving = speed[flow.visible] if flow.visible.any() else speed
    share = np.minimum(speed / max(np.quantile(moving, _FASTEST), moving.max() / 10, 1e-3), 1)
    light = np.where(flow.visible, 255, 150) * np.isfinite(flow.offset[..., 0])
    channels = [light * (1 - share * (1 - np.interp(step, _STEPS, hue))) for hue in _HUES]
    return Image.fromarray(np.dstack(channels).round().astype(np.uint8))
