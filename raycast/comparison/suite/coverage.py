"""Cases of which pixels a triangle covers."""

import numpy as np

from raycast.camera.camera import Camera
from raycast.comparison.suite.stage import (
    FAR,
    FLAT,
    NEAR,
    POSED,
    STRAIGHT,
    Staged,
    backdrop,
    facing,
    fan,
    in_picture,
    lattice,
    noise,
    rectangle,
    sheet,
    triangles_of,
)
from raycast.scene import shapes


def shared_edges() -> Staged:
    """Level, upright and diagonal edges that two faces share pass through pixel centres; holes
    usually come from a strict edge test, which gives such a pixel to neither face."""
    steps = np.arange(2, 63, 12) + 0.5
    return in_picture(FLAT, sheet(lattice(steps, steps, 4)), backdrop(FLAT))


def slanted_edges() -> Staged:
    """Shared edges of many slopes pass through pixel centres, within rounding; holes usually come
    from two faces that round their common edge differently, as Möller and Trumbore's test does."""
    camera = Camera.look_at((0, 0, 0), (0, 0, -1), fov=53, width=64, height=64, near=NEAR, far=FAR)
    steps, shifts = np.arange(-4, 69, 6) + 0.5, noise(13, 13, 3)
    points = lattice(steps, steps, 3.15 + 0.15 * shifts[..., 2]) + np.rint(shifts * (1.4, 1.4, 0))
    return in_picture(camera, sheet(points), backdrop(camera))


def triangle_fan() -> Staged:
    """Forty faces meet at a pixel's centre; a hole there usually comes from a fill rule that gives
    a shared vertex to none of its faces."""
    side = [(k, -25) for k in range(-25, 25, 5)]
    rim = np.concatenate([side @ np.linalg.matrix_power([[0, 1], [-1, 0]], k) for k in range(4)])
    rim = np.column_stack([rim + 31.5, np.full(len(rim), 6)])
    return in_picture(STRAIGHT, fan((31.5, 31.5, 3), rim), backdrop(STRAIGHT))


def vertices_on_centres() -> Staged:
    """Every pixel's centre in a patch is a vertex; holes usually come from a bounding box that is
    rounded inwards, or from an edge test that is not watertight."""
    steps = np.arange(24, 41) + 0.5
    points = lattice(steps, steps, 4 + np.rint(noise(17, 17) * 4) / 16)
    return in_picture(STRAIGHT, sheet(points), backdrop(STRAIGHT))


def mixed_winding() -> Staged:
    """Every third face of a sheet is wound the other way, and its edges pass through pixel centres;
    this usually fails when the edge tests assume one winding."""
    steps = np.arange(4.5, 61, 8)
    camera, triangles = in_picture(FLAT, sheet(lattice(steps, steps, 4)), backdrop(FLAT))
    triangles[:-1:3] = triangles[:-1:3, ::-1]
    return camera, triangles


def fill_rule() -> Staged:
    """The edges of separate shapes pass through pixel centres, and only top and left edges own such
    a pixel; exact agreement usually fails when there is no fill rule, or the top-left rule is
    applied with y pointing up."""
    wedges = [(-12, -12), (12, -12), (0, 12)], [(-12, -12), (12, 0), (-12, 12)]
    corners = np.dstack([[*wedges, *np.negative(wedges)], np.zeros((4, 3))])
    return in_picture(FLAT, corners + lattice((16.5, 46.5), (16.5, 46.5), 4).reshape(4, 1, 3))


def near_misses() -> Staged:
    """The edges of large faces miss pixel centres by 1/32 of a pixel, on either side; this usually
    fails when an epsilon fattens the triangles, or when vertices are snapped too coarsely."""
    hair = 1 / 32
    inside = rectangle(-200, 4.5 + hair, 50.5 - hair, 26.5 - hair, 4)
    return in_picture(FLAT, inside, rectangle(12.5 - hair, 36.5 - hair, 260, 58.5 + hair, 4))


