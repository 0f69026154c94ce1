"""Orbit, pan and zoom: from a view and the mouse's moves to an eye and a target."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from raycast.arrays import Floats
from raycast.camera import framing, grids
from raycast.camera.camera import Camera
from raycast.camera.placement import FROM_AN_EYE, Placement, Triple
from raycast.camera.vectors import dot, tan_half, unit
from raycast.rendering.renderer import render
from raycast.viewer.view import Message, Source, View

_STEEPEST = 89.99  # degrees; straight down, `up` would no longer say which way the picture stands
_CLOSEST, _FARTHEST = 1e-6, 1e4  # times the scene's radius
_ROUNDED_TO = 1e-4  # of the view's size: no eye sees it, and the numbers stay short

Amount = Annotated[float, Field(ge=-1e4, le=1e4)]


class Move(Message):
    """What the mouse has done since the last picture."""

    azimuth: Amount = 0  # degrees
    elevation: Amount = 0
    right: Amount = 0  # heights of the picture
    upward: Amount = 0
    zoom: Annotated[float, Field(ge=-64, le=64)] = 0  # Each 1 halves the distance.
    target: Triple | None = None  # a new point to turn about
    fov: Annotated[float, Field(ge=1, le=170)] | None = None


@dataclass
class Orbit:
    target: Floats
    distance: float
    azimuth: float
    elevation: float
    fov: float | None  # None if it is parallel
    view_height: float


def moved(source: Source, view: View, move: Move) -> View:
    """A camera that an eye and a target cannot describe becomes the nearest one that they can."""
    camera, (centre, radius) = source.camera_for(view), _ball(source)
    orbit = _orbit_of(source, view, camera)
    if move.target is not None:
        orbit.target, orbit.distance = np.array(move.target), math.dist(camera.eye, move.target)
    kind = view.placement.view if view.camera is None else None
    kind = kind if kind in FROM_AN_EYE else "perspective"
    orbit.fov = move.fov or orbit.fov
    least = max(_CLOSEST * radius, 1e-9 * np.abs(orbit.target).max())
    distance, height = (
        min(max(size / 2**move.zoom, least), _FARTHEST * radius)
        for size in (orbit.distance, orbit.view_height)
    )
    height = height if orbit.fov is None else 2 * distance * tan_half(min(orbit.fov, 120))
    elevation = min(max(orbit.elevation + move.elevation, -_STEEPEST), _STEEPEST)
    u, v, n = framing.orientation(orbit.azimuth + move.azimuth, elevation, view.up)
    target = orbit.target + height * (move.right * u + move.upward * v)
    if orbit.fov is None:  # Parallel rays start in the eye's plane, which must not cut the scene.
        distance = math.dist(target, centre) + 1.5 * radius
    digits = _digits(min(height, distance * math.cos(math.radians(elevation))))
    placement = Placement(
        kind,
        eye=_rounded(target + distance * n, digits),
        target=_rounded(target, digits),
        fov=None if kind == "panorama" else orbit.fov,
        view_height=round(height, _digits(height)) if orbit.fov is None else None,
    )
    return view.model_copy(update={"placement": placement, "camera": None})


def _orbit_of(source: Source, view: View, camera: Camera) -> Orbit:
    right, up, front = framing.orientation(0, 0, view.up)
    ahead = grids.middle(camera.ray_grid, camera.width, camera.height)[1]
    n, u = -unit(ahead, "the view"), camera.basis[0]
    level = math.hypot(dot(n, right), dot(n, front))
    round_by = (dot(n, right), dot(n, front)) if level > 1e-9 else (-dot(u, front), dot(u, right))
    angles = (math.degrees(math.atan2(*pair)) for pair in (round_by, (dot(n, up), level)))
    placement = view.placement if view.camera is None else Placement()
    if placement.target is None:
        target = camera.eye - n * _distance(source, view, camera, n)
    else:
        target = np.array(placement.target)
    height = camera.height * math.hypot(*grids.spanning(camera.ray_grid)[1])
    fov = placement.fov or (180.0 if placement.view == "fisheye" else fov_of(camera))
    return Orbit(target, math.dist(camera.eye, target), next(angles), next(angles), fov, height)


def fov_of(camera: Camera) -> float | None:
    """Vertical, of a perspective camera with the same scale in the middle of the picture."""
    if not camera.is_perspective:
        return None
    height = camera.height * math.hypot(*camera.ray_grid[5])
    return float(f"{min(math.degrees(2 * math.atan(height / 2)), 170):.4g}")


def _distance(source: Source, view: View, camera: Camera, n: Floats) -> float:
    """To the point to turn about: a framed scene's middle, or else what the camera looks at."""
    centre, radius = _ball(source)
    to_middle = dot(camera.eye - centre, n)
    is_framed = view.camera is None and view.placement.view != "panorama"
    if not is_framed:
        seen = float(render(source.scene, camera.resized(1, 1)).distance[0, 0])
        if 0 < seen < math.inf:
            return seen
    return to_middle if to_middle > _CLOSEST * radius else radius


def _ball(source: Source) -> tuple[Floats, float]:
    centre, _, radius = framing.centred(source.scene.bounds)
    return centre, radius


def _digits(size: float) -> int:
    return -math.floor(math.log10(_ROUNDED_TO * size))


def _rounded(point: Floats, digits: int) -> Triple:
    x, y, z = (round(value, digits) + 0.0 for value in point.tolist())
    return x, y, z
