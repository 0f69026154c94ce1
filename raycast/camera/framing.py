"""Named views, and placing a camera so that a subject fills its picture."""

import itertools
import math
from typing import NamedTuple, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats
from raycast.camera import grids, vectors
from raycast.validation import number, numeric, rows

MARGIN = 0.05  # of the picture, left free at each side


class Bounded(Protocol):
    """A scene, or another library's mesh."""

    @property
    def bounds(self) -> ArrayLike: ...


Subject: TypeAlias = Bounded | ArrayLike  # what a camera frames: also bounds (2, 3), or points


class View(NamedTuple):
    azimuth: float  # degrees from the front towards the right
    elevation: float
    fov: float | None = None  # None for a parallel projection
    lean: tuple[float, float] = (0, 0)  # an oblique projection's shear, or a shift of the lens


VIEWS = {
    "perspective": View(32, 22, 35),
    "front": View(0, 0),
    "back": View(180, 0),
    "left": View(-90, 0),
    "right": View(90, 0),
    "top": View(0, 90),
    "bottom": View(0, -90),
    "isometric": View(45, math.degrees(math.asin(math.sqrt(1 / 3)))),
    # The draughtsman's dimetric: the receding axis is half as long as the other two.
    "dimetric": View(math.degrees(math.asin(math.sqrt(1 / 8))), math.degrees(math.asin(1 / 3))),
    "trimetric": View(35, 25),
    "cavalier": View(0, 0, lean=grids.receding(45, 1)),
    "cabinet": View(0, 0, lean=grids.receding(45, 0.5)),
    "one-point": View(0, 0, 45, (-0.55, -0.3)),
    "two-point": View(40, 0, 45, (0, -0.2)),
    "three-point": View(40, 35, 55),
    "fisheye": View(32, 22, 180),
    "panorama": View(0, 0),
}


def orientation(azimuth: float, elevation: float, up: ArrayLike) -> Floats:
    """The basis of a camera. The world's x points right in the front view, unless it is up."""
    up = vectors.axis(up, "up")
    front = vectors.unit(np.cross((0, 1, 0) if abs(up[0]) > 0.999 else (1, 0, 0), up), "front")
    right = np.cross(up, front)
    sin, cos = vectors.sin_cos(number(azimuth, "azimuth"))
    u, level = cos * right - sin * front, sin * right + cos * front
    sin, cos = vectors.sin_cos(number(elevation, "elevation"))
    return np.array([u, cos * up - sin * level, cos * level + sin * up])


def up_of(subject: Subject, up: ArrayLike | None) -> ArrayLike:
    """The one that is given; else a scene's own; else y."""
    return getattr(subject, "up", "y") if up is None else up


def points_of(subject: Subject) -> Floats:
    """A scene's outline, a mesh's vertices, the corners of `.bounds`, or the points given."""
    if outline := getattr(getattr(subject, "geometry", None), "outline", None):
        points = outline()
    elif (vertices := getattr(subject, "vertices", None)) is not None:  # another library's mesh
        used = np.unique(getattr(subject, "faces", np.arange(len(vertices))))
        points = rows(numeric(vertices, "vertices")[used.astype(int)], "vertices", "vertex")
    else:
        given = cast(ArrayLike, getattr(subject, "bounds", subject))
        points = rows(given, "the points to frame", "point")
        points = _corners(points) if len(points) == 2 else points
    return points if len(points) else np.zeros((1, 3))


def centred(subject: Subject) -> tuple[Floats, Floats, float]:
    """The centre of the subject's box, its points as seen from there, and the box's half diagonal.

    A subject too small to be told from a point counts as a small box.
    """
    points = points_of(subject)
    low, high = np.array([(column.min(), column.max()) for column in points.T]).T
    centre, radius = (low + high) / 2, math.hypot(*(high - low)) / 2
    distance = float(np.abs(centre).max())
    if radius > max(1e-14 * distance, 1e-30):
        return centre, points - centre, radius
    half = max(1.0, 1e-6 * distance)
    return centre, _corners(np.array([[-half] * 3, [half] * 3])), half * math.sqrt(3)


def fit(grid: Floats, width: int, height: int, subject: Subject, margin: float) -> Floats:
    """The grid moved but not turned, and scaled if it is parallel, so that the subject fits."""
    centre, points, radius = centred(subject)
    half = np.array([width, height]) * (0.5 - number(margin, "margin", 0, 0.49))
    (_, ahead), steps = grids.middle(grid, width, height), grids.spanning(grid)[:2]
    axes = np.array([*steps, ahead])  # In these, the middle ray is (0, 0, 1).
    to_local = vectors.inverse(vectors.exact(axes.T), "the camera's rays do not span space")
    *across, z = vectors.apply(to_local.astype(np.float64), points).T
    radius /= math.hypot(*ahead)
    if perspective := grids.is_perspective(grid):
        # Each pair of the frustum's sides, pushed against the points, meets at some depth.
        pairs = (_touching(x, z, reach) for x, reach in zip(across, half, strict=True))
        depths = [(low - high) / 2 / reach for (low, high), reach in zip(pairs, half, strict=True)]
        depth = min(*depths, z.min() - radius / 10)
        place = [_balanced(x, z - depth) for x in across]
    else:
        depth, place = z.min() - radius, [(x.min() + x.max()) / 2 for x in across]
        zoom = (np.array([np.ptp(x) for x in across]) / 2 / half).max()
        whole = radius / math.hypot(*steps[1]) / half.min()
        steps = steps * (zoom if zoom > 1e-9 * whole else whole)  # A line may be seen end on.
    eye = centre + vectors.combine(axes, *place, depth)
    return grids.around((eye, ahead), steps, perspective, width, height)


def _touching(x: Floats, z: Floats, slope: float) -> tuple[float, float]:
    """Where the lines of slope ∓slope that touch the points from below and above cross z = 0."""
    return (x + slope * z).min(), (x - slope * z).max()


def _balanced(x: Floats, z: Floats) -> float:
    """The eye's x at z = 0 from which the points reach equally far to both sides."""
    eye = (x.min() + x.max()) / 2
    for _ in range(8):
        slopes = (x - eye) / z
        low, high = slopes.argmin(), slopes.argmax()
        eye = (x[low] * z[high] + x[high] * z[low]) / (z[low] + z[high])
    return eye


def _corners(bounds: Floats) -> Floats:
    return np.array(list(itertools.product(*bounds.T)))
