"""Visibility at object precision: hidden lines, and faces in back-to-front order."""

import numpy as np

from raycast.camera.camera import Camera
from raycast.checks import number
from raycast.errors import InputError
from raycast.frame.drawing import Drawing
from raycast.scene.scene import Scene
from raycast.visibility.lines.edges import KINDS, feature_edges
from raycast.visibility.lines.fill import fill_faces
from raycast.visibility.lines.region import Index
from raycast.visibility.lines.segments import cut_edges
from raycast.visibility.lines.view import make_view, view_volume


def line_drawing(
    scene: Scene, camera: Camera, *, crease: float = 30.0, fill: bool = False
) -> Drawing:
    """Silhouettes, creases and boundaries, cut where they pass behind a surface.

    A crease is an edge where the surface turns by more than `crease` degrees. With `fill`, the
    drawing also holds the faces, as coloured polygons from back to front.
    """
    for name, value, wanted in ("scene", scene, Scene), ("camera", camera, Camera):
        if not isinstance(value, wanted):
            found = type(value).__name__
            raise InputError(f"{name} must be a raycast.{wanted.__name__}, not {found}")
    if not camera.is_linear:
        raise InputError(
            "a line drawing needs a linear camera, and this one has a lens that bends lines; "
            "use a perspective or parallel view"
        )
    crease, view = number(crease, "crease", 0, 180), make_view(camera)
    volume = view_volume(camera, view)
    polygons = fill_faces(scene, camera, view, volume) if fill else ()
    index, parts = Index.of(scene.bvh, view.origin), []
    for ends, kind in feature_edges(scene, view, crease):
        points, visible, edge = cut_edges(index, view, volume, ends)
        parts.append((camera.project(points)[..., :2], points, visible, kind[edge]))
    segments, points, visible, kind = map(np.concatenate, zip(*parts, strict=True))
    return Drawing(camera, segments, points, visible, KINDS[kind], *polygons)
