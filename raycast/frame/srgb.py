"""From linear light to the bytes of a picture."""

import functools

import numpy as np

from raycast.arrays import Bytes, Floats32

STEPS = 65535  # of the table, which is then within 0.03 of a level before rounding


def srgb_bytes(color: Floats32, opaque: bool = False) -> Bytes:
    """(..., 4) sRGB and straight alpha, from linear premultiplied colour."""
    alpha = color[..., 3:]
    with np.errstate(all="ignore"):  # fmax turns the NaN of 0 / 0 into black
        steps = color * (np.float32(STEPS) if opaque else STEPS / alpha)
    np.fmin(np.fmax(steps, 0, out=steps), STEPS, out=steps)
    steps += 0.5
    encoded = srgb_table().take(steps.astype(np.int32))
    if not opaque:
        encoded[..., 3:] = np.fmin(np.fmax(alpha, 0), 1) * 255 + 0.5
    return encoded


@functools.cache
def srgb_table() -> Bytes:
    linear = np.arange(STEPS + 1) / STEPS
    srgb = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(srgb * 255).astype(np.uint8)
