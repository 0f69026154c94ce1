"""The drawing: what a camera sees, as lines and polygons instead of pixels."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from raycast.arrays import Bytes, Floats, Ids, Mask
from raycast.camera.camera import Camera


@dataclass(frozen=True, eq=False, repr=False)
class Drawing:
    """Segments that are each visible or hidden, and any filled polygons, from back to front.

    Image coordinates are those of `camera.project`: the first pixel's centre is (0.5, 0.5).
    """

    camera: Camera
    segments: Floats  # (N, 2, 2) their ends in the image
    points: Floats  # (N, 2, 3) and in the world
    visible: Mask  # (N,)
    kind: NDArray[np.str_]  # (N,) "silhouette", "crease" or "boundary"
    # Convex polygon i has the image points corners[starts[i] : starts[i + 1]].
    corners: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    starts: Ids = field(default_factory=lambda: np.zeros(1, np.int32))
    # (P,) the face that each polygon is a part of, and (P, 3) its colour in sRGB.
    face: Ids = field(default_factory=lambda: np.zeros(0, np.int32))
    color: Bytes = field(default_factory=lambda: np.zeros((0, 3), np.uint8))

    @property
    def polygons(self) -> list[Floats]:
        """The corners (K, 2) of each polygon. All run clockwise in the picture."""
        return [self.corners[start:stop] for start, stop in itertools.pairwise(self.starts)]

    def __repr__(self) -> str:
        seen, fills = int(self.visible.sum()), len(self.face)
        hidden = len(self.visible) - seen
        return f"<Drawing: {seen:,} visible and {hidden:,} hidden segments, {fills:,} polygons>"
