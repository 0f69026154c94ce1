"""Point clouds, as spheres."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from raycast.arrays import Floats, Floats32, Mask
from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.meshes.polygons import no_surface
from raycast.scene.mesh import from_spheres
from raycast.scene.scene import Scene, scene_of
from raycast.validation import LARGEST

Radius: TypeAlias = float | Literal["auto"] | None
"""Of the spheres that points become. "auto" finds one, but only for a file that has no faces."""

_SAMPLE = 101  # points whose nearest neighbours are found
_WINDOW = 512  # neighbours along one direction, among which the search starts


def choose_radius(
    path: Path, radius: Radius, has_faces: bool, points: Callable[[], Floats]
) -> float | None:
    """None if the points are left out."""
    if has_faces and radius in (None, "auto"):
        return None
    if not len(found := points()):
        if not has_faces:
            raise no_surface()
        warn(path, "is not a point cloud, so the radius is not used")
        return None
    if radius is None:
        raise InputError(
            f'{no_surface(len(found))}; to make spheres of them, give a radius, or radius="auto"'
        )
    if radius != "auto":
        return radius
    chosen = spacing(found[_is_finite(found)])
    drawn = f"its {len(found):,} point(s) are spheres of radius {chosen:g}"
    warn(path, f"has no faces, so {drawn}; --radius or radius= sets another")
    return chosen


def spacing(points: Floats) -> float:
    """The median distance to the nearest other place, to two digits; 1 if there is no other.

    Spheres of that radius leave no gaps in a scanned surface.
    """
    oblique = np.array([1, 2**0.5, 3**0.5]) / 6**0.5  # so that a wall's points do not all tie
    along = (points - points[:1]) @ oblique
    order = np.argsort(along)
    along, points, nearest = along[order], points[order], []
    for index in np.unique(np.linspace(0, len(points) - 1, min(_SAMPLE, len(points))).astype(int)):
        guess = _nearest(points[max(index - _WINDOW, 0) : index + _WINDOW], points[index])
        nearest.append(
            min(
                guess,
                _nearest(
                    points[slice(*along.searchsorted(along[index] + [-guess, guess]))],
                    points[index],
                ),
            )
        )
        if np.isinf(nearest[-1]):
            break
    median = np.median(nearest or [np.inf])
    return float(f"{min(median, LARGEST):.2g}") if np.isfinite(median) else 1.0


def _nearest(points: Floats, point: Floats) -> float:
    squares = np.square(points - point) @ np.ones(3)
    return float(squares.min(initial=np.inf, where=squares > 0)) ** 0.5


def _is_finite(points: Floats) -> Mask:
    return np.abs(points).max(axis=1) <= LARGEST


def cloud_scene(
    path: Path, points: Floats, colors: Floats32 | None, radius: Radius, radii: Floats | None = None
) -> Scene:
    """Of a file that has no faces. Its own `radii` count for "auto", if they are all of use.

    `source_face` is each sphere's point in the file.
    """
    if len(kept := np.flatnonzero(_is_finite(points))) < len(points) and radius is not None:
        warn(path, f"left out {len(points) - len(kept):,} point(s) that are not finite")
    if radius == "auto" and radii is not None and len(kept) and (radii[kept] > 0).all():
        sizes = radii[kept]
    else:
        sizes = np.array(choose_radius(path, radius, False, lambda: points[kept]))
    mesh = from_spheres(
        points[kept], sizes, None if colors is None else colors[kept], name=path.stem
    )
    return scene_of(replace(mesh, source_face=kept.astype(np.int32)))