def slivers() -> Staged:
    """Long faces from a hundredth to half of a pixel wide cross the picture; this usually fails
    when vertices are snapped to whole pixels, or a thin face is taken for a degenerate one."""
    rows = zip(np.linspace(-20, 60, 60), np.geomspace(0.01, 0.5, 60), strict=True)
    thin = [[(1, y, 3), (95, y + 23.3, 6), (95, y + 23.3 + width, 6)] for y, width in rows]
    return in_picture(POSED, thin, backdrop(POSED))


def tiny_faces() -> Staged:
    """Faces far smaller than a pixel cover some centres and miss others; this usually fails when
    small faces are culled by an epsilon on their area, or on a determinant."""
    centres = lattice(np.arange(2.5, 96, 5), np.arange(2.5, 64, 5), 3).reshape(-1, 1, 3)
    centres[::3, :, 0] += 0.3
    return in_picture(
        POSED, centres + np.array([(-0.06, -0.04, 0), (0.06, -0.04, 0), (0, 0.07, 0)])
    )


def t_junctions() -> Staged:
    """Small faces end in the middle of a large face's edge, where a sound renderer may crack;
    exact agreement usually fails when vertices are moved or snapped, and holes elsewhere come
    from a strict edge test."""
    along = np.linspace((4.5, 4.5, 4), (60.5, 60.5, 4), 9)
    small = fan((4.5, 60.5, 4), along)[:-1]
    return in_picture(STRAIGHT, [along[0], (60.5, 4.5, 4), along[-1]], small, backdrop(STRAIGHT))


def closed_mesh() -> Staged:
    """The eye is at the middle of a closed ball, so no pixel is background; leaks usually come from
    a ray test or a clipper that is not watertight."""
    camera = Camera.look_at((0, 0, 0), (0, 0, -1), fov=120, width=97, height=65, near=NEAR, far=FAR)
    return camera, facing(camera, triangles_of(shapes.sphere(6, segments=24)))


def edge_on() -> Staged:
    """Faces seen exactly edge-on lie along a row and a column of pixel centres, and cover nothing;
    this usually fails through a division by zero, or a NaN that passes the depth test."""
    row = [(4, 20.5, 2), (60, 20.5, 2), (30, 20.5, 8)]
    column = [(40.5, 4, 2), (40.5, 60, 4), (40.5, 30, 8)]
    return in_picture(STRAIGHT, row, column, backdrop(STRAIGHT))


def picture_borders() -> Staged:
    """Faces hang over every side and corner of the picture; this usually fails when the bounding
    box is clamped wrongly, so that the last row or column is lost, or pixels wrap around."""
    places = [(x, y) for x in (0, 48, 96) for y in (0, 32, 64) if (x, y) != (48, 32)]
    shape = np.array([(-14.2, -9.3, 0), (15.1, -6.4, 1), (1.3, 13.2, 0.5)])
    return in_picture(POSED, *(shape + np.array([x, y, 4]) for x, y in places))


def far_off_screen() -> Staged:
    """The corners of faces lie 40,000 pixels outside the picture; this usually fails when
    fixed-point edge functions overflow, or when a face is dropped because no corner is in view."""
    camera = Camera.orthographic((0, 0, 0), (0, 0, -1), (0, 1, 0), 2**-7, 64, 64, NEAR, FAR)
    far = 40_000
    across = [(32 - far, 20.25 - far / 2, 2), (32 + far, 20.25 + far / 2, 2), (32, -far, 2)]
    return in_picture(camera, across, [(-far, far, 3), (far, far, 3), (10, -far, 3)])


CASES = (
    *(shared_edges, slanted_edges, triangle_fan, vertices_on_centres, mixed_winding, fill_rule),
    *(near_misses, slivers, tiny_faces, t_junctions, closed_mesh, edge_on, picture_borders),
    far_off_screen,
)
