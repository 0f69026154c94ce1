"""A frame's maps as pictures for people. Each is made in bands, so little memory is needed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from PIL import Image

from raycast.arrays import Array, Bytes, Floats, Floats32, frozen
from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.frame import paints
from raycast.frame.srgb import srgb_bytes, srgb_table
from raycast.frame.tone import toned

_BAND = 1 << 15  # pixels converted at once; few enough to stay in the processor's cache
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
    facing: Callable[[slice], Floats32]  # the cosine between each ray and its face's normal
    tone: str


def row_bands(camera: Camera) -> list[slice]:
    step = max(_BAND // camera.width, 1)
    return [slice(top, min(top + step, camera.height)) for top in range(0, camera.height, step)]


def depth_limits(frame: Bands, name: str = "depth") -> tuple[float, float] | None:
    """The least and greatest depth, if anything is seen."""
    near, far = np.inf, -np.inf
    for rows in row_bands(frame.camera):
        depths = np.where(frame.read("face", rows) >= 0, frame.read(name, rows), np.float32(np.nan))
        near = np.fmin.reduce(depths, None, initial=near)
        far = np.fmax.reduce(depths, None, initial=far)
    return (float(near), float(far)) if near <= far else None


def on_white(image: Image.Image) -> Image.Image:
    """An RGBA picture as RGB."""
    flat = Image.new("RGB", image.size, "white")
    flat.paste(image, mask=image)
    return flat


def color(frame: Bands) -> Image.Image:
    """Without a look, it is grey, and lit from the eye."""
    if not frame.has("color"):
        return _by_kernel(frame, paints.paint_headlight, frame.facing, srgb_table())
    opaque = all(frame.read("color", rows)[..., 3].min() >= 1 for rows in row_bands(frame.camera))
    mode = "RGB" if opaque else "RGBA"  # Pasting into an RGB image drops the fourth channel.
    return painted(
        frame, lambda rows: srgb_bytes(toned(frame.read("color", rows), frame.tone), opaque), mode
    )


def depth(frame: Bands, name: str = "depth") -> Image.Image:
    near, far = depth_limits(frame, name) or (0.0, 1.0)
    return _by_kernel(frame, paints.paint_depths, partial(frame.read, name), near, far, mode="L")


def axial_depth(frame: Bands) -> Image.Image:
    return depth(frame, "axial_depth")


def normal(frame: Bands) -> Image.Image:
    return _by_kernel(frame, paints.paint_normals, partial(frame.read, "normal"))


def shading_normal(frame: Bands) -> Image.Image:
    return _by_kernel(frame, paints.paint_normals, partial(frame.read, "shading_normal"))


def uv(frame: Bands) -> Image.Image:
    return _by_kernel(frame, paints.paint_uvs, partial(frame.read, "uv"))


def face(frame: Bands) -> Image.Image:
    return _by_kernel(frame, paints.paint_ids, partial(frame.read, "face"))


def objects(frame: Bands) -> Image.Image:
    return _by_kernel(frame, paints.paint_ids, partial(frame.read, "object"))


def heat(frame: Bands) -> Image.Image:
    """Rays that miss cost tests too, so the background has colour, but is dimmed."""
    if not frame.has("heat"):
        raise InputError("this frame has no heat; render it with the ray caster and heat=True")
    tests = frame.read("heat", slice(0, None))
    hottest = float(f"{np.quantile(tests, _HOTTEST) or tests.max() or 1:.2g}")

    def paint(rows: slice) -> Bytes:
        light = np.where(frame.read("face", rows) >= 0, 0.45 + 0.55 * frame.facing(rows), 0.45)
        colors = 0.85 * _heat_colors(tests[rows] / hottest) + 0.15 * 255
        return (light[..., None] * colors).astype(np.uint8)

    _draw_scale(image := painted(frame, paint), hottest)
    return image


def painted(frame: Bands, paint: Callable[[slice], Bytes], mode: str = "RGB") -> Image.Image:
    """A picture from a function that paints some of its rows."""
    image = Image.new(mode, (frame.camera.width, frame.camera.height), None)
    for rows in row_bands(frame.camera):
        image.paste(Image.fromarray(paint(rows)), (0, rows.start))
    return image


def _by_kernel(
    frame: Bands,
    kernel: Callable[..., None],
    read: Callable[[slice], Array],
    *more: object,
    mode: str = "RGB",
) -> Image.Image:
    def paint(rows: slice) -> Bytes:
        face, values = frame.read("face", rows), read(rows)
        if values.shape[:2] != face.shape:
            raise InputError("a frame's maps must all have the same height and width")
        pixels = np.empty(face.shape if mode == "L" else (*face.shape, 4), np.uint8)
        kernel(frozen(face.ravel()), pixels.reshape(-1), frozen(values.ravel()), *more)
        return pixels

    return painted(frame, paint, mode)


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
