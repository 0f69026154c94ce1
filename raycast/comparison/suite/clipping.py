"""Cases of faces that leave the range from near to far."""

import numpy as np

from raycast.comparison.suite.stage import (
    FLAT,
    POSED,
    STRAIGHT,
    Staged,
    around_eye,
    backdrop,
    in_picture,
    lattice,
    noise,
    quad,
    rectangle,
    sheet,
    triangles_of,
)
from raycast.scene import shapes


def near_one_corner() -> Staged:
    """One corner of a face is nearer than the near plane, which leaves a quadrilateral; this
    usually fails when the clipper draws only one of its two triangles, or drops the whole face."""
    return in_picture(POSED, [(50.3, 60.2, 0.6), (6.4, 8.1, 3), (90.2, 5.3, 4)])


def near_two_corners() -> Staged:
    """Two corners of a face are nearer than the near plane; this usually fails when such a face is
    dropped whole, or when the cut is interpolated after the perspective divide."""
    return in_picture(POSED, [(4.3, 60.2, 0.6), (92.4, 55.1, 0.8), (41.2, 3.3, 6)])


def nearer_than_near() -> Staged:
    """A face between the eye and the near plane would hide everything; this usually fails when the
    near plane is ignored, or when a ray stops at that face instead of going on."""
    return in_picture(POSED, backdrop(POSED, 0.7), rectangle(20.2, 10.3, 70.4, 50.1, 4))


def past_the_eye() -> Staged:
    """A floor and a wall run from far ahead to behind the eye; this usually fails when corners are
    divided by a negative w without clipping, which turns them inside out."""
    floor = quad((-6, -1, -5), (7, -1.2, -4), (5, -0.8, 20), (-6, -1, 18))
    return around_eye(POSED, floor, [(1.5, -2, -3), (1.4, 3, -2), (2, 0.5, 9)])


def behind_the_eye() -> Staged:
    """Faces lie wholly behind the eye; they usually appear, upside down, when a negative w or a
    negative ray parameter is accepted."""
    behind = [(-2, -1, -3), (2, -1.2, -4), (0.3, 2, -3.5)], [(-1, 1, -8), (3, 2, -7), (1, -3, -9)]
    return around_eye(POSED, *behind, [(-3, -2, 9), (2, -1, 8), (-1, 3, 10)])


def in_the_eye_plane() -> Staged:
    """Corners lie exactly in the plane of the eye, where w is 0; this usually fails when the
    perspective divide comes before clipping."""
    return around_eye(
        STRAIGHT, [(-3, -1, 0), (3, -1, 0), (0, -1, 12)], [(0, 2, 0), (-4, 1, 8), (5, 2, 9)]
    )


def clipped_sheet() -> Staged:
    """The near plane cuts through many faces that share edges; holes usually come from a clipper
    that loses a corner, or gets the order of its new corners wrong."""
    points = lattice(np.linspace(-8, 104, 9), np.linspace(-8, 72, 7), 1.1)
    return in_picture(POSED, sheet(points + noise(7, 9, 3) * (3, 3, 0.35)), backdrop(POSED))


def inside_a_room() -> Staged:
    """The eye is inside a box whose walls pass it on all sides; this usually fails when a face is
    dropped because none of its corners is in view, or a ray that starts in a bounding box misses
    it."""
    return around_eye(POSED, triangles_of(shapes.box((11, 2.3, 8))) + np.array([0.2, 0.15, 2]))


def far_plane() -> Staged:
    """One face crosses the far plane, and another lies beyond it; this usually fails when the far
    plane is ignored, or is measured along the ray."""
    crossing = [(3.2, 60.3, 22), (93.1, 58.2, 26), (70.4, 2.1, 44)]
    return in_picture(POSED, crossing, rectangle(4.2, 3.3, 30.1, 28.4, 34))


def parallel_clipping() -> Staged:
    """A ramp runs from behind a parallel camera to beyond its far plane; this usually fails when
    clipping looks only at w, which is 1 everywhere here."""
    return in_picture(FLAT, quad((4.2, 2, -9), (60.3, 2, -6), (58.1, 62, 43), (6.4, 62, 40)))


CASES = (
    *(near_one_corner, near_two_corners, nearer_than_near, past_the_eye, behind_the_eye),
    *(in_the_eye_plane, clipped_sheet, inside_a_room, far_plane, parallel_clipping),
)
