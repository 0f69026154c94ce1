"""A frame's maps a few rows at a time, so that writing one never needs all of it in memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from raycast.camera.camera import Camera
from raycast.frame.frame import Frame
from raycast.frame.pictures import row_bands


class _Rows(NamedTuple):
    """Stands in for a camera whose row 0 is the row `top` of another."""

    camera: Camera
    top: int
    width: int

    def rays(self, x: Any, y: Any) -> Any:
        return self.camera.rays(x, y + self.top)


def has_map(frame: Frame, name: str) -> bool:
    derived = name not in ("color", "heat") and frame.scene is not None
    return derived or vars(frame).get(name) is not None


def bands(frame: Frame, name: str) -> Iterator[NDArray[Any]]:
    """The map `name` from the top down. It is not kept if it had to be worked out."""
    for rows in row_bands(frame):
        if name in vars(frame) or name == "object":
            yield getattr(frame, name)[rows]
        else:
            camera: Any = _Rows(frame.camera, rows.start, frame.camera.width)
            band = replace(frame, face=frame.face[rows], depth=frame.depth[rows], camera=camera)
            yield getattr(band, name)
