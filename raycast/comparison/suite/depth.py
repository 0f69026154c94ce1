"""Cases of which face is in front."""

import numpy as np

from raycast.comparison.suite.stage import (
    FLAT,
    POSED,
    Staged,
    around_eye,
    backdrop,
    in_picture,
    noise,
    quad,
    rectangle,
)


def drawing_order() -> Staged:
    """One stack of squares is listed from near to far, and another from far to near; this usually
    fails when the depth test is missing or reversed, or a ray keeps its first hit."""
    stacks = ((4.2, (3, 4, 5, 6)), (52.3, (6, 5, 4, 3)))
    places = [(x + 6 * k, 6.3 + 8 * k, z) for x, depths in stacks for k, z in enumerate(depths)]
    return in_picture(POSED, *(rectangle(x, y, x + 22, y + 26, z) for x, y, z in places))


def receding_floor() -> Staged:
    """A floor of two faces recedes from the near plane to the far one; this usually fails when
    depth is interpolated linearly on the screen, with no perspective correction."""
    return around_eye(POSED, quad((-1, -0.5, 1.2), (1, -0.5, 1.2), (9, 6, 30), (-9, 6, 30)))


def interpenetration() -> Staged:
    """Three faces pass through each other; this usually fails when each face has a single depth, as
    in the painter's algorithm."""
    first, second = [(5, 8, 3), (90, 30, 7), (8, 58, 3)], [(88, 5, 3), (6, 35, 7), (85, 60, 3.5)]
    return in_picture(POSED, first, second, [(20, 3, 6), (75, 4, 6), (47, 62, 2.5)])


def cyclic_overlap() -> Staged:
    """Each of three faces covers the next, so no order draws them correctly; this usually fails
    when faces are sorted, and not tested pixel by pixel."""
    first, second = [(8, 44, 6), (8, 60, 6), (90, 52, 3)], [(70, 62, 6), (86, 56, 6), (42, 2, 3)]
    return in_picture(POSED, first, second, [(48, 2, 6), (62, 8, 6), (14, 62, 3)])


def coplanar_faces() -> Staged:
    """Faces in one plane overlap, and the lowest id wins; exact agreement usually fails when the
    depth test is less-or-equal, so that the last face drawn wins."""
    twice = rectangle(6, 6, 38, 39, 4)
    return in_picture(FLAT, twice, rectangle(22, 22, 54, 55, 4), twice, backdrop(FLAT))


def coplanar_slope() -> Staged:
    """Two different triangulations lie in one sloping plane; exact agreement usually fails by
    speckle, when each face rounds its depth in its own way."""
    corners = np.array([(-2, -1.5, -0.5), (2.5, -1.25, -0.75), (2, 1.5, -2), (-1.75, 1.25, -1.75)])
    corners[:, 2] = corners[:, 0] / 4 - corners[:, 1] / 2
    return POSED, np.concatenate([quad(*corners), quad(*np.roll(corners, 1, 0) * 0.75)])


def back_to_back() -> Staged:
    """A back face and a front face coincide, as in a wall of no thickness, and the front wins;
    exact agreement usually fails when such a tie goes to the first face drawn."""
    camera, front = in_picture(FLAT, rectangle(10, 14, 42, 47, 4))
    return camera, np.concatenate([front[:, ::-1], front])


def close_layers() -> Staged:
    """Distant walls are 1/4000 of their depth apart; this usually fails when the depth buffer has
    only 16 bits, or when the depth test has a bias."""
    depths = 28 * (1 + np.array([2, 0, 3, 1, 4]) / 4000)
    return in_picture(
        POSED,
        *(
            rectangle(4 + 12 * k, 4 + 5 * k, 44 + 12 * k, 40 + 5 * k, z)
            for k, z in enumerate(depths)
        ),
    )


def grazing_angle() -> Staged:
    """A floor passes just under the eye, so that its depth changes severalfold from row to row;
    this usually fails when faces at a grazing angle are skipped as parallel to the ray."""
    return around_eye(
        POSED, quad((-8, -0.06, 1.1), (8, -0.06, 1.1), (20, -0.06, 30), (-20, -0.06, 30))
    )


def deep_stack() -> Staged:
    """Two hundred faces overlap in a shuffled order; this usually fails when a traversal stack or a
    tile's list of faces has a fixed size."""
    shape = np.array([(20, 12, 0), (78, 18, 0), (44, 54, 0)])
    places = noise(200, 1, 3) * (18, 10, 0)
    places[:, 0, 2] = 3 + noise(200).argsort() / 10
    return in_picture(POSED, shape + places)


CASES = (
    *(drawing_order, receding_floor, interpenetration, cyclic_overlap, coplanar_faces),
    *(coplanar_slope, back_to_back, close_layers, grazing_angle, deep_stack),
)
