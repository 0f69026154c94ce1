"""The image of an environment light: radiance from every direction, as a panorama."""

import hashlib
import io
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Array, Floats32, frozen
from raycast.errors import InputError, require
from raycast.files import PathLike, as_path, blame, read_bytes, warn
from raycast.validation import numeric

MAX_PIXELS = 16384 * 8192
_BRIGHTEST = 1e30


class Environment:
    """Equirectangular, with the zenith in the top row. Two are equal if their pixels are."""

    def __init__(self, source: PathLike | ArrayLike) -> None:
        if isinstance(source, str | bytes | os.PathLike):
            pixels = _read(as_path(source))
        else:
            pixels = _checked(source)
        self.pixels: Floats32 = frozen(np.array(pixels, np.float32, order="C"))  # (H, W, 3)
        self.digest = hashlib.sha256(self.pixels.data).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Environment) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Environment: {self.pixels.shape[1]}x{self.pixels.shape[0]}, {self.digest[:32]}>"


def check_size(height: int, width: int) -> None:
    if not 0 < height * width <= MAX_PIXELS or min(height, width) < 1:
        raise InputError(f"an environment has 1 to {MAX_PIXELS:,} pixels, not {width}x{height}")


def _checked(given: ArrayLike) -> Array:
    pixels = numeric(given, "an environment")
    if pixels.ndim not in (2, 3) or pixels.shape[2:] not in ((), (1,), (3,), (4,)):
        raise InputError(f"an environment must be a path, or (H, W, 3), not {pixels.shape}")
    check_size(*pixels.shape[:2])
    if pixels.dtype == np.uint8:
        raise InputError("an environment is linear radiance, so its pixels must not be bytes")
    if not (sound := (pixels >= 0) & (pixels <= _BRIGHTEST)).all():
        y, x = np.argwhere(~sound)[0, :2]
        raise InputError(f"an environment's row {y}, column {x} is negative, too large or NaN")
    return np.broadcast_to(np.atleast_3d(pixels)[..., :3], (*pixels.shape[:2], 3))


def _read(path: Path) -> Array:
    """By its first bytes. Filters leave negative values in real files, and those become 0."""
    data = read_bytes(path)
    with blame(path):
        if data.startswith(b"v/1\x01"):
            pixels = _decode_exr(path, data)
        elif data.startswith(b"#?"):
            from raycast.scene.rgbe import decode

            pixels = decode(data, check_size)
        else:
            raise InputError("an environment must be a Radiance .hdr or an OpenEXR .exr file")
    if not (finite := np.isfinite(pixels)).all():
        warn(path, f"{(~finite).sum():,} values are not finite; the sun may be too dim")
        pixels = np.nan_to_num(pixels, posinf=pixels.max(where=finite, initial=0))
    if pixels.max() <= 0:
        warn(path, "has no value above 0, and so gives no light")
    if pixels.shape[1] < pixels.shape[0] * 1.5:
        warn(path, "is read as an equirectangular panorama, but is not twice as wide as high")
    return pixels.clip(0, _BRIGHTEST)


def _decode_exr(path: Path, data: bytes) -> Array:
    exr = require("OpenEXR", "exr", f"{path}: reading OpenEXR")
    try:
        low, high = exr.File(io.BytesIO(data), header_only=True).header()["dataWindow"]
        check_size(int(high[1]) - int(low[1]) + 1, int(high[0]) - int(low[0]) + 1)
        channels = exr.File(io.BytesIO(data), separate_channels=True).channels()
    except (InputError, MemoryError):
        raise
    except Exception:  # The decoder raises many kinds, whose words seldom name the cause.
        raise InputError("the image is damaged, or the file is cut off") from None
    for names in "RGB", "YYY":
        if set(names) <= channels.keys():
            return np.dstack([channels[name].pixels for name in names]).astype(np.float32)
    raise InputError(f"needs the channels R, G and B, but has {', '.join(channels)[:80] or 'none'}")
