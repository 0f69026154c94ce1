"""The maps that follow from a frame's faces and depths."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raycast.arrays import Array, Floats, Floats32, Ids
from raycast.camera.camera import Camera
from raycast.scene.geometry import Geometry


class Window(NamedTuple):
    """A rectangle of a frame, from which the same rectangle of a map is worked out."""

    geometry: Geometry
    camera: Camera
    left: int
    top: int
    face: Ids
    depth: Floats32


class _Pixels(NamedTuple):
    """Some pixels that show a face: its corners, and their rays."""

    corners: Floats  # (n, 3, 3)
    origins: Floats
    directions: Floats
    depth: Floats32


def _of_pixels(compute: Callable[[_Pixels], Floats]) -> Callable[[Window, Array], None]:
    def fill(window: Window, out: Array) -> None:
        y, x = hit = np.nonzero(window.face >= 0)
        corners = window.geometry.corners(window.face[hit]).swapaxes(0, 1)
        rays = window.camera.rays(x + window.left + 0.5, y + window.top + 0.5)
        out[hit] = compute(_Pixels(corners, *rays, window.depth[hit]))

    return fill


def _distance(pixels: _Pixels) -> Floats:
    return pixels.depth * np.linalg.norm(pixels.directions, axis=1)


def _normal(pixels: _Pixels) -> Floats:
    a, b, c = pixels.corners.transpose(1, 0, 2)
    normal = np.cross(b - a, c - a)
    return normal / np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), np.finfo(float).tiny)


def _barycentric(pixels: _Pixels) -> Floats:
    """Each corner weighs as much as the volume between the ray and the opposite edge."""
    starts, ends = np.roll(pixels.corners, -1, axis=1), np.roll(pixels.corners, -2, axis=1)
    moments = np.cross(starts - pixels.origins[:, None], ends - starts)
    weights = np.abs(np.einsum("nij,nj->ni", moments, pixels.directions)) + np.finfo(float).tiny
    return weights / weights.sum(axis=1, keepdims=True)


def _position(pixels: _Pixels) -> Floats:
    """From the weights, since float32 depth would leave the point off its surface."""
    first = pixels.corners[:, 0]
    return first + np.einsum("ni,nij->nj", _barycentric(pixels), pixels.corners - first[:, None])


def objects(window: Window, out: Array) -> None:
    out[:] = window.geometry.object_of(window.face)


distance, normal = _of_pixels(_distance), _of_pixels(_normal)
barycentric, position = _of_pixels(_barycentric), _of_pixels(_position)
