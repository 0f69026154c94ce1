"""Visibility at object precision: hidden lines, and faces in back-to-front order.

**The idea.** There are no pixels here. First find the edges that are lines: weld the mesh and close
its T-junctions (`seams`), and keep boundaries, silhouettes and creases (`edges`). The rays to such
an edge form a flat fan. The tree gives the triangles that may cross it (`region`, `boxes`). The
fan's plane cuts each in a segment, and the part of that which lies before the edge hides one span
of it (`hide`). The union of those spans cuts the edge into visible and hidden segments
(`segments`). To fill the faces, a BSP tree orders them from back to front (`bsp`), and each is
trimmed to the part that shows (`trim`, `fill`).

**The invariants.** This is float64, and not exact as a frame is. Things touch if they are within
the *slack* of each other: a file's rounding to float32, as far as that is too small to see
(`view`). A face hides only what lies behind it by more than that, so no face hides its own edges.
Spans of neighbouring triangles meet bit for bit, so a hidden line has no visible specks. The
segments of an edge cover it once, as far as it is in view.

**The sources.** Each edge against each face: Roberts, "Machine perception of three-dimensional
solids" (1963). The order: Fuchs, Kedem and Naylor, "On visible surface generation by a priori tree
structures" (1980). The trimming: Heckbert and Hanrahan, "Beam tracing polygonal objects" (1984).
"""

import numpy as np

from raycast.camera.camera import Camera
from raycast.errors import InputError
from raycast.frame.drawing import Drawing
from raycast.scene.assembly import flat
from raycast.scene.scene import Scene
from raycast.scene.tables import MESH_TREE
from raycast.validation import instance, number
from raycast.visibility.lines.edges import KINDS, feature_edges
from raycast.visibility.lines.fill import fill_faces
from raycast.visibility.lines.region import Index
from raycast.visibility.lines.segments import cut_edges
from raycast.visibility.lines.view import make_view, view_volume


def line_drawing(
    scene: Scene, camera: Camera, *, crease: float = 30.0, fill: bool = False
) -> Drawing:
    """Find the silhouettes, creases and boundaries that a camera sees, and return a `Drawing`.

    Each line is cut where it passes behind a surface. A crease is an edge where the surface turns
    by more than `crease` degrees. With `fill`, the drawing also holds the faces, as coloured
    polygons from back to front.
    """
    instance(scene, "scene", Scene), instance(camera, "camera", Camera)
    if not camera.is_linear:
        raise InputError(
            "a line drawing needs a linear camera, and this one has a lens that bends lines; "
            "use a perspective or parallel view"
        )
    if count := scene.geometry.sphere_count:
        raise InputError(
            f"a line drawing takes only triangles, and this scene has {count:,} true sphere(s); "
            "use the shape `sphere` in their place, or render a picture"
        )
    mesh = flat(scene.geometry)  # Edges are joined and hidden across objects.
    crease, view = number(crease, "crease", 0, 180), make_view(camera)
    volume = view_volume(camera, view)
    polygons = fill_faces(mesh, camera, view, volume) if fill else ()
    index, parts = Index.of(mesh[MESH_TREE], view.origin), []
    for ends, kind in feature_edges(mesh, view, crease):
        points, visible, edge = cut_edges(index, view, volume, ends)
        parts.append((camera.project(points)[..., :2], points, visible, kind[edge]))
    segments, points, visible, kind = map(np.concatenate, zip(*parts, strict=True))
    return Drawing(camera, segments, points, visible, KINDS[kind], *polygons)
