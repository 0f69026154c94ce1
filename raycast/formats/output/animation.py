"""Animated GIF and WebP."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from PIL import Image

from raycast.camera.camera import Camera
from raycast.errors import FileError
from raycast.files import warn
from raycast.formats.output.atomic import atomic_write, check_writable
from raycast.frame.pictures import on_white

MAX_PIXELS = 500_000_000  # in all frames, which Pillow holds at once
_FORMATS: dict[str, dict[str, Any]] = {
    ".gif": {"format": "GIF", "disposal": 2},
    ".webp": {"format": "WEBP", "quality": 90},
}
_LONGEST = 16383
_GIF_TICK = 10  # milliseconds
_GIF_FPS = 50  # Browsers play a delay of one tick as ten.
_CLEAR = 255  # in the palette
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
    options = _FORMATS[path.suffix.lower()]
    first, *rest = map(
        _with_palette if options["format"] == "GIF" else Image.Image.copy, _read(frames)
    )
    tick = _GIF_TICK if options["format"] == "GIF" else 1
    if tick == _GIF_TICK and fps > _GIF_FPS:
        warn(path, f"a GIF plays at most {_GIF_FPS} frames a second, so it is slower; use .webp")
        fps = _GIF_FPS
    # Each frame starts on the tick nearest to its time, so that rounding does not add up.
    starts = [round(k * 1000 / fps / tick) * tick for k in range(len(frames) + 1)]
    delays = [stop - start for start, stop in itertools.pairwise(starts)]
    with atomic_write(path) as file:
        duration = delays if rest else delays[0]
        first.save(file, save_all=True, append_images=rest, duration=duration, loop=0, **options)


def _read(paths: Sequence[Path]) -> Iterator[Image.Image]:
    for path in paths:
        with Image.open(path) as image:
            yield image


def _with_palette(image: Image.Image) -> Image.Image:
    """A GIF's pixel is clear or opaque. What is more than half covered is put on white."""
    if image.mode != "RGBA":
        return image.convert("RGB").quantize(256)
    indexed = on_white(image).quantize(_CLEAR)
    indexed.putpalette([*(indexed.getpalette() or []), *[0] * 768][:768])
    indexed.paste(_CLEAR, mask=image.getchannel("A").point(lambda alpha: 255 * (alpha < 128)))
    indexed.info["transparency"] = _CLEAR
    return indexed
