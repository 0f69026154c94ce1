"""A conformance report as one self-contained HTML page."""

import base64
import io
from html import escape
from typing import NamedTuple

import numpy as np

from raycast.arrays import Array, Bytes
from raycast.comparison.comparison import Comparison
from raycast.comparison.picture import COLORS, painted
from raycast.comparison.verdicts import Verdict
from raycast.formats.output.pictures import write_png

_ORDER = "failed", "declined", "passed"
_SHOWN = 200  # CSS pixels that a picture is enlarged towards
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
section { border-top: 1px solid #ddd; padding: .75rem 0 } h2 { font-size: 1.1rem; margin: 0 }
nav a { display: inline-block; margin: 0 .6rem .1rem 0; text-decoration: none }
.failed { color: #c02400 } .passed { color: #00704f } .declined, figcaption { color: #666 }
h2 span { font-weight: normal } p { margin: .3rem 0 }
pre { background: #f5f5f5; padding: .5rem; overflow-x: auto }
figure { display: inline-block; margin: .3rem .6rem 0 0; font-size: 13px; vertical-align: top }
img { image-rendering: pixelated; border: 1px solid #ccc; display: block }
i { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 .8em }
"""


class Card(NamedTuple):
    name: str
    status: str
    finding: str
    about: str
    details: str
    comparison: Comparison | None


def make_page(headlines: list[str], cards: list[Card]) -> str:
    """Failures come first."""
    numbered = sorted(enumerate(cards), key=lambda pair: _ORDER.index(pair[1].status))
    links = (f'<a class="{c.status}" href="#case{k}">{escape(c.name)}</a>' for k, c in numbered)
    legend = (f'<i style="background: rgb{COLORS[kind]}"></i>{kind.label}' for kind in Verdict)
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>raycast conformance report</title><style>{_STYLE}</style>",
            "<h1>Conformance report</h1>",
            *(f"<p><b>{escape(line)}</b></p>" for line in headlines),
            f"<nav>{' '.join(links)}</nav>",
            f"<p>The verdict on each pixel:{''.join(legend)}</p>",
            *(_section(*pair) for pair in numbered),
            "</html>\n",
        ]
    )


def _section(number: int, card: Card) -> str:
    finding = f'<span class="{card.status}">{card.status}: {escape(card.finding)}</span>'
    pictures = {} if card.comparison is None else _pictures(card.comparison)
    return (
        f'<section id="case{number}"><h2>{escape(card.name)} {finding}</h2>'
        f"<p>{escape(card.about)}</p>{''.join(map(_figure, pictures, pictures.values()))}"
        + f"<pre>{escape(card.details)}</pre>" * bool(card.details)
        + "</section>"
    )


def _pictures(comparison: Comparison) -> dict[str, Bytes]:
    frame, (face, depth), pictures = comparison.frame, comparison._theirs, {}
    if face is not None:
        pictures["Right faces"] = _id_colors(frame.face)
        pictures["Your faces"] = _id_colors(face.reshape(frame.face.shape))
    if depth is not None:
        pictures["Right depth"] = _depth_greys(frame.depth, frame.depth)
        pictures["Your depth"] = _depth_greys(depth.reshape(frame.face.shape), frame.depth)
    return pictures | {"Verdicts": painted(frame, comparison.verdict, dots=False)}


def _id_colors(face: Array) -> Bytes:
    """Each channel steps by its own irrational number, so that close ids look far apart."""
    shares = (face[..., None] + 1) * np.array([0.8191725, 0.6710436, 0.5497005]) % 1
    return np.where(face[..., None] == -1, 255, 40 + 190 * shares).astype(np.uint8)


def _depth_greys(depth: Array, right: Array) -> Bytes:
    """Near is dark. The scale is that of the right answer, with room for errors on both sides."""
    seen = right[np.isfinite(right)].astype(float)
    near, far = (0.9 * seen.min(), 1.1 * seen.max()) if len(seen) else (0, 1)
    greys = np.interp(depth, (near, far), (20, 220))
    return np.where(np.isfinite(depth), greys, 255).astype(np.uint8)


def _figure(caption: str, pixels: Bytes) -> str:
    write_png(pixels, file := io.BytesIO())
    height, width = pixels.shape[:2]
    zoom = _SHOWN // max(height, width) or _SHOWN / max(height, width)
    size = f'width="{width * zoom:.0f}" height="{max(height * zoom, 12):.0f}"'
    return (
        f'<figure><img alt="{caption}" {size}'
        f' src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
