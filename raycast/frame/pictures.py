"""A frame's maps as pictures for people. Each is made in bands, so little memory is needed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image

from raycast.arrays import Array, Bytes, Floats, Ids
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.frame.srgb import STEPS, srgb_bytes, srgb_table

_BAND = 1 << 15  # pixels converted at once; few enough to stay in the processor's cache
_FARTHEST = 40  # the grey of the greatest depth, which must differ from the black background
# Steps of 1/g, 1/g² and 1/g³ round the colour cube, where g⁴ = g + 1, keep near ids far apart.
_ID_STEPS = np.array([0xD1B54A33, 0xABC98389, 0x8CB92BA7], np.uint32)
# From cold to hot. Lightness rises in even steps, so the order survives in grey and for any eye.
_HEAT_COLORS = (
    (12, 10, 40),
    (84, 22, 112),
    (172, 48, 96),
    (238, 106, 42),
    (248, 184, 48),
    (252, 250, 180),
)
_HOTTEST = 0.995  # the share of pixels that the heat scale covers; a few outliers would flatten it


class Bands(NamedTuple):
    """A frame, as its pictures read it."""

    camera: Camera
    read: Callable[[str, slice], Array]  # some rows of a map
    has: Callable[[str], bool]


def row_bands(camera: Camera) -> list[slice]:
    step = max(_BAND // camera.width, 1)
    return [slice(top, min(top + step, camera.height)) for top in range(0, camera.height, step)]


def depth_limits(frame: Bands) -> tuple[float, float] | None:
    """The least and greatest depth, if anything is seen."""
    bands = row_bands(frame.camera)
    seen = (frame.read("depth", rows)[frame.read("face", rows) >= 0] for rows in bands)
    ends = [end for band in seen if band.size for end in (band.min(), band.max())]
    return (float(min(ends)), float(max(ends))) if ends else None


def on_white(image: Image.Image) -> Image.Image:
    """An RGBA picture as RGB."""
    flat = Image.new("RGB", image.size, "white")
    flat.paste(image, mask=image)
    return flat


def color(frame: Bands) -> Image.Image:
    """Without a look, it is grey, and lit from the eye."""

    def headlight(rows: slice) -> Bytes:
        light = 0.05 + 0.75 * _facing(frame, rows)
        grey = srgb_table().take((light * STEPS).astype(np.int32), mode="clip")
        return _on_black(grey, frame.read("face", rows))

    if not frame.has("color"):
        return _painted(frame, headlight)
    opaque = all(frame.read("color", rows)[..., 3].min() >= 1 for rows in row_bands(frame.camera))
    mode = "RGB" if opaque else "RGBA"  # Pasting into an RGB image drops the fourth channel.
    return _painted(frame, lambda rows: srgb_bytes(frame.read("color", rows), opaque), mode)


def depth(frame: Bands) -> Image.Image:
    near, far = depth_limits(frame) or (0, 1)

    def paint(rows: slice) -> Bytes:
        share = ((frame.read("depth", rows).astype(np.float64) - near) / (far - near or 1)).clip(
            0, 1
        )
        return _on_black(255.5 - share * (255 - _FARTHEST), frame.read("face", rows))

    return _painted(frame, paint, "L")


def normal(frame: Bands) -> Image.Image:
    def paint(rows: slice) -> Bytes:
        return _on_black(frame.read("normal", rows) * 127.5 + 128, frame.read("face", rows))

    return _painted(frame, paint)


def face(frame: Bands) -> Image.Image:
    return _painted(frame, lambda rows: _id_colors(frame.read("face", rows)))


def objects(frame: Bands) -> Image.Image:
    return _painted(frame, lambda rows: _id_colors(frame.read("object", rows)))


def heat(frame: Bands) -> Image.Image:
    """Rays that miss cost tests too, so the background has colour, but is dimmed."""
    if not frame.has("heat"):
        raise InputError("this frame has no heat; render it with the ray caster and heat=True")
    tests = frame.read("heat", slice(0, None))
    hottest = float(f"{np.quantile(tests, _HOTTEST) or tests.max() or 1:.2g}")

    def paint(rows: slice) -> Bytes:
        light = np.where(frame.read("face", rows) >= 0, 0.45 + 0.55 * _facing(frame, rows), 0.45)
        colors = 0.85 * _heat_colors(tests[rows] / hottest) + 0.15 * 255
        return (light[..., None] * colors).astype(np.uint8)

    _draw_scale(image := _painted(frame, paint), hottest)
    return image


def _painted(frame: Bands, paint: Callable[[slice], Bytes], mode: str = "RGB") -> Image.Image:
    image = Image.new(mode, (frame.camera.width, frame.camera.height), None)
    for rows in row_bands(frame.camera):
        image.paste(Image.fromarray(paint(rows)), (0, rows.start))
    return image


def _facing(frame: Bands, rows: slice) -> Floats:
    """The cosine between each ray and its face's normal."""
    y, x = np.ogrid[rows, : frame.camera.width]
    _, directions = frame.camera.rays(x + 0.5, y + 0.5)
    along = np.abs(np.einsum("yxi,yxi->yx", frame.read("normal", rows), directions))
    length = np.sqrt(np.einsum("yxi,yxi->yx", directions, directions))
    return along / np.maximum(length, np.finfo(float).tiny)


def _heat_colors(shares: Array) -> Floats:
    stops = np.linspace(0, 1, len(_HEAT_COLORS))
    return np.stack([np.interp(shares, stops, own) for own in np.transpose(_HEAT_COLORS)], axis=-1)


def _draw_scale(image: Image.Image, hottest: float) -> None:
    """In the bottom-left corner, unless it would hide much of a small picture."""
    from PIL import ImageDraw

    em = max(min(image.size) // 54, 10)  # the height of the text, in pixels
    length, top = 12 * em, image.height - 4 * em
    if image.width < length + 4 * em or top < 8 * em:
        return
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, top, length + 2 * em, image.height), fill="black")
    bar = _heat_colors(np.linspace(0, 1, length) * np.ones((em, 1)))
    image.paste(Image.fromarray(bar.astype(np.uint8)), (em, top + em))
    for share, anchor, text in (
        (0, "la", "0"),
        (0.5, "ma", "tests a pixel"),
        (1, "ra", f"{hottest:g}+"),
    ):
        draw.text((em + share * length, top + 2.3 * em), text, anchor=anchor, font_size=em)


def _id_colors(ids: Ids) -> Bytes:
    turns = (ids[..., None] + 1).astype(np.uint32) * _ID_STEPS
    return _on_black(48 + ((turns >> 24) * 208 >> 8), ids)


def _on_black(values: Array, ids: Ids) -> Bytes:
    pixels = values.astype(np.uint8)
    pixels[ids < 0] = 0
    return pixels
