"""Animated GIF and WebP."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image

from raycast.camera.camera import Camera
from raycast.errors import FileError
from raycast.formats.atomic import atomic_write, check_writable

MAX_PIXELS = 500_000_000  # in all frames, which Pillow holds at once
_FORMATS: dict[str, dict[str, Any]] = {
    ".gif": {"format": "GIF", "disposal": 2},
    ".webp": {"format": "WEBP", "quality": 90},
}
_LONGEST = 16383
SUFFIXES = tuple(_FORMATS)


def check_animation(path: Path, cameras: Sequence[Camera]) -> None:
    """Refuse before rendering what `save_animation` could not write."""
    (width, height), *others = {(camera.width, camera.height) for camera in cameras}
    if others:
        raise FileError(f"{path}: the cameras of an animation must all have one size")
    if width * height * len(cameras) > MAX_PIXELS or max(width, height) > _LONGEST:
        raise FileError(
            f"{path}: an animation holds {MAX_PIXELS:,} pixels in all, and {_LONGEST:,} a side; "
            "make it smaller, or write numbered frames"
        )
    check_writable(path)


def save_animation(frames: Sequence[Path], path: Path, fps: float) -> None:
    """Join picture files into one that loops."""
    first, *rest = map(_read, frames)
    options = _FORMATS[path.suffix.lower()]
    with atomic_write(path) as file:
        first.save(file, save_all=True, append_images=rest, duration=1000 / fps, loop=0, **options)


def _read(path: Path) -> Image.Image:
    with Image.open(path) as image:
        return image.copy()
