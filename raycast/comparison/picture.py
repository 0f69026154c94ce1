"""The difference picture: verdicts in colour over a pale view of the scene, and a legend."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from raycast.arrays import Bytes, Mask
from raycast.comparison.verdicts import Verdict
from raycast.frame.frame import Frame

# Okabe and Ito's colours, which colour-blind people can tell apart, in the order of painting.
# Depth precision is pale because it often covers every surface.
COLORS = {
    Verdict.SAME: (228, 228, 228),
    Verdict.DEPTH_PRECISION: (160, 212, 243),
    Verdict.TIE: (0, 158, 115),
    Verdict.EDGE: (0, 80, 178),
    Verdict.WRONG: (213, 40, 0),
}
_LEAST_WIDTH = 640  # of the legend; smaller frames are enlarged towards it
_RARE = 0.01  # share of the pixels, below which a verdict is drawn with larger dots
_MOST_RINGS = 100


def difference_picture(frame: Frame, verdict: Bytes, notes: Sequence[str]) -> Image.Image:
    """The frame is at the top left, enlarged by a whole factor if it is small."""
    zoom = max(1, _LEAST_WIDTH // max(verdict.shape))
    view = Image.fromarray(painted(frame, verdict, dots=zoom == 1))
    view = view.resize((view.width * zoom, view.height * zoom), Image.Resampling.NEAREST)
    width = max(view.width, _LEAST_WIDTH)
    em = width // 54
    if len(wrong := np.argwhere(verdict == Verdict.WRONG)) <= _MOST_RINGS:
        for y, x in (wrong + 0.5) * zoom:
            ring = x - em - zoom, y - em - zoom, x + em + zoom, y + em + zoom
            ImageDraw.Draw(view).ellipse(ring, outline=COLORS[Verdict.WRONG], width=em // 8)
    picture = Image.new("RGB", (width, view.height + 3 * em + 2 * em * len(notes)), "white")
    picture.paste(view)
    _draw_legend(ImageDraw.Draw(picture), view.height + em, em, verdict, notes)
    return picture


def painted(frame: Frame, verdict: Bytes, *, dots: bool) -> Bytes:
    """A common verdict is lit like the surface under it. A rare one is flat, and on top."""
    light = np.abs(frame.normal @ (np.array([-0.3, 0.5, 0.81]) @ frame.camera.basis))
    colors = np.array([COLORS[kind] for kind in Verdict], np.uint8)
    pixels = (colors[verdict] * (0.66 + 0.34 * light[..., None])).astype(np.uint8)
    pixels[frame.face < 0] = colors[verdict[frame.face < 0]] // 2 + 128
    pixels[(frame.face < 0) & (verdict == Verdict.SAME)] = 255
    for kind in list(COLORS)[1:]:
        mask = verdict == kind
        if 0 < np.count_nonzero(mask) <= max(_RARE * verdict.size, _MOST_RINGS):
            pixels[_grown(mask) if dots else mask] = colors[kind]
    return pixels


def _grown(mask: Mask) -> Mask:
    return np.asarray(Image.fromarray(mask).convert("L").filter(ImageFilter.MaxFilter(3))) > 0


def _draw_legend(
    draw: ImageDraw.ImageDraw, top: int, em: int, verdict: Bytes, notes: Sequence[str]
) -> None:
    font, left = ImageFont.load_default(em), float(em)
    for kind in Verdict:
        label = f"{kind.label} {np.count_nonzero(verdict == kind):,}"
        draw.rectangle((left, top, left + em, top + em), COLORS[kind])
        draw.text((left + 1.4 * em, top + em / 2), label, "black", font, anchor="lm")
        left += 3 * em + draw.textlength(label, font)
    for line, note in enumerate(notes, 1):
        draw.text((em, top + em / 2 + 2 * em * line), note, "black", font, anchor="lm")
