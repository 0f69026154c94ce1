"""A photographer's studio, generated as an environment, for scenes that bring no light.

It is a grey room with a darker floor and a few soft boxes, so that a metal has something to show.
Directions are as in `sky`: the camera looks along -z.
"""

import functools

import numpy as np

from raycast.arrays import Floats, Floats32
from raycast.shading.sky import directions

KEY = np.array([-0.62, 1, 0.62])  # towards the main light, which is also that of the other looks
_HEIGHT = 128
_LEVELS = 5  # of roughness, from 0 to 1
# Each box's direction, half its width and height as tangents, and its radiance.
_KEY_BOX = KEY, (0.3, 0.24), (7.0, 6.6, 6.0)
_BOXES = (
    ((1, 0.25, 0.55), (0.2, 0.45), (1.9, 2.05, 2.3)),
    ((0.45, 0.55, -1), (0.45, 0.12), (3.2, 3.2, 3.2)),
    ((-1, 0.15, -0.25), (0.1, 0.42), (2.2, 2.2, 2.2)),
    ((0.1, 0.2, 1), (0.3, 0.14), (1.3, 1.3, 1.3)),
)


@functools.cache
def studio(as_sheen: bool) -> Floats32:
    """(L, H, 2H, 3). As sheen it has blurred levels, and no key light, since the look has one."""
    sharp = _room(directions(_HEIGHT), _BOXES if as_sheen else (_KEY_BOX, *_BOXES))
    rough = [_blurred(sharp, k / (_LEVELS - 1)) for k in range(1, _LEVELS) if as_sheen]
    return np.array([sharp, *rough], np.float32)


def _step(value: Floats, width: float) -> Floats:
    return 0.5 + 0.5 * np.tanh(value / width)


def _room(rays: Floats, boxes: tuple) -> Floats:
    up = rays[..., 1:2]
    floor, walls = 0.17 + 0.1 * up, (0.3 + 0.22 * up) * (0.96, 0.99, 1.05)
    light = floor + (walls - floor) * _step(up, 0.03)
    for towards, size, radiance in boxes:
        ahead = np.divide(towards, np.linalg.norm(towards))
        side = np.cross((0, 1, 0), ahead) / np.hypot(ahead[0], ahead[2])
        depth = np.maximum(rays @ ahead, 1e-3)[..., None]
        offsets = np.abs(rays @ np.column_stack([side, np.cross(ahead, side)])) / depth
        light += _step(size - offsets, 0.02).prod(axis=2, keepdims=True) * radiance
    return light


def _blurred(sharp: Floats, roughness: float) -> Floats:
    """Through the GGX lobe of a surface that is seen head-on. That is smooth, so it is coarse."""
    coarse = sharp.reshape(_HEIGHT // 4, 4, -1, 4, 3).mean(axis=(1, 3))
    rays, square = directions(_HEIGHT // 4), roughness**4
    cosines = np.einsum("yk,YXk->yYX", rays[:, 0], rays)  # The other columns are these, shifted.
    lobe = cosines.clip(0) / ((1 + cosines) / 2 * (square - 1) + 1) ** 2
    lobe *= np.sqrt(1 - rays[..., 1] ** 2)
    lobe /= lobe.sum(axis=(1, 2), keepdims=True)
    spectrum = np.einsum("yYX,YXc->yXc", np.fft.rfft(lobe), np.fft.rfft(coarse, axis=1))
    wide = np.fft.irfft(spectrum, 2 * _HEIGHT, axis=1).clip(0) * 4
    wide, place = np.roll(wide, 2, axis=1), (np.arange(_HEIGHT) - 1.5) / 4
    return np.apply_along_axis(lambda own: np.interp(place, np.arange(len(own)), own), 0, wide)
