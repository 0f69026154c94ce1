"""Caps: the sides of spheres that a camera sees, and points on them."""

import itertools

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.camera.vectors import inner, length, unit_rows

AROUND = 8  # points just inside a sphere's outline, beside the one in its middle
_INSET = 7 / 8  # of the radius


def on_spheres(spheres: Floats, camera: Camera, x: Floats, y: Floats, reach: float) -> Floats:
    """(N, 5): the least and greatest depth within `reach` of image points, and a point there.

    NaN where a sphere does not come that close. The window is taken as the circle around it.
    """
    (origins, directions), radius = camera.rays(x, y), spheres[:, 3]
    with np.errstate(all="ignore"):  # A pixel with no ray gets NaN.
        middle, aside = _closest(spheres, origins, directions)
        pace, distance = length(directions), length(aside)
        widths, middles = [], []
        for right, down in itertools.product((-reach, reach), repeat=2):
            moved, turned = camera.rays(x + right, y + down)
            middles.append(_closest(spheres, moved, turned)[0])
            widths.append(length(moved - origins + (turned - directions) * middle[:, None]))
        width, drift = np.fmax.reduce(widths), np.fmax.reduce(np.abs(middles - middle))
        width += (np.abs(spheres).sum(axis=1) + np.abs(origins).sum(axis=1)) * 2.0**-50
        inmost, outmost = np.maximum(distance - width, 0), np.minimum(distance + width, radius)
        longest, shortest = (np.sqrt((radius - r) * (radius + r)) / pace for r in (inmost, outmost))
        nearest = np.where(middle - longest >= camera.near, middle - longest, middle + shortest)
        straddles = (middle - longest < camera.near) & (middle - shortest >= camera.near)
        nearest = np.where(straddles, camera.near, nearest) - drift
        farthest = (
            np.where(middle - longest >= camera.near, middle - shortest, middle + longest) + drift
        )
        ring = (inmost + outmost) / 2
        ahead = np.sqrt(radius**2 - ring**2) * np.where(nearest < middle, -1, 1)
        points = (
            spheres[:, :3]
            + unit_rows(aside) * ring[:, None]
            + unit_rows(directions) * ahead[:, None]
        )
    found = np.column_stack([nearest, farthest, points])
    seen = (inmost < radius) & (farthest >= camera.near) & (nearest <= camera.far)
    return np.where(seen[:, None], found, np.nan)


def _closest(spheres: Floats, origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """The t at which each ray passes its sphere's centre, and the way from there to the ray."""
    offsets = spheres[:, :3] - origins
    t = inner(offsets, directions) / inner(directions, directions)
    return t, directions * t[:, None] - offsets


def cap_points(spheres: Floats, camera: Camera, number: int) -> Floats:
    """(N, 3): the middle of the side that faces the camera (-1), or a point inside its outline."""
    centres, radius = spheres[:, :3], spheres[:, 3:]
    if camera.is_perspective:
        towards = unit_rows(camera.eye - centres)
        rim = np.minimum(radius / np.maximum(length(camera.eye - centres), 1e-300)[:, None], 1)
    else:
        towards, rim = unit_rows(0 * centres - camera.ray_grid[3]), 0 * radius
    if number < 0:
        return centres + towards * radius
    u = unit_rows(np.cross(towards, np.eye(3)[np.abs(towards).argmin(axis=1)]))
    angle, out = 2 * np.pi * number / AROUND, _INSET * np.sqrt(1 - rim**2)
    aside = np.cos(angle) * u + np.sin(angle) * np.cross(towards, u)
    return centres + (aside * out + towards * np.sqrt(1 - out**2)) * radius
