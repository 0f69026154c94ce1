"""A frame's maps as pictures for people. Each is made in bands, so little memory is needed."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from raycast.checks import choice
from raycast.errors import InputError

if TYPE_CHECKING:
    from raycast.frame.frame import Frame

KINDS = ("color", "depth", "normal", "face", "object", "heat")
_BAND = 1 << 15  # pixels converted at once; few enough to stay in the processor's cache
_STEPS = 65535  # of the sRGB table, which is then within 0.03 of a level before rounding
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


def picture(frame: "Frame", kind: str = "color") -> Image.Image:
    """An 8-bit picture of the colour, depth, normal, face, object or heat."""
    paint: Callable[[slice], NDArray[np.uint8]]
    mode = "RGB"
    if choice(kind, "kind of picture", KINDS) == "depth":
        mode, paint = "L", functools.partial(_depth, frame, *(depth_limits(frame) or (0, 1)))
    elif kind == "color" and frame.color is not None:
        opaque = all(frame.color[rows, :, 3].min() >= 1 for rows in row_bands(frame))
        mode, paint = "RGB" if opaque else "RGBA", functools.partial(_color, frame.color, opaque)
    elif kind == "heat":
        paint = functools.partial(_heat, frame, hottest := _hottest(frame))
    else:
        painters = {"color": _headlight, "normal": _normal, "face": _face, "object": _object}
        paint = functools.partial(painters[kind], frame)
    height, width = frame.face.shape
    image = Image.new(mode, (width, height), None)
    for rows in row_bands(frame):
        image.paste(Image.fromarray(paint(rows)), (0, rows.start))
    if kind == "heat":
        _draw_scale(image, hottest)
    return image


def on_white(image: Image.Image) -> Image.Image:
    """An RGBA picture as RGB."""
    flat = Image.new("RGB", image.size, "white")
    flat.paste(image, mask=image)
    return flat


def row_bands(frame: "Frame") -> list[slice]:
    height, width = frame.face.shape
    step = max(_BAND // width, 1)
    return [slice(top, min(top + step, height)) for top in range(0, height, step)]


def srgb_bytes(color: NDArray[np.float32], opaque: bool = False) -> NDArray[np.uint8]:
    """(..., 4) sRGB and straight alpha, from linear premultiplied colour."""
    alpha = color[..., 3:]
    with np.errstate(all="ignore"):  # fmax turns the NaN of 0 / 0 into black
        steps = color * (np.float32(_STEPS) if opaque else _STEPS / alpha)
    np.fmin(np.fmax(steps, 0, out=steps), _STEPS, out=steps)
    steps += 0.5
    encoded = srgb_table().take(steps.astype(np.int32))
    if not opaque:
        encoded[..., 3:] = np.fmin(np.fmax(alpha, 0), 1) * 255 + 0.5
    return encoded


def depth_limits(frame: "Frame") -> tuple[float, float] | None:
    """The least and greatest depth, if anything is seen."""
    bands = (frame.depth[rows][frame.face[rows] >= 0] for rows in row_bands(frame))
    ends = [end for band in bands if band.size for end in (band.min(), band.max())]
    return (float(min(ends)), float(max(ends))) if ends else None


@functools.cache
def srgb_table() -> NDArray[np.uint8]:
    linear = np.arange(_STEPS + 1) / _STEPS
    srgb = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(srgb * 255).astype(np.uint8)


def _color(color: NDArray[np.float32], opaque: bool, rows: slice) -> NDArray[np.uint8]:
    return srgb_bytes(color[rows], opaque)  # Pasting into an RGB image drops the fourth channel.


def _depth(frame: "Frame", near: float, far: float, rows: slice) -> NDArray[np.uint8]:
    share = ((frame.depth[rows].astype(np.float64) - near) / (far - near or 1)).clip(0, 1)
    grey = 255.5 - share * (255 - _FARTHEST)
    return np.where(frame.face[rows] >= 0, grey, 0).astype(np.uint8)


def _normals(frame: "Frame", rows: slice) -> NDArray[Any]:
    """Worked out once for each run of pixels that show one face, and not kept."""
    if frame.scene is None or not len(frame.scene.faces):
        return frame.normal[rows]
    face = frame.face[rows]
    starts = np.diff(face.ravel(), prepend=-2) != 0
    a, b, c = frame.scene.vertices[frame.scene.faces[face.ravel()[starts]].T]
    normal = np.cross(b - a, c - a)
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), np.finfo(float).tiny)
    return normal.astype(np.float32).take(np.cumsum(starts).reshape(face.shape) - 1, axis=0)


def _normal(frame: "Frame", rows: slice) -> NDArray[np.uint8]:
    return _on_black(_normals(frame, rows) * 127.5 + 128, frame.face[rows])


def _facing(frame: "Frame", rows: slice) -> NDArray[Any]:
    """The cosine between each ray and its face's normal."""
    y, x = np.ogrid[rows, : frame.face.shape[1]]
    _, directions = frame.camera.rays(x + 0.5, y + 0.5)
    along = np.abs(np.einsum("yxi,yxi->yx", _normals(frame, rows), directions))
    length = np.sqrt(np.einsum("yxi,yxi->yx", directions, directions))
    return along / np.maximum(length, np.finfo(float).tiny)


def _headlight(frame: "Frame", rows: slice) -> NDArray[np.uint8]:
    """Grey, lit from the eye."""
    light = 0.05 + 0.75 * _facing(frame, rows)
    grey = srgb_table().take((light * _STEPS).astype(np.int32), mode="clip")
    return _on_black(grey, frame.face[rows])


def _hottest(frame: "Frame") -> float:
    """The top of the heat scale, to two digits."""
    if frame.heat is None:
        raise InputError("this frame has no heat; render it with the ray caster and heat=True")
    return float(f"{np.quantile(frame.heat, _HOTTEST) or frame.heat.max() or 1:.2g}")


def _heat(frame: "Frame", hottest: float, rows: slice) -> NDArray[np.uint8]:
    """Rays that miss cost tests too, so the background has colour, but is dimmed."""
    assert frame.heat is not None
    light = np.where(frame.face[rows] >= 0, 0.45 + 0.55 * _facing(frame, rows), 0.45)[..., None]
    return (light * (0.85 * _heat_colors(frame.heat[rows] / hottest) + 0.15 * 255)).astype(np.uint8)


def _heat_colors(shares: NDArray[Any]) -> NDArray[Any]:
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


def _face(frame: "Frame", rows: slice) -> NDArray[np.uint8]:
    return _id_colors(frame.face[rows])


def _object(frame: "Frame", rows: slice) -> NDArray[np.uint8]:
    if frame.scene is None or not len(frame.scene.faces):
        return _id_colors(frame.object[rows])
    return _id_colors(np.where(frame.face[rows] < 0, -1, frame.scene.face_object[frame.face[rows]]))


def _id_colors(ids: NDArray[Any]) -> NDArray[np.uint8]:
    turns = (ids[..., None] + 1).astype(np.uint32) * _ID_STEPS
    return _on_black(48 + ((turns >> 24) * 208 >> 8), ids)


def _on_black(values: NDArray[Any], ids: NDArray[Any]) -> NDArray[np.uint8]:
    pixels = values.astype(np.uint8)
    pixels[ids < 0] = 0
    return pixels
