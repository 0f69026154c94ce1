"""Tone curves, which bring radiance into the range of an 8-bit picture."""

import numpy as np

from raycast.arrays import Floats32


def toned(color: Floats32, curve: str) -> Floats32:
    """Linear premultiplied RGBA through one of `look.TONES`. Clipping is left to the encoding."""
    if curve == "clip":
        return color
    alpha = color[..., 3:]
    with np.errstate(all="ignore"):
        straight = np.fmin(np.fmax(color[..., :3] / alpha, 0), 1e9)
    return np.concatenate([_CURVES[curve](straight) * alpha, alpha], axis=-1)


def _neutral(rgb: Floats32) -> Floats32:
    """Khronos PBR Neutral. It takes off a non-metal's 4% of gloss, and keeps the base colour.

    Only above 0.76 is it compressed, and there it fades towards white.
    """
    least = rgb.min(axis=-1, keepdims=True)
    rgb = rgb - np.where(least < 0.08, least - 6.25 * least**2, 0.04)
    peak = np.maximum(rgb.max(axis=-1, keepdims=True), 0.76)
    lowered = 1 - 0.24**2 / (peak - 0.52)
    kept = 1 / (0.15 * (peak - lowered) + 1)
    return (rgb * (lowered / peak * kept) + lowered * (1 - kept)).astype(np.float32)


def _aces(rgb: Floats32) -> Floats32:
    """Narkowicz's fit (2016) to the ACES film curve, which has more contrast."""
    x = 0.6 * rgb
    return np.asarray(x * (2.51 * x + 0.03) / (x * (2.43 * x + 0.59) + 0.14), np.float32)


_CURVES = {"neutral": _neutral, "aces": _aces, "reinhard": lambda rgb: rgb / (1 + rgb)}
