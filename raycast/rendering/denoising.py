"""Removing a picture's noise with Intel Open Image Denoise, which is an optional extra."""

from types import ModuleType

import numpy as np

from raycast.arrays import Floats32
from raycast.errors import RaycastError, require


def denoiser() -> ModuleType:
    return require("pyoidn", "denoise", "denoising")


def denoised(color: Floats32, guides: Floats32) -> Floats32:
    """`guides` is (H, W, 6): albedo and normal. They show it which detail is not noise."""
    library, out, alpha = denoiser(), color.copy(), color[..., 3:]
    helps = {"albedo": guides[..., :3].clip(0, 1), "normal": guides[..., 3:].clip(-1, 1)}
    try:
        out[..., :3] = library.denoise(color[..., :3], hdr=True, **helps).clip(0)
        if alpha.min() < 1:  # A shadow on a transparent ground is noisy too.
            smooth = library.denoise(alpha.repeat(3, axis=2), **helps)[..., :1].clip(0, 1)
            out[..., 3:] = np.where((alpha == 1) | (smooth < 1 / 512), alpha, smooth)
    except (RuntimeError, OSError) as error:
        raise RaycastError(f"Open Image Denoise failed: {error}") from None
    return out
