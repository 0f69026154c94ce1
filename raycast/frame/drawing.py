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

    Places in the picture are those of `camera.project`: the first pixel's centre is (0.5, 0.5).

    Attributes:
        camera: The camera that saw it.
        segments: The ends (N, 2, 2) of each segment in the picture.
        points: The same ends (N, 2, 3) in the world.
        visible: Whether each segment is visible.
        kind: Whether each is a "silhouette", a "crease" or a "boundary".
        corners: The corners of all polygons, one after another.
        starts: Where each polygon starts in `corners`, and then where the last one ends.
        face: The face id of each polygon.
        color: The colour of each polygon, as sRGB bytes.
    """

    camera: Camera
    segments: Floats
    points: Floats
    visible: Mask
    kind: NDArray[np.str_]
    corners: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    starts: Ids = field(default_factory=lambda: np.zeros(1, np.int32))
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
