"""Cases of conventions and of winding. If these fail, most others do too."""

import numpy as np

from raycast.comparison.suite.stage import (
    FLAT,
    POSED,
    STRAIGHT,
    Staged,
    backdrop,
    in_picture,
    lattice,
    noise,
    rectangle,
    sheet,
    still_life,
)


def one_triangle() -> Staged:
    """One lopsided triangle lies towards the top left; this usually fails when the rows are
    flipped, as OpenGL returns them, or when a matrix is transposed."""
    return in_picture(POSED, [(6.2, 4.7, 3), (70.4, 15.1, 5), (21.7, 44.3, 4)])


def pixel_centres() -> Staged:
    """Faces a quarter of a pixel wide sit on pixel centres, and others on pixel corners; this
    usually fails when pixels are sampled at their corners, half a pixel off."""
    steps, speck = np.arange(4, 64, 8), np.array([(-1, -1, 0), (1, -1, 0), (0, 1, 0)]) / 8
    places = (lattice(steps + half, steps + half, 4).reshape(-1, 1, 3) for half in (0.5, 2))
    return in_picture(FLAT, *(own + speck for own in places))


def nothing_in_view() -> Staged:
    """Every face is outside the picture, so all is background; this usually fails when buffers are
    not cleared between frames, or the background has the id 0."""
    corners = (-40, 10), (110, 10), (30, -40), (30, 80)
    return in_picture(POSED, *(rectangle(x, y, x + 25, y + 25, 4) for x, y in corners))


def many_faces() -> Staged:
    """A sheet shows 768 different faces; this usually fails when ids are kept in 8 bits, or when
    faces are sorted or batched and lose their ids."""
    points = lattice(np.linspace(1, 95, 25), np.linspace(1, 63, 17), 5)
    return in_picture(POSED, sheet(points + noise(17, 25, 3) * (0.8, 0.8, 0.2)))


def axial_depth() -> Staged:
    """A wall that faces a wide camera has one depth all over; this usually fails when depth is the
    distance along the ray, or is a depth buffer's value that was not made linear."""
    return in_picture(STRAIGHT, backdrop(STRAIGHT, 5))


def solids() -> Staged:
    """A ring, a box and a cone stand on a floor; nothing here is hard, so this usually fails when
    the camera's view matrix is inverted, transposed or of the other handedness."""
    return POSED, still_life()


def degenerate_faces() -> Staged:
    """Faces of zero area lie across pixel centres, between ordinary ones; this usually fails
    through a division by zero area, or when dropping them renumbers the rest."""
    point, line = [(20.5, 20.5, 2)] * 3, [(4.5, 30.5, 2), (30.5, 30.5, 2), (60.5, 30.5, 2)]
    doubled = [(8.5, 56.5, 2), (8.5, 56.5, 2), (40.5, 40.5, 2)]
    left, right = rectangle(2, 6, 28, 50, 4), rectangle(36, 12, 60, 58, 6)
    return in_picture(FLAT, point, left, line, right, doubled, backdrop(FLAT))


def back_faces() -> Staged:
    """One square faces the camera, and another faces away; this usually fails when back faces are
    culled unasked or, with `cull_backfaces`, when the front is taken to be clockwise."""
    squares = rectangle(8.2, 9.3, 42.1, 50.4, 4), rectangle(51.3, 14.2, 88.4, 57.1, 5)
    camera, triangles = in_picture(POSED, *squares)
    triangles[2:] = triangles[2:, ::-1]
    return camera, triangles


CASES = (
    *(one_triangle, pixel_centres, nothing_in_view, many_faces),
    *(axial_depth, solids, degenerate_faces, back_faces),
)
